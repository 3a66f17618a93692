package stack

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// tunnel drops all that comes to the peer's socket, until leave is called.
func (p *peer) tunnel() (leave func()) {
	c := p.conn.(*net.TCPConn)
	control(c, func(fd int) {
		dropAll := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET}}
		equal(p.t, "attaching a filter", unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &dropAll), nil)
	})
	return func() {
		control(c, func(fd int) {
			equal(p.t, "detaching the filter", unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0), nil)
		})
	}
}

// onlyConn returns the stack's end of its one connection, which must be open.
func onlyConn(s *Stack) *conn {
	s.lock()
	defer s.unlock()
	for c := range s.conns {
		return c
	}
	panic("no connection")
}

func tcpInfo(c *conn) (info *unix.TCPInfo) {
	control(c.raw, func(fd int) { info = must(unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)) })
	return info
}

func tcpOption(c *conn, option int) (value time.Duration) {
	control(c.raw, func(fd int) {
		value = time.Duration(must(unix.GetsockoptInt(fd, unix.IPPROTO_TCP, option))) * time.Millisecond
	})
	return value
}

func needBoundedRTO(t *testing.T) {
	fd := must(unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0))
	defer unix.Close(fd)
	if _, err := unix.GetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_RTO_MAX_MS); err != nil {
		t.Skip("skipped: this kernel has no TCP_RTO_MAX_MS")
	}
}

func TestBackOffInATunnelIsBounded(t *testing.T) {
	t.Parallel()
	needBoundedRTO(t)
	s := serve(t, Options{})
	p := dial(t, s, "tcp")
	p.ping()
	c := onlyConn(s)
	equal(t, "time allowed in a tunnel", tcpOption(c, unix.TCP_USER_TIMEOUT), 15*time.Minute)

	leave := p.tunnel()
	n := send(s, p.hop(), 1, 0)[0]
	// Four doublings of the least time-out, 200 ms, exceed the bound.
	eventually(t, "TCP has backed off", func() bool { return tcpInfo(c).Retransmits >= 4 })
	equal(t, "back-off", (time.Duration(tcpInfo(c).Rto) * time.Microsecond).Round(100*time.Millisecond), maxRTO)
	leave()
	p.write(p.expect("MESSAGE ").answer(200))
	wantStatus(t, n.wait(t), 200)
}

func TestBackOffOfADialledConnectionIsBounded(t *testing.T) {
	needBoundedRTO(t)
	s, l := serve(t, Options{}), listenTCP(t)
	send(s, l.hop(), 1, 0)
	l.next().read()
	equal(t, "bound", tcpOption(onlyConn(s), unix.TCP_RTO_MAX_MS).Round(100*time.Millisecond), maxRTO)
	equal(t, "time until it is given up", tcpOption(onlyConn(s), unix.TCP_USER_TIMEOUT), stallTimeout)
}

func TestStuckConnectionIsResetWhenThePeerIsBack(t *testing.T) {
	t.Parallel()
	s := must(New(Options{Listen: []Listen{{"tcp", "127.0.0.1:0"}}}))
	t.Cleanup(s.Close)
	s.maxRTO = 0 // which every kernel refuses, as an old one refuses any
	s.Serve()
	p := dial(t, s, "tcp")
	p.ping() // while nothing is lost, hearing from the peer resets nothing
	p.ping()
	c := onlyConn(s)

	leave := p.tunnel()
	n := send(s, p.hop(), 1, 0)[0]
	eventually(t, "TCP has backed off", func() bool { return nextRetransmission(c.raw) > 5*time.Second })
	leave()
	p.write("\r\n\r\n")
	p.expectClosed()
	wantErr(t, n.wait(t), ErrUnreachable, true)
}
