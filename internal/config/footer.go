package config

import (
	"regexp"
	"slices"
	"strings"
)

// This file finds the rows that a spreadsheet has below its users: totals and footnotes.

var (
	// totalLabel matches what spreadsheets put beside a sum, such as "Total:", "Grand Total" and "Fire Count".
	totalLabel = regexp.MustCompile(`(?i)^([^:@]* )?((sub-?)?totals?|sum|count|average|summe|gesamt|gesamtergebnis|ergebnis|totale|totaal|totalt|suma|summa)( [^@]*|:)?$`)
	// figure matches a number however it is written, and an empty cell.
	figure = regexp.MustCompile(`^[\d\s.,%-]*$`)
)

func hasText(cell string) bool { return !figure.MatchString(cell) }

// isTotal reports whether a row is the label of a total, followed by nothing but figures.
func isTotal(columns, cells []string) bool {
	first := slices.IndexFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" })
	password := slices.Index(columns, "password")
	hasPassword := 0 <= password && password < len(cells) && strings.TrimSpace(cells[password]) != ""
	if first < 0 || hasPassword {
		return false
	}
	return !slices.ContainsFunc(cells[first+1:], hasText) && totalLabel.MatchString(strings.TrimSpace(cells[first]))
}

// A footerCheck finds a total or a footnote in words that totalLabel does not know:
// a last row that has only a bare name and figures, below rows that all have more.
type footerCheck struct {
	full, bare int // rows
	lastBare   int // its line, if the last row is bare
}

func (f *footerCheck) add(columns, cells []string, line int) {
	id := slices.Index(columns, "id")
	if id >= len(cells) {
		return
	}
	isURI := strings.ContainsAny(cells[id], ":@")
	if isURI || slices.ContainsFunc(cells[:id], hasText) || slices.ContainsFunc(cells[id+1:], hasText) {
		f.full++
		f.lastBare = 0
		return
	}
	f.bare++
	f.lastBare = line
}

func (f *footerCheck) report(s *source) {
	if f.lastBare > 0 && f.bare == 1 && f.full > 1 {
		s.warnf(place{s.file, f.lastBare, "id"}, "unlike the others, the last row has only an ID and perhaps numbers, but is read as a user; "+
			"delete it if it is a total or a footnote, or else write the ID in full")
	}
}
