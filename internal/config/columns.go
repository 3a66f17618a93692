package config

import (
	"bytes"
	"encoding/csv"
	"slices"
	"strings"
	"unicode"
)

// maxTitleRows bounds the search for the header.
const maxTitleRows = 20

// enabledColumn is the opposite of the key "disabled". Only a CSV has it.
const enabledColumn = "enabled"

// otherHeaders lists, for a user's key, the other headers that stand for it, the best first.
// They are written as squeeze gives them.
var otherHeaders = map[string][]string{
	"id":                    {"userid", "mcid", "mcpttid", "mcserviceid", "username", "user", "login", "sipuri", "uri", "email", "emailaddress"},
	"name":                  {"displayname", "fullname"},
	"organization":          {"organisation", "org", "agency"},
	"password":              {"sippassword"},
	"functional_aliases":    {"aliases", "alias", "functionalalias"},
	"groups":                {"group", "talkgroups", "talkgroup", "memberof"},
	"implicit_affiliations": {"implicitaffiliation", "affiliations"},
	enabledColumn:           {"active"},
}

// squeeze keeps what counts in a header: its letters and digits, in lower case.
func squeeze(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, header)
}

// headersOf returns every header that stands for a key, the best first.
func headersOf(key string) []string { return append([]string{squeeze(key)}, otherHeaders[key]...) }

func columnKeys() []string { return slices.Concat(keys["users"], []string{enabledColumn}) }

// matchColumns returns the key of each column, or "". Of several columns that could give a key, the best has it.
func matchColumns(header []string) []string {
	squeezed := make([]string, len(header))
	for i, cell := range header {
		squeezed[i] = squeeze(cell)
	}
	columns := make([]string, len(header))
	for _, key := range columnKeys() {
		for _, name := range headersOf(key) {
			if i := slices.Index(squeezed, name); i >= 0 {
				columns[i] = key
				break
			}
		}
	}
	return columns
}

// findHeader returns the row that has an id column and the most known ones, with
// any separator, and a reader of the rows below it.
func findHeader(text []byte) (rows *csv.Reader, header []string) {
	reader := func(separator rune) *csv.Reader {
		r := csv.NewReader(bytes.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
		return r
	}
	most, titleRows := 0, 0
	for _, separator := range ",;\t" {
		r := reader(separator)
		for row := range maxTitleRows {
			cells, _ := r.Read() // a title need not be valid CSV
			known := slices.DeleteFunc(matchColumns(cells), func(key string) bool { return key == "" })
			if slices.Contains(known, "id") && len(known) > most {
				rows, header, most, titleRows = reader(separator), cells, len(known), row
			}
		}
	}
	for i := 0; rows != nil && i <= titleRows; i++ {
		_, _ = rows.Read() // as above
	}
	return rows, header
}

// skipped stands for a column that is not read.
const skipped = "-"

// readColumns returns each column's key, skipped, or "" for one without a name.
// Files exported from other systems have extra columns, so an unknown one is an
// error only if it looks like a typo.
func (s *source) readColumns(header []string, line int) []string {
	columns := matchColumns(header)
	// Too many ordinary words are close to "name".
	typoTargets := slices.DeleteFunc(slices.Clone(keys["users"]), func(key string) bool { return key == "name" })
	for i, cell := range header {
		name := strings.Join(strings.Fields(strings.ToLower(cell)), "_")
		if columns[i] != "" || name == "" {
			continue
		}
		at := place{s.file, line, name}
		rival := slices.IndexFunc(columns, func(key string) bool { return key != "" && slices.Contains(otherHeaders[key], squeeze(cell)) })
		first := slices.IndexFunc(header, func(other string) bool { return squeeze(other) == squeeze(cell) })
		repeated := first < i && slices.Contains(keys["users"], columns[first])
		switch near := nearest(name, typoTargets); {
		case repeated && columns[first] != "name":
			s.failf(at, "the column is given twice")
		case rival >= 0:
			s.warnf(at, "skipped, since the column %.40q gives the %s", header[rival], columns[rival])
		case near != "" && squeeze(cell) != "" && !slices.Contains(columns, near):
			s.failf(at, "unknown column; did you mean %s?", near)
		default:
			s.warnf(at, "unknown column, skipped")
		}
		columns[i] = skipped
	}
	return columns
}
