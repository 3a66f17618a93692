package delivery

import (
	"maps"
	"slices"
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
		return !d.takenOver || !o.isDoubted(n)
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

// Doubt says that a node is about to store the cancel, with that time, of what a topic raised.
// Another node may send the cancel before this one learns that it is stored. So this one does not
// send the alert in another's place, to a device taken from another, or on another's word that it is unstored.
func (o *Outbox) Doubt(key incident.Key, name incident.Topic, at time.Time) {
	o.do(func() {
		topic := topicKey{key, name}
		o.doubts[topic] = at
		o.timers.add(o.now+doubtLife, func() {
			if o.doubts[topic].Equal(at) {
				delete(o.doubts, topic)
				o.resumeTopic(topic)
			}
		})
	})
}

// resumeTopic sends what a doubt has held back, which is nothing unless the cancel was never stored.
func (o *Outbox) resumeTopic(key topicKey) {
	in := o.incidents[incidentKey{Key: key.key}]
	if in == nil || in.topics[key.name] == nil {
		return
	}
	recipients := slices.Collect(maps.Values(in.topics[key.name].recipients))
	o.enqueue(in, job{size: len(recipients), step: func(i int) {
		if r := recipients[i]; !r.dropped() && r.latest.Kind.Raises() {
			o.advance(r)
		}
	}})
}

func (o *Outbox) isDoubted(n *notification) bool {
	cancelledAt, doubted := o.doubts[topicKey{n.incident.key.Key, n.Topic}]
	return doubted && n.Kind.Raises() && n.At.Before(cancelledAt)
}
