package config

import (
	"os"
	"path/filepath"
	"testing"
)

func TestLinkedFoldersAreReadOnce(t *testing.T) {
	dir := t.TempDir()
	if err := os.MkdirAll(filepath.Join(dir, "..2026/groups"), 0o700); err != nil {
		t.Fatal(err)
	}
	const group = `<group><list-service uri="fire"><display-name>Fire North</display-name></list-service></group>`
	if err := os.WriteFile(filepath.Join(dir, "..2026/groups/fire.xml"), []byte(group), 0o600); err != nil {
		t.Fatal(err)
	}
	for link, target := range map[string]string{
		"..data": "..2026", "groups": "..data/groups", "again": "groups", "same.xml": "groups/fire.xml", "loop": ".", "gone": "absent",
	} {
		if err := os.Symlink(target, filepath.Join(dir, link)); err != nil {
			t.Fatal(err)
		}
	}
	c := mustLoad(t, head+"provisioning: {documents: '"+dir+"'}", nil)
	equal(t, "name", c.Directory.Group("sip:fire@example.org").Name, "Fire North")
	wantOnly(t, "warning", c.Warnings, "site.yaml:2: provisioning.documents: the link "+dir+"/gone cannot be followed")
}
