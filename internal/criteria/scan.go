package criteria

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenWord
	tokenAnd
	tokenNot
	tokenComma
	tokenOpen
	tokenClose
)

var (
	punctuation = map[byte]tokenKind{',': tokenComma, '(': tokenOpen, ')': tokenClose}
	keywords    = map[string]tokenKind{"and": tokenAnd, "not": tokenNot}
)

type token struct {
	kind       tokenKind
	text       string // without quotes
	start, end int    // in bytes
}

func (t token) String() string {
	if t.kind == tokenEnd {
		return "the end"
	}
	return quote(t.text)
}

// scan splits text into tokens, the last of which is the end.
func scan(text string) ([]token, error) {
	for i, r := range text {
		control := unicode.IsControl(r) && !unicode.IsSpace(r)
		if r == utf8.RuneError || control {
			return nil, fmt.Errorf("unreadable text %s", place(text, i))
		}
	}
	var tokens []token
	for i := skipSpace(text, 0); i < len(text); i = skipSpace(text, tokens[len(tokens)-1].end) {
		if kind, ok := punctuation[text[i]]; ok {
			tokens = append(tokens, token{kind, text[i : i+1], i, i + 1})
			continue
		}
		word, err := scanWord(text, i)
		if err != nil {
			return nil, err
		}
		tokens = append(tokens, word)
	}
	return append(tokens, token{start: len(text), end: len(text)}), nil
}

func skipSpace(text string, i int) int {
	return len(text) - len(strings.TrimLeftFunc(text[i:], unicode.IsSpace))
}

// scanWord reads up to the first space or punctuation outside quotes.
func scanWord(text string, start int) (token, error) {
	var word strings.Builder
	i, opening := start, -1
	for i < len(text) {
		r, size := utf8.DecodeRuneInString(text[i:])
		quoted := opening >= 0
		_, isPunctuation := punctuation[text[i]]
		endsWord := isPunctuation || unicode.IsSpace(r)
		if endsWord && !quoted {
			break
		}
		escape := strings.HasPrefix(text[i:], `\"`) || strings.HasPrefix(text[i:], `\\`)
		switch {
		case r == '"' && quoted:
			opening = -1
		case r == '"':
			opening = i
		case quoted && escape:
			i++
			word.WriteByte(text[i])
		default:
			word.WriteRune(r)
		}
		i += size
	}
	if opening >= 0 {
		return token{}, fmt.Errorf("the quote %s is never closed", place(text, opening))
	}
	kind, ok := keywords[strings.ToLower(text[start:i])]
	if !ok {
		kind = tokenWord
	}
	return token{kind, word.String(), start, i}, nil
}

// place says where a byte of text is, counting characters from 1.
func place(text string, offset int) string {
	return fmt.Sprintf("at character %d", utf8.RuneCountInString(text[:offset])+1)
}

// quote keeps a name short, because errors travel in a SIP header.
func quote(name string) string {
	const most = 40
	if utf8.RuneCountInString(name) > most {
		return fmt.Sprintf("%.*q...", most, name)
	}
	return fmt.Sprintf("%q", name)
}

// quotedIfNeeded returns text as scanWord reads it back.
func quotedIfNeeded(text string) string {
	if !strings.ContainsAny(text, `,()"`) && !strings.ContainsFunc(text, unicode.IsSpace) {
		return text
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}
