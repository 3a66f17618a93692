//go:build !linux

package stack

import (
	"net"
	"net/netip"
	"time"
)

// datagramIO moves datagrams one at a time, and leaves the source address of a
// wildcard socket to the routing table. The files for Linux have the contracts.
type datagramIO struct {
	conn *net.UDPConn
	in   []byte
}

func newDatagramIO(c *net.UDPConn, _ netip.Addr) *datagramIO {
	return &datagramIO{conn: c, in: make([]byte, 1<<16)}
}

func (d *datagramIO) read(receive func(data []byte, from netip.AddrPort, to netip.Addr)) error {
	n, from, err := d.conn.ReadFromUDPAddrPort(d.in)
	if err != nil {
		return err
	}
	receive(d.in[:n], from, netip.Addr{})
	return nil
}

func (d *datagramIO) write(out []datagram) {
	for i := range out {
		_, out[i].err = d.conn.WriteToUDP(out[i].data, out[i].to)
	}
}

func sourceControl(netip.Addr) []byte { return nil }

func tuneConn(c *net.TCPConn, _ bool, _ time.Duration) (bounded bool) {
	_ = c.SetWriteBuffer(streamWindow) // only a tuning
	return false
}

func nextRetransmission(*net.TCPConn) time.Duration { return 0 }
