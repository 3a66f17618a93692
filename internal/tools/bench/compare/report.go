package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"

	"mcserver/internal/tools/bench"
)

// A report is all that a run has found.
type report struct {
	Machine     string      `json:"machine"`
	AnswerDelay bench.Delay `json:"answer_delay"`
	Figures     []figure    `json:"figures"`
	Steady      []sample    `json:"steady,omitempty"`
	Doubts      []string    `json:"doubts,omitempty"`
	Failures    []string    `json:"failures,omitempty"`
}

// A figure is one measurement, with what it is compared with and its target, if it has them.
type figure struct {
	Scenario  string  `json:"scenario"`
	Work      string  `json:"work"`
	Value     float64 `json:"value"`
	Unit      string  `json:"unit"`
	Against   string  `json:"against,omitempty"`
	Reference float64 `json:"reference,omitempty"`
	Ratio     float64 `json:"ratio,omitempty"`
	Inverse   bool    `json:"inverse,omitempty"` // the ratio is of the reference to the value
	Target    string  `json:"target,omitempty"`
	Met       *bool   `json:"met,omitempty"`

	Spread          spread `json:"spread,omitzero"`
	ReferenceSpread spread `json:"reference_spread,omitzero"`

	isCount bool // so 0 is a true reading
}

// A spread is the 10th and 90th percentiles of the rounds whose median is a figure.
type spread struct {
	Low  float64 `json:"p10"`
	High float64 `json:"p90"`
}

// median measures the median round. Scale turns milliseconds into the unit.
func median(work string, rounds bench.Times, scale float64, unit string) figure {
	f := measure(work, scale*rounds.Percentile(50), unit)
	f.Spread = spread{scale * rounds.Percentile(10), scale * rounds.Percentile(90)}
	return f
}

func count(work string, n int) figure { return figure{Work: work, Value: float64(n), isCount: true} }

func (f figure) beside(name string, reference figure) figure {
	f.ReferenceSpread = reference.Spread
	return f.against(name, reference.Value)
}

func (f figure) none() figure { return f.withTarget(f.Value == 0, "none") }

func measure(work string, value float64, unit string) figure {
	return figure{Work: work, Value: value, Unit: unit}
}

func (f figure) against(name string, reference float64) figure {
	f.Against, f.Reference, f.Ratio = name, reference, f.Value/reference
	return f
}

func (f figure) inverted() figure {
	f.Ratio, f.Inverse = f.Reference/f.Value, true
	return f
}

func (f figure) timesLess(n float64) figure {
	f = f.inverted()
	return f.withTarget(f.Ratio >= n, "%g× less", n)
}

func (f figure) timesMore(n float64) figure { return f.withTarget(f.Ratio >= n, "at least %g×", n) }
func (f figure) within(n float64) figure    { return f.withTarget(f.Ratio <= n, "at most %g×", n) }
func (f figure) under(n float64) figure     { return f.withTarget(f.Value < n, "under %g %s", n, f.Unit) }

func (f figure) withTarget(met bool, format string, args ...any) figure {
	f.Target, f.Met = fmt.Sprintf(format, args...), &met
	return f
}

// add records figures. It refuses a zero, which means that a reading failed and would pass any "at most" target.
func (l *lab) add(figures ...figure) error {
	for _, f := range figures {
		hasValue := f.isCount || f.Value > 0 // false for NaN too
		hasReference := f.Against == "" || f.Reference > 0
		if !hasValue || !hasReference {
			return fmt.Errorf("%q could not be measured", f.Work)
		}
		f.Scenario = l.scenario
		l.report.Figures = append(l.report.Figures, f)
	}
	return nil
}

// amount gives about three significant figures.
func (f figure) amount(value float64) string {
	decimals := 2
	switch {
	case value >= 100 || f.isCount:
		decimals = 0
	case value >= 10:
		decimals = 1
	}
	return strings.TrimSpace(strconv.FormatFloat(value, 'f', decimals, 64) + " " + f.Unit)
}

func (f figure) amountWith(value float64, s spread) string {
	if s == (spread{}) {
		return f.amount(value)
	}
	var bare figure
	return fmt.Sprintf("%s (%s to %s)", f.amount(value), bare.amount(s.Low), bare.amount(s.High))
}

func (f figure) ratio() string {
	switch {
	case f.Against == "":
		return ""
	case f.Inverse:
		return fmt.Sprintf("%.2f× less", f.Ratio)
	}
	return fmt.Sprintf("%.2f×", f.Ratio)
}

func (f figure) verdict() string {
	switch {
	case f.Met == nil:
		return ""
	case *f.Met:
		return "met"
	}
	return "missed"
}

func (r report) markdown() string {
	text := []byte("| Work | mcserver | Compared with | Ratio | Target | |\n|---|--:|---|--:|---|---|\n")
	for _, f := range r.Figures {
		reference := ""
		if f.Against != "" {
			reference = f.Against + ": " + f.amountWith(f.Reference, f.ReferenceSpread)
		}
		text = fmt.Appendf(text, "| %s | %s | %s | %s | %s | %s |\n", f.Work, f.amountWith(f.Value, f.Spread), reference, f.ratio(), f.Target, f.verdict())
	}
	text = fmt.Appendf(text, "\nIn brackets are the 10th and 90th percentiles of the rounds. Unless a row says otherwise, answers take %v.\n", r.AnswerDelay)
	text = fmt.Appendf(text, "Measured on %s, shared with the radios.\n", r.Machine)
	for _, warning := range r.Doubts {
		text = fmt.Appendln(text, warning)
	}
	return string(text)
}

func (r report) writeJSON(path string) error {
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(data, '\n'), 0o644)
}
