package sip

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

// Stage 3 has no form for an alert over multicast. Ours is the MESSAGE that a
// member would get, addressed to the group, in one datagram to the bearer's
// ingress. A listener acknowledges with a 200 sent by unicast to the Via address.

// multicastAckTimeout is how long a multicast's acknowledgements are taken.
const multicastAckTimeout = 5 * time.Second

// bearers holds the recent multicasts that ask for acknowledgements, by Call-ID.
type bearers struct {
	mu         sync.Mutex
	multicasts map[string]*multicast
}

// A multicast is one that awaits its listeners' acknowledgements.
type multicast struct {
	service      mc.Service
	listeners    mc.Users
	acknowledged func(mc.UserID)

	once     sync.Once
	bySource map[string][]mc.UserID // by the ip:port of their devices
}

// Multicast sends the message on a bearer.
func (f *fanout) Multicast(bearer directory.Bearer, listeners mc.Users, acknowledged func(mc.UserID)) (repeat func()) {
	s, group := f.server, string(f.key.Group)
	route := &mc.Route{Hop: mc.Hop{Transport: "udp", Addr: bearer.Address}, Target: group, To: group}
	stamp := s.stack.NewBranch(route.Hop)
	if bearer.Acknowledge {
		s.bearers.add(string(stamp.Token), &multicast{service: f.key.Service, listeners: listeners, acknowledged: acknowledged})
	}
	datagram := f.appendCopy(nil, stamp, route, group, "", false)
	send := func() {
		if err := s.stack.Datagram(route.Hop, datagram); err != nil {
			s.log.Warn("a multicast could not be sent", "group", group, "error", err)
		}
	}
	send()
	return send
}

func (b *bearers) add(id string, c *multicast) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.multicasts == nil {
		b.multicasts = map[string]*multicast{}
	}
	b.multicasts[id] = c
	time.AfterFunc(multicastAckTimeout, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		delete(b.multicasts, id)
	})
}

// receiveMulticastAck takes a listener's acknowledgement. The listener is the one
// whose device is at the source address, or whom a trusted peer names.
func (s *Server) receiveMulticastAck(response *sipgo.Response, flow stack.Flow) {
	if response.CallID() == nil || !response.IsSuccess() {
		return
	}
	s.bearers.mu.Lock()
	c := s.bearers.multicasts[response.CallID().Value()]
	s.bearers.mu.Unlock()
	if c == nil {
		return
	}
	candidates := c.listenersAt(s.handler, flow.Remote)
	for _, value := range slices.Concat(stack.List(response, "P-Asserted-Identity"), stack.List(response, "Contact")) {
		id, _ := mc.Normalize(addressIn(value))
		u := s.userOf(peer{asserted: []string{id}}, c.service)
		namedByTrustedPeer := c.listeners.Has(u) && s.trusted(flow.Remote.Addr())
		if slices.Contains(candidates, u) || namedByTrustedPeer {
			c.acknowledged(u)
			return
		}
	}
	if len(candidates) == 1 {
		c.acknowledged(candidates[0])
	}
}

// listenersAt returns the listeners who have a device at an address.
func (c *multicast) listenersAt(handler Handler, source netip.AddrPort) []mc.UserID {
	c.once.Do(func() {
		c.bySource = map[string][]mc.UserID{}
		for _, u := range c.listeners {
			for _, d := range handler.Devices(c.service, u) {
				if d.Route != nil {
					c.bySource[d.Route.Hop.Addr] = append(c.bySource[d.Route.Hop.Addr], u)
				}
			}
		}
	})
	return c.bySource[source.String()]
}
