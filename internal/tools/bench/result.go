package bench

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"
)

// Counts says how much was sent and what came of it.
type Counts struct {
	Events     int `json:"events"`     // alerts and cancels
	Refused    int `json:"refused"`    // of those
	Deliveries int `json:"deliveries"` // one for each live member and event
	Missing    int `json:"missing"`
	Duplicates int `json:"duplicates"` // not among the deliveries; since the last load ended
}

// A Result is the outcome of a load. Its times are of the events that succeeded, in the order in which they ended.
type Result struct {
	Counts
	Accepted     Times         `json:"to_200_ms"`
	LastDelivery Times         `json:"to_last_delivery_ms"`
	Alerts       Times         `json:"-"` // LastDelivery without the cancels
	Elapsed      time.Duration `json:"-"`
}

func (r *Result) add(e *event) {
	r.Events++
	r.Deliveries += e.delivered
	switch {
	case e.refused:
		r.Refused++
	case e.err != nil:
		r.Missing += e.group.fleet.audience() - e.delivered
	default:
		r.Accepted = append(r.Accepted, e.accepted.Sub(e.due))
	}
	if e.err == nil && e.delivered > 0 {
		r.LastDelivery = append(r.LastDelivery, e.lastDelivery.Sub(e.due))
		if e.kind == alert {
			r.Alerts = append(r.Alerts, e.lastDelivery.Sub(e.due))
		}
	}
}

// Times is a sample of durations.
type Times []time.Duration

// Percentile returns, in milliseconds, the least time that p percent are within. It is 0 for no times.
func (t Times) Percentile(p float64) float64 {
	if len(t) == 0 {
		return 0
	}
	sorted := slices.Clone(t)
	slices.Sort(sorted)
	rank := int(math.Ceil(p * float64(len(t)) / 100))
	return float64(sorted[max(rank, 1)-1].Microseconds()) / 1000
}

// String gives the usual percentiles.
func (t Times) String() string {
	return fmt.Sprintf("p50 %.2f ms, p90 %.2f ms, p99 %.2f ms, max %.2f ms", t.Percentile(50), t.Percentile(90), t.Percentile(99), t.Percentile(100))
}

// MarshalJSON gives the usual percentiles, or null for no times.
func (t Times) MarshalJSON() ([]byte, error) {
	if len(t) == 0 {
		return []byte("null"), nil
	}
	return json.Marshal(map[string]float64{"p50": t.Percentile(50), "p90": t.Percentile(90), "p99": t.Percentile(99), "max": t.Percentile(100)})
}
