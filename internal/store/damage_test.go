package store

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"mcserver/internal/store/natsprivate"
)

func blockPath(dir, stream string, number int) string {
	return natsprivate.Stream(dir, streamName(stream)).BlockFile(number)
}

// blocks returns the contents of every block file.
func blocks(t *testing.T, dir string) map[string]string {
	t.Helper()
	files, err := natsprivate.AllBlockFiles(dir)
	check(t, err)
	all := map[string]string{}
	for _, file := range files {
		file = filepath.Join(dir, file)
		b, err := os.ReadFile(file)
		check(t, err)
		all[file] = string(b)
	}
	return all
}

func edit(file string, change func([]byte) []byte) error {
	b, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	return os.WriteFile(file, change(b), 0o600)
}

// flip changes the byte at an offset, which counts from the end if it is negative.
func flip(offset int) func(string) error {
	return func(file string) error {
		return edit(file, func(b []byte) []byte {
			b[(offset+len(b))%len(b)] ^= 0x10
			return b
		})
	}
}

func TestDamageStopsEveryStart(t *testing.T) {
	t.Parallel()
	// The history's cap gives it small blocks, and the ledger is large enough for three.
	original := Options{Dir: t.TempDir(), HistoryBytes: 100 << 10}
	s := open(t, original)
	for i := range 9 {
		put(t, s, strconv.Itoa(i), 0, noise(100))
		add(t, s.Journal("history"), noise(10<<10))
	}
	check(t, s.Close())
	large := Options{Dir: t.TempDir()}
	s = open(t, large)
	for range 24 {
		add(t, s.Journal("ledger"), noise(maxBatch))
	}
	check(t, s.Close())

	cut := func(file string) error { return edit(file, func(b []byte) []byte { return b[:len(b)-5] }) }
	empty := func(file string) error { return os.Truncate(file, 0) }
	removeStream := func(file string) error { return os.RemoveAll(filepath.Join(file, "..", "..")) }
	for name, test := range map[string]struct {
		from          Options
		stream        string
		block         int
		damage        func(file string) error
		needsManifest bool // it is detected only after a clean stop
	}{
		"flipped in the middle":       {original, "records", 1, flip(700), false},
		"flipped in a length":         {original, "records", 1, flip(2), false},
		"flipped in the last message": {original, "records", 1, flip(-20), false},
		"acknowledged write cut":      {original, "records", 1, cut, false},
		"block emptied":               {original, "records", 1, empty, false},
		"only block deleted":          {original, "records", 1, os.Remove, false},
		"stream deleted":              {original, "records", 1, removeStream, false},
		"first block deleted":         {large, "ledger", 1, os.Remove, false},
		"middle block deleted":        {large, "ledger", 2, os.Remove, false},
		"last block deleted":          {large, "ledger", 3, os.Remove, false},
		"middle block cut":            {original, "history", 2, cut, false},
		"middle of history deleted":   {original, "history", 2, os.Remove, false},
		"start of history deleted":    {original, "history", 1, os.Remove, true},
	} {
		t.Run(name, func(t *testing.T) {
			opts := test.from
			opts.Dir = t.TempDir()
			check(t, os.CopyFS(opts.Dir, os.DirFS(test.from.Dir)))
			if !test.needsManifest {
				check(t, os.Remove(filepath.Join(opts.Dir, manifestFile)))
			}
			check(t, test.damage(blockPath(opts.Dir, test.stream, test.block)))
			evidence := blocks(t, opts.Dir)
			for range 2 {
				s, err := Open(t.Context(), opts)
				if err == nil {
					check(t, s.Close())
				}
				if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), streamName(test.stream)) {
					t.Fatalf("got %v", err)
				}
			}
			if !maps.Equal(blocks(t, opts.Dir), evidence) {
				t.Error("the refusal changed the blocks")
			}
		})
	}
}

func TestDamagedJournalCanBeGivenUp(t *testing.T) {
	t.Parallel()
	opts := format1(t)
	check(t, flip(30)(blockPath(opts.Dir, "history", 1)))
	_, refusal := Open(t.Context(), opts)
	d := dataDir{root: opts.Dir}
	for _, path := range []string{d.streamFiles("history").Dir, d.watermarkPath("history"), d.path(manifestFile)} {
		if refusal == nil || !strings.Contains(refusal.Error(), path) {
			t.Fatalf("%q does not name %s", refusal, path)
		}
		check(t, os.RemoveAll(path))
	}
	if got := contents(t, open(t, opts)); len(got) != 4 {
		t.Errorf("the store holds %v", got)
	}
}

func TestTornLastWriteIsNotDamage(t *testing.T) {
	t.Parallel()
	for name, tail := range map[string]func(block []byte) []byte{
		"in the header": func(block []byte) []byte { return block[:10] },
		"in the data":   func(block []byte) []byte { return block[:60] },
		"zeros":         func([]byte) []byte { return make([]byte, 4096) },
	} {
		t.Run(name, func(t *testing.T) {
			opts := Options{Dir: t.TempDir()}
			s := open(t, opts)
			revision := put(t, s, "group", 0, noise(200))
			check(t, s.Close())
			check(t, edit(blockPath(opts.Dir, "records", 1), func(b []byte) []byte { return append(b, tail(b)...) }))
			for range 2 {
				s = open(t, opts)
				revision = put(t, s, "group", revision, noise(200))
				check(t, s.Close())
			}
		})
	}
}
