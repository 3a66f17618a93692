// Package dialog keeps the state of SIP dialogs (RFC 3261, 12) for subscriptions
// and calls, and knows where their requests may be sent.
package dialog

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

// An ID names a dialog.
type ID struct{ CallID, LocalTag, RemoteTag string }

// IDOf returns the dialog that a request belongs to, or would make.
func IDOf(in *stack.Incoming) ID {
	tag, _ := param(in.From().Params, "tag")
	return ID{CallID: in.CallID().Value(), LocalTag: in.ToTag(), RemoteTag: tag}
}

// A Dialog is our end of one dialog. It is not safe for concurrent use.
type Dialog struct {
	id            ID
	local, remote string // the URIs of From and To in our requests
	target        sipgo.Uri
	routes        []sipgo.Uri
	path          string // the Route of our requests until the peer has answered
	charging      string // the P-Charging-Vector of our requests; empty if no core is on their way

	localSeq, remoteSeq uint32

	trusted   func(netip.Addr) bool
	flow      stack.Flow
	behindNAT bool   // as the stack judged the peer's latest request, or its registration
	direct    mc.Hop // reaches the peer without trusting its Contact or Record-Route
	hop       mc.Hop
}

// Accept returns the dialog that a 2xx to this request makes. Without a Contact
// the peer is addressed by its From, over the flow. The domain is our own.
func Accept(in *stack.Incoming, domain string, trusted func(netip.Addr) bool) *Dialog {
	d := &Dialog{
		id:        IDOf(in),
		local:     in.To().Address.String(),
		remote:    in.From().Address.String(),
		target:    in.From().Address,
		routes:    recordedRoute(in.Headers()),
		remoteSeq: in.CSeq().SeqNo,
		trusted:   trusted,
	}
	if icid := reply.ICID(in.Request); icid != "" || len(d.routes) > 0 {
		d.charging = reply.ChargingVector(cmp.Or(icid, rand.Text()), domain)
	}
	d.retarget(in.Contact())
	d.moveTo(in)
	return d
}

// Dial returns a dialog from the identity from to a device. Its requests follow
// the device's route until Confirm.
func Dial(from string, to *mc.Route, trusted func(netip.Addr) bool) (*Dialog, error) {
	d := &Dialog{
		id:      ID{CallID: rand.Text(), LocalTag: rand.Text()},
		local:   from,
		remote:  to.To,
		path:    to.Path,
		trusted: trusted,
		direct:  to.Hop,
		hop:     to.Hop,
	}
	// A client that has registered over UDP has no address besides its flow if it is to be reached only there.
	d.behindNAT = to.Direct() && to.Hop.Transport == "udp" && to.Hop.Flow != "" && to.Hop.Addr == ""
	if !to.Direct() {
		d.charging = reply.ChargingVector(d.id.CallID, mc.Domain(from))
	}
	if err := sipgo.ParseUri(to.Target, &d.target); err != nil {
		return nil, fmt.Errorf("read the device's URI: %w", err)
	}
	return d, nil
}

// Confirm completes a dialled dialog from the 2xx to its first request.
func (d *Dialog) Confirm(r stack.Result) {
	if to := r.Response.To(); to != nil {
		d.id.RemoteTag, _ = param(to.Params, "tag")
	}
	d.routes, d.path, d.flow = recordedRoute(r.Response.Headers()), "", r.Flow
	slices.Reverse(d.routes)
	d.Answered(r)
}

// Answered takes the new remote target from the 2xx to a target refresh request.
func (d *Dialog) Answered(r stack.Result) {
	d.retarget(r.Response.Contact())
	d.hop = d.nextHop()
}

// Receive updates the dialog from a request whose sender has been admitted, and
// switches to the request's flow. It reports false, and changes nothing, if the
// request is out of order (12.2.2).
func (d *Dialog) Receive(in *stack.Incoming) bool {
	if in.CSeq().SeqNo < d.remoteSeq {
		return false
	}
	d.remoteSeq = in.CSeq().SeqNo
	if in.Method == sipgo.INVITE || in.Method == sipgo.UPDATE || in.Method == sipgo.SUBSCRIBE {
		d.retarget(in.Contact())
	}
	d.moveTo(in)
	return true
}

func (d *Dialog) retarget(contact *sipgo.ContactHeader) {
	if contact != nil && !contact.Address.Wildcard {
		d.target = contact.Address
		d.target.Headers = nil // not allowed in a Request-URI
	}
}

// ID returns the dialog's ID, which lacks the remote tag until Confirm.
func (d *Dialog) ID() ID { return d.id }

// Flow returns the flow on which the dialog was made, or a request last received.
func (d *Dialog) Flow() stack.Flow { return d.flow }

// IsFromPeer reports whether a request's From has the URI that the dialog was made with.
func (d *Dialog) IsFromPeer(in *stack.Incoming) bool { return in.From().Address.String() == d.remote }

// Hop returns where the dialog's requests go.
func (d *Dialog) Hop() mc.Hop { return d.hop }

// SamePeer reports whether two dialogs have the same flow and remote target.
func (d *Dialog) SamePeer(other *Dialog) bool {
	return sameFlow(d.flow, other.flow) && d.target.String() == other.target.String()
}

// Request returns the dialog's next request (12.2.1.1). The content type is empty
// if there is no body.
func (d *Dialog) Request(method sipgo.RequestMethod, headers []stack.Header, contentType string, body []byte) *sipgo.Request {
	d.localSeq++
	req := d.request(method, d.localSeq)
	for _, h := range headers {
		req.AppendHeader(sipgo.NewHeader(h.Name, h.Value))
	}
	if contentType != "" {
		req.AppendHeader(sipgo.NewHeader("Content-Type", contentType))
		req.SetBody(body)
	}
	return req
}

// Ack returns the ACK for the 2xx to our INVITE with that sequence number.
func (d *Dialog) Ack(seq uint32) *sipgo.Request { return d.request(sipgo.ACK, seq) }

func (d *Dialog) request(method sipgo.RequestMethod, seq uint32) *sipgo.Request {
	target, routes := d.target, d.routes
	if len(routes) > 0 {
		if _, loose := param(routes[0].UriParams, "lr"); !loose {
			target, routes = routes[0], append(slices.Clone(routes[1:]), target)
		}
	}
	req := sipgo.NewRequest(method, target)
	req.AppendHeader(sipgo.NewHeader("Max-Forwards", "70"))
	if d.path != "" {
		req.AppendHeader(sipgo.NewHeader("Route", d.path))
	}
	for _, route := range routes {
		req.AppendHeader(&sipgo.RouteHeader{Address: route})
	}
	req.AppendHeader(sipgo.NewHeader("From", party(d.local, d.id.LocalTag)))
	req.AppendHeader(sipgo.NewHeader("To", party(d.remote, d.id.RemoteTag)))
	req.AppendHeader(sipgo.NewHeader("Call-ID", d.id.CallID))
	req.AppendHeader(&sipgo.CSeqHeader{SeqNo: seq, MethodName: method})
	if d.charging != "" {
		req.AppendHeader(sipgo.NewHeader(reply.ChargingHeader, d.charging))
	}
	return req
}

func party(uri, tag string) string {
	if tag == "" {
		return "<" + uri + ">"
	}
	return "<" + uri + ">;tag=" + tag
}

func recordedRoute(headers []sipgo.Header) []sipgo.Uri {
	var routes []sipgo.Uri
	for _, h := range headers {
		if route, ok := h.(*sipgo.RecordRouteHeader); ok {
			routes = append(routes, route.Address)
		}
	}
	return routes
}

// param looks a parameter up in any letter case, which sipgo does not.
func param(params sipgo.HeaderParams, name string) (string, bool) {
	for _, p := range params {
		if strings.EqualFold(p.K, name) {
			return p.V, true
		}
	}
	return "", false
}
