package procedures_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/testkit"
)

var update = flag.Bool("update", false, "write the outcomes into the transcripts instead of comparing them")

// dashes part a step's commands from its outcomes. testdata/transcripts/README.md describes the format.
const dashes = "----\n"

func TestTranscripts(t *testing.T) {
	root := testkit.Testdata("transcripts")
	paths, err := filepath.Glob(filepath.Join(root, "*", "*.txt"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no transcripts in %s: %v", root, err)
	}
	sent := documents{}
	for _, path := range paths {
		name := filepath.Base(filepath.Dir(path)) + "/" + strings.TrimSuffix(filepath.Base(path), ".txt")
		t.Run(name, func(t *testing.T) { replay(t, path, sent) })
	}
	t.Run("schemas", sent.validate)
}

// replay runs a transcript's steps, and compares or rewrites their outcomes.
func replay(t *testing.T, path string, sent documents) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	text := strings.ReplaceAll(string(data), "\r\n", "\n")
	if !strings.HasPrefix(text, "# TS ") && !strings.HasPrefix(text, "# RFC ") {
		t.Error("the first line must name the clause")
	}
	s, line := newScene(t, sent), 1
	var steps []string
	for step := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		commands, want, dashed := strings.Cut(step+"\n", dashes)
		got := s.play(commands)
		switch {
		case !dashed && got != "":
			t.Fatalf("%s:%d: a command without dashes must begin with \"given\"", path, line)
		case dashed && got == "":
			got = "nothing\n"
		}
		if got != want && !*update {
			t.Fatalf("%s:%d:\n%s%sgot:\n%swant:\n%s", path, line, commands, dashes, got, want)
		}
		if dashed {
			commands += dashes
		}
		steps, line = append(steps, commands+got), line+strings.Count(step, "\n")+2
	}
	if *update {
		if err := os.WriteFile(path, []byte(strings.Join(steps, "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// documents holds the XML that the server has sent, each with a transcript in which it did.
type documents map[string]string

func (d documents) validate(t *testing.T) {
	args := []string{"--noout", "--nonet", "--schema", testkit.Shared(t, "xsd/all.xsd")}
	xmllint, dir := testkit.Tool(t, "xmllint"), t.TempDir()
	if len(d) == 0 {
		t.Skip("skipped: the transcripts that were run sent nothing")
	}
	for document, transcript := range d {
		path := filepath.Join(dir, fmt.Sprintf("%s-%d.xml", filepath.Base(transcript), len(args)))
		if err := os.WriteFile(path, []byte(document), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	out, err := exec.CommandContext(t.Context(), xmllint, args...).CombinedOutput()
	if valid := strings.Count(string(out), " validates\n"); err == nil && valid == len(d) {
		t.Logf("%d different documents are valid", valid)
		return
	}
	for line := range strings.Lines(string(out)) {
		if !strings.HasSuffix(line, " validates\n") {
			t.Log(line)
		}
	}
	t.Errorf("xmllint: %v", err)
}
