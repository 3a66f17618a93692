// Package manual tests README.md and the pages in docs.
package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcserver/internal/test/testkit"
)

var (
	relativeLink = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor  = regexp.MustCompile(`[^\w -]`)
)

func TestEveryLinkLeadsToAFileAndHeading(t *testing.T) {
	readme := filepath.Join(testkit.Root(), "README.md")
	pages, err := filepath.Glob(filepath.Join(testkit.Root(), "docs", "*.md"))
	must(t, err)
	for _, page := range pages {
		if name := "docs/" + filepath.Base(page); !strings.Contains(read(t, readme), "("+name+")") {
			t.Errorf("README.md does not list %s", name)
		}
	}
	for _, page := range append(pages, readme, testkit.Testdata("transcripts/README.md")) {
		for _, link := range relativeLink.FindAllStringSubmatch(read(t, page), -1) {
			target, anchor := page, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
				continue
			}
			if anchor != "" && !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s: %s has no heading #%s", page, filepath.Base(target), anchor)
			}
		}
	}
}

func TestEveryImplementedClauseNamesATest(t *testing.T) {
	for line := range strings.Lines(read(t, filepath.Join(testkit.Root(), "docs", "clauses.md"))) {
		implemented := strings.HasPrefix(line, "| TS ") && !strings.Contains(line, "| left out |")
		if implemented && !relativeLink.MatchString(line) {
			t.Errorf("no test is named for %s", line)
		}
	}
}

// anchors returns the fragment that each heading of a page is linked by.
func anchors(page string) []string {
	var all []string
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(match[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
