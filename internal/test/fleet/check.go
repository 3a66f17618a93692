package fleet

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// timeout outlasts a SIP transaction and the retry after it.
const timeout = 60 * time.Second

// A Tally sums up a run.
type Tally struct {
	Alerts, Cancels int // accepted
	Notifications   int // of those alerts and cancels
	Duplicates      int // notifications that repeat the radio's previous one
}

func (t Tally) String() string {
	return fmt.Sprintf("%d alerts and %d cancels accepted; %d notifications, %d of them duplicates", t.Alerts, t.Cancels, t.Notifications, t.Duplicates)
}

// Settle waits until every radio is in the state that the accepted requests
// call for. It fails the test if that never happens, or if any radio has been
// notified of an alert after its cancel, or of one that was not meant for it.
func (f *Fleet) Settle() Tally {
	f.t.Helper()
	for deadline := time.Now().Add(timeout); ; time.Sleep(20 * time.Millisecond) {
		tally, behind, wrong := f.check()
		if time.Now().After(deadline) {
			wrong = append(wrong, behind...)
		}
		if len(wrong) > 0 {
			f.t.Fatalf("%v; %d faults, such as:\n%s", tally, len(wrong), strings.Join(wrong[:min(len(wrong), 12)], "\n"))
		}
		if len(behind) == 0 {
			return tally
		}
	}
}

// check compares each radio with the accepted requests. It returns the deliveries
// that may still arrive as behind, and those that should not have happened as wrong.
func (f *Fleet) check() (tally Tally, behind, wrong []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, a := range f.alerts {
		if !a.raised {
			continue // one that was never answered 200 may or may not be delivered
		}
		tally.Alerts++
		if a.cancelled {
			tally.Cancels++
		}
		for _, r := range f.Radios {
			notifications, addressed := r.notifications[a.Topic], slices.Contains(a.Audience, r)
			fault := func(what string) string { return fmt.Sprintf("%s %s %v: %v", r.User, what, a.Topic, notifications) }
			if !addressed {
				if a.Kind != ToUser && len(notifications) > 0 {
					wrong = append(wrong, fault("is not in the audience of"))
				}
				continue
			}
			tally.Notifications += len(notifications)
			for i := 1; i < len(notifications); i++ {
				if notifications[i].Raised == notifications[i-1].Raised {
					tally.Duplicates++
				} else if notifications[i].Raised {
					wrong = append(wrong, fault("saw the revival of"))
				}
			}
			showsAlert := len(notifications) > 0 && notifications[len(notifications)-1].Raised
			// The cancel of an individual alert is delivered even if the alert was not.
			lacksIndividualCancel := a.Kind == ToUser && len(notifications) == 0
			switch {
			case !a.cancelled && !showsAlert:
				behind = append(behind, fault("lacks"))
			case a.cancelled && (showsAlert || lacksIndividualCancel):
				behind = append(behind, fault("lacks the cancel of"))
			}
		}
	}
	return tally, behind, wrong
}

func (n Notification) String() string {
	what := "cancel"
	if n.Raised {
		what = "alert"
	}
	return fmt.Sprintf("(%s from %s at %s)", what, n.From, n.At.Format("15:04:05.000"))
}
