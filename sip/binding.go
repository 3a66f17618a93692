package sip

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/stack"
)

// maxBindingText bounds each string that is stored from a registration.
const maxBindingText = 1024

// bindingFor returns the binding that a client's Contact makes, without its expiry.
func (s *Server) bindingFor(in *stack.Incoming, contact *sipgo.ContactHeader, public string) (mc.Binding, error) {
	uri := contact.Address
	uri.Headers = nil
	target, path := uri.String(), stack.List(in, "Path")
	if uri.Host == "" || strings.ContainsFunc(target, func(r rune) bool { return r <= ' ' || r >= 0x7f || strings.ContainsRune(`<>"`, r) }) {
		return mc.Binding{}, errors.New("the Contact must be a sip or sips URI")
	}
	b := mc.Binding{Route: mc.Route{Target: target, To: public, Path: strings.Join(path, ", ")},
		CallID: strings.Clone(in.CallID().Value()), CSeq: in.CSeq().SeqNo, Since: s.handler.World().Now.UnixMicro(),
		Without: missingServices(contact.Params.String())}
	if max(len(target), len(b.Route.Path), len(b.CallID), len(contact.Params.String())) > maxBindingText {
		return mc.Binding{}, fmt.Errorf("the Contact, Path and Call-ID may each be %d bytes long at most", maxBindingText)
	}
	if strings.ContainsFunc(b.Route.Path, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
		return mc.Binding{}, errors.New("the Path holds a control character")
	}

	name := uri.User + "@" + strings.ToLower(uri.HostPort()) + " " + cmp.Or(dialog.HopOf(uri).Transport, "udp")
	if instance, ok := param(contact.Params, "+sip.instance"); ok { // RFC 5626: a new flow replaces the old
		b.Params = `;+sip.instance="` + strings.Trim(instance, `"`) + `"`
		if flow, ok := param(contact.Params, "reg-id"); ok {
			b.Params += ";reg-id=" + flow
		}
		name = b.Params
	}
	b.Device = mc.DeviceID(name)

	var proxy sipgo.Uri
	if len(path) > 0 && s.trusted(in.Flow.Remote.Addr()) && sipgo.ParseUri(addressIn(path[0]), &proxy) == nil {
		b.Route.Hop = proxyHop(proxy, in.Flow)
	} else {
		b.Route.Hop = s.clientHop(in, uri)
	}
	return b, nil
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

// clientHop returns how to reach a client. That is the flow on which it
// registered, unless its Contact is at the same IP address and nothing points to
// a NAT. A name in a Contact is never resolved, and another address never used,
// so that a registration cannot aim the server at a third party.
func (s *Server) clientHop(in *stack.Incoming, contact sipgo.Uri) mc.Hop {
	hop, source := flowHop(in.Flow), in.Flow.Remote
	ip, err := netip.ParseAddr(strings.Trim(contact.Host, "[]"))
	onHost := ip.IsLoopback() && source.Addr().IsLoopback() && s.trusted(source.Addr()) // a load tool with several addresses
	sameHost := ip.Unmap() == source.Addr() || onHost
	if err != nil || !sameHost {
		return hop
	}
	named := dialog.HopOf(contact)
	direct := netip.AddrPortFrom(ip.Unmap(), uint16(cmp.Or(contact.Port, defaultPort(in.Flow.Transport)))).String()
	via := in.Via()
	_, symmetric := param(via.Params, "rport")
	switch {
	case in.Flow.Transport != "udp":
		if cmp.Or(named.Transport, in.Flow.Transport) != "udp" {
			hop.Addr = direct // for when the connection has gone
		}
	case named.Transport == "tcp":
		hop = mc.Hop{Transport: "tcp", Addr: direct}
	case !symmetric && net.JoinHostPort(strings.Trim(via.Host, "[]"), strconv.Itoa(cmp.Or(via.Port, 5060))) == source.String():
		hop.Addr = direct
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
