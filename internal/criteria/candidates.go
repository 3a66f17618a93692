package criteria

import (
	"iter"
	"slices"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// A Population lists users by what terms ask about.
// Each method may yield more users than asked for, and some twice.
type Population interface {
	Everyone() iter.Seq[mc.UserID]
	Members(mc.GroupID) iter.Seq[mc.UserID] // and anyone else affiliated to the group
	WithRole(string) iter.Seq[mc.UserID]
	InOrganization(string) iter.Seq[mc.UserID]
	WithAlias() iter.Seq[mc.UserID]
	InBox(geo.Box) iter.Seq[mc.UserID]
	OnCells(mc.CellSet) iter.Seq[mc.UserID]
}

// Candidates yields a superset of the users who match, possibly with duplicates,
// so that Matches need not be called for the whole population.
// For an "and" it lists only the operand that is likely to have fewest users.
func (e *Expr) Candidates(p Population, origin *mc.Position) iter.Seq[mc.UserID] {
	return func(yield func(mc.UserID) bool) {
		if e == nil {
			return
		}
		for _, list := range e.root.plan(p, origin).lists {
			for id := range list() {
				if !yield(id) {
					return
				}
			}
		}
	}
}

// A plan is a set of lazy lists of users, and an estimate of their total length.
type plan struct {
	lists []func() iter.Seq[mc.UserID]
	cost  float64
}

// The costs only rank the kinds of list. A box costs costWorld times its share
// of the earth's surface, so it is preferred unless it is the size of a country.
const (
	costUser     = 1
	costGroup    = 1e3
	costAlias    = 1e4
	costRole     = 1e5
	costWorld    = 1e7
	costEveryone = 1e9
)

func planOf(cost float64, list func() iter.Seq[mc.UserID]) plan {
	return plan{[]func() iter.Seq[mc.UserID]{list}, cost}
}

func (p *plan) add(other plan) {
	p.lists = append(p.lists, other.lists...)
	p.cost += other.cost
}

func (n *node) plan(p Population, origin *mc.Position) plan {
	if n.term != nil {
		return n.termPlan(p, origin)
	}
	best := n.children[0].plan(p, origin)
	for _, child := range n.children[1:] {
		next := child.plan(p, origin)
		if !n.all {
			best.add(next)
		} else if next.cost < best.cost {
			best = next
		}
	}
	if best.cost >= costEveryone {
		return planOf(costEveryone, p.Everyone)
	}
	return best
}

func (n *node) termPlan(p Population, origin *mc.Position) plan {
	if boxes, ok := n.bounds(origin); ok {
		var sum plan
		for _, box := range boxes {
			sum.add(planOf(costUser+costWorld*box.Size(), func() iter.Seq[mc.UserID] { return p.InBox(box) }))
		}
		if area, ok := n.term.(inside); ok && len(geo.CellsOf(area.shape)) > 0 {
			sum.add(planOf(costUser, func() iter.Seq[mc.UserID] { return p.OnCells(geo.CellsOf(area.shape)) }))
		}
		return sum
	}
	if n.negated {
		return planOf(costEveryone, p.Everyone)
	}
	switch t := n.term.(type) {
	case user:
		return planOf(costUser, func() iter.Seq[mc.UserID] {
			return func(yield func(mc.UserID) bool) { yield(mc.UserID(t)) }
		})
	case among:
		return planOf(costGroup, func() iter.Seq[mc.UserID] { return slices.Values(t) })
	case member:
		return planOf(costGroup, func() iter.Seq[mc.UserID] { return p.Members(mc.GroupID(t)) })
	case affiliated:
		return planOf(costGroup, func() iter.Seq[mc.UserID] { return p.Members(mc.GroupID(t)) })
	case pattern:
		return planOf(costAlias, p.WithAlias)
	case role:
		return planOf(costRole, func() iter.Seq[mc.UserID] { return p.WithRole(string(t)) })
	case organization:
		return planOf(costRole, func() iter.Seq[mc.UserID] { return p.InOrganization(string(t)) })
	}
	return planOf(costEveryone, p.Everyone)
}
