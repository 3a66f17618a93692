package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/testkit"
)

// printed runs the command with its standard output in a file. So its callers cannot be parallel.
func (c explainCommand) printed(t *testing.T) (string, error) {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	stdout := os.Stdout
	os.Stdout = file
	runErr := c.Run()
	os.Stdout = stdout
	out, err := os.ReadFile(file.Name())
	if err != nil {
		t.Fatal(err)
	}
	return string(out), runErr
}

func TestExplainNamesFilesOnlyIfThereAreSeveralAndGoesOnAfterAMissingOne(t *testing.T) {
	standard, odd := testkit.Testdata("examples/mcptt/01-group-alert.request.sip"), testkit.Testdata("examples/clients/cims-sdk-alert.sip")
	if out, err := (explainCommand{Files: []string{standard}}).printed(t); err != nil || !strings.HasPrefix(out, "MESSAGE ") {
		t.Errorf("one file: %v\n%s", err, out)
	}
	files := []string{standard, filepath.Join(t.TempDir(), "missing"), odd}
	out, err := explainCommand{Files: files}.printed(t)
	if !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(out, "==> "+standard) || !strings.Contains(out, "\n\n==> "+odd+" <==\nMESSAGE ") {
		t.Errorf("three files: %v\n%s", err, out)
	}
	out, _ = explainCommand{Files: files, Summary: true, Departures: true, JSON: true}.printed(t)
	if !strings.HasPrefix(out, `{"messages":1,"requests":1,`) {
		t.Errorf("the summary of those that depart: %s", out)
	}
}
