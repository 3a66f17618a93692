package criteria

import (
	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

// Reach returns the area in which a position report can make a user newly match.
// If bounded is true, that can happen only inside one of the boxes; criteria
// without a geographic term have no boxes. Otherwise it can happen anywhere.
// A report of a cell that an area lists is not bound by the boxes.
func (e *Expr) Reach(origin *mc.Position) (boxes []geo.Box, bounded bool) {
	if e == nil {
		return nil, true
	}
	return e.root.reach(origin)
}

func (n *node) reach(origin *mc.Position) ([]geo.Box, bool) {
	if !n.has(geographic) {
		return nil, true
	}
	if boxes, ok := n.bounds(origin); ok || n.term != nil {
		return boxes, ok
	}
	// A user can newly match this node only by newly matching one of its children.
	return n.gather(origin, (*node).reach)
}

// bounds returns boxes that contain everyone who matches n. ok is false if a user
// could match anywhere.
func (n *node) bounds(origin *mc.Position) (boxes []geo.Box, ok bool) {
	switch t := n.term.(type) {
	case nobody, lost:
		return nil, true
	case inside:
		if !n.negated {
			return t.shape.Bounds(0), true
		}
	case near:
		if origin == nil {
			return nil, true
		}
		if !n.negated {
			return geo.Circle(*origin, float64(t)).Bounds(0), true
		}
	case nil:
		if !n.all {
			return n.gather(origin, (*node).bounds)
		}
		for _, child := range n.children {
			// Any child's boxes bound an "and", so take the smallest.
			next, bounded := child.bounds(origin)
			if !bounded {
				continue
			}
			if !ok || size(next) < size(boxes) {
				boxes, ok = next, true
			}
		}
	}
	return boxes, ok
}

// gather joins the boxes of all the children. It reports false if any is unbounded.
func (n *node) gather(origin *mc.Position, boxesOf func(*node, *mc.Position) ([]geo.Box, bool)) ([]geo.Box, bool) {
	var all []geo.Box
	for _, child := range n.children {
		boxes, ok := boxesOf(child, origin)
		if !ok {
			return nil, false
		}
		all = append(all, boxes...)
	}
	return all, true
}

func size(boxes []geo.Box) (total float64) {
	for _, box := range boxes {
		total += box.Size()
	}
	return total
}
