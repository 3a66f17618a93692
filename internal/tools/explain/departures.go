package explain

import (
	"fmt"

	"mcserver/internal/departure"
	"mcserver/sip"
	"mcserver/xmlbody"
)

// departures lists where a message is not in the standard form.
func (x *explainer) departures(m *message, body xmlbody.Body, parseErr error, e *Explanation) (found []string) {
	isRequest := !m.isBare() && !m.isResponse()
	if isRequest {
		if _, a := sip.Rehearse(m.wire, x.settings, x.world); a != nil && a.Reason == "malformed" {
			found = append(found, fmt.Sprintf("The request is not valid SIP (RFC 3261): %s.", a.Why))
		}
		found = append(found, sip.Departures(m.wire)...)
	}
	if parseErr != nil {
		found = append(found, departure.Unreadable(parseErr))
	}

	method, decided := methodOf(m, body)
	r := departure.Request{Method: method, Kind: e.kind, Body: body, Target: m.target(), ToServer: x.isServer(m.target()),
		Initial: decided && isRequest && !m.inDialog() && m.method() != "REGISTER"}
	if !m.isBare() {
		r.Header = m.header
	}
	found = append(found, r.InServiceHeaders()...)
	if e.Role == Request && parseErr == nil {
		found = append(found, r.InClientRequest(x.world.Directory)...)
	}
	return append(found, body.Notes...)
}
