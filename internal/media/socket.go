package media

import (
	"errors"
	"net"
	"net/netip"
)

// maxPacket is above the size of any datagram that a link carries whole.
const maxPacket = 2047

// sendBuffer exceeds what Linux queues for a neighbour that does not answer,
// so that a write to a radio that has vanished never blocks the others' voice.
const sendBuffer = 512 << 10

// A socket is one open port.
type socket struct {
	conn    *net.UDPConn
	address netip.Addr // that it listens on
	port    uint16
}

func listen(address netip.Addr, port uint16) (*socket, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, port)))
	if err != nil {
		return nil, err
	}
	_ = conn.SetWriteBuffer(sendBuffer) // if the system refuses, its default size is used
	return &socket{conn, address, port}, nil
}

// isWildcard reports whether a socket on that address listens on all, in both IP families.
func isWildcard(address netip.Addr) bool { return !address.IsValid() || address.IsUnspecified() }

// serves reports whether a socket on that address has the peer's IP family.
func serves(address, peer netip.Addr) bool { return isWildcard(address) || address.Is4() == peer.Is4() }

// serve calls handle for each datagram until the socket is closed. A datagram longer
// than maxPacket is truncated to maxPacket+1 bytes. handle must not keep the packet.
func (s *socket) serve(handle func(packet []byte, from netip.AddrPort)) {
	buffer := make([]byte, maxPacket+1)
	for {
		// Other errors concern one datagram, and leave the socket usable.
		switch n, from, err := s.conn.ReadFromUDPAddrPort(buffer); {
		case err == nil:
			handle(buffer[:n], unmap(from))
		case errors.Is(err, net.ErrClosed):
			return
		}
	}
}

// A target is a way to reach a participant.
type target struct {
	socket *socket
	to     netip.AddrPort
}

// send reports a failure to dropped, unless the participant has just left.
func (t target) send(packet []byte, dropped func(reason string)) {
	if _, err := t.socket.conn.WriteToUDPAddrPort(packet, t.to); err != nil && !errors.Is(err, net.ErrClosed) {
		dropped(DropUnsent)
	}
}

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
