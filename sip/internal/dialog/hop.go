package dialog

import (
	"cmp"
	"net"
	"net/netip"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

// HopOf returns the hop that a URI names (RFC 3263, 4). A port or transport that
// the URI leaves open is left to the stack.
func HopOf(uri sipgo.Uri) mc.Hop {
	transport, _ := param(uri.UriParams, "transport")
	hop := mc.Hop{Transport: strings.ToLower(transport), Addr: strings.Trim(uri.Host, "[]")}
	if strings.EqualFold(uri.Scheme, "sips") {
		hop.Transport = "tls"
	}
	if uri.Port > 0 {
		hop.Addr = net.JoinHostPort(hop.Addr, strconv.Itoa(uri.Port))
	}
	return hop
}

// Contact returns the URI, in angle brackets, at which the peer reaches us.
func (d *Dialog) Contact(s *stack.Stack, user string) string {
	transport, hostport := s.SentBy(d.hop)
	if transport != "udp" {
		hostport += ";transport=" + transport
	}
	return "<sip:" + user + "@" + hostport + ">"
}

// moveTo notes the flow of the peer's latest request.
func (d *Dialog) moveTo(in *stack.Incoming) {
	flow := in.Flow
	if !sameFlow(d.flow, flow) {
		d.direct = mc.Hop{Transport: flow.Transport, Flow: flow.Remote.String(), Local: flow.Local.String()}
		if flow.Transport == "tcp" && isAt(d.next(), flow) {
			d.direct.Addr = HopOf(d.next()).Addr // to reconnect if the connection closes
		}
	}
	d.flow, d.behindNAT = flow, in.BehindNAT()
	d.hop = d.nextHop()
}

// next returns the URI that RFC 3261 would have our requests sent to.
func (d *Dialog) next() sipgo.Uri {
	if len(d.routes) > 0 {
		return d.routes[0]
	}
	return d.target
}

// nextHop returns where requests go. It follows Contact and Record-Route only for
// a trusted peer, since otherwise anyone could aim our requests at a third party.
func (d *Dialog) nextHop() mc.Hop {
	next := d.next()
	nextIsPeer := isAt(next, d.flow)
	contactIsThirdParty := len(d.routes) == 0 && !nextIsPeer // a Contact is followed only to the peer's own host
	if d.behindNAT || contactIsThirdParty || !d.trusted(d.flow.Remote.Addr()) {
		return d.direct
	}
	hop := HopOf(next)
	hop.Local = d.flow.Local.String()
	if nextIsPeer {
		hop.Transport = cmp.Or(hop.Transport, d.flow.Transport)
		if hop.Transport == "tcp" && d.flow.Transport == "tls" { // RFC 3261 writes transport=tcp for TLS over TCP
			hop.Transport = "tls"
		}
		if hop.Transport == d.flow.Transport && hop.Transport != "udp" {
			hop.Flow = d.flow.Remote.String()
		}
	}
	return hop
}

// isAt reports whether a URI's host is the IP address at the far end of a flow.
func isAt(uri sipgo.Uri, flow stack.Flow) bool {
	ip, err := netip.ParseAddr(strings.Trim(uri.Host, "[]"))
	return err == nil && ip.Unmap() == flow.Remote.Addr()
}

func sameFlow(a, b stack.Flow) bool { return a.Transport == b.Transport && a.Remote == b.Remote }
