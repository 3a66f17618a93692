package stack

import (
	"bytes"
	"net"
	"net/netip"
	"strconv"
)

// An origin is where a request came from, and so where its responses go.
type origin struct {
	flow Flow
	conn *conn // nil on UDP

	socket *socket
	to     netip.Addr // our address that it was sent to, on a wildcard socket
	port   uint16     // at the source address, for responses
}

func (s *Stack) receiveDatagram(data []byte, from origin, scratch *[]callback) {
	if isSTUN(data) {
		s.receiveSTUN(data, from)
		return
	}
	// Other keep-alives are line ends or NULs, and some clients put line ends before a message.
	data = bytes.TrimLeft(data, "\r\n \x00")
	if len(data) == 0 {
		s.opts.KeepAlive(from.flow)
		return
	}
	s.receiveFrame(frame{kind: frameMessage, data: data}, from, scratch)
}

// receiveFrame passes a request to receiveRequest and a response to
// receiveResponse. It reports whether more frames can follow this one.
func (s *Stack) receiveFrame(f frame, from origin, scratch *[]callback) bool {
	if f.kind == framePing {
		s.lock()
		s.queueResponse(from, pong)
		s.unlock()
		s.opts.KeepAlive(from.flow)
		return true
	}
	if s.opts.Tap != nil {
		s.opts.Tap(false, from.flow, f.data)
	}
	if isResponse(f.data) {
		s.receiveResponse(f.data, from.flow, scratch)
		return !f.last
	}
	m := cutMessage(f.data)
	switch f.kind {
	case frameTooLarge:
		m.fault = tooLarge("the limit is " + strconv.Itoa(s.opts.MaxMessage) + " bytes")
	case frameUnsized:
		m.fail(badRequest("missing Content-Length"))
	}
	var behindNAT bool
	if len(m.vias) > 0 {
		behindNAT, from.port = judgeNAT(m.vias, from.flow)
	}
	if req := m.request(); req != nil {
		in := &Incoming{Request: req, Flow: from.flow, Size: len(f.data), Head: bytes.Clone(m.head), Departures: m.departures,
			stack: s, behindNAT: behindNAT}
		s.receiveRequest(m, in, from, scratch)
	} else {
		s.refuse(m, from, m.fault)
	}
	return !f.last
}

// refuse answers a request without keeping state, if it can be answered at all.
func (s *Stack) refuse(m *rawMessage, from origin, f *fault) {
	s.opts.Log.Debug("SIP request refused", "remote", from.flow.Remote, "status", f.status, "cause", f.cause)
	if len(m.vias) == 0 || string(m.method()) == "ACK" {
		s.opts.Dropped(dropMalformed)
		return
	}
	if s.opts.Refused != nil {
		s.opts.Refused(from.flow, string(m.method()), string(m.callID), f.status, f.cause)
	}
	e := newEcho(m, from.flow.Remote, keyOf(m.vias[0], m.callID))
	s.lock()
	defer s.unlock()
	host, _ := splitHost(s.hostPort(from.flow.Local, from.flow.Remote.Addr()))
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is6() {
		host = "[" + host + "]"
	}
	s.queueResponse(from, e.response(f.status, f.reason, []Header{{"Warning", "399 " + host + ` "` + f.cause + `"`}}, "", nil))
}

// queueResponse hands a response to conn.writeLoop or socket.writeLoop. data must not be modified afterwards.
func (s *Stack) queueResponse(to origin, data []byte) {
	c, k := to.conn, to.socket
	switch {
	case s.closed, c != nil && c.gone:
		s.opts.Dropped(dropGone)
	case c != nil && c.backlog > maxReplyBacklog, k != nil && k.backlog > maxReplyBacklog:
		s.opts.Dropped(dropBacklog)
	case c != nil:
		c.replies = append(c.replies, data)
		c.backlog += max(len(data), 64) // a pong takes more room than its bytes
		s.chargeMemory(c)
		s.schedule(&c.path)
	default:
		addr := net.UDPAddrFromAddrPort(netip.AddrPortFrom(to.flow.Remote.Addr(), to.port))
		k.queue(datagram{data: data, to: addr, source: sourceControl(to.to)})
	}
}

// learnSource makes requests to a peer leave from the address that it writes to,
// which may be the only one that it, or its NAT, accepts them from.
func (s *Stack) learnSource(from origin) {
	if !from.to.IsValid() || from.to.IsMulticast() || s.sources[from.flow.Remote.Addr()] == from.to {
		return
	}
	s.rememberSource(from.flow.Remote.Addr(), from.to)
	// Requests under way keep the old path, so that their Via does not change.
	delete(from.socket.paths, from.flow.Remote)
}
