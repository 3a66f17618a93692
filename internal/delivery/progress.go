package delivery

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// The states of a recipient that are not outcomes yet.
const (
	Sending      Outcome = "sending"      // the first attempt awaits its answer
	Unregistered Outcome = "unregistered" // the user has no device to send to
)

// Progress is how far one user is with the latest notification on a topic.
type Progress struct {
	User mc.UserID
	// State is that of the device that has got furthest.
	State    Outcome
	Status   int       // of the last answer; zero if there was none
	Failures int       // attempts in a row
	Since    time.Time // when that was learnt; zero if nothing has happened yet
}

// Told reports whether the user has acknowledged, or has been sent it by multicast.
func (p Progress) Told() bool { return p.State.delivered() }

// Progress returns, by user, the progress of those for whom a notification on the
// topic stands or is pending. Receipts are left out.
func (o *Outbox) Progress(key incident.Key, name incident.Topic) []Progress {
	all := ask(o, func(answer func([]Progress)) {
		in := o.incident(incidentKey{Key: key})
		o.enqueue(in, job{then: func() {
			var all []Progress
			if t := in.topics[name]; t != nil {
				all = make([]Progress, 0, len(t.recipients))
				for _, r := range t.recipients {
					if r.latest.Kind.Raises() && !r.latest.Aside {
						all = append(all, o.progress(r))
					}
				}
			}
			answer(all)
		}})
	})
	slices.SortFunc(all, func(a, b Progress) int { return cmp.Compare(a.User, b.User) })
	return all
}

// furthest orders the states of devices, from the least progress to the most.
var furthest = []Outcome{Unregistered, Refused, Failed, Held, Sending, Multicast, Acknowledged}

func (o *Outbox) progress(r *recipient) Progress {
	best := Progress{User: r.user, State: Unregistered}
	for _, d := range r.devices {
		p := Progress{User: r.user, State: Sending, Status: int(d.status), Failures: int(d.failures)}
		switch {
		case d.hasLatest():
			p.State = d.outcome
		case d.Route == nil || d.IsStandby():
			continue
		case d.setback != nil:
			p.State = d.setback.outcome
		case d.failures > 0:
			p.State = Failed
		default:
			p.Status = 0
		}
		if p.State != Sending && d.changed > 0 {
			p.Since = o.epoch.Add(d.changed)
		}
		if slices.Index(furthest, p.State) > slices.Index(furthest, best.State) {
			best = p
		}
	}
	return best
}
