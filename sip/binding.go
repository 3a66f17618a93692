package sip

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/registrar"
	"mcserver/sip/internal/stack"
)

// maxBindingText bounds each string that is stored from a registration.
const maxBindingText = 1024

// contactFor returns the binding that a client's Contact asks for, without its expiry.
func (s *Server) contactFor(in *stack.Incoming, contact *sipgo.ContactHeader, public string) (c registrar.Contact, err error) {
	uri := contact.Address
	uri.Headers = nil
	target, path := uri.String(), stack.List(in, "Path")
	if uri.Host == "" || strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r >= 0x7f || strings.ContainsRune(`<>"`, r) }) {
		return c, errors.New("the Contact must be a sip or sips URI")
	}
	c.Binding = mc.Binding{Route: mc.Route{Target: target, To: public, Path: strings.Join(path, ", ")},
		Since: s.handler.World().Now.UnixMicro(), Params: instanceOf(contact), Without: missingServices(contact.Params.String())}
	if max(len(target), len(c.Route.Path), len(in.CallID().Value()), len(contact.Params.String())) > maxBindingText {
		return c, fmt.Errorf("the Contact, Path and Call-ID may each be %d bytes long at most", maxBindingText)
	}
	if strings.ContainsFunc(c.Route.Path, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
		return c, errors.New("the Path holds a control character")
	}
	c.CallID, c.CSeq, c.FromTag = sequenceOf(in.Request)
	c.Device = mc.DeviceID(cmp.Or(c.Params, contactName(uri)))

	var proxy sipgo.Uri
	if len(path) > 0 && s.trusted(in.Flow.Remote.Addr()) && sipgo.ParseUri(addressIn(path[0]), &proxy) == nil {
		c.Route.Hop = proxyHop(proxy, in.Flow)
		return c, nil
	}
	listensAt, atSource := s.addressAtSource(in, uri)
	c.Route.Hop, c.Private = flowHop(in.Flow), !atSource
	if atSource {
		c.Route.Hop = clientHop(in, uri, listensAt)
	}
	c.NAT = c.Route.Hop.Transport == "udp" && (in.BehindNAT() || !atSource)
	return c, nil
}

// instanceOf returns a Contact's instance ID and flow number as parameters (RFC 5626), or "" if it has none.
func instanceOf(contact *sipgo.ContactHeader) string {
	instance, ok := param(contact.Params, "+sip.instance")
	if !ok {
		return ""
	}
	params := `;+sip.instance="` + strings.Trim(instance, `"`) + `"`
	if flow, ok := param(contact.Params, "reg-id"); ok {
		params += ";reg-id=" + flow
	}
	return params
}

// contactName returns what tells one Contact URI from another.
func contactName(uri sipgo.Uri) string {
	return uri.User + "@" + strings.ToLower(uri.HostPort()) + " " + cmp.Or(dialog.HopOf(uri).Transport, "udp")
}

// sequenceOf returns what places a REGISTER among its client's others. A nested one may lack any of it.
func sequenceOf(req *sipgo.Request) (callID string, cseq uint32, fromTag string) {
	const maxTag = 64
	callID = registrar.UnknownCallID
	if id := req.CallID(); id != nil && len(id.Value()) <= maxBindingText {
		callID = strings.Clone(id.Value())
	}
	if header := req.CSeq(); header != nil {
		cseq = header.SeqNo
	}
	if from := req.From(); from != nil {
		fromTag, _ = param(from.Params, "tag")
	}
	return callID, cseq, strings.ToValidUTF8(strings.Clone(fromTag[:min(len(fromTag), maxTag)]), "")
}

// missingServices returns a bit for each service that a Contact's feature tags
// leave out. A Contact that names no service supports them all.
func missingServices(params string) uint8 {
	services := servicesIn(params)
	if len(services) == 0 {
		return 0
	}
	without := uint8(1<<mc.NumServices - 1)
	for _, service := range services {
		without &^= 1 << service
	}
	return without
}

// flowHop returns the way back along a flow.
func flowHop(flow stack.Flow) mc.Hop {
	hop := mc.Hop{Transport: flow.Transport, Local: flow.Local.String()}
	if flow.Transport == "udp" {
		hop.Addr = flow.Remote.String()
	} else {
		hop.Flow = flow.Remote.String()
	}
	return hop
}

// addressAtSource returns the ip:port that a Contact names, if that is on the host
// that the request came from. A name is never resolved, and another address never
// used, so that a registration cannot aim the server at a third party.
func (s *Server) addressAtSource(in *stack.Incoming, contact sipgo.Uri) (string, bool) {
	source := in.Flow.Remote.Addr()
	ip, err := netip.ParseAddr(strings.Trim(contact.Host, "[]"))
	onThisHost := ip.IsLoopback() && source.IsLoopback() && s.trusted(source) && !in.BehindNAT() // a load tool with several addresses
	if err != nil || (ip.Unmap() != source && !onThisHost) {
		return "", false
	}
	port := cmp.Or(contact.Port, defaultPort(in.Flow.Transport))
	return netip.AddrPortFrom(ip.Unmap(), uint16(port)).String(), true
}

// clientHop returns how to reach a client whose Contact, at listensAt, is on the host that it sends from.
func clientHop(in *stack.Incoming, contact sipgo.Uri, listensAt string) mc.Hop {
	hop, named := flowHop(in.Flow), dialog.HopOf(contact).Transport
	_, symmetric := param(in.Via().Params, "rport")
	switch registeredOver := in.Flow.Transport; {
	case registeredOver == "udp" && named == "tcp":
		return mc.Hop{Transport: "tcp", Addr: listensAt}
	case registeredOver == "udp":
		if named != "tls" && !symmetric && !in.BehindNAT() {
			hop.Addr = listensAt
		}
	// On a connection, the Contact is for when that has gone.
	case registeredOver == "tls" && named == "udp": // what came encrypted is not answered in the clear
	case registeredOver == "tcp" && named == "udp":
		hop.Addr, hop.Fallback = listensAt, mc.OnlyUDP
	case registeredOver == "tcp" && named == "": // that means UDP, but many a client that listens on TCP leaves it out
		hop.Addr, hop.Fallback = listensAt, mc.ThenUDP
	default:
		hop.Addr = listensAt
	}
	return hop
}

func defaultPort(transport string) int {
	if transport == "tls" {
		return 5061
	}
	return 5060
}

// proxyHop returns how to reach the proxy that a trusted peer names, over the same connection if it is that peer.
func proxyHop(proxy sipgo.Uri, flow stack.Flow) mc.Hop {
	hop := dialog.HopOf(proxy)
	hop.Local = flow.Local.String()
	if ip, err := netip.ParseAddr(strings.Trim(proxy.Host, "[]")); err == nil && ip.Unmap() == flow.Remote.Addr() {
		hop.Transport = cmp.Or(hop.Transport, flow.Transport)
		if hop.Transport == flow.Transport && hop.Transport != "udp" {
			hop.Flow = flow.Remote.String()
		}
	}
	return hop
}
