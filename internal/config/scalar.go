package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v4"
)

var variable = regexp.MustCompile(`\$\$\{|\$\{[A-Za-z_]\w*\}`)

// expand returns a scalar with its variables replaced, and the name of one that
// is unset or empty, if any is. It works on parsed values, so what a variable
// holds can never be taken for YAML.
func (v value) expand() (text, unset string) {
	switch {
	case !v.present():
		return "", ""
	case v.node.Kind != yaml.ScalarNode:
		v.failf("expected a single value")
		return "", ""
	case v.node.Style&yaml.TaggedStyle != 0 && v.node.Tag != "!!str":
		v.failf("put quotes around a value that starts with !")
		return "", ""
	case v.src.literal || !strings.Contains(v.node.Value, "${"):
		return v.node.Value, ""
	}
	return variable.ReplaceAllStringFunc(v.node.Value, func(match string) string {
		if match == "$${" {
			return "${"
		}
		name := match[2 : len(match)-1]
		content := v.src.variable(name)
		if content == "" {
			unset = name
		}
		return content
	}), unset
}

// convert reads a scalar with parse. A fault quotes the value as it was written,
// never what a variable holds.
func convert[T any](v value, fallback T, parse func(string) (T, error)) T {
	text, unset := v.expand()
	if unset != "" {
		v.failf("the environment variable %s is unset or empty", unset)
		return fallback
	}
	if !v.present() || v.node.Kind != yaml.ScalarNode {
		return fallback
	}
	result, err := parse(strings.TrimSpace(text))
	if err != nil {
		v.failf("%s: %v", v.quoted(), err)
		return fallback
	}
	return result
}

// mayHoldSecret matches a URL with credentials, and a key that has run into the
// value before it because a space or a line break is missing.
var mayHoldSecret = regexp.MustCompile(`(?is)(?://|:.*:).*@|(?:password|secret|token)\w*\s*[:=]`)

// quoted returns a scalar as it was written, unless it may hold a secret.
func (v value) quoted() string {
	secretKey := v.key == "cluster.nats" || v.key == "admin.tile_url" // URLs with passwords or API keys
	if v.src.hideValues || secretKey || mayHoldSecret.MatchString(v.node.Value) {
		return "the value"
	}
	return fmt.Sprintf("%.80q", v.node.Value)
}

// secret reads a credential without the line ends that a file or a command leaves around it.
func (v value) secret() string { return strings.Trim(v.exactSecret(), lineEnds) }

const lineEnds = "\r\n"

// exactSecret returns "", with a warning, for a credential that is unset or empty.
func (v value) exactSecret() string {
	text, unset := v.expand()
	switch {
	case unset != "":
		v.src.warnf(v.place, "the environment variable %s is unset or empty, so this credential is off", unset)
		return ""
	case strings.Trim(text, lineEnds) == "" && v.written:
		v.src.warnf(v.place, "the value is empty, so this credential is off")
	case !v.src.literal && v.present() && strings.Contains(variable.ReplaceAllString(v.node.Value, ""), "${"):
		// Shell syntax such as ${NAME:-default} must not silently become the password.
		v.failf("a variable is written ${NAME}, with letters, digits and _ only; write $${ for a literal ${")
	}
	return text
}

// text reads one line of text.
func (v value) text(fallback string) string { return cmp.Or(convert(v, "", parseText), fallback) }

// parseText refuses what could not be put in a header or in XML.
func parseText(text string) (string, error) {
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) || r == 0xFFFE || r == 0xFFFF }) {
		return "", errors.New("line breaks and control characters are not allowed")
	}
	return text, nil
}

// matching reads a text that fits a pattern, which wanted describes.
func (v value) matching(fallback string, pattern *regexp.Regexp, wanted string) string {
	return convert(v, fallback, func(text string) (string, error) {
		if !pattern.MatchString(text) {
			return "", errors.New("expected " + wanted)
		}
		return text, nil
	})
}

// oneOf reads one of some words in any letter case, and returns it as it is spelt here.
func (v value) oneOf(fallback string, words ...string) string {
	return convert(v, fallback, func(text string) (string, error) {
		i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, text) })
		if i < 0 {
			return "", errors.New("unknown; " + suggest(text, words))
		}
		return words[i], nil
	})
}

// path resolves a path against the configuration's folder. It may be written
// with backslashes, as on Windows.
func (v value) path(fallback string) string {
	path := filepath.FromSlash(strings.ReplaceAll(v.text(fallback), `\`, "/"))
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(v.src.dir, path)
}

// content reads the file that the value names.
func (v value) content() (path string, data []byte, ok bool) {
	if text, _ := v.expand(); strings.Contains(text, "-----BEGIN") { // perhaps a private key, so it is not quoted
		v.failf("expected the path of a file, not its content")
		return "", nil, false
	}
	path = v.path("")
	if path == "" {
		return "", nil, false
	}
	data, err := readFile(path)
	if err != nil {
		v.failf("%v", err)
	}
	return path, data, err == nil
}

func (v value) boolean(fallback bool) bool {
	return convert(v, fallback, func(text string) (bool, error) {
		switch strings.ToLower(text) {
		case "true", "yes", "y", "on", "1":
			return true, nil
		case "false", "no", "n", "off", "0":
			return false, nil
		}
		return false, errors.New("expected true or false")
	})
}

// integer reads a whole number from least to most.
func (v value) integer(fallback, least, most int) int {
	return convert(v, fallback, func(text string) (int, error) {
		n, err := strconv.Atoi(strings.ReplaceAll(text, "_", ""))
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("expected a whole number from %d to %d", least, most)
		}
		return n, nil
	})
}

// count reads a whole number from least to the largest int32.
func (v value) count(fallback, least int) int { return v.integer(fallback, least, math.MaxInt32) }

func (v value) metres(fallback float64) float64 {
	return convert(v, fallback, func(text string) (float64, error) {
		n, err := strconv.ParseFloat(text, 64)
		inRange := 0 <= n && n <= 1e6 // false for NaN
		if err != nil || !inRange {
			return 0, errors.New("expected a number of metres from 0 to 1000000")
		}
		return n, nil
	})
}

// duration reads Go's form, such as 1h30m, or whole days, such as 30d.
func (v value) duration(fallback, least time.Duration) time.Duration {
	return convert(v, fallback, func(text string) (time.Duration, error) {
		text = strings.ReplaceAll(text, " ", "")
		if days, ok := strings.CutSuffix(text, "d"); ok {
			if n, err := strconv.ParseUint(days, 10, 16); err == nil {
				text = fmt.Sprint(n*24, "h")
			}
		}
		d, err := time.ParseDuration(text)
		if err != nil {
			return 0, errors.New("expected a duration with its unit, such as 30s, 5m, 12h or 7d")
		}
		if d < least {
			return 0, fmt.Errorf("the least allowed is %v", least)
		}
		return d, nil
	})
}

var sizeUnits = map[string]int64{
	"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// size reads a number of bytes from least to most, with or without a unit.
func (v value) size(fallback, least, most int64) int64 {
	return convert(v, fallback, func(text string) (int64, error) {
		digits := strings.TrimRightFunc(text, unicode.IsLetter)
		n, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
		unit := sizeUnits[strings.ToLower(text[len(digits):])]
		if err != nil || unit == 0 || n < 0 {
			return 0, errors.New("expected a whole number of bytes, or a size such as 64KiB, 500MB or 2GiB")
		}
		if n > most/unit || n*unit < least {
			return 0, fmt.Errorf("expected from %d to %d bytes", least, most)
		}
		return n * unit, nil
	})
}
