package fleet

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// patience outlasts a SIP transaction and the retry after it.
const patience = 60 * time.Second

// A Tally sums up a run.
type Tally struct {
	Alerts, Cancels int // accepted
	Words           int // notifications of them
	Duplicates      int // those that told a radio what it had just been told
}

func (t Tally) String() string {
	return fmt.Sprintf("%d alerts and %d cancels accepted; %d notifications, %d of them duplicates", t.Alerts, t.Cancels, t.Words, t.Duplicates)
}

// Settle waits until every radio is in the state that the accepted requests
// call for. It fails the test if that never happens, or if any radio has been
// told of an alert after its cancel, or of one that was not meant for it.
func (f *Fleet) Settle() Tally {
	f.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		tally, behind, wrong := f.judge()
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

// judge returns what time may yet put right, and what it cannot.
func (f *Fleet) judge() (tally Tally, behind, wrong []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, a := range f.alerts {
		if !a.raised {
			continue // one that was never answered 200 may or may not be delivered
		}
		if tally.Alerts++; a.cancelled {
			tally.Cancels++
		}
		for _, r := range f.Radios {
			words, meant := r.words[a.Topic], slices.Contains(a.Audience, r)
			fault := func(what string) string { return fmt.Sprintf("%s %s %v: %v", r.User, what, a.Topic, words) }
			if !meant {
				if a.Kind != ToUser && len(words) > 0 {
					wrong = append(wrong, fault("is not in the audience of"))
				}
				continue
			}
			tally.Words += len(words)
			for i := 1; i < len(words); i++ {
				if words[i].Raised == words[i-1].Raised {
					tally.Duplicates++
				} else if words[i].Raised {
					wrong = append(wrong, fault("saw the revival of"))
				}
			}
			switch holds := len(words) > 0 && words[len(words)-1].Raised; {
			case !a.cancelled && !holds:
				behind = append(behind, fault("lacks"))
			case a.cancelled && (holds || a.Kind == ToUser && len(words) == 0):
				behind = append(behind, fault("lacks the cancel of"))
			}
		}
	}
	return tally, behind, wrong
}

func (w Word) String() string {
	what := "cancel"
	if w.Raised {
		what = "alert"
	}
	return fmt.Sprintf("(%s from %s at %s)", what, w.From, w.At.Format("15:04:05.000"))
}
