package bench

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
)

const (
	socketBuffer  = 4 << 20
	datagramBatch = 64
	maxStreams    = 256
	dialTimeout   = 5 * time.Second
	writeTimeout  = 30 * time.Second
)

// A receiver is called for each message, with the time at which it was read.
// It appends to dst the answer that a message needs, if any.
type receiver func(dst []byte, m *message, now time.Time) []byte

// A link carries the radios' traffic.
type link interface {
	// send sends a request to the server.
	send(request []byte) error
	// close closes the sockets, and waits for their readers.
	close()
}

// A datagramLink is one UDP socket, read and written in batches: by recvmmsg
// and sendmmsg on Linux.
type datagramLink struct {
	conn    *net.UDPConn
	server  netip.AddrPort
	reading sync.WaitGroup
}

func listenUDP(site Site, receive receiver) (link, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(site.Radios))
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(socketBuffer) // a smaller one only costs retransmissions
	l := &datagramLink{conn: conn, server: site.Server}
	l.reading.Go(func() { l.serve(receive) })
	return l, nil
}

func (l *datagramLink) serve(receive receiver) {
	batches := ipv4.NewPacketConn(l.conn)
	in, out := make([]ipv4.Message, datagramBatch), make([]ipv4.Message, datagramBatch)
	for i := range in {
		in[i].Buffers, out[i].Buffers = [][]byte{make([]byte, 1<<16)}, [][]byte{nil}
	}
	var m message
	for {
		count, err := batches.ReadBatch(in, 0)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		now, answers := time.Now(), 0
		for _, datagram := range in[:max(count, 0)] {
			if n, _ := m.read(datagram.Buffers[0][:datagram.N]); n == 0 {
				continue
			}
			answer := &out[answers]
			answer.Buffers[0] = receive(answer.Buffers[0][:0], &m, now)
			if len(answer.Buffers[0]) > 0 {
				answer.Addr = datagram.Addr
				answers++
			}
		}
		for rest := out[:answers]; len(rest) > 0; {
			sent, _ := batches.WriteBatch(rest, 0) // if a response is lost, the server retransmits its request
			rest = rest[max(sent, 1):]
		}
	}
}

func (l *datagramLink) send(request []byte) error {
	_, err := l.conn.WriteToUDPAddrPort(request, l.server)
	return err
}

func (l *datagramLink) close() {
	l.conn.Close()
	l.reading.Wait()
}

// A streamLink is a connection to the server, and those that the server makes.
type streamLink struct {
	listener net.Listener
	own      net.Conn
	reading  sync.WaitGroup

	mu    sync.Mutex
	conns map[net.Conn]bool // nil once closed
}

func listenTCP(site Site, receive receiver) (link, error) {
	listener, err := net.Listen("tcp", site.Radios.String())
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: dialTimeout, LocalAddr: &net.TCPAddr{IP: site.Radios.Addr().AsSlice()}}
	own, err := dialer.Dial("tcp", site.Server.String())
	if err != nil {
		listener.Close()
		return nil, fmt.Errorf("connect to the server: %w", err)
	}
	l := &streamLink{listener: listener, own: own, conns: map[net.Conn]bool{}}
	l.adopt(own, receive)
	l.reading.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			l.adopt(conn, receive)
		}
	})
	return l, nil
}

func (l *streamLink) adopt(conn net.Conn, receive receiver) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conns == nil || len(l.conns) >= maxStreams {
		conn.Close()
		return
	}
	l.conns[conn] = true
	l.reading.Go(func() {
		serveStream(conn, receive)
		conn.Close()
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.conns, conn)
	})
}

// serveStream sends the responses to each read's requests in one write, until the stream ends or cannot be framed.
func serveStream(conn net.Conn, receive receiver) {
	var m message
	var answers []byte
	for buffer, held := make([]byte, maxMessage), 0; held < len(buffer); {
		count, err := conn.Read(buffer[held:])
		if err != nil {
			return
		}
		now, rest := time.Now(), buffer[:held+count]
		for answers = answers[:0]; ; {
			n, err := m.read(rest)
			if err != nil {
				return
			}
			if n == 0 {
				break
			}
			answers, rest = receive(answers, &m, now), rest[n:]
		}
		held = copy(buffer, rest)
		if len(answers) > 0 && write(conn, answers) != nil {
			return
		}
	}
}

func write(conn net.Conn, data []byte) error {
	_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // it fails only if Write will
	_, err := conn.Write(data)
	return err
}

func (l *streamLink) send(request []byte) error { return write(l.own, request) }

func (l *streamLink) close() {
	l.listener.Close()
	l.mu.Lock()
	for conn := range l.conns {
		conn.Close()
	}
	l.conns = nil
	l.mu.Unlock()
	l.reading.Wait()
}
