package stack

import (
	"cmp"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/mc"
)

// maxSources limits the entries of Stack.sources.
const maxSources = 1 << 19

// A listener is a bound address. It has a socket for UDP, and otherwise an acceptor.
type listener struct {
	transport string
	addr      netip.AddrPort
	dual      bool // an IPv6 wildcard that serves IPv4 too
	socket    *socket
	acceptor  *net.TCPListener
}

func (s *Stack) bind(want Listen) (*listener, error) {
	network := transportTCP
	switch want.Transport {
	case transportUDP:
		network = transportUDP
	case transportTCP:
	case transportTLS:
		if s.opts.TLS == nil {
			return nil, errors.New("no certificate is configured")
		}
	default:
		return nil, errors.New("the transport must be udp, tcp or tls")
	}
	addr := parseAddrPort(want.Addr)
	if strings.HasPrefix(want.Addr, ":") {
		addr = parseAddrPort("[::]" + want.Addr)
	}
	if !addr.IsValid() {
		return nil, errors.New("the address must be ip:port")
	}
	switch {
	case addr.Addr().Is4():
		network += "4"
	case addr.Port() != 0 && slices.ContainsFunc(s.opts.Listen, func(other Listen) bool {
		a := parseAddrPort(other.Addr)
		return other.Transport == want.Transport && a.Addr().Is4() && a.Port() == addr.Port()
	}):
		network += "6" // leave IPv4 to the other listener
	}

	l := &listener{transport: want.Transport}
	if want.Transport == transportUDP {
		c, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(addr))
		if err != nil {
			return nil, err
		}
		l.addr = unmap(c.LocalAddr().(*net.UDPAddr).AddrPort())
		l.socket = newSocket(s, l, c)
	} else {
		var err error
		if l.acceptor, err = net.ListenTCP(network, net.TCPAddrFromAddrPort(addr)); err != nil {
			return nil, err
		}
		l.addr = unmap(l.acceptor.Addr().(*net.TCPAddr).AddrPort())
	}
	l.dual = l.addr.Addr() == netip.IPv6Unspecified() && !strings.HasSuffix(network, "6")
	return l, nil
}

func (s *Stack) start(l *listener) {
	if l.socket == nil {
		s.wg.Go(func() { s.accept(l, l.acceptor) })
		return
	}
	s.wg.Go(l.socket.readLoop)
	s.wg.Go(l.socket.writeLoop)
}

func (l *listener) close() error {
	var c io.Closer = l.acceptor
	if l.socket != nil {
		c = l.socket.conn
	}
	return c.Close()
}

// interrupt makes a listener stop. A UDP socket is closed by its writer.
func (l *listener) interrupt() {
	if l.socket == nil {
		l.acceptor.Close()
		return
	}
	_ = l.socket.conn.SetWriteDeadline(time.Now().Add(flushTimeout)) // fails only if closed
	signal(l.socket.work)
}

// reaches reports whether the listener can talk to ip, which may be unknown.
func (l *listener) reaches(ip netip.Addr) bool {
	if !ip.IsValid() || l.dual {
		return true
	}
	own := l.addr.Addr()
	sameFamily := own.Is4() == ip.Is4()
	routable := !own.IsLoopback() || ip.IsLoopback()
	return sameFamily && routable
}

// pick returns the best listener for reaching ip, or nil. An empty transport
// admits any. The one at local comes first, then one that is on loopback if and only if ip is.
func (s *Stack) pick(transport, local string, ip netip.Addr) *listener {
	var best *listener
	for _, l := range s.listeners {
		wrongTransport := transport != "" && l.transport != transport
		if wrongTransport || !l.reaches(ip) {
			continue
		}
		if best == nil {
			best = l
			continue
		}
		if want := parseAddrPort(local); l.rank(want, ip) > best.rank(want, ip) {
			best = l
		}
	}
	return best
}

func (l *listener) rank(want netip.AddrPort, ip netip.Addr) int {
	switch own := l.addr.Addr(); {
	case l.addr == want:
		return 3
	case own == want.Addr():
		return 2
	case own.IsUnspecified() || own.IsLoopback() == ip.IsLoopback():
		return 1
	}
	return 0
}

// SentBy returns what Via and Contact should say towards hop. If there is neither
// a listener nor a connection for the hop's transport, it names another listener.
func (s *Stack) SentBy(hop mc.Hop) (transport, hostport string) {
	s.lock()
	defer s.unlock()
	return s.sentBy(hop)
}

func (s *Stack) sentBy(hop mc.Hop) (transport, hostport string) {
	if c := s.flowConn(hop); c != nil {
		return c.flow.Transport, c.sentBy
	}
	to, _ := literalTarget(hop)
	ip := to.addr.Addr()
	if !ip.IsValid() {
		ip = parseAddrPort(hop.Flow).Addr()
	}
	l := cmp.Or(s.pick(to.transport, hop.Local, ip), s.pick("", hop.Local, ip))
	if l == nil {
		return to.transport, s.hostPort(netip.AddrPortFrom(netip.IPv6Unspecified(), defaultPort(to.transport)), ip)
	}
	return l.transport, s.hostPort(l.addr, ip)
}

// hostPort returns the host:port that peer is given for our address local.
func (s *Stack) hostPort(local netip.AddrPort, peer netip.Addr) string {
	if s.opts.Advertise != "" {
		host, port := splitHost(s.opts.Advertise)
		if port == "" || s.keepsOwnPort(local.Port(), port) {
			port = strconv.Itoa(int(local.Port()))
		}
		return net.JoinHostPort(host, port)
	}
	ip := local.Addr()
	if ip.IsUnspecified() {
		ip = s.sourceFor(peer)
	}
	return netip.AddrPortFrom(ip.WithZone(""), local.Port()).String()
}

// keepsOwnPort reports whether the listeners at port own are not the ones that the
// advertised port leads to. If that is some listener's port, it leads to no other.
// If not, it is forwarded, and stands for them all. The exception is a TLS listener
// beside a first listener without TLS, unless the port is a usual one for TLS.
func (s *Stack) keepsOwnPort(own uint16, advertised string) bool {
	forwarded, listens, onlyTLS := true, false, true
	for _, l := range s.listeners {
		if strconv.Itoa(int(l.addr.Port())) == advertised {
			forwarded = false
		}
		if l.addr.Port() == own {
			listens = true
			onlyTLS = onlyTLS && l.transport == transportTLS
		}
	}
	if !listens {
		return false
	}
	if !forwarded {
		return true
	}
	leadsToTLS := s.listeners[0].transport == transportTLS || advertised == "5061" || advertised == "443"
	return onlyTLS && !leadsToTLS
}

// sourceFor returns the address of this host that peer last wrote to, or else
// the one that the routing table gives.
func (s *Stack) sourceFor(peer netip.Addr) netip.Addr {
	source, ok := s.sources[peer]
	if !ok {
		source = routedSource(peer)
		s.rememberSource(peer, source)
	}
	return source
}

func (s *Stack) rememberSource(peer, source netip.Addr) {
	if len(s.sources) >= maxSources {
		clear(s.sources)
	}
	s.sources[peer] = source
}

func routedSource(peer netip.Addr) netip.Addr {
	if peer.IsValid() {
		// Connecting a UDP socket consults the routing table and sends nothing.
		if c, err := net.DialUDP(transportUDP, nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 5060))); err == nil {
			defer c.Close()
			return c.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
		}
	}
	addrs, _ := net.InterfaceAddrs() // without them, loopback will have to do
	for _, a := range addrs {
		if p, err := netip.ParsePrefix(a.String()); err == nil && p.Addr().IsGlobalUnicast() && p.Addr().Is6() == peer.Is6() {
			return p.Addr()
		}
	}
	if peer.Is6() {
		return netip.IPv6Loopback()
	}
	return netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

func viaPrefix(transport, hostport string) string {
	return "SIP/2.0/" + strings.ToUpper(transport) + " " + hostport + ";rport;branch=" + magicCookie
}
