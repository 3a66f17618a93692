package stack

import (
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

const readBatch = 32

// datagramIO moves datagrams in batches, by recvmmsg and sendmmsg. One goroutine
// may read while another writes.
type datagramIO struct {
	conn    *ipv4.PacketConn // whose batch calls serve IPv6 sockets as well
	v6      bool
	in, out []ipv4.Message
}

func newDatagramIO(c *net.UDPConn, local netip.Addr) *datagramIO {
	d := &datagramIO{conn: ipv4.NewPacketConn(c), v6: local.Is6(), in: make([]ipv4.Message, readBatch)}
	// A wildcard socket has to be told which address each datagram was for. If
	// that fails, the routing table picks the source of what we send.
	var oob int
	switch {
	case !local.IsUnspecified():
	case d.v6 && ipv6.NewPacketConn(c).SetControlMessage(ipv6.FlagDst, true) == nil:
		oob = len(ipv6.NewControlMessage(ipv6.FlagDst))
	case !d.v6 && d.conn.SetControlMessage(ipv4.FlagDst, true) == nil:
		oob = len(ipv4.NewControlMessage(ipv4.FlagDst))
	}
	for i := range d.in {
		d.in[i] = ipv4.Message{Buffers: [][]byte{make([]byte, 1<<16)}, OOB: make([]byte, oob)}
	}
	return d
}

// read waits for datagrams and passes each to receive. to is the address that it
// was sent to, and is valid only on a wildcard socket.
func (d *datagramIO) read(receive func(data []byte, from netip.AddrPort, to netip.Addr)) error {
	n, err := d.conn.ReadBatch(d.in, 0)
	if err != nil {
		return err
	}
	for i := range d.in[:n] {
		m := &d.in[i]
		receive(m.Buffers[0][:m.N], m.Addr.(*net.UDPAddr).AddrPort(), d.destination(m.OOB[:m.NN]))
	}
	return nil
}

func (d *datagramIO) destination(oob []byte) netip.Addr {
	if len(oob) == 0 {
		return netip.Addr{}
	}
	// in6_pktinfo begins with the address. in_pktinfo has an interface index, and
	// then the local address, which is unicast even for a broadcast.
	_, info, _, err := unix.ParseOneSocketControlMessage(oob)
	switch {
	case err == nil && d.v6 && len(info) >= unix.SizeofInet6Pktinfo:
		return netip.AddrFrom16([16]byte(info)).Unmap()
	case err == nil && !d.v6 && len(info) >= unix.SizeofInet4Pktinfo:
		return netip.AddrFrom4([4]byte(info[4:]))
	}
	return netip.Addr{}
}

// write sends the datagrams, and sets err in those that fail.
func (d *datagramIO) write(out []datagram) {
	for len(d.out) < len(out) {
		d.out = append(d.out, ipv4.Message{Buffers: make([][]byte, 1)})
	}
	for i, g := range out {
		m := &d.out[i]
		m.Buffers[0], m.Addr, m.OOB = g.data, g.to, g.source
	}
	for i := 0; i < len(out); {
		n, err := d.conn.WriteBatch(d.out[i:len(out)], 0)
		if n <= 0 {
			out[i].err, n = err, 1
		}
		i += n
	}
}

// sourceControl returns the control message that sends a datagram from ip.
func sourceControl(ip netip.Addr) []byte {
	switch {
	case !ip.IsValid() || ip.IsMulticast() || ip.IsLinkLocalUnicast():
		return nil
	case ip.Is4():
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: ip.As4()})
	}
	return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: ip.As16()})
}
