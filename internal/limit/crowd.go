package limit

import (
	"container/list"
	"net/netip"
)

// A Crowd is a set of connections, grouped by Source, which chooses the one to close
// when there are too many. Every operation takes constant time. The zero value is
// ready. It has no lock.
type Crowd[T comparable] struct {
	positions map[T]position
	groups    map[netip.Addr]*sourceGroup
	bySize    []*list.List // at i, the groups of i+1 members; the last is never empty
}

// A sourceGroup is the members from one Source.
type sourceGroup struct {
	source  netip.Addr
	members list.List     // oldest first
	rank    *list.Element // in Crowd.bySize
}

type position struct {
	group   *sourceGroup
	element *list.Element
}

// Len returns the number of members.
func (c *Crowd[T]) Len() int { return len(c.positions) }

// Add puts in a member that is not in yet.
func (c *Crowd[T]) Add(member T, from netip.Addr) {
	if c.positions == nil {
		c.positions, c.groups = map[T]position{}, map[netip.Addr]*sourceGroup{}
	}
	source := Source(from)
	g := c.groups[source]
	if g == nil {
		g = &sourceGroup{source: source}
		c.groups[source] = g
	}
	c.positions[member] = position{g, g.members.PushBack(member)}
	c.rerank(g, g.members.Len()-1)
}

// Remove takes a member out, if it is in.
func (c *Crowd[T]) Remove(member T) {
	at, ok := c.positions[member]
	if !ok {
		return
	}
	delete(c.positions, member)
	at.group.members.Remove(at.element)
	c.rerank(at.group, at.group.members.Len()+1)
}

// Excess returns the member to close first: the oldest from the source that has the most.
func (c *Crowd[T]) Excess() (member T, ok bool) {
	if len(c.bySize) == 0 {
		return member, false
	}
	largest := c.bySize[len(c.bySize)-1].Front().Value.(*sourceGroup)
	return largest.members.Front().Value.(T), true
}

// rerank moves a group to its new list in bySize, after its size has changed by one.
func (c *Crowd[T]) rerank(g *sourceGroup, oldSize int) {
	if oldSize > 0 {
		c.bySize[oldSize-1].Remove(g.rank)
	}
	size := g.members.Len()
	if size > len(c.bySize) {
		c.bySize = append(c.bySize, list.New())
	}
	if size > 0 {
		g.rank = c.bySize[size-1].PushBack(g)
	} else {
		delete(c.groups, g.source)
	}
	if last := len(c.bySize) - 1; c.bySize[last].Len() == 0 {
		c.bySize = c.bySize[:last]
	}
}
