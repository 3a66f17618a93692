package config

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"

	"mcserver/internal/charset"
)

// maxTitleRows bounds the search for the header.
const maxTitleRows = 20

// columnSynonyms maps alternative column names to the keys of a user in the YAML.
var columnSynonyms = map[string]string{
	"user_id": "id", "mc_id": "id", "mcptt_id": "id", "organisation": "organization",
	"aliases": "functional_aliases", "alias": "functional_aliases", "group": "groups",
}

// listColumns hold several values in a cell.
var listColumns = []string{"also_known_as", "emergency_contact", "functional_aliases", "groups", "implicit_affiliations"}

// readUsersCSV gives each row to readUser as the mapping that the YAML would
// have, so that the two cannot drift apart.
func (l *loader) readUsersCSV(v value) {
	file, data, ok := v.content()
	if !ok {
		l.incomplete = l.incomplete || v.present()
		return
	}
	text, err := charset.Decode(data, "")
	if err != nil {
		l.failEncoding(file, err)
		return
	}
	if !bytes.Contains(text, []byte("\n")) { // lines may end in CR alone, as old Mac spreadsheets save them
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	src := &source{loader: l, file: file, literal: true}
	rows, header := findHeader(text)
	if rows == nil {
		l.incomplete = true
		l.failf(place{file, 1, "id"}, "none of the first %d rows is a header with an id column, separated by commas, semicolons or tabs", maxTitleRows)
		return
	}
	line, _ := rows.FieldPos(0)
	columns := src.readColumns(header, line)
	for {
		cells, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return
		}
		if fault, ok := errors.AsType[*csv.ParseError](err); ok {
			l.incomplete = true
			l.failf(place{file: file, line: fault.StartLine}, "%v: put quotes around the cell, and double those inside it", fault.Err)
			continue
		}
		line, _ := rows.FieldPos(0)
		src.readRow(columns, cells, line)
	}
}

// findHeader returns the first row with an id column and a reader of the rows
// below it. The separator is whichever gives that row the most known columns.
func findHeader(text []byte) (rows *csv.Reader, header []string) {
	most := 0
	for _, separator := range ",;\t" {
		r := csv.NewReader(bytes.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
		for range maxTitleRows {
			cells, _ := r.Read() // a title need not be valid CSV
			known := slices.DeleteFunc(columnKeys(cells), func(key string) bool { return !slices.Contains(keys["users"], key) })
			if slices.Contains(known, "id") && len(known) > most {
				rows, header, most = r, cells, len(known)
				break
			}
		}
	}
	return rows, header
}

func columnKeys(header []string) []string {
	names := make([]string, len(header))
	for i, cell := range header {
		words := strings.FieldsFunc(strings.ToLower(cell), func(r rune) bool { return unicode.IsSpace(r) || r == '-' || r == '_' })
		name := strings.Join(words, "_")
		names[i] = cmp.Or(columnSynonyms[name], name)
	}
	return names
}

// skipped stands for a column that is not read.
const skipped = "-"

// readColumns returns each column's key, skipped, or "" for one without a name.
// Files exported from other systems have extra columns, so an unknown one is an
// error only if it looks like a typo.
func (s *source) readColumns(header []string, line int) []string {
	columns := columnKeys(header)
	for i, key := range columns {
		at := place{s.file, line, key}
		switch near := nearest(key, keys["users"]); {
		case key == "":
		case slices.Contains(columns[:i], key):
			s.failf(at, "the column is given twice")
			columns[i] = skipped
		case near == key:
		case near != "" && !slices.Contains(columns, near):
			s.failf(at, "unknown column; did you mean %s?", near)
			columns[i] = skipped
		default:
			s.warnf(at, "unknown column, skipped")
			columns[i] = skipped
		}
	}
	return columns
}

func (s *source) readRow(columns, cells []string, line int) {
	// In a row of the wrong length the cells may be shifted, so any could be the password.
	s.hideValues = len(cells) != len(columns)
	row := section{value: s.value("", &yaml.Node{Kind: yaml.MappingNode, Line: line}, line), known: make([]entry, 0, len(columns))}
	for i, cell := range cells {
		switch cell = strings.TrimSpace(cell); {
		case cell == "":
		case i >= len(columns) || columns[i] == "":
			s.incomplete = true
			row.failf("cell %d is in no named column: put quotes around a cell that holds the separator", i+1)
			return
		case columns[i] != skipped:
			row.known = append(row.known, entry{columns[i], s.value(columns[i], cellNode(columns[i], cell, line), line)})
		}
	}
	if len(row.known) > 0 {
		s.readUser(row, fromCSV)
	}
}

// cellNode copies the cell, which would otherwise keep its whole row in memory.
func cellNode(column, cell string, line int) *yaml.Node {
	if !slices.Contains(listColumns, column) {
		return &yaml.Node{Kind: yaml.ScalarNode, Value: strings.Clone(cell), Line: line}
	}
	list := &yaml.Node{Kind: yaml.SequenceNode, Line: line}
	for _, item := range splitList(cell) {
		list.Content = append(list.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: item, Line: line})
	}
	return list
}

// splitList splits a cell at spaces, commas, bars and semicolons, and drops the
// URI parameters that a semicolon also starts.
func splitList(cell string) []string {
	var items []string
	for _, word := range strings.FieldsFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == '|' }) {
		for i, part := range strings.Split(word, ";") {
			name, _, isParameter := strings.Cut(part, "=")
			if part != "" && (i == 0 || !isParameter || strings.Contains(name, ":")) {
				items = append(items, part)
			}
		}
	}
	return items
}
