package bench

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
)

const (
	socketBuffer = 4 << 20
	maxDatagram  = 1 << 16
)

// A datagramLink is one UDP socket, read and written in batches: by recvmmsg
// and sendmmsg on Linux.
type datagramLink struct {
	conn    *net.UDPConn
	batches *ipv4.PacketConn
	server  netip.AddrPort
	reading sync.WaitGroup

	answers []ipv4.Message // the first of them are waiting, and the rest are kept for their buffers
	waiting int
}

func listenUDP(r *Radios, at netip.AddrPort, batch, buffer int) (link, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(socketBuffer) // a smaller one only costs retransmissions
	l := &datagramLink{conn: conn, batches: ipv4.NewPacketConn(conn), server: r.site.Server}
	in := make([]ipv4.Message, batch)
	for i := range in {
		in[i].Buffers = [][]byte{make([]byte, min(buffer, maxDatagram))}
	}
	l.reading.Go(func() { l.serve(in, &responder{radios: r, out: l}) })
	return l, nil
}

func (l *datagramLink) serve(in []ipv4.Message, p *responder) {
	var m message
	for {
		count, err := l.batches.ReadBatch(in, 0)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		now := time.Now()
		for _, datagram := range in[:max(count, 0)] {
			if n, _ := m.read(datagram.Buffers[0][:datagram.N]); n > 0 {
				p.take(&m, datagram.Addr.(*net.UDPAddr).AddrPort(), now)
			}
		}
		p.endOfRead()
	}
}

func (l *datagramLink) add(answer []byte, to netip.AddrPort) {
	if l.waiting == len(l.answers) {
		l.answers = append(l.answers, ipv4.Message{Buffers: [][]byte{nil}, Addr: &net.UDPAddr{}})
	}
	datagram := &l.answers[l.waiting]
	datagram.Buffers[0] = append(datagram.Buffers[0][:0], answer...)
	if datagram.Addr.(*net.UDPAddr).AddrPort() != to {
		datagram.Addr = net.UDPAddrFromAddrPort(to)
	}
	l.waiting++
}

func (l *datagramLink) flush() {
	for rest := l.answers[:l.waiting]; len(rest) > 0; {
		sent, _ := l.batches.WriteBatch(rest, 0) // if a response is lost, the server retransmits its request
		rest = rest[max(sent, 1):]
	}
	l.waiting = 0
}

func (*datagramLink) transport() string { return "udp" }

func (l *datagramLink) send(request []byte) error {
	_, err := l.conn.WriteToUDPAddrPort(request, l.server)
	return err
}

func (l *datagramLink) close() {
	l.conn.Close()
	l.reading.Wait()
}
