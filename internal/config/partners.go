package config

import (
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// defaultPartnerRights go to a partner's users who have no role here. The
// partner system has their profiles, and checks their rights before it forwards a request.
const defaultPartnerRights = mc.MayAlert | mc.MayCancelOthers | mc.MayCancelEmergency | mc.MayCancelPeril |
	mc.MayCancelAdHoc | mc.MayCancelOthersAdHoc | mc.MayModifyAdHoc

func (l *loader) readServices(v value, domain string) (psi [mc.NumServices]string) {
	s := v.section()
	for _, service := range mc.Services {
		key := s.get(service.String())
		uri := convert(key, "sip:"+service.String()+"@"+domain, func(text string) (string, error) { return mc.Normalize(mc.Qualify(text, domain)) })
		if i := slices.Index(psi[:], uri); i >= 0 {
			key.failf("%s already names %s", uri, mc.Services[i])
		}
		psi[service] = uri
	}
	return psi
}

func (l *loader) readPartners(list value) {
	for item := range list.list() {
		s := item.section()
		domain := s.require("domain")
		p := &directory.Partner{
			Domain:  domain.domain(),
			Hop:     convert(s.require("address"), mc.Hop{}, parsePartnerAddress),
			Trusted: collect(s.get("trusted"), value.prefix),
			Profile: &directory.Profile{Rights: defaultPartnerRights},
		}
		p.PSI = l.readServices(s.get("services"), p.Domain)
		p.Participating = readParticipating(s.get("participating"), p.Domain)
		if role := l.role(s.get("role")); role != "" {
			p.Profile.Rights = l.roles[role]
		}
		if p.Trusted == nil && p.Hop.Transport == "tcp" {
			l.warnf(s.get("trusted").place, "no address is listed, so nothing from this partner is trusted over TCP")
		}
		switch {
		case p.Domain == "":
		case p.Domain == l.site.Domain:
			domain.failf("%s is this system's own domain", p.Domain)
		case l.partners[p.Domain] != nil:
			domain.failf("%s is listed twice", p.Domain)
		default:
			l.partners[p.Domain] = p
			l.site.Partners = append(l.site.Partners, p)
		}
	}
}

// readParticipating reads the identities of a partner's participating functions. One that is left out is empty.
func readParticipating(v value, domain string) (psi [mc.NumServices]string) {
	s := v.section()
	for _, service := range mc.Services {
		key := s.get(service.String())
		psi[service] = convert(key, "", mc.Normalize)
		if psi[service] != "" && mc.Domain(psi[service]) != domain {
			key.failf("%s is not in the partner's domain, %s", psi[service], domain)
		}
	}
	return psi
}

func parsePartnerAddress(text string) (mc.Hop, error) {
	transport, address, err := cutTransport(text, "tcp", "tls")
	if err != nil {
		return mc.Hop{}, err
	}
	return parseHop(transport, address)
}
