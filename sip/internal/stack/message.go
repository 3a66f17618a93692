package stack

import (
	"fmt"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
)

// A message is a Request made from a sipgo value. All but its Via is rendered once.
type message struct {
	hop       mc.Hop
	method    sipgo.RequestMethod
	uri       string
	rest      []byte // all that follows the top Via
	done      func(Result)
	abandoned func() bool // may be nil

	// For an INVITE. The first three are repeated by its ACK and CANCEL.
	shared    []byte // Route, From and Call-ID
	to        string
	seq       uint32
	tx        *clientTx // while it lasts
	cancelled bool
	forked    func(Result) // may be nil
}

func newMessage(hop mc.Hop, req *sipgo.Request, done func(Result)) *message {
	m := &message{hop: hop, method: req.Method, uri: req.Recipient.String(), done: done}
	limited := false
	for _, h := range req.Headers() {
		switch longName(h.Name()) {
		case "content-length":
			continue
		case "max-forwards":
			limited = true
		case "route", "from", "call-id":
			m.shared = appendHeader(m.shared, h.Name(), h.Value())
		case "to":
			m.to = h.Value()
		}
		m.rest = appendHeader(m.rest, h.Name(), h.Value())
	}
	if !limited {
		m.rest = appendHeader(m.rest, "Max-Forwards", "70")
	}
	if cseq := req.CSeq(); cseq != nil {
		m.seq = cseq.SeqNo
	}
	m.rest = appendBody(m.rest, req.Body())
	return m
}

// ackOrCancel builds the ACK or CANCEL that belongs to an INVITE's transaction.
func (m *message) ackOrCancel(method sipgo.RequestMethod, to string) *message {
	rest := appendHeader(nil, "Max-Forwards", "70")
	rest = append(rest, m.shared...)
	rest = appendHeader(rest, "To", to)
	rest = fmt.Appendf(rest, "CSeq: %d %s\r\n", m.seq, method)
	return &message{method: method, uri: m.uri, rest: appendBody(rest, nil)}
}

func (m *message) Hop() mc.Hop     { return m.hop }
func (m *message) Abandoned() bool { return m.abandoned != nil && m.abandoned() }

func (m *message) Append(dst []byte, s Stamp) []byte {
	dst = append(append(dst, m.method...), ' ')
	dst = append(appendText(dst, m.uri), " SIP/2.0\r\nVia: "...)
	dst = append(append(dst, s.Via...), s.Token...)
	return append(append(dst, "\r\n"...), m.rest...)
}

func (m *message) Done(r Result) {
	if m.done != nil {
		m.done(r)
	}
}

// Do sends a request other than INVITE or ACK. It adds Via, Content-Length and a
// missing Max-Forwards, and neither changes nor keeps req. done may be nil, and
// is called as Request.Done is.
func (s *Stack) Do(hop mc.Hop, req *sipgo.Request, done func(Result)) {
	s.Send([]Request{newMessage(hop, req, done)})
}

// DoUnless is Do for a request that may be given up. abandoned is called as Request.Abandoned is.
func (s *Stack) DoUnless(abandoned func() bool, hop mc.Hop, req *sipgo.Request, done func(Result)) {
	m := newMessage(hop, req, done)
	m.abandoned = abandoned
	s.Send([]Request{m})
}
