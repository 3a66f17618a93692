// Package media carries the voice of calls: it passes the talker's RTP on with
// each listener's payload type, under the basic floor control of TS 24.380. There
// is no queueing, transcoding or SRTP. It knows nothing of SIP or SDP.
//
// A Pool owns the ports, a Session is one call, and a Leg is one participant's
// part in it. All their methods are safe for concurrent use.
package media

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// ErrNoPorts is returned when every pair of ports in the range is taken.
var ErrNoPorts = errors.New("no media port is free")

// The reasons given to Options.Dropped.
const (
	DropStranger    = "stranger"    // not from the participant
	DropMalformed   = "malformed"   // not the RTP or RTCP that the port is for
	DropNoFloor     = "no-floor"    // RTP from someone who may not talk
	DropUnsupported = "unsupported" // a floor message that the server does not act on
	DropRate        = "rate"        // more packets than any participant needs
	DropUnsent      = "unsent"      // the system would not send it
)

// Options configure a Pool.
type Options struct {
	// Address is the one to listen on; zero means all.
	Address netip.Addr
	// OtherFamily, if set, is the one to listen on for peers in the IP family that Address lacks.
	OtherFamily netip.Addr
	// FirstPort and LastPort bound the ports, of which a leg takes an even one
	// and the next. Those that other programs hold are skipped. If both are
	// zero, the range is 20000 to 29999.
	FirstPort, LastPort int
	// MaxTalk is how long one may hold the floor (timer T2); zero means 30 s.
	MaxTalk time.Duration
	// MaxSilence is how long one may hold it without sending RTP (timer T1); zero means 4 s.
	MaxSilence time.Duration
	// Dropped, if set, gets the reason for each dropped packet. It is called from
	// many goroutines, and must neither block nor call this package.
	Dropped func(reason string)
	// Log, if set, gets each change of the floor at debug level.
	Log *slog.Logger
}

// A Pool shares a range of ports among calls. It holds nothing open itself.
type Pool struct {
	options Options
	local   map[netip.Addr]bool // the machine's addresses, if it listens on all

	mu    sync.Mutex
	free  []uint16 // even ports, longest unused first, so that late packets of an old call do not reach a new one
	inUse map[uint16]bool
}

// NewPool returns a pool with every port free.
func NewPool(options Options) *Pool {
	options.Address = options.Address.Unmap()
	options.MaxTalk = cmp.Or(options.MaxTalk, 30*time.Second)
	options.MaxSilence = cmp.Or(options.MaxSilence, 4*time.Second)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Dropped == nil {
		options.Dropped = func(string) {}
	}
	if options.FirstPort == 0 && options.LastPort == 0 {
		options.FirstPort, options.LastPort = 20000, 29999
	}
	p := &Pool{options: options, inUse: map[uint16]bool{}}
	for port := (max(options.FirstPort, 1) + 1) &^ 1; port < min(options.LastPort, 65535); port += 2 {
		p.free = append(p.free, uint16(port))
	}
	if isWildcard(options.Address) || options.OtherFamily.IsUnspecified() {
		p.local = localAddresses(options.Log)
	}
	return p
}

func localAddresses(log *slog.Logger) map[netip.Addr]bool {
	addresses, err := net.InterfaceAddrs()
	if err != nil {
		log.Warn("cannot list this machine's addresses, so media loops may go unnoticed", "error", err)
	}
	local := map[netip.Addr]bool{}
	for _, address := range addresses {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			local[prefix.Addr()] = true
		}
	}
	return local
}

// InUse returns the number of ports that are open: two for each leg.
func (p *Pool) InUse() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return 2 * len(p.inUse)
}

// listenAddress returns the address on which a leg for that peer listens.
func (p *Pool) listenAddress(peer netip.Addr) netip.Addr {
	needsOther := peer.IsValid() && !serves(p.options.Address, peer)
	if needsOther && p.options.OtherFamily.IsValid() {
		return p.options.OtherFamily
	}
	return p.options.Address
}

// AddressFor returns the address in a peer's IP family at which it reaches the pool's ports, if there is one.
func (p *Pool) AddressFor(peer netip.Addr) (netip.Addr, bool) {
	if address := p.listenAddress(peer); !isWildcard(address) {
		return address, serves(address, peer)
	}
	// Connecting a UDP socket sends nothing, and has the system choose the source address.
	const anyPort = 9
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, anyPort)))
	if err != nil {
		return netip.Addr{}, false
	}
	defer conn.Close()
	local, ok := conn.LocalAddr().(*net.UDPAddr)
	return local.AddrPort().Addr().Unmap(), ok
}

// open listens on a free pair of ports.
func (p *Pool) open(address netip.Addr) (audio, floor *socket, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for range len(p.free) {
		port := p.free[0]
		p.free = p.free[1:]
		if audio, err = listen(address, port); err == nil {
			if floor, err = listen(address, port+1); err == nil {
				p.inUse[port] = true
				return audio, floor, nil
			}
			audio.conn.Close()
		}
		p.free = append(p.free, port)
		if !errors.Is(err, syscall.EADDRINUSE) {
			return nil, nil, fmt.Errorf("open a media port: %w", err)
		}
	}
	return nil, nil, ErrNoPorts
}

// close closes a pair of ports from open, and returns it to the pool.
func (p *Pool) close(audio, floor *socket) {
	audio.conn.Close()
	floor.conn.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.inUse, audio.port)
	p.free = append(p.free, audio.port)
}

// owns reports whether a packet came from one of the pool's own ports, as it
// does when a participant's SDP names one. Forwarding it could loop for ever.
func (p *Pool) owns(from netip.AddrPort) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.inUse[from.Port()&^1] {
		return false
	}
	return from.Addr() == p.options.Address || from.Addr() == p.options.OtherFamily || p.local[from.Addr()]
}
