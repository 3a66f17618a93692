package engine

import "mcserver/internal/unstored"

// Provisional returns the alerts of which this node has sent more than the store shows.
func (e *Engine) Provisional() []unstored.AlertID { return e.loop.fallback.table.IDs() }

// StopLoop keeps the loop busy until the returned function is called.
func (e *Engine) StopLoop() (resume func()) {
	gate := make(chan struct{})
	e.loop.inbox.call(func() { <-gate })
	return func() { close(gate) }
}
