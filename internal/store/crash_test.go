package store

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"mcserver/internal/store/natsprivate"
)

func metaPath(dir, stream, file string) string {
	return filepath.Join(natsprivate.Stream(dir, streamName(stream)).Dir, file)
}

func wantUsableMeta(t *testing.T, dir string) {
	t.Helper()
	for _, name := range streamNames {
		_, err := os.Stat(metaPath(dir, name, natsprivate.MetaFile))
		check(t, err)
		if unusable, err := natsprivate.Stream(dir, streamName(name)).HasUnusableMeta(); unusable || err != nil {
			t.Errorf("the meta files of the %s are unusable: %v", name, err)
		}
	}
}

func TestStreamsWithUnusableMetaFilesOpenWhole(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		file   string
		damage func(string) error
	}{
		"killed while it was created": {natsprivate.MetaSumFile, os.Remove},
		"killed while it was updated": {natsprivate.MetaSumFile, flip(3)},
		"altered":                     {natsprivate.MetaFile, flip(30)},
		"deleted":                     {natsprivate.MetaFile, os.Remove},
	} {
		t.Run(name, func(t *testing.T) {
			want, opts := contents(t, open(t, format1(t))), format1(t)
			wantUsableMeta(t, opts.Dir)
			for _, stream := range streamNames {
				check(t, test.damage(metaPath(opts.Dir, stream, test.file)))
			}
			for i := range 2 {
				s := open(t, opts)
				if got := contents(t, s); !maps.Equal(got, want) {
					t.Fatalf("start %d: the store holds %v", i, got)
				}
				put(t, s, strconv.Itoa(i), 0, []byte("new"))
				want[strconv.Itoa(i)] = "new"
				check(t, s.Close())
				wantUsableMeta(t, opts.Dir)
			}
		})
	}
}

func TestAClusterWithUnusableMetaFilesOpensWhole(t *testing.T) {
	t.Parallel()
	all := clusterOptions(t)
	stores := openAll(t, all...)
	put(t, stores[0], "group", 0, []byte("alert"))
	add(t, stores[0].Journal("ledger"), []byte("told"))
	want := contents(t, stores[0])
	closeAll(stores)
	for _, node := range all {
		check(t, os.RemoveAll(metaPath(node.Dir, recordsName, natsprivate.MetaSumFile)))
		check(t, os.RemoveAll(metaPath(node.Dir, "ledger", natsprivate.MetaSumFile)))
	}
	for _, s := range openAll(t, all...) {
		if got := contents(t, s); !maps.Equal(got, want) {
			t.Errorf("%s holds %v", s.opts.Node, got)
		}
		eventually(t, "the checksum is written again", func() bool {
			_, err := os.Stat(metaPath(s.opts.Dir, recordsName, natsprivate.MetaSumFile))
			return err == nil
		})
	}
}

// To trim everything, NATS marks the last message as removed in a new block, and then deletes the old blocks.
func TestAnInterruptedTrimIsFinished(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	s := open(t, opts)
	for range 3 {
		add(t, s.Journal("presence"), []byte("old"))
	}
	block := blockPath(opts.Dir, "presence", 1)
	untrimmed, err := os.ReadFile(block)
	check(t, err)
	check(t, s.Journal("presence").Trim(t.Context(), 4))
	check(t, s.Close())
	check(t, os.WriteFile(block, untrimmed, 0o600))
	check(t, os.Remove(filepath.Join(filepath.Dir(block), "index.db")))

	presence := open(t, opts).Journal("presence")
	if seq := add(t, presence, []byte("new")); seq != 4 {
		t.Errorf("the next batch is number %d", seq)
	}
	if got := replay(t, presence, time.Time{}); !slices.Equal(got, []string{"new"}) {
		t.Errorf("the journal holds %q", got)
	}
}

// The counter writes as fast as it can in every way, and prints each count that is acknowledged.
func init() {
	roles["counter"] = func(s *Store) {
		ctx := context.Background()
		must := func(err error) {
			if err != nil {
				panic(err)
			}
		}
		r, err := s.Get(ctx, "count")
		must(err)
		go func() {
			for {
				must(s.compact(ctx))
			}
		}()
		go func() {
			for {
				_, err := s.Journal("history").Append(ctx, noise(10<<10))
				must(err)
				seq, err := s.Journal("presence").Append(ctx, noise(rand.N(maxBatch)))
				must(err)
				must(s.Journal("presence").Trim(ctx, seq+1-min(seq, rand.N[uint64](8))))
			}
		}()
		for n := count(r) + 1; ; n++ {
			r.Value = fmt.Appendf(nil, "%d %s", n, noise(n%8/7<<20))
			result := s.Commit(ctx, []Record{r})[0]
			must(result.Err)
			r.Revision = result.Revision
			fmt.Println(n)
		}
	}
}

func count(r Record) int {
	digits, _, _ := strings.Cut(string(r.Value), " ")
	n, _ := strconv.Atoi(digits)
	return n
}

// STORE_TEST_KILLS sets the number of kills.
func TestKillIsNeverDamageOrLoss(t *testing.T) {
	t.Parallel()
	kills, err := strconv.Atoi(os.Getenv("STORE_TEST_KILLS"))
	if err != nil {
		kills = 8
	}
	opts := Options{Dir: t.TempDir(), HistoryBytes: 100 << 10}
	acknowledged := 0
	for i := range kills {
		counter := startChild(t, "counter", opts)
		// One kill in four may come while the store is starting.
		if i%4 > 0 && !counter.lines.Scan() {
			t.Fatal("the child stopped by itself")
		}
		time.Sleep(rand.N(100 * time.Millisecond))
		check(t, counter.Process.Kill())
		for more := true; more; more = counter.lines.Scan() {
			n, _ := strconv.Atoi(counter.lines.Text())
			acknowledged = max(acknowledged, n)
		}
		counter.kill()
		if i%2 == 0 {
			continue // the next child starts on what this one left
		}
		s := open(t, opts)
		if n := count(get(t, s, "count")); n < acknowledged {
			t.Fatalf("kill %d: %d was acknowledged, and the store has %d", i, acknowledged, n)
		}
		contents(t, s)
		check(t, s.Close())
	}
}
