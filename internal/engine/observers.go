package engine

import "sync"

// observers wakes those who watch the incidents, such as a console. It costs nothing while nobody does.
type observers struct {
	mu      sync.Mutex
	changed chan struct{}
}

// next returns a channel that the next call of notify closes.
func (o *observers) next() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.changed == nil {
		o.changed = make(chan struct{})
	}
	return o.changed
}

func (o *observers) notify() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.changed != nil {
		close(o.changed)
		o.changed = nil
	}
}
