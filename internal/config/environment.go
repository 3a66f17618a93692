package config

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"mcserver/internal/charset"
)

// EnvironmentFile is the file beside the YAML that holds the variables which the
// process does not have. With it, a command sees the same secrets as the service.
const EnvironmentFile = "environment"

// variable returns what ${name} stands for, or "".
func (l *loader) variable(name string) string {
	if content, set := os.LookupEnv(name); set {
		return content
	}
	if l.environment == nil {
		l.environment = l.readEnvironment()
	}
	return l.environment[name]
}

func (l *loader) readEnvironment() map[string]string {
	path := filepath.Join(l.dir, EnvironmentFile)
	data, err := readFile(path)
	if err == nil {
		data, err = charset.Decode(data, "")
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		l.warnf(place{file: path, line: 1}, "its variables are not read: %v", err)
	}
	return parseEnvironment(string(data))
}

var (
	// assignment follows systemd's EnvironmentFile. A value is in single quotes, in double quotes, or runs to the end of the line.
	assignment     = regexp.MustCompile(`(?m)^[ \t]*(?:export +)?([A-Za-z_]\w*)[ \t]*=[ \t]*(?:'([^']*)'|"((?s:\\.|[^"\\])*)"|((?s:\\.|[^\n\\])*))`)
	escapeInQuotes = regexp.MustCompile("\\\\(?:\n|([\"\\\\`$]))")
	escape         = regexp.MustCompile(`\\(?:\n|(.))`)
)

func parseEnvironment(text string) map[string]string {
	variables := map[string]string{}
	for _, match := range assignment.FindAllStringSubmatch(strings.ReplaceAll(text, "\r\n", "\n"), -1) {
		name, singleQuoted, doubleQuoted, bare := match[1], match[2], match[3], strings.TrimSpace(match[4])
		variables[name] = singleQuoted + escapeInQuotes.ReplaceAllString(doubleQuoted, "$1") + escape.ReplaceAllString(bare, "$1")
	}
	return variables
}
