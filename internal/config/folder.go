package config

import (
	"os"
	"path/filepath"
	"strings"
)

// An xmlSearch finds the .xml files in a folder and below it. It follows links, and
// skips hidden names, which editors, macOS and Kubernetes leave beside the real ones.
type xmlSearch struct {
	files, brokenLinks []string
	seen               map[string]bool // by real path, so that nothing is read twice and no loop is followed
}

func (s *xmlSearch) visit(path string) error {
	isXML := strings.EqualFold(filepath.Ext(path), ".xml")
	info, err := os.Stat(path)
	if err != nil && !isXML {
		s.brokenLinks = append(s.brokenLinks, path)
		return nil
	}
	if err != nil {
		return err
	}
	if info.IsDir() {
		return s.visitFolder(path)
	}
	if isXML && s.firstVisit(path) {
		s.files = append(s.files, path)
	}
	return nil
}

func (s *xmlSearch) visitFolder(path string) error {
	if !s.firstVisit(path) {
		return nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		if err := s.visit(filepath.Join(path, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

func (s *xmlSearch) firstVisit(path string) bool {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	first := !s.seen[path]
	s.seen[path] = true
	return first
}
