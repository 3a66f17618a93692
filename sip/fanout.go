package sip

import (
	"hash/maphash"
	"slices"
	"strconv"
	"strings"

	"mcserver/internal/delivery"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

// A fanout is a notification rendered once. Each copy is then a few appends.
type fanout struct {
	server *Server
	key    incident.Key
	stream uint64

	method string
	from   string // the From header up to its tag
	origin string // what follows the charging identifier in P-Charging-Vector
	fixed  string // from CSeq up to the value of Content-Length
	body   xmlbody.Template
}

const icidPrefix = "icid-value="

var streamSeed = maphash.MakeSeed()

// Prepare renders a notification for all who are to get it.
func (s *Server) Prepare(key incident.Key, message *xmlbody.Body) delivery.Fanout {
	f := newFanout(s.handler.Directory().PSI(message.Service), message)
	f.server, f.key, f.stream = s, key, maphash.Comparable(streamSeed, key)
	if e := s.exchangeFor(message); e != nil {
		return &partnerFanout{f, e}
	}
	return f
}

func newFanout(psi string, message *xmlbody.Body) *fanout {
	method, headers := headersFor(psi, message)
	f := &fanout{method: method, from: "From: <" + psi + ">;tag=", body: message.Template()}
	f.origin = strings.TrimPrefix(reply.ChargingVector("", mc.Domain(psi)), icidPrefix)
	fixed := append(append(make([]byte, 0, 512), "\r\nCSeq: 1 "...), method...)
	for _, h := range append(headers, stack.Header{Name: "Content-Type", Value: f.body.ContentType}) {
		fixed = appendAll(fixed, "\r\n", h.Name, ": ", h.Value)
	}
	f.fixed = string(append(fixed, "\r\nContent-Length: "...))
	return f
}

// headersFor returns the method that carries a message, and the headers that say whose it is.
func headersFor(psi string, message *xmlbody.Body) (string, []stack.Header) {
	headers := reply.ServiceHeaders(message.Service, psi)
	if message.Presence == nil && message.Filter == nil {
		return "MESSAGE", headers
	}
	headers = append(slices.Clip(headers), stack.Header{Name: "Event", Value: "presence"})
	switch {
	case message.Filter != nil:
		return "SUBSCRIBE", append(headers, stack.Header{Name: "Expires", Value: "0"}, stack.Header{Name: "Accept", Value: "application/pidf+xml"})
	case withdraws(message):
		return "PUBLISH", append(headers, stack.Header{Name: "Expires", Value: "0"})
	}
	return "PUBLISH", append(headers, stack.Header{Name: "Expires", Value: strconv.FormatUint(expiresForever, 10)})
}

func appendAll(dst []byte, texts ...string) []byte {
	for _, text := range texts {
		dst = append(dst, text...)
	}
	return dst
}

// appendTo appends one recipient's copy. The stamp's token is its branch, tag,
// Call-ID and, on the way through a core, its charging identifier. The date may be empty.
func (f *fanout) appendTo(dst []byte, stamp stack.Stamp, route *mc.Route, recipient, date string) []byte {
	return f.appendCopy(dst, stamp, route, recipient, date, !route.Direct())
}

// appendCopy is appendTo, with or without a P-Charging-Vector.
func (f *fanout) appendCopy(dst []byte, stamp stack.Stamp, route *mc.Route, recipient, date string, charged bool) []byte {
	dst = append(appendAll(dst, f.method, " ", route.Target, " SIP/2.0\r\nVia: ", stamp.Via), stamp.Token...)
	dst = append(dst, "\r\nMax-Forwards: 70\r\n"...)
	if route.Path != "" {
		dst = appendAll(dst, "Route: ", route.Path, "\r\n")
	}
	if date != "" {
		dst = appendAll(dst, "Date: ", date, "\r\n")
	}
	dst = append(append(dst, f.from...), stamp.Token...)
	dst = append(appendAll(dst, "\r\nTo: <", route.To, ">\r\nCall-ID: "), stamp.Token...)
	if charged {
		dst = append(append(dst, "\r\n"+reply.ChargingHeader+": "+icidPrefix...), stamp.Token...)
		dst = append(dst, f.origin...)
	}
	dst = strconv.AppendInt(append(dst, f.fixed...), int64(f.body.Len(recipient)), 10)
	return f.body.Append(append(dst, "\r\n\r\n"...), recipient)
}

// Send starts a transaction for each attempt. The stack then calls
// notification.Append for the bytes to write, and notification.Done with the result.
func (f *fanout) Send(attempts []*delivery.Attempt) {
	var batch [64]stack.Request
	for some := range slices.Chunk(attempts, len(batch)) {
		for i, a := range some {
			batch[i] = notification{a}
		}
		f.server.stack.Send(batch[:len(some)])
	}
}

// A notification is one recipient's copy of a fanout. It holds only a pointer,
// so putting it in an interface allocates nothing.
type notification struct{ attempt *delivery.Attempt }

var (
	_ stack.Request  = notification{}
	_ stack.Streamed = notification{}
)

func (n notification) fanout() *fanout { return n.attempt.Fanout.(*fanout) }
func (n notification) Hop() mc.Hop     { return n.attempt.Route.Hop }
func (n notification) Stream() uint64  { return n.fanout().stream }
func (n notification) Abandoned() bool { return n.attempt.Abandoned() }

// Done reports the final response, or the lack of one, to delivery.
func (n notification) Done(r stack.Result) {
	possiblyDelivered := r.Sent || r.Status != 0
	n.attempt.Done(r.Status, possiblyDelivered)
}

// Append is called by the stack's writer for each transmission.
func (n notification) Append(dst []byte, stamp stack.Stamp) []byte {
	return n.fanout().appendTo(dst, stamp, n.attempt.Route, string(n.attempt.User), n.attempt.Date)
}
