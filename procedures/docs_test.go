package procedures_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcserver/internal/config"
	"mcserver/internal/test/testkit"
)

var link = regexp.MustCompile(`\]\(([^)#]+)[^)]*\)`)

func TestTheDocsNameFilesThatExist(t *testing.T) {
	for _, page := range []string{"docs/clauses.md", "docs/adhoc.md", "docs/calls.md", "testdata/transcripts/README.md"} {
		path := filepath.Join(testkit.Root(), page)
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(text)) {
			targets := link.FindAllStringSubmatch(line, -1)
			if len(targets) == 0 && strings.HasPrefix(line, "| TS ") && !strings.Contains(line, "| left out |") {
				t.Errorf("%s names no test for %s", page, line)
			}
			for _, target := range targets {
				if _, err := os.Stat(filepath.Join(filepath.Dir(path), target[1])); err != nil {
					t.Errorf("%s: %v", page, err)
				}
			}
		}
	}
}

func TestTheRailwayExampleLoads(t *testing.T) {
	if _, err := config.Load(filepath.Join(testkit.Root(), "examples", "railway", "site.yaml")); err != nil {
		t.Error(err)
	}
}
