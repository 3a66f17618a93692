package config

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcserver/internal/test/testkit"
)

var documentedKey = regexp.MustCompile("(?m)^\\| `([a-z_.0-9]+)` \\| (.+?) \\| (reload|restart) \\|")

func manual(t *testing.T) string {
	return mustRead(t, filepath.Join(testkit.Root(), "docs", "configuration.md"))
}

func TestTheManualListsEveryKey(t *testing.T) {
	want := map[string]string{}
	for section, names := range keys {
		for _, name := range names {
			if key := strings.TrimPrefix(section+"."+name, "."); keys[key] == nil {
				want[key] = "reload"
			}
		}
	}
	for _, setting := range fixedAtStart {
		if keys[setting.key] == nil {
			want[setting.key] = "restart"
		}
	}
	page := manual(t)
	for _, row := range documentedKey.FindAllStringSubmatch(page, -1) {
		equal(t, row[1], row[3], want[row[1]])
		delete(want, row[1])
	}
	equal(t, "keys left out", slices.Sorted(maps.Keys(want)), nil)
	for _, right := range rightNames {
		if !strings.Contains(page, "| `"+right+"` |") {
			t.Errorf("the right %s is left out", right)
		}
	}
}

// A default in code style is one that can be written in the file to no effect.
func TestTheManualGivesTheDefaults(t *testing.T) {
	read := func(text string) (Config, string) {
		c, err := Parse("site.yaml", []byte(head+text), ".")
		if err != nil {
			t.Fatal(err)
		}
		fingerprint := c.Directory.Fingerprint()
		c.Directory, c.Doubts = nil, nil
		return *c, fingerprint
	}
	for _, row := range documentedKey.FindAllStringSubmatch(manual(t), -1) {
		text, isValue := strings.CutPrefix(row[2], "`")
		if !isValue {
			continue
		}
		text = strings.TrimSuffix(text, "`")
		path := strings.Split(row[1], ".")
		if slices.Contains(path, "multicast") {
			continue // it has no effect without an address
		}
		var without string
		switch path[0] {
		case "clients":
			without, text = "clients: {listen: ':1'}", "clients: {listen: ':1', "+path[1]+": "+text+"}"
		case "users", "groups":
			without, text = path[0]+": {id: 'tel:1'}", path[0]+": {id: 'tel:1', "+path[1]+": "+text+"}"
		default:
			text = strings.Join(path, ": {") + ": " + text + strings.Repeat("}", len(path)-1)
		}
		got, gotDirectory := read(text)
		want, wantDirectory := read(without)
		equal(t, text, got, want)
		equal(t, text, gotDirectory, wantDirectory)
	}
}
