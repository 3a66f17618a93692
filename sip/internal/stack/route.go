package stack

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// avoidTime is how long a target that failed comes last among its alternatives,
// and how long a peer that refused TCP is sent large requests by UDP.
const avoidTime = time.Minute

var errNoFlow = unreachable(errors.New("the peer's connection has closed and it has no address"))

// A target is one place to which a request can go.
type target struct {
	transport string
	addr      netip.AddrPort
}

func defaultPort(transport string) uint16 {
	if transport == transportTLS {
		return 5061
	}
	return 5060
}

// parseAddrPort returns the zero value unless s is ip:port.
func parseAddrPort(s string) netip.AddrPort {
	if s == "" {
		return netip.AddrPort{}
	}
	addr, _ := netip.ParseAddrPort(s)
	return unmap(addr)
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// splitHost splits host or host:port, and takes the brackets off an IPv6 address.
func splitHost(s string) (host, port string) {
	if host, port, err := net.SplitHostPort(s); err == nil {
		return host, port
	}
	return strings.Trim(s, "[]"), ""
}

// literalTarget returns the target of a hop that needs no DNS.
func literalTarget(hop mc.Hop) (target, bool) {
	to := target{transport: cmp.Or(hop.Transport, transportUDP)}
	if hop.Addr == "" && hop.Transport == transportUDP {
		hop.Addr = hop.Flow
	}
	to.addr = parseAddrPort(hop.Addr)
	if to.addr.IsValid() {
		return to, true
	}
	ip, err := netip.ParseAddr(strings.Trim(hop.Addr, "[]"))
	to.addr = netip.AddrPortFrom(ip.Unmap(), defaultPort(to.transport))
	return to, err == nil
}

// Connected reports whether hop.Flow has a live connection.
func (s *Stack) Connected(hop mc.Hop) bool {
	s.lock()
	defer s.unlock()
	return s.flowConn(hop) != nil
}

func (s *Stack) flowConn(hop mc.Hop) *conn {
	if hop.Flow == "" || hop.Transport == transportUDP {
		return nil
	}
	remote := parseAddrPort(hop.Flow)
	for _, transport := range [...]string{transportTLS, transportTCP} {
		if hop.Transport != "" && hop.Transport != transport {
			continue
		}
		if c := s.usable[connKey{target: target{transport, remote}}]; c != nil && c.stream != nil {
			return c
		}
	}
	return nil
}

// route finds a path for a transaction that has none, and enqueues it there: on
// the hop's open connection, else towards its IP address, else after a DNS look-up.
func (s *Stack) route(t *clientTx) {
	if c := s.flowConn(t.hop); c != nil {
		s.enqueue(&c.path, t)
	} else if to, ok := literalTarget(t.hop); ok {
		s.sendToLiteral(t, to)
	} else if t.hop.Addr == "" {
		s.finish(t, Result{Err: errNoFlow})
	} else {
		s.resolve(t)
	}
}

// sendToLiteral sends to a hop's IP address, over the transport that its Fallback says.
func (s *Stack) sendToLiteral(t *clientTx, to target) {
	overUDP := target{transportUDP, to.addr}
	switch t.hop.Fallback {
	case mc.OnlyUDP:
		s.sendTo(t, overUDP)
	case mc.ThenUDP:
		t.targets, t.tried = []target{to, overUDP}, 0
		s.tryNext(t)
	default:
		s.sendTo(t, to)
	}
}

func (s *Stack) sendTo(t *clientTx, to target) {
	t.target = to
	p, err := s.pathTo(to, t.hop)
	switch {
	case errors.Is(err, errTooMany):
		s.dialled.waiting.push(t.ref())
	case err != nil:
		s.failOver(t, Result{Err: unreachable(err)})
	default:
		s.enqueue(p, t)
	}
}

func (s *Stack) pathTo(to target, hop mc.Hop) (*path, error) {
	switch to.transport {
	case transportUDP:
		return s.udpPath(to.addr, hop.Local)
	case transportTCP, transportTLS:
		c, err := s.connect(to, hop, dialTimeout)
		if err != nil {
			return nil, err
		}
		return &c.path, nil
	}
	return nil, fmt.Errorf("unknown transport %q", to.transport)
}

func (t *clientTx) hasAlternative() bool {
	return bits.OnesCount16(t.tried) < len(t.targets) && (t.message == nil || !t.message.cancelled)
}

// tryNext sends to the first untried target, preferring those that have not failed lately.
func (s *Stack) tryNext(t *clientTx) {
	choice := -1
	for i, to := range t.targets {
		if t.tried&(1<<i) != 0 {
			continue
		}
		if !s.avoids(to) {
			choice = i
			break
		}
		if choice < 0 {
			choice = i
		}
	}
	t.tried |= 1 << choice
	s.sendTo(t, t.targets[choice])
}

// failOver moves on to the next target as a new transaction (RFC 3263, 4.3), or
// ends with r if there is none.
func (s *Stack) failOver(t *clientTx, r Result) {
	if !t.hasAlternative() {
		s.finish(t, r)
		return
	}
	s.detach(t)
	delete(s.clients, t.key)
	s.newBranch(t)
	t.fallback, t.stayOnUDP = nil, false
	s.tryNext(t)
}

// connectionLost finds another way for a transaction whose connection has
// closed, or could not be opened.
func (s *Stack) connectionLost(t *clientTx, err error) {
	cancelled := t.message != nil && t.message.cancelled
	switch p := t.fallback; {
	case t.proceeding || cancelled:
		s.finish(t, Result{Err: err})
	case p != nil:
		s.detach(t)
		t.fallback, t.stayOnUDP = nil, true
		s.enqueue(p, t)
	case t.reused && !t.redialled && t.hop.Addr != "":
		s.detach(t)
		t.redialled = true
		if t.targets == nil {
			s.route(t)
		} else {
			s.sendTo(t, t.target)
		}
	default:
		s.failOver(t, Result{Err: err})
	}
}

// moveToTCP moves a request of the given size from UDP to TCP if it is too large
// (RFC 3261, 18.1.1), or would overtake one that was. It reports whether it did.
func (s *Stack) moveToTCP(t *clientTx, size int) bool {
	p := t.path
	tooLarge := size > maxDatagram || (s.opts.UDPMaxSize > 0 && size > s.opts.UDPMaxSize)
	wouldOvertake := p.tcpConn != nil && !p.tcpConn.closed && (p.tcpConn.hasNew() || p.tcpConn.writing)
	needsTCP := tooLarge || wouldOvertake
	to := target{transportTCP, p.flow.Remote}
	if t.stayOnUDP || !needsTCP || s.avoids(to) {
		return false
	}
	c, err := s.connect(to, t.hop, moveToTCPTimeout)
	if err != nil {
		return false
	}
	s.detach(t)
	t.fallback, p.tcpConn = p, c
	s.enqueue(&c.path, t)
	return true
}

func (s *Stack) avoid(to target)       { s.avoided[to] = s.now + avoidTime }
func (s *Stack) avoids(to target) bool { return s.now < s.avoided[to] }
