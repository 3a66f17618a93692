package mc

import "time"

// QuietSince returns when the quietest of a user's registered devices last reported its
// location or made an initial registration, in Unix microseconds. It reports false if there is none.
func (p *Presence) QuietSince(now time.Time) (since int64, registered bool) {
	for i := range p.Bindings {
		b := &p.Bindings[i]
		if !b.Live(now) {
			continue
		}
		for _, r := range b.reporters() {
			heard := b.Since
			if own := p.LocationOf(r); own != nil {
				heard = max(heard, own.Stamp)
			}
			// A radio's report that could not be put down to a device may be this one's.
			if whole := p.LocationOf(Reporter{}); whole != nil && !whole.Tracker {
				heard = max(heard, whole.Stamp)
			}
			if !registered || heard < since {
				since, registered = heard, true
			}
		}
	}
	return since, registered
}
