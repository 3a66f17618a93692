package calls

import (
	"errors"
	"strings"

	"mcserver/procedures"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

var (
	nobodyReached = reply.Refusal(480, "nobody-reached", "no other participant could be reached")
	unknownDialog = reply.Refusal(481, "unknown-dialog", "there is no such call")
	released      = reply.Refusal(487, "released", "the participant was released from the call")
	wrongCodec    = reply.Refusal(488, "wrong-codec", "the SDP lacks the call's codec or its framing, and nothing is transcoded")
	shortInterval = reply.Refusal(422, "short-interval", "the session interval is too small")
	glare         = reply.Refusal(491, "glare", "the server's own re-INVITE is in progress")
	overlap       = reply.Refusal(500, "overlap", "an earlier request in this dialog is still being decided")
	outOfOrder    = reply.Refusal(500, "out-of-order", "the CSeq is lower than that of an earlier request")
	badPackage    = reply.Refusal(469, "bad-info-package", "the server takes no info package")
	badMethod     = reply.Refusal(405, "bad-method", "the method is not one that a call takes")
	noPorts       = reply.Refusal(503, "no-media-ports", "no media port is free")
	unsettled     = reply.Refusal(503, "call-unsettled", "the previous call has not yet been cleared")
	stopping      = reply.Refusal(503, "stopping", "the server is stopping")
)

// badSDP takes an error of parseDescription, which quotes nothing of the input.
func badSDP(err error) procedures.Answer { return reply.Refusal(488, "bad-sdp", err.Error()) }

// refusalHeaders returns the headers that an answer requires, such as Min-SE for a 422.
func (m *Manager) refusalHeaders(in *stack.Incoming, a procedures.Answer) []stack.Header {
	if a.Status != shortInterval.Status {
		return reply.DemandHeaders(in.Request, a, m.opts.Directory())
	}
	return []stack.Header{secondsHeader("Min-SE", m.minInterval(), "")}
}

// refuseBody answers a request whose body gave an error of xmlbody.Parse.
func (m *Manager) refuseBody(in *stack.Incoming, err error) {
	switch {
	case errors.Is(err, xmlbody.ErrEncrypted):
		m.opts.Refuse(in, reply.Refusal(403, "encrypted", "140 unable to decrypt XML content"))
	case errors.Is(err, xmlbody.ErrUnsupportedType):
		m.opts.Refuse(in, reply.Refusal(415, "unsupported-type", err.Error()), stack.Header{Name: "Accept", Value: xmlbody.Accept})
	default:
		m.opts.Refuse(in, reply.Refusal(400, "bad-body", err.Error()))
	}
}

// relayed returns the response for the caller of a private call that the callee
// has refused. A failure that concerns only the hop to the callee becomes 480: the
// caller cannot act on it, and an IMS core takes 408 or 5xx for a failure of this server.
func relayed(r stack.Result) procedures.Answer {
	if r.Status < 400 || r.Status/100 == 5 {
		return nobodyReached
	}
	switch r.Status {
	case 401, 404, 407, 408, 422:
		return nobodyReached
	}
	a := procedures.Answer{Status: r.Status, Reason: "callee-refused", Why: "the called user refused the call"}
	if warnings := stack.List(r.Response, "Warning"); len(warnings) > 0 {
		if _, text, ok := strings.Cut(warnings[0], `"`); ok && len(text) <= maxRelayed {
			a.Warnings = []string{strings.TrimSuffix(text, `"`)}
		}
	}
	return a
}

// maxRelayed limits, in bytes, the callee's text that is passed on.
const maxRelayed = 256
