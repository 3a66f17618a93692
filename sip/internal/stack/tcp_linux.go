package stack

import (
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// outageTimeout is how long an accepted connection outlasts a peer that acknowledges
// nothing, as in a tunnel. It is about what the kernel allows with an unbounded back-off.
const outageTimeout = 15 * time.Minute

// tuneConn sets options that a connection is better with, but works without. It
// reports whether the kernel will retransmit at least every rto, as Linux can from 6.15.
func tuneConn(c *net.TCPConn, dialled bool, rto time.Duration) (bounded bool) {
	// The kernel's own limit is a count of retransmissions, which a bounded back-off
	// would use up in 40 s. A connection that we dialled is given up sooner, since we can dial again.
	timeout := outageTimeout
	if dialled {
		timeout = stallTimeout
	}
	control(c, func(fd int) {
		// Keep the kernel's queue short: a response or another stream cannot overtake what is in it.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 2*writeSize)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(timeout.Milliseconds()))
		bounded = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_RTO_MAX_MS, int(rto.Milliseconds())) == nil
	})
	return bounded
}

// nextRetransmission returns how long the kernel will wait before it again sends
// what has been lost, or 0 if nothing has.
func nextRetransmission(c *net.TCPConn) (wait time.Duration) {
	control(c, func(fd int) {
		info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		if err == nil && info.Retransmits > 0 {
			wait = time.Duration(info.Rto)*time.Microsecond - time.Duration(info.Last_data_sent)*time.Millisecond
		}
	})
	return wait
}

// control calls f with the connection's descriptor, unless it is closed.
func control(c *net.TCPConn, f func(fd int)) {
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { f(int(fd)) })
	}
}
