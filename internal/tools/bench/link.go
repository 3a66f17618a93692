package bench

import (
	"fmt"
	"net/netip"
	"time"
)

// A link carries the traffic of the radios at one address.
type link interface {
	// send sends a request to the server.
	send(request []byte) error
	// transport returns "udp", "tcp" or "tls".
	transport() string
	// close closes the sockets, and waits for their readers.
	close()
}

// A responder takes the messages that one socket reads, and answers the requests among them.
type responder struct {
	radios *Radios
	out    outlet
	answer []byte
}

// take handles a message that was read at some time.
func (p *responder) take(m *message, from netip.AddrPort, now time.Time) {
	p.answer = p.radios.receive(p.answer[:0], m, now)
	switch {
	case len(p.answer) == 0:
	case p.radios.late != nil:
		p.radios.late.hold(p.out, p.answer, from, now)
	default:
		p.out.add(p.answer, from)
	}
}

// endOfRead sends the answers that are not held back.
func (p *responder) endOfRead() {
	if p.radios.late == nil {
		p.out.flush()
	}
}

// openLinks opens the shared link, and those of the members that have their own.
func (r *Radios) openLinks() (err error) {
	if r.shared, err = r.openShared(); err != nil || !r.site.Separate {
		return err
	}
	for _, f := range r.site.Fleets {
		for n := range f.Groups * f.Members {
			at := r.site.memberAt(f, n)
			own, err := r.openOwn(at)
			if err != nil {
				return fmt.Errorf("play %s at %s: %w", f.member(n), at, err)
			}
			r.own[f.member(n)] = ownLink{own, at}
		}
	}
	return nil
}

func (r *Radios) openShared() (link, error) {
	if r.site.sharedTransport() == "udp" {
		return listenUDP(r, r.site.Radios, sharedBatch, sharedBuffer)
	}
	l := newStreamLink(r, sharedBuffer)
	if r.site.Transport == "tcp" { // over TLS the radios have no certificate, and hear only on their own connection
		if err := l.listen(r.site.Radios); err != nil {
			return nil, err
		}
	}
	if err := l.connect(netip.AddrPortFrom(r.site.Radios.Addr(), 0)); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (r *Radios) openOwn(at netip.AddrPort) (link, error) {
	if r.site.Transport == "udp" {
		return listenUDP(r, at, 1, ownBuffer)
	}
	l := newStreamLink(r, ownBuffer)
	if r.site.Register {
		return l, l.connect(at)
	}
	return l, l.listen(at)
}

// How much a link reads at once. Thousands of members may have links of their own, so those are small.
const (
	sharedBatch  = 64 // datagrams
	sharedBuffer = maxMessage
	ownBuffer    = 16 << 10
)

// An ownLink is one member's.
type ownLink struct {
	link
	at netip.AddrPort
}

// linkOf returns the link that carries a user's requests, and its address.
func (r *Radios) linkOf(name string) (link, netip.AddrPort) {
	onlyListens := r.site.Transport == "tcp" && !r.site.Register
	if own, ok := r.own[name]; ok && !onlyListens {
		return own.link, own.at
	}
	return r.shared, r.site.Radios
}
