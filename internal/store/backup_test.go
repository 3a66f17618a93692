package store

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// sampleBackup returns the contents of a stopped single node, and its backup.
func sampleBackup(t testing.TB) (want map[string]string, backup []byte) {
	t.Helper()
	opts := Options{Dir: t.TempDir()}
	s := open(t, opts)
	put(t, s, "sip:fire-1@example.org", 0, []byte("alert"))
	put(t, s, "large", 0, noise(1200<<10))
	put(t, s, "deleted", put(t, s, "deleted", 0, []byte("x")), nil)
	for _, name := range journalNames {
		add(t, s.Journal(name), []byte("first of "+name))
		add(t, s.Journal(name), noise(2000))
	}
	want = contents(t, s)
	check(t, s.Close())
	var b bytes.Buffer
	check(t, Backup(t.Context(), opts, &b))
	return want, b.Bytes()
}

// restored returns the contents of a single node that was filled from a backup.
func restored(t testing.TB, backup []byte) map[string]string {
	t.Helper()
	opts := Options{Dir: t.TempDir()}
	_, err := Restore(t.Context(), opts, bytes.NewReader(backup))
	check(t, err)
	return contents(t, open(t, opts))
}

func TestRestoreRefusesBadBackupsAndWritesNothing(t *testing.T) {
	t.Parallel()
	_, backup := sampleBackup(t)
	flipped := slices.Clone(backup)
	flipped[len(flipped)/2] ^= 1
	s := open(t, Options{Dir: t.TempDir()})
	for name, test := range map[string]struct {
		backup []byte
		want   error
	}{
		"empty":       {nil, ErrDamaged},
		"other file":  {[]byte("domain: example.org\n"), ErrDamaged},
		"only header": {[]byte("mcserver backup 1\n"), ErrDamaged},
		"cut short":   {backup[:len(backup)-1], ErrDamaged},
		"flipped bit": {flipped, ErrDamaged},
		"two joined":  {slices.Concat(backup, backup), ErrDamaged},
		"newer":       {bytes.Replace(backup, []byte("backup 1"), []byte("backup 2"), 1), ErrNewerFormat},
	} {
		if err := s.Restore(t.Context(), bytes.NewReader(test.backup)); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
		if n := len(contents(t, s)); n > 0 {
			t.Fatalf("%s: %d things were written", name, n)
		}
	}
}

// An interruption is a function that serves as an empty reader, and runs when it is read.
type interruption func()

func (i interruption) Read([]byte) (int, error) {
	i()
	return 0, io.EOF
}

func TestUnfinishedRestoreStopsTheStart(t *testing.T) {
	t.Parallel()
	_, backup := sampleBackup(t)
	opts := Options{Dir: t.TempDir()}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := Restore(ctx, opts, io.MultiReader(bytes.NewReader(backup), interruption(cancel))); !errors.Is(err, context.Canceled) {
		t.Fatalf("the restore got %v", err)
	}
	if _, err := Open(t.Context(), opts); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestBackupOfRunningServerWithLongPath(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: filepath.Join(t.TempDir(), strings.Repeat("long", 40))}
	s := open(t, opts)
	put(t, s, "group", 0, []byte("alert"))
	var backup bytes.Buffer
	check(t, Backup(t.Context(), opts, &backup))
	if got := restored(t, backup.Bytes()); !maps.Equal(got, contents(t, s)) {
		t.Errorf("restored %v", got)
	}
	info, err := os.Stat(s.dir.path(socketDir, socketName))
	check(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the socket's mode is %v", info.Mode())
	}
}

func TestBackupNeedsADataDirectory(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "mistyped")
	if err := Backup(t.Context(), Options{Dir: dir}, new(bytes.Buffer)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func FuzzReadArchive(f *testing.F) {
	var seed bytes.Buffer
	archive := newArchiveWriter(&seed)
	check(f, archive.add(item{recordItem, "key", []byte("value")}))
	check(f, archive.add(item{batchItem, "ledger", []byte("batch")}))
	check(f, archive.close())
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, backup []byte) {
		err := readArchive(bytes.NewReader(backup), func(item) error { return nil })
		if err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrNewerFormat) {
			t.Errorf("an error of no known kind: %v", err)
		}
	})
}
