package sip

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

const (
	defaultExpires = 3600
	// maxContacts bounds one REGISTER. limits.devices does not, since it does not count removals.
	maxContacts = 32
)

// A registration is what a REGISTER asks for.
type registration struct {
	public   string // the address of record
	bindings []mc.Binding
	all      bool // Contact: *
}

// handleRegister is the registrar (RFC 3261, 10.3), for clients and for an IMS core on their behalf.
func (s *Server) handleRegister(in *stack.Incoming) {
	public := identity(in.To().Address)
	body, err := s.peekBody(in, bodyOf(in))
	if s.trusted(in.Flow.Remote.Addr()) && (identity(in.From().Address) != public || len(body.SIP) > 0) {
		s.registerThirdParty(in, public, body)
		return
	}
	bind := func(u mc.UserID) {
		if r, ok := s.readContacts(in, u, public); ok {
			s.bind(in, u, r)
		}
	}
	if accessToken(body) != "" && !removes(in) {
		s.authorise(in, s.buildRequest(in, procedures.Authorise, body), []string{public}, func(u mc.UserID, _ procedures.Answer) { bind(u) })
		return
	}
	p, ok := s.authenticate(in)
	if !ok {
		return
	}
	u := cmp.Or(p.user, s.registrant(public))
	othersIdentity := p.user != "" && !s.ownsIdentity(public, p.user)
	switch {
	case p.partner != nil || othersIdentity:
		s.refuse(in, p.user, reply.Refusal(403, "not-own-identity", "To is not an identity of the authenticated user"))
	case u == "":
		s.refuse(in, "", procedures.UnknownUser(mc.MCPTT))
	case isEncrypted(err): // the registrar ignores any other fault in the body
		s.refuseBody(in, u, err)
	default:
		bind(u)
	}
}

// registrant returns the user of ours behind a public identity, or "".
func (s *Server) registrant(public string) mc.UserID {
	for _, service := range mc.Services {
		if u := s.authorisedViaCore(service, public); u != "" {
			return u
		}
	}
	dir := s.handler.Directory()
	if user := dir.FindUser(public); user != nil && dir.Partner(mc.Domain(user.ID)) == nil {
		return user.ID
	}
	return ""
}

// expiresOf returns the seconds that a request asks for: in the Contact, which may be nil, or else in Expires.
func expiresOf(in *stack.Incoming, contact *sipgo.ContactHeader) uint32 {
	text, _ := dialog.Field(in, "Expires", "")
	if contact != nil {
		own, _ := param(contact.Params, "expires")
		text = cmp.Or(own, text)
	}
	if seconds, ok := dialog.Seconds(text); ok {
		return seconds
	}
	return defaultExpires
}

func removes(in *stack.Incoming) bool { return expiresOf(in, in.Contact()) == 0 }

// readContacts returns the bindings that a client asks for. If they are unusable, it answers.
func (s *Server) readContacts(in *stack.Incoming, u mc.UserID, public string) (registration, bool) {
	settings, now := s.settings.Load().SIP, s.handler.World().Now
	longest := settings.MaxExpires
	if in.Flow.Transport != "udp" { // the refresh must come before the connection is closed as idle
		longest = min(longest, s.settings.Load().Limits.IdleTimeout)
	}
	r, contacts := registration{public: public}, in.GetHeaders("Contact")
	if len(contacts) > maxContacts {
		s.refuse(in, u, reply.Refusal(403, "too-many-contacts", fmt.Sprintf("a REGISTER may have %d Contacts at most", maxContacts)))
		return r, false
	}
	for _, header := range contacts {
		contact, ok := header.(*sipgo.ContactHeader)
		if !ok {
			continue
		}
		life := time.Duration(expiresOf(in, contact)) * time.Second
		if contact.Address.Wildcard {
			r.all = life == 0 && len(contacts) == 1
			if !r.all {
				s.refuse(in, u, reply.Refusal(400, "bad-contact", "Contact: * must stand alone, with Expires: 0"))
			}
			return r, r.all
		}
		if life > 0 && life < settings.MinExpires {
			s.refuse(in, u, reply.Refusal(423, "interval-too-brief", "the registration is shorter than sip.min_expires"),
				stack.Header{Name: "Min-Expires", Value: strconv.Itoa(int(settings.MinExpires.Seconds()))})
			return r, false
		}
		b, err := s.bindingFor(in, contact, public)
		if err != nil {
			s.refuse(in, u, reply.Refusal(400, "bad-contact", err.Error()))
			return r, false
		}
		b.Expires = now.Add(min(life, longest)).UnixMicro()
		r.bindings = append(r.bindings, b)
	}
	return r, true
}

// bind applies a registration, whole or not at all, and answers with the bindings that the user then has.
func (s *Server) bind(in *stack.Incoming, u mc.UserID, r registration) {
	w := s.handler.World()
	var refusal procedures.Answer
	s.handler.Bind(u, func(known *mc.Presence) []mc.Binding {
		var changes []mc.Binding
		changes, refusal = r.apply(known.Bindings, w.Now, w.Directory.Policy().MaxDevices)
		return changes
	}, func(known *mc.Presence) {
		if refusal.Status != 0 {
			s.refuse(in, u, refusal)
			return
		}
		var headers []stack.Header
		for _, b := range known.Bindings {
			if left := secondsLeft(b, w.Now); b.Live(w.Now) && b.Route.To == r.public && b.CallID != "" {
				headers = append(headers, stack.Header{Name: "Contact", Value: fmt.Sprintf("<%s>%s;expires=%d", b.Route.Target, b.Params, max(left, 1))})
			}
		}
		if len(r.bindings) > 0 {
			headers = append(headers, stack.Header{Name: "Expires", Value: strconv.FormatInt(secondsLeft(r.bindings[0], w.Now), 10)})
		}
		if path := stack.List(in, "Path"); len(path) > 0 {
			headers = append(headers, stack.Header{Name: "Path", Value: strings.Join(path, ", ")})
		}
		s.respond(in, u, procedures.Answer{Status: 200}, headers...)
	})
}

// secondsLeft rounds to the nearest, so that a new binding shows what was granted.
func secondsLeft(b mc.Binding, now time.Time) int64 {
	return max(b.Expires-now.UnixMicro()+5e5, 0) / 1e6
}

// apply returns the bindings to replace, or a refusal.
func (r registration) apply(known []mc.Binding, now time.Time, limit int) ([]mc.Binding, procedures.Answer) {
	changes, devices := slices.Clone(r.bindings), 0
	for _, old := range known {
		i := slices.IndexFunc(changes, func(b mc.Binding) bool { return b.Device == old.Device })
		if i >= 0 {
			b := &changes[i]
			sameCall := old.CallID == b.CallID
			if old.Live(now) && sameCall && b.CSeq < old.CSeq {
				return nil, reply.Refusal(400, "out-of-order", "CSeq is lower than that of the registration in force")
			}
			removal := !b.Live(now)
			refresh := old.Live(now) && (sameCall || b.CallID == unknownCallID)
			if removal || refresh {
				b.Since = old.Since
			} else { // an initial registration: the radio may have restarted
				b.Since = max(b.Since, old.Since+1)
			}
			continue
		}
		// A binding without a Call-ID was made by a PUBLISH, and any REGISTER with a Contact replaces it.
		replaced := old.CallID == "" && len(r.bindings) > 0
		switch {
		case !old.Live(now):
		case old.Route.To == r.public && (r.all || replaced):
			old.Expires = now.UnixMicro()
			changes = append(changes, old)
		default:
			devices++
		}
	}
	adds := false
	for i, b := range changes {
		if b.Live(now) {
			devices++
			adds = adds || !slices.ContainsFunc(known, func(old mc.Binding) bool { return old.Device == b.Device && old.Live(now) })
		} else {
			changes[i].Expires = min(b.Expires, now.UnixMicro())
		}
	}
	if adds && limit > 0 && devices > limit {
		return nil, reply.Refusal(403, "too-many-devices", "the user has as many devices registered as limits.devices allows")
	}
	return changes, procedures.Answer{}
}

func accessToken(body xmlbody.Body) string {
	if body.Info == nil {
		return ""
	}
	return body.Info.AccessToken
}
