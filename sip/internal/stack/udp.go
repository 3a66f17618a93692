package stack

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"mcserver/internal/mc"
)

const (
	maxDatagram  = 65507
	socketBuffer = 8 << 20 // asked for; the system may grant less
	writeBatch   = 64
	// maxReplyBacklog limits the bytes of responses queued on a socket or connection.
	maxReplyBacklog = 8 << 20
	// pathIdleTime is how long an unused UDP path is kept.
	pathIdleTime = time.Minute
	// pacedPathIdleTime is the same for one that has learnt its next hop's rate. Large alerts are rare.
	pacedPathIdleTime = 30 * 24 * time.Hour
)

// A socket is a UDP listener, with one reader and one writer.
type socket struct {
	stack    *Stack
	listener *listener
	conn     *net.UDPConn
	io       *datagramIO
	work     chan struct{} // wakes the writer

	paths   map[netip.AddrPort]*path
	ready   fairQueue[*path]
	replies fifo[datagram]
	backlog int // bytes in replies
}

// A datagram is one to be written.
type datagram struct {
	data   []byte
	to     *net.UDPAddr
	source []byte // see path.source
	job    *job   // nil for a response or a keep-alive
	err    error  // set by the write
}

func newSocket(s *Stack, l *listener, c *net.UDPConn) *socket {
	// Linux caps the size silently; other systems refuse what is too large.
	for size := socketBuffer; size > 64<<10; size /= 2 {
		if c.SetReadBuffer(size) == nil && c.SetWriteBuffer(size) == nil {
			break
		}
	}
	return &socket{
		stack: s, listener: l, conn: c, io: newDatagramIO(c, l.addr.Addr()),
		work: make(chan struct{}, 1), paths: map[netip.AddrPort]*path{},
	}
}

// udpPath returns the path to remote, from the listener at local if that fits.
func (s *Stack) udpPath(remote netip.AddrPort, local string) (*path, error) {
	l, err := s.udpListener(remote.Addr(), local)
	if err != nil {
		return nil, err
	}
	p := l.socket.paths[remote]
	if p == nil {
		p = &path{socket: l.socket, addr: net.UDPAddrFromAddrPort(remote), pacer: new(newPacer())}
		p.init(Flow{Transport: transportUDP, Local: l.addr, Remote: remote})
		p.via = viaPrefix(transportUDP, s.hostPort(l.addr, remote.Addr()))
		if l.addr.Addr().IsUnspecified() {
			p.source = sourceControl(s.sources[remote.Addr()])
		}
		l.socket.paths[remote] = p
	}
	return p, nil
}

// udpListener opens an ephemeral socket if no listener can reach ip.
func (s *Stack) udpListener(ip netip.Addr, local string) (*listener, error) {
	if l := s.pick(transportUDP, local, ip); l != nil {
		return l, nil
	}
	for _, l := range s.ephemeral {
		if l.reaches(ip) {
			return l, nil
		}
	}
	own := netip.IPv6Unspecified()
	if l := s.pick("", local, ip); l != nil {
		own = l.addr.Addr()
	} else if ip.Is4() {
		own = netip.IPv4Unspecified()
	}
	l, err := s.bind(Listen{transportUDP, netip.AddrPortFrom(own, 0).String()})
	if err != nil {
		return nil, err
	}
	if !l.reaches(ip) {
		return nil, errors.Join(errors.New("this host has no IPv6"), l.close())
	}
	s.ephemeral = append(s.ephemeral, l)
	s.start(l)
	return l, nil
}

// Datagram sends data as it is, in one UDP datagram. The hop must name an IP address.
func (s *Stack) Datagram(hop mc.Hop, data []byte) error {
	s.lock()
	p, err := s.datagramPath(hop)
	s.unlock()
	if err != nil {
		return err
	}
	if s.opts.Tap != nil {
		s.opts.Tap(true, p.flow, data)
	}
	if _, err := p.socket.conn.WriteToUDP(data, p.addr); err != nil {
		return unreachable(err)
	}
	return nil
}

func (s *Stack) datagramPath(hop mc.Hop) (*path, error) {
	if s.closed {
		return nil, ErrClosed
	}
	hop.Transport = cmp.Or(hop.Transport, transportUDP)
	to, ok := literalTarget(hop)
	if !ok || to.transport != transportUDP {
		return nil, unreachable(fmt.Errorf("a datagram needs UDP and an IP address, not %s %q", hop.Transport, hop.Addr))
	}
	p, err := s.udpPath(to.addr, hop.Local)
	if err != nil {
		return nil, unreachable(err)
	}
	return p, nil
}

// wakeWriter queues a path for writeLoop. Paths are served round-robin by the stream
// that they would send next, so that streams are fair across destinations too.
func (k *socket) wakeWriter(p *path) {
	const retransmitStream = ^uint64(0)
	stream := retransmitStream
	if !p.queue.empty() {
		stream = p.queue.nextStream()
	}
	k.ready.push(stream, p)
	signal(k.work)
}

// queue hands writeLoop a datagram that belongs to no client transaction.
func (k *socket) queue(d datagram) {
	k.replies.push(d)
	k.backlog += d.room()
	signal(k.work)
}

// room is what a datagram counts for in a backlog. A keep-alive takes more than its bytes.
func (d *datagram) room() int { return max(len(d.data), 128) }

func (k *socket) sweep(now time.Duration) {
	for remote, p := range k.paths {
		life := pathIdleTime
		if p.pacer.rate.sample > 0 {
			life = pacedPathIdleTime
		}
		if p.first == nil && now > p.lastUsed+life {
			delete(k.paths, remote)
		}
	}
}

// readLoop passes each datagram to receiveDatagram, until the stack is closed.
func (k *socket) readLoop() {
	s := k.stack
	if !s.awaitServe() {
		return
	}
	var scratch []callback
	receive := func(data []byte, from netip.AddrPort, to netip.Addr) {
		flow := Flow{Transport: transportUDP, Local: k.listener.addr, Remote: unmap(from)}
		s.receiveDatagram(data, origin{flow: flow, socket: k, to: to}, &scratch)
	}
	for s.ctx.Err() == nil {
		if err := k.io.read(receive); err != nil && s.ctx.Err() == nil {
			s.opts.Log.Debug("UDP read failed", "listener", k.listener.addr, "error", err)
			s.pause(time.Millisecond)
		}
		s.reportResults(&scratch)
	}
}

// pause waits for d, or until Close.
func (s *Stack) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-s.ctx.Done():
	}
}

// writeLoop sends responses, and then requests, until the stack is closed.
func (k *socket) writeLoop() {
	defer k.conn.Close()
	s := k.stack
	var (
		b     batch
		paths []*path
		out   []datagram
	)
	for {
		s.lock()
		for k.replies.size > 0 && len(out) < writeBatch {
			d := k.replies.pop()
			k.backlog -= d.room()
			out = append(out, d)
		}
		for !k.ready.empty() && len(b.jobs) < writeBatch {
			p := k.ready.pop()
			paths = append(paths, p)
			s.fillBatch(&b, p, writeBatch-len(b.jobs))
		}
		closed := s.closed
		s.unlock()
		if len(out) == 0 && len(paths) == 0 {
			if closed {
				return
			}
			<-k.work
			continue
		}
		if len(paths) > 0 {
			b.render()
			s.lock()
			out = k.commit(&b, out)
			for _, p := range paths {
				p.writing = false
				s.schedule(p)
			}
			s.unlockAndCall(&b.scratch)
		}
		k.send(out, &b.scratch)
		b.reset()
		clear(out)
		out, paths = out[:0], paths[:0]
	}
}

// commit appends to out the rendered jobs that are to be sent now.
func (k *socket) commit(b *batch, out []datagram) []datagram {
	s := k.stack
	for i := range b.jobs {
		j := &b.jobs[i]
		p, size := j.path, j.end-j.start
		switch {
		case !s.endRender(j):
			continue
		case j.retransmit:
			p.pacer.resent(&j.tx.transmission, s.now)
		case s.moveToTCP(j.tx, size):
			continue
		default:
			j.tx.transmission = p.pacer.sent(size, p.hasNew(), s.now, s.opts.T1)
		}
		s.transmitted(j.tx)
		out = append(out, datagram{data: b.data[j.start:j.end], to: p.addr, source: p.source, job: j})
	}
	return out
}

// send writes datagrams to the socket. A request that cannot be written fails over to its next target.
func (k *socket) send(out []datagram, scratch *[]callback) {
	s := k.stack
	if s.opts.Tap != nil {
		for _, d := range out {
			if !isKeepAlive(d.data) {
				s.opts.Tap(true, Flow{Transport: transportUDP, Local: k.listener.addr, Remote: unmap(d.to.AddrPort())}, d.data)
			}
		}
	}
	k.io.write(out)
	for _, d := range out {
		switch {
		case d.err == nil, isKeepAlive(d.data):
		case d.job == nil:
			s.opts.Dropped(dropSend)
		default:
			s.lock()
			if p := d.job.path; p.source != nil { // this host may have lost that address, so choose again next time
				delete(s.sources, p.flow.Remote.Addr())
				delete(k.paths, p.flow.Remote)
			}
			if d.job.valid() {
				s.failOver(d.job.tx, Result{Err: unreachable(d.err)})
			}
			s.unlockAndCall(scratch)
		}
	}
}
