package logbook

import (
	"context"
	"slices"
	"time"

	"mcserver/internal/incident"
)

// partnerLife is how long an alert that a partner controls counts as active, if its cancel does not pass here.
const partnerLife = 24 * time.Hour

// Reconcile queues the end of each active record whose alert was not in the live
// state at this call or the last, and reports whether there was any. The calls must
// be further apart than a node takes to write a cancel.
func (w *Writer) Reconcile(ctx context.Context, live func(incident.Key) incident.Incident) bool {
	if w.lock(ctx) != nil {
		return false
	}
	defer w.unlock()
	missing, now, queued := map[string]bool{}, w.Now(), false
	presses := map[incident.Key][]press{}
	for _, r := range w.book.activeRecords() {
		s := r.Subject()
		if _, known := presses[s.Key]; !known {
			presses[s.Key] = pressesIn(new(live(s.Key)))
		}
		stands := slices.ContainsFunc(presses[s.Key], func(p press) bool { return p.subject() == s })
		withPartner := r.Partner != "" && now.Sub(r.lastPressed) < partnerLife
		latest, _ := w.book.Find(s, now.Add(maxSkew))
		why := "it is no longer in force"
		switch {
		case latest.ID != r.ID:
			why = "a later alert replaced it"
		case stands || withPartner:
			continue
		}
		missing[r.ID] = true
		if w.missing[r.ID] {
			w.Add(s, r.Raised, Event{Type: Ended, Time: now, Text: why})
			queued = true
		}
	}
	w.missing = missing
	return queued
}
