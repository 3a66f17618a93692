package geo

import (
	"math"
	"slices"

	"mcserver/internal/mc"
)

// An Index finds keys by position. The caller remembers where each key is, and
// does the locking; searches may run side by side. The zero value is empty.
//
// It is a quadtree whose leaves split when they fill, so that a crowded station
// and an empty ocean both cost in proportion to the points in them.
type Index[K comparable] struct{ root quad[K] }

// Move puts k at to. from is where it was put last, or nil if it is new.
func (x *Index[K]) Move(k K, from *mc.Position, to mc.Position) {
	target := cellAt(to.Lat, to.Lon)
	if from != nil {
		source := cellAt(from.Lat, from.Lon)
		leaf, size := x.root.leaf(source, worldSize)
		sameLeaf := source.x^target.x < size && source.y^target.y < size
		if sameLeaf {
			leaf.put(k, target, size)
			return
		}
		x.root.remove(k, source, worldSize)
	}
	leaf, size := x.root.leaf(target, worldSize)
	leaf.put(k, target, size)
}

// Remove takes out k, which was put last at the given position.
func (x *Index[K]) Remove(k K, at mc.Position) { x.root.remove(k, cellAt(at.Lat, at.Lon), worldSize) }

// Search yields each key in b once, and perhaps some a few metres outside,
// until yield returns false. yield must not change the index.
func (x *Index[K]) Search(b Box, yield func(K) bool) {
	low, high := cellAt(b.South, b.West), cellAt(b.North, b.East)
	// Columns are counted eastwards from the box's west side, round the earth.
	w := window{west: low.x, width: (high.x - low.x) % worldSize, south: low.y, north: high.y}
	// Both sides in one column mean a very narrow box, or one round the whole earth.
	wide := b.West > b.East || b.East-b.West > 180
	if low.x == high.x && wide {
		w.width = worldSize - 1
	}
	x.root.search(w, cell{}, worldSize, yield)
}

const (
	worldSize = 1 << 24 // cells along each axis, which makes them 2.4 m wide at most
	leafSize  = 32      // entries in a leaf before it splits
)

type cell struct{ x, y uint32 }

// cellAt puts 180° in the same column as -180°.
func cellAt(lat, lon float64) cell {
	return cell{
		x: uint32(math.Floor((lon+180)/360*worldSize)) % worldSize,
		y: min(uint32(math.Floor((lat+90)/180*worldSize)), worldSize-1),
	}
}

// quarter returns which child of a quad of the given size holds c.
func (c cell) quarter(size uint32) uint32 {
	var quarter uint32
	if c.x&(size/2) != 0 {
		quarter |= 1
	}
	if c.y&(size/2) != 0 {
		quarter |= 2
	}
	return quarter
}

// A window is a box in cells.
type window struct{ west, width, south, north uint32 }

// overlaps reports whether w overlaps the square of the given south-west corner and size.
func (w window) overlaps(corner cell, size uint32) bool {
	if corner.y > w.north || corner.y+size <= w.south {
		return false
	}
	squareStartsInWindow := (corner.x-w.west)%worldSize <= w.width
	windowStartsInSquare := (w.west-corner.x)%worldSize < size
	return squareStartsInWindow || windowStartsInSquare
}

type entry[K comparable] struct {
	key K
	at  cell
}

// A quad is a square of cells. It uses one of its fields at a time.
type quad[K comparable] struct {
	children *[4]quad[K]
	entries  []entry[K]
	overflow map[K]struct{} // for a single cell, which cannot split however full it is
}

// leaf returns the undivided quad that holds c, and its size.
func (q *quad[K]) leaf(c cell, size uint32) (*quad[K], uint32) {
	for q.children != nil {
		q, size = &q.children[c.quarter(size)], size/2
	}
	return q, size
}

// put adds k to a leaf, or moves it within it.
func (q *quad[K]) put(k K, c cell, size uint32) {
	if size == 1 {
		if q.overflow == nil {
			q.overflow = map[K]struct{}{}
		}
		q.overflow[k] = struct{}{}
		return
	}
	if i := q.find(k); i >= 0 {
		q.entries[i].at = c
		return
	}
	q.entries = append(q.entries, entry[K]{k, c})
	if len(q.entries) <= leafSize {
		return
	}
	entries := q.entries
	*q = quad[K]{children: new([4]quad[K])}
	for _, e := range entries {
		leaf, size := q.leaf(e.at, size)
		leaf.put(e.key, e.at, size)
	}
}

func (q *quad[K]) find(k K) int {
	return slices.IndexFunc(q.entries, func(e entry[K]) bool { return e.key == k })
}

func (q *quad[K]) remove(k K, c cell, size uint32) {
	if q.children == nil {
		delete(q.overflow, k)
		if i := q.find(k); i >= 0 {
			q.entries = slices.Delete(q.entries, i, i+1)
		}
		return
	}
	child := &q.children[c.quarter(size)]
	child.remove(k, c, size/2)
	if child.children == nil {
		q.merge(cell{c.x &^ (size - 1), c.y &^ (size - 1)})
	}
}

// merge turns q back into a leaf if its children are nearly empty, so that the
// tree does not grow with every place that anyone has ever been to.
func (q *quad[K]) merge(corner cell) {
	total := 0
	for _, child := range q.children {
		if child.children != nil {
			return
		}
		total += len(child.entries) + len(child.overflow)
	}
	if total > leafSize/2 {
		return
	}
	entries := make([]entry[K], 0, total)
	for i, child := range q.children {
		entries = append(entries, child.entries...)
		for k := range child.overflow {
			entries = append(entries, entry[K]{k, corner.child(i, 1)})
		}
	}
	*q = quad[K]{entries: entries}
}

// child returns the corner of a quarter, whose size is given, of the quad at c.
func (c cell) child(quarter int, size uint32) cell {
	return cell{c.x + uint32(quarter&1)*size, c.y + uint32(quarter>>1)*size}
}

func (q *quad[K]) search(w window, corner cell, size uint32, yield func(K) bool) bool {
	if !w.overlaps(corner, size) {
		return true
	}
	if q.children != nil {
		for i := range q.children {
			if !q.children[i].search(w, corner.child(i, size/2), size/2, yield) {
				return false
			}
		}
	}
	for _, e := range q.entries {
		if w.overlaps(e.at, 1) && !yield(e.key) {
			return false
		}
	}
	for k := range q.overflow {
		if !yield(k) {
			return false
		}
	}
	return true
}
