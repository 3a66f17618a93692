package sip

import (
	"cmp"
	"net"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

// clues are what a request shows of the device that sent it.
type clues struct {
	hop      mc.Hop
	proxied  bool
	public   string
	instance string // as Binding.Params begins; "" if it gave none
	// The addresses that it gives for itself, in its own Via and in any Contact.
	sentBy, contact string
}

func cluesOf(in *stack.Incoming) clues {
	vias := stack.List(in, "Via")
	c := clues{hop: flowHop(in.Flow), proxied: len(vias) > 1, public: identity(in.From().Address)}
	if len(vias) > 0 {
		first, _, _ := strings.Cut(vias[len(vias)-1], ";")
		if words := strings.Fields(first); len(words) > 0 {
			c.sentBy = addressOf("sip:" + words[len(words)-1])
		}
	}
	if contact := in.Contact(); contact != nil {
		c.instance, _, _ = strings.Cut(instanceOf(contact), ";reg-id=")
		c.contact = hostPortOf(contact.Address)
	}
	return c
}

// addressOf returns the host and port of a URI, or "".
func addressOf(text string) string {
	var uri sipgo.Uri
	if sipgo.ParseUri(text, &uri) != nil {
		return ""
	}
	return hostPortOf(uri)
}

func hostPortOf(uri sipgo.Uri) string {
	return net.JoinHostPort(strings.ToLower(strings.Trim(uri.Host, "[]")), strconv.Itoa(cmp.Or(uri.Port, 5060)))
}

// reporterOf returns the registered device of a user that a request came from, if any.
func (s *Server) reporterOf(in *stack.Incoming, u mc.UserID) mc.Reporter {
	w := s.handler.World()
	bindings := w.Presence.Of(u).Bindings
	if len(bindings) == 0 {
		return mc.Reporter{}
	}
	c, best := cluesOf(in), 0
	var likeliest []*mc.Binding
	for i := range bindings {
		b := &bindings[i]
		switch score := c.likeness(b); {
		case score == 0 || b.Expires <= b.Stamp: // a registration that has only lapsed still names its device
		case score > best:
			best, likeliest = score, []*mc.Binding{b}
		case score == best:
			likeliest = append(likeliest, b)
		}
	}
	switch {
	case len(likeliest) == 0:
		return mc.Reporter{}
	case len(likeliest) > 1 && c.proxied:
		return c.unrecognised()
	}
	return c.within(likeliest[0])
}

// likeness scores how surely a request came from a binding, or returns 0.
func (c clues) likeness(b *mc.Binding) int {
	score := 0
	if c.instance != "" && strings.HasPrefix(b.Params, c.instance) {
		score += 16
	}
	if target := addressOf(b.Route.Target); target != "" && (target == c.sentBy || target == c.contact) {
		score += 8
	}
	if b.Route.Hop.Peer() == c.hop.Peer() {
		score += 4
	}
	// A proxy or a core may send from any of its ports and hosts.
	if c.proxied && !b.Route.Direct() {
		score += 2
	}
	if score > 0 && b.Route.To == c.public {
		score++
	}
	return score
}

// within returns the device among those that a binding stands for.
func (c clues) within(b *mc.Binding) mc.Reporter {
	if len(b.Contacts) == 0 {
		return mc.Reporter{Device: b.Device}
	}
	for _, known := range b.Contacts {
		sameInstance := c.instance != "" && (known.ID == mc.DeviceID(c.instance) || known.ID == mc.DeviceID(c.instance+";reg-id=1"))
		sameAddress := known.Address == mc.DeviceID(c.sentBy) || known.Address == mc.DeviceID(c.contact)
		if sameInstance || sameAddress || len(b.Contacts) == 1 {
			return mc.Reporter{Device: b.Device, Contact: known.ID}
		}
	}
	return c.unrecognised()
}

// unrecognised names one of several devices behind a proxy by the address that it
// gives, so that its position at least does not replace another's.
func (c clues) unrecognised() mc.Reporter {
	return mc.Reporter{Device: mc.DeviceID("sent by " + cmp.Or(c.instance, c.sentBy))}
}
