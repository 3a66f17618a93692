package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A place is where something was written.
type place struct {
	file string
	line int
	key  string // a YAML key's dotted path, a CSV column or an XML element
}

// where returns file:line.
func (p place) where() string { return fmt.Sprintf("%s:%d", p.file, p.line) }

// maxDiagnostics keeps one mistake in a long list from filling the screen.
const maxDiagnostics = 40

type diagnostic struct {
	place
	text string
}

// A report collects errors or warnings, and counts those beyond maxDiagnostics.
type report struct {
	diagnostics []diagnostic
	dropped     int
}

func (r *report) add(at place, format string, args ...any) {
	if len(r.diagnostics) == maxDiagnostics {
		r.dropped++
		return
	}
	// A value that is read twice, or through a YAML alias, is reported once.
	if next := (diagnostic{at, fmt.Sprintf(format, args...)}); !slices.Contains(r.diagnostics, next) {
		r.diagnostics = append(r.diagnostics, next)
	}
}

// lines returns the diagnostics in the order of their files and lines.
func (r *report) lines(kind string) []string {
	slices.SortStableFunc(r.diagnostics, func(a, b diagnostic) int {
		return cmp.Or(cmp.Compare(a.file, b.file), cmp.Compare(a.line, b.line))
	})
	var lines []string
	for _, m := range r.diagnostics {
		line := m.where() + ": "
		if m.key != "" {
			line += m.key + ": "
		}
		lines = append(lines, strings.Map(printable, line+m.text))
	}
	if r.dropped > 0 {
		lines = append(lines, fmt.Sprintf("and %d more %s", r.dropped, kind))
	}
	return lines
}

func printable(r rune) rune {
	if unicode.IsControl(r) {
		return ' '
	}
	return r
}

func (l *loader) failf(at place, format string, args ...any) { l.faults.add(at, format, args...) }

func (l *loader) warnf(at place, format string, args ...any) { l.warnings.add(at, format, args...) }

func (l *loader) err() error {
	if len(l.faults.diagnostics) == 0 {
		return nil
	}
	return errors.New(strings.Join(l.faults.lines("errors"), "\n"))
}

// suggest returns the end of a sentence that offers the known word nearest to a
// wrong one, or all of them when none is near.
func suggest(wrong string, known []string) string {
	if near := nearest(wrong, known); near != "" {
		return "did you mean " + near + "?"
	}
	if len(known) == 0 {
		return "none is defined"
	}
	if len(known) > 24 {
		known = append(known[:24:24], "…")
	}
	return "choose from " + strings.Join(known, ", ")
}

// nearest returns the known word that wrong is most likely a typo of, or "".
func nearest(wrong string, known []string) string {
	if len(wrong) > 64 {
		return ""
	}
	best, least := "", min(len(wrong)/4+2, 4)
	for _, word := range known {
		if d := editDistance(strings.ToLower(wrong), strings.ToLower(word)); d < least {
			best, least = word, d
		}
	}
	return best
}

// editDistance is the Levenshtein distance in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
