package radio

import (
	"context"
	"time"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// Move puts the radio at a position and reports it (TS 24.379, 13.3.4). A radio
// that cannot send still takes the new position.
func (r *Radio) Move(ctx context.Context, to mc.Position) (Answer, error) {
	if err := r.Place(to); err != nil {
		return Answer{}, err
	}
	return r.report(ctx, "")
}

// Place puts the radio at a position without reporting it. The next alert, or
// answer to a location request, carries it.
func (r *Radio) Place(at mc.Position) error {
	if err := at.Check(); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.position = &at
	return nil
}

// currentPosition returns the radio's position, as measured now unless it has a time, or nil.
func (r *Radio) currentPosition() *mc.Position {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.position == nil {
		return nil
	}
	position := *r.position
	if position.At.IsZero() {
		position.At = time.Now()
	}
	return &position
}

// report sends the position, in answer to the request with the given ID, if any.
func (r *Radio) report(ctx context.Context, id string) (Answer, error) {
	return r.Send(ctx, xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{ID: id, Position: r.currentPosition()}}})
}

// answerLocationRequests reports whenever the server asks (TS 24.379, 13.3.3).
func (r *Radio) answerLocationRequests(s *session) {
	for {
		select {
		case <-s.ctx.Done():
			return
		case id := <-s.locate:
			_, _ = r.report(s.ctx, id) // a server that still wants one asks again
		}
	}
}
