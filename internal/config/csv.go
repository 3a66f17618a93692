package config

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"mcserver/internal/charset"
)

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
	text, err := l.decodeCSV(file, data)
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
	empty := true
	var footer footerCheck
	for {
		cells, err := rows.Read()
		if errors.Is(err, io.EOF) {
			if empty {
				l.warnf(place{file: file, line: line}, "there is no user below the header")
			}
			footer.report(src)
			return
		}
		if fault, ok := errors.AsType[*csv.ParseError](err); ok {
			l.incomplete = true
			l.failf(place{file: file, line: fault.StartLine}, "%v: put quotes around the cell, and double those inside it", fault.Err)
			continue
		}
		line, _ := rows.FieldPos(0)
		switch {
		case strings.TrimSpace(strings.Join(cells, "")) == "":
		case slices.Equal(cells, header): // as when two exports are joined
		case isTotal(columns, cells):
			l.warnf(place{file: file, line: line}, "skipped, since it looks like a row of totals; if it is a user, write the ID in full, as sip:NAME@DOMAIN")
		default:
			empty = false
			footer.add(columns, cells, line)
			src.readRow(columns, cells, line)
		}
	}
}

// decodeCSV falls back on Windows-1252, which is what a western Excel saves as "CSV".
func (l *loader) decodeCSV(file string, data []byte) ([]byte, error) {
	text, err := charset.Decode(data, "")
	if err == nil {
		return text, nil
	}
	partlyUTF8 := bytes.ContainsFunc(data, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError })
	if partlyUTF8 {
		return nil, err
	}
	before := data[:max(bytes.IndexRune(data, utf8.RuneError), 0)]
	l.warnf(place{file: file, line: 1 + bytes.Count(before, []byte("\n"))},
		`the file is not UTF-8, and is read as Windows-1252; check the accented letters, or save it as "CSV UTF-8"`)
	return charset.Decode(data, "windows-1252")
}

func (s *source) readRow(columns, cells []string, line int) {
	// In a row of the wrong length the cells may be shifted, so any could be the password.
	s.hideValues = len(cells) != len(columns)
	if s.hideValues {
		s.unevenRows[place{file: s.file, line: line}] = true
	}
	row := section{value: s.value("", &yaml.Node{Kind: yaml.MappingNode, Line: line}, line), known: make([]entry, 0, len(columns))}
	for i, cell := range cells {
		switch cell = strings.TrimSpace(cell); {
		case cell == "":
		case i >= len(columns) || columns[i] == "":
			s.incomplete = true
			row.failf("cell %d is in no named column: put quotes around a cell that holds the separator", i+1)
			return
		case columns[i] != skipped:
			cell = s.undoSpreadsheet(place{s.file, line, columns[i]}, cell)
			row.known = append(row.known, entry{columns[i], s.value(columns[i], cellNode(columns[i], cell, line), line)})
		}
	}
	if len(row.known) > 0 {
		s.readUser(row, fromCSV)
	}
}

var (
	wholeNumber  = regexp.MustCompile(`^(\d+)\.0+$`)
	rounded      = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$`)
	decimalComma = regexp.MustCompile(`,00?$`) // a third zero would make it a thousand
	// spacedName finds a bare name with a space in a list that is separated in another way.
	spacedName = regexp.MustCompile(`^[^:@]*([,;|][^:@]*[^\s,;|] +[^\s,;|]|[^\s,;|] +[^\s,;|][^:@]*[,;|])`)
)

// undoSpreadsheet takes back what a spreadsheet does to a cell that looks like a number, or says that it cannot.
func (s *source) undoSpreadsheet(at place, cell string) string {
	isText := at.key == "name" || at.key == "organization" || at.key == "role"
	isList := slices.Contains(listColumns, at.key)
	if isList && !strings.Contains(cell, ":") && spacedName.MatchString(cell) {
		s.warnf(at, "a space separates two names here, as a comma does; write a name of several words with hyphens")
	}
	if isText || !isDigit(cell[0]) {
		return cell
	}
	whole := wholeNumber.FindStringSubmatch(cell)
	switch {
	case strings.HasPrefix(at.key, "password"):
		if whole != nil || rounded.MatchString(cell) {
			s.warnf(at, "this looks like a number that a spreadsheet has rewritten, but is used as it is")
		}
	case at.key == "max_affiliations":
		if n, err := strconv.ParseFloat(decimalComma.ReplaceAllString(cell, ""), 64); err == nil {
			return strconv.FormatFloat(n, 'f', -1, 64)
		}
	case rounded.MatchString(cell):
		s.failf(at, "a spreadsheet has rounded this number; format the column as text, and enter it again")
	case whole != nil:
		return whole[1]
	}
	return cell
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
