package mc

import (
	"cmp"
	"net/netip"
	"time"
)

// A Hop says where a request is sent next.
type Hop struct {
	// Transport is "udp", "tcp" or "tls". Empty leaves the choice to DNS.
	Transport string `json:"transport,omitempty"`
	// Flow is the remote ip:port of a connection that the peer opened, which is
	// used for as long as it lasts.
	Flow string `json:"flow,omitempty"`
	// Addr is host:port, or a host to look up by SRV. Empty means that the peer
	// can be reached over Flow alone.
	Addr string `json:"addr,omitempty"`
	// Local is the ip:port of the listener to send from. Empty, or a listener
	// that this node does not have, means any that fits.
	Local string `json:"local,omitempty"`
	// Fallback, if set, changes the transport to Addr once Flow has gone.
	Fallback Fallback `json:"fallback,omitempty"`
}

// A Fallback says how to reach a client that registered over TCP, and whose Contact may be a UDP one.
type Fallback uint8

// The fallbacks. The numbers are part of the stored format.
const (
	OnlyUDP Fallback = 1
	ThenUDP Fallback = 2 // if a new connection is refused
)

// Peer returns the address that the peer's own messages come from.
func (h Hop) Peer() string { return cmp.Or(h.Flow, h.Addr) }

// IP returns the peer's IP address, which is invalid if the hop has only a name.
func (h Hop) IP() netip.Addr {
	peer, _ := netip.ParseAddrPort(h.Peer())
	return peer.Addr()
}

// A Route is everything needed to address a request to one device.
type Route struct {
	Hop    Hop    `json:"hop"`
	Target string `json:"target"`         // the Request-URI
	To     string `json:"to"`             // the public identity, for the To header
	Path   string `json:"path,omitempty"` // the value of the Route header, if any
}

// Direct reports whether the route leads straight to a client, with no proxy or core between.
func (r *Route) Direct() bool { return r.Path == "" && r.Target != r.To }

// A Device is one of the contacts at which a user is notified.
type Device struct {
	ID    uint64
	Since int64  // the time of its latest initial registration, in Unix microseconds; zero if it need not register
	Route *Route // nil while its registration has lapsed
	// Elsewhere is true when another node of the cluster sends to it, or may have until a moment ago.
	Elsewhere bool
	// StandIn says what this node sends to it all the same, because that node is silent.
	StandIn StandIn
	// Forks is true when it is a public identity at which the core knows several contacts.
	Forks bool
	// Wait is how long the core may still need to store a contact that it has just told us of.
	Wait time.Duration
}

// A StandIn says what a node sends in place of another.
type StandIn uint8

// The degrees of standing in.
const (
	NoStandIn     StandIn = iota
	StandInForOwn         // only the unstored alerts that came to this node
	StandInForAll
)

// StandbyDevice is the ID of a flow on which a user has been heard without registering. DeviceID never returns it.
const StandbyDevice = 1 << 33

// IsStandby reports whether the device is such a flow.
func (d *Device) IsStandby() bool { return d.ID == StandbyDevice }

// DeviceID derives a device's ID from the text that names it among its user's devices.
func DeviceID(name string) uint64 {
	const offset, prime = 2166136261, 16777619 // FNV-1a
	hash := uint32(offset)
	for i := range len(name) {
		hash = (hash ^ uint32(name[i])) * prime
	}
	return uint64(hash) + 1 // zero is left to mean "not known"
}
