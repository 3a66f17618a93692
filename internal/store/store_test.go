package store

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

func TestReopenKeepsContentsAndRevisions(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: filepath.Join(t.TempDir(), "new [1]", "data")}
	s := open(t, opts)
	var revision uint64
	for i := range 4 {
		revision = put(t, s, "large", revision, noise(1<<20+i))
		tombstone := put(t, s, fmt.Sprint("deleted", i), 0, nil)
		check(t, s.compact(t.Context()))
		put(t, s, fmt.Sprint("later", i), 0, []byte("x"))
		seq := add(t, s.Journal("presence"), []byte{byte(i)})
		check(t, s.Journal("presence").Trim(t.Context(), seq+uint64(i%2)))
		want := contents(t, s)
		check(t, s.Close())

		s = open(t, opts)
		if !maps.Equal(contents(t, s), want) || get(t, s, fmt.Sprint("deleted", i)).Revision != tombstone {
			t.Fatalf("restart %d changed the contents", i)
		}
	}
	info, err := os.Stat(opts.Dir)
	check(t, err)
	if info.Mode().Perm() != 0o700 {
		t.Errorf("the directory's mode is %v", info.Mode())
	}
}

func TestSecondServerIsRefused(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	open(t, opts)
	if _, err := Open(t.Context(), opts); !errors.Is(err, ErrLocked) || !strings.Contains(err.Error(), opts.Dir) {
		t.Errorf("got %v", err)
	}
}

func TestClosedStoreIsUnavailable(t *testing.T) {
	t.Parallel()
	s := open(t, Options{Dir: t.TempDir()})
	check(t, s.Close())
	if err := s.Commit(t.Context(), []Record{{Key: "k"}})[0].Err; !errors.Is(err, ErrUnavailable) {
		t.Errorf("got %v", err)
	}
}

func TestBadOptions(t *testing.T) {
	t.Parallel()
	single := t.TempDir()
	check(t, open(t, Options{Dir: single}).Close())
	for want, change := range map[string]func(*Options){
		"needs a data directory":   func(o *Options) { o.Dir = "" },
		"needs a name":             func(o *Options) { o.Node = "" },
		"needs a secret":           func(o *Options) { o.Secret = "" },
		"two other nodes":          func(o *Options) { o.Peers = nil },
		"not both":                 func(o *Options) { o.NATS = o.Peers },
		"not a host and a port":    func(o *Options) { o.Listen = "127.0.0.1" },
		"its key and a CA":         func(o *Options) { o.TLSCert = "node.pem" },
		"cannot be negative":       func(o *Options) { o.HistoryBytes = -1 },
		"made for single-node use": func(o *Options) { o.Dir = single },
	} {
		opts := clusterOptions(t)[0]
		change(&opts)
		if _, err := Open(t.Context(), opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestHistoryIsCapped(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir(), HistoryBytes: 100 << 10}
	s := open(t, opts)
	for range 100 {
		add(t, s.Journal("history"), noise(10<<10))
	}
	if n := len(replay(t, s.Journal("history"), time.Time{})); n != 9 {
		t.Errorf("%d batches of 10 KiB are kept in 100 KiB", n)
	}
	check(t, s.Close())

	opts.HistoryAge = time.Second
	s = open(t, opts)
	eventually(t, "the history has expired", func() bool { return len(replay(t, s.Journal("history"), time.Time{})) == 0 })
	check(t, s.Close())
	if seq := add(t, open(t, opts).Journal("history"), nil); seq != 101 {
		t.Errorf("the next batch is number %d", seq)
	}
}

// format1 returns a copy of a directory that format version 1 wrote.
func format1(t *testing.T) Options {
	t.Helper()
	opts := Options{Dir: t.TempDir(), HistoryAge: 100 * 365 * 24 * time.Hour}
	check(t, os.CopyFS(opts.Dir, os.DirFS(testkit.Testdata("store/format-1"))))
	return opts
}

func TestFormat1StaysReadable(t *testing.T) {
	t.Parallel()
	want := map[string]string{
		"in the snapshot": "one",
		"after it":        strings.Repeat("compressed ", 100),
		"presence 0":      "a batch of presence",
		"ledger 0":        "a batch of ledger",
		"history 0":       "a batch of history",
	}
	if got := contents(t, open(t, format1(t))); !maps.Equal(got, want) {
		t.Errorf("the directory holds %v", got)
	}
	backup, err := os.ReadFile(testkit.Testdata("store/format-1.backup"))
	check(t, err)
	if got := restored(t, backup); !maps.Equal(got, want) {
		t.Errorf("the backup holds %v", got)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	t.Parallel()
	opts := format1(t)
	check(t, os.WriteFile(filepath.Join(opts.Dir, formatFile), []byte("mcserver 2\n"), 0o600))
	if _, err := Open(t.Context(), opts); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a newer directory got %v", err)
	}

	opts = format1(t)
	s := open(t, opts)
	for _, st := range []*stream{s.records, s.Journal("ledger").stream} {
		_, err := st.append(t.Context(), [][]byte{{formatVersion + 1, plain}}, nil)
		check(t, err)
	}
	if err := s.Journal("ledger").Backwards(t.Context(), 0, nil); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a newer batch got %v", err)
	}
	check(t, s.Close())
	if _, err := Open(t.Context(), opts); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a newer record got %v", err)
	}
}

// BenchmarkCommit rewrites 1,000 keys with values of 1.5 kB, half of which compresses.
func BenchmarkCommit(b *testing.B) {
	for _, kind := range []string{"single", "cluster"} {
		b.Run(kind, func(b *testing.B) {
			all := []Options{{Dir: b.TempDir()}}
			if kind == "cluster" {
				all = clusterOptions(b)
			}
			s := openAll(b, all...)[0]
			records, random := make([]Record, 1000), noise(1000*750)
			for i := range records {
				records[i] = Record{Key: fmt.Sprintf("sip:group-%d@example.org", i), Value: make([]byte, 1500)}
				copy(records[i].Value, random[i*750:][:750])
			}
			for _, size := range []int{1, 10, 200} {
				b.Run(fmt.Sprint(size), func(b *testing.B) {
					for next := 0; b.Loop(); next = (next + size) % len(records) {
						for i, result := range s.Commit(b.Context(), records[next:next+size]) {
							check(b, result.Err)
							records[next+i].Revision = result.Revision
						}
					}
					b.ReportMetric(float64(b.N*size)/b.Elapsed().Seconds(), "records/s")
				})
			}
		})
	}
}
