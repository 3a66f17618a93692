package delivery

import (
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// This file says when this node may send: to its own devices, and in place of a silent node (package cluster).

// maySend reports whether this node may send a notification to a device now.
func (o *Outbox) maySend(d *device, n *notification) bool {
	if !n.isProvisional() && !o.options.Cluster.MaySend() {
		return false
	}
	switch {
	case n.isProvisional() && !n.ours && o.isDoubted(n):
		return false
	case !d.Elsewhere:
		return true
	case d.StandIn == mc.StandInForOwn:
		return n.isProvisional() && n.ours
	default:
		return d.StandIn == mc.StandInForAll && !o.isDoubted(n)
	}
}

type topicKey struct {
	key  incident.Key
	name incident.Topic
}

// doubtLife outlasts an election and the takeover after it.
const doubtLife = 15 * time.Second

// Doubt says that another node is about to store the cancel, with that time, of what a topic
// raised. The cancel may be sent before this node learns that it is stored. So this
// one does not send the alert in another's place, or on another's word that it is unstored.
func (o *Outbox) Doubt(key incident.Key, name incident.Topic, at time.Time) {
	o.do(func() {
		topic := topicKey{key, name}
		o.doubts[topic] = at
		o.timers.add(o.now+doubtLife, func() {
			if o.doubts[topic].Equal(at) {
				delete(o.doubts, topic)
			}
		})
	})
}

func (o *Outbox) isDoubted(n *notification) bool {
	cancelledAt, doubted := o.doubts[topicKey{n.incident.key.Key, n.Topic}]
	return doubted && n.Kind.Raises() && n.At.Before(cancelledAt)
}
