package store

import (
	"bytes"
	"maps"
	"slices"
)

// A member is dropped when any other member has sent more than maxMissedHeartbeats
// heartbeats since its own last one. Counting heartbeats in the log needs no clock,
// and nobody is dropped during an election, when no heartbeat can be committed.
const maxMissedHeartbeats = 10

// A membership holds the live members by name.
type membership map[string]memberState

type memberState struct {
	info   []byte
	missed map[string]int // each other member's heartbeats since this one's last
}

func newMembership(members []Member) membership {
	ms := membership{}
	for _, m := range members {
		ms.add(m)
	}
	return ms
}

func (ms membership) add(m Member) {
	ms[m.Node] = memberState{info: bytes.Clone(m.Info), missed: map[string]int{}}
}

// heartbeat counts a heartbeat of m against the other members, and resets the counts of m.
func (ms membership) heartbeat(m Member) {
	for node, other := range ms {
		other.missed[m.Node]++
		if other.missed[m.Node] > maxMissedHeartbeats {
			delete(ms, node)
		}
	}
	ms.add(m)
}

func (ms membership) members() []Member {
	var members []Member
	for _, node := range slices.Sorted(maps.Keys(ms)) {
		members = append(members, Member{node, bytes.Clone(ms[node].info)})
	}
	return members
}
