package bench

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	maxStreams   = 256
	dialTimeout  = 5 * time.Second
	writeTimeout = 30 * time.Second
)

// A streamLink is a connection to the server, those that the server makes, or both.
type streamLink struct {
	radios   *Radios
	buffer   int // for reading each connection
	listener net.Listener
	own      net.Conn
	reading  sync.WaitGroup

	mu    sync.Mutex
	conns map[net.Conn]bool // nil once closed
}

func newStreamLink(r *Radios, buffer int) *streamLink {
	return &streamLink{radios: r, buffer: buffer, conns: map[net.Conn]bool{}}
}

// listen takes the server's connections.
func (l *streamLink) listen(at netip.AddrPort) (err error) {
	if l.listener, err = net.Listen("tcp", at.String()); err != nil {
		return err
	}
	l.reading.Go(func() {
		for {
			conn, err := l.listener.Accept()
			if err != nil {
				return
			}
			l.adopt(conn)
		}
	})
	return nil
}

// connect opens the connection to the server.
func (l *streamLink) connect(from netip.AddrPort) error {
	site := l.radios.site
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(from)}
	conn, err := dialer.DialContext(ctx, "tcp", site.Server.String())
	if err != nil {
		return fmt.Errorf("connect to the server: %w", err)
	}
	if from.Port() != 0 {
		_ = conn.(*net.TCPConn).SetLinger(0) // or TIME-WAIT would keep the port from the next run
	}
	if site.Transport == "tls" {
		secured := tls.Client(conn, &tls.Config{RootCAs: site.Authorities, ServerName: site.serverName(), MinVersion: tls.VersionTLS12})
		if err := secured.HandshakeContext(ctx); err != nil {
			conn.Close()
			return fmt.Errorf("start TLS with the server: %w", err)
		}
		conn = secured
	}
	l.own = conn
	l.adopt(conn)
	return nil
}

func (l *streamLink) adopt(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conns == nil || len(l.conns) >= maxStreams {
		conn.Close()
		return
	}
	l.conns[conn] = true
	l.reading.Go(func() {
		l.serve(conn)
		conn.Close()
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.conns, conn)
	})
}

// serve reads a connection until it ends or cannot be framed.
func (l *streamLink) serve(conn net.Conn) {
	var m message
	p := responder{radios: l.radios, out: &streamOutlet{conn: conn}}
	for buffer, held := make([]byte, l.buffer), 0; held < len(buffer); {
		count, err := conn.Read(buffer[held:])
		if err != nil {
			return
		}
		now, rest := time.Now(), buffer[:held+count]
		for {
			n, err := m.read(rest)
			if err != nil {
				return
			}
			if n == 0 {
				break
			}
			p.take(&m, netip.AddrPort{}, now)
			rest = rest[n:]
		}
		held = copy(buffer, rest)
		p.endOfRead()
	}
}

func (l *streamLink) transport() string { return l.radios.site.Transport }

func (l *streamLink) send(request []byte) error { return write(l.own, request) }

func (l *streamLink) close() {
	if l.listener != nil {
		l.listener.Close()
	}
	l.mu.Lock()
	for conn := range l.conns {
		conn.Close()
	}
	l.conns = nil
	l.mu.Unlock()
	l.reading.Wait()
}

// A streamOutlet sends a connection's waiting answers in one write.
type streamOutlet struct {
	conn    net.Conn
	waiting []byte
}

func (o *streamOutlet) add(answer []byte, _ netip.AddrPort) { o.waiting = append(o.waiting, answer...) }

func (o *streamOutlet) flush() {
	if len(o.waiting) == 0 {
		return
	}
	if err := write(o.conn, o.waiting); err != nil {
		o.conn.Close()
	}
	o.waiting = o.waiting[:0]
}

func write(conn net.Conn, data []byte) error {
	_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // it fails only if Write will
	_, err := conn.Write(data)
	return err
}
