package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestContractOnSingleNode(t *testing.T) {
	t.Parallel()
	s := open(t, Options{Dir: t.TempDir()})
	testContract(t, s, s)
}

func TestContractOnEmbeddedCluster(t *testing.T) {
	t.Parallel()
	stores := openAll(t, clusterOptions(t)...)
	testContract(t, stores[0], stores[1])
	testBroadcast(t, stores[0], stores[1])
	testJournalsFollowTheRecords(t, stores)
	testMembership(t, stores)
}

// startOutsideCluster runs the NATS servers nats-a, nats-b and nats-c, and returns their addresses for clients.
func startOutsideCluster(t *testing.T) (clients []string, servers map[string]*child) {
	t.Helper()
	dir := t.TempDir()
	binary := filepath.Join(dir, "nats-server")
	if out, err := exec.Command("go", "build", "-o", binary, "github.com/nats-io/nats-server/v2").CombinedOutput(); err != nil {
		t.Fatalf("build nats-server: %v\n%s", err, out)
	}
	addresses := freeAddresses(t, 6)
	clients, routes := addresses[:3], addresses[3:]
	servers = map[string]*child{}
	for i, node := range []string{"nats-a", "nats-b", "nats-c"} {
		config := filepath.Join(dir, node+".conf")
		check(t, os.WriteFile(config, fmt.Appendf(nil, `
			server_name: %s
			listen: %q
			jetstream { store_dir: %q, sync_interval: always, max_file_store: 4GB }
			cluster { name: site, listen: %q, routes: ["nats://%s"] }`,
			node, clients[i], filepath.Join(dir, node), routes[i], strings.Join(routes, `", "nats://`)), 0o600))
		servers[node] = startProcess(t, exec.Command(binary, "-c", config))
	}
	return clients, servers
}

func TestContractOnOutsideCluster(t *testing.T) {
	t.Parallel()
	clients, _ := startOutsideCluster(t)
	var all []Options
	for _, node := range []string{"a", "b", "c"} {
		all = append(all, Options{Dir: t.TempDir(), Node: node, NATS: clients})
	}
	stores := openAll(t, all...)
	testContract(t, stores[0], stores[1])
	testBroadcast(t, stores[0], stores[1])

	twin := Options{Dir: t.TempDir(), Node: "a", NATS: clients}
	if _, err := Open(t.Context(), twin); err == nil || !strings.Contains(err.Error(), `"a" is in use`) {
		t.Errorf("a second node named a got %v", err)
	}
	testMembership(t, stores)
}

// testContract checks what every kind of store promises. a and b are two nodes
// of an empty store, or the same one.
func testContract(t *testing.T, a, b *Store) {
	for _, test := range []struct {
		name string
		run  func(t *testing.T, a, b *Store)
	}{
		{"restore and back up", testRestoreAndBackUp},
		{"compare and swap", testCompareAndSwap},
		{"one conflict does not fail the rest", testOneConflict},
		{"any text is a key", testKeys},
		{"large commits", testLargeCommits},
		{"racing writers", testRacingWriters},
		{"watch", testWatch},
		{"tombstones", testTombstones},
		{"compaction", testCompaction},
		{"journal", testJournal},
		{"follow", testFollow},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, a, b) })
	}
}

func testRestoreAndBackUp(t *testing.T, a, b *Store) {
	want, backup := sampleBackup(t)
	check(t, a.Restore(t.Context(), bytes.NewReader(backup)))
	if !maps.Equal(contents(t, b), want) {
		t.Error("the restored store differs from the original")
	}
	if err := b.Restore(t.Context(), bytes.NewReader(backup)); !errors.Is(err, ErrNotEmpty) {
		t.Errorf("a second restore got %v", err)
	}
	var again bytes.Buffer
	check(t, Backup(t.Context(), b.opts, &again))
	if !maps.Equal(restored(t, again.Bytes()), want) {
		t.Error("the running store's backup differs from the original")
	}
}

func testCompareAndSwap(t *testing.T, a, b *Store) {
	if r := get(t, a, "group"); r.Revision != 0 || r.Value != nil {
		t.Fatalf("an absent key gave %v", r)
	}
	first := put(t, a, "group", 0, []byte("one"))
	second := put(t, b, "group", first, []byte("two"))
	for _, stale := range []uint64{0, first, second + 1} {
		if err := a.Commit(t.Context(), []Record{{"group", stale, []byte("lost")}})[0].Err; !errors.Is(err, ErrConflict) {
			t.Errorf("a write at revision %d of %d got %v", stale, second, err)
		}
	}
	clear(get(t, a, "group").Value) // the caller's copy is its own
	if r := get(t, a, "group"); second <= first || r.Revision != second || string(r.Value) != "two" {
		t.Errorf("after revisions %d and %d, got %v", first, second, r)
	}
}

func testOneConflict(t *testing.T, a, b *Store) {
	put(t, a, "taken", 0, []byte("first"))
	results := b.Commit(t.Context(), []Record{{"left", 0, []byte("l")}, {"taken", 0, []byte("x")}, {"right", 0, []byte("r")}})
	want := []Result{{Revision: get(t, a, "left").Revision}, {Err: ErrConflict}, {Revision: get(t, a, "right").Revision}}
	if !slices.Equal(results, want) || want[0].Revision == 0 || string(get(t, a, "taken").Value) != "first" {
		t.Errorf("got %v, want %v", results, want)
	}
}

func testKeys(t *testing.T, a, b *Store) {
	keys := []string{"", " ", "*", ">", "a.b", "a..b", "A.B", "sip:zoë@example.org;x=\r\nPUB", "\x00\xff", strings.Repeat("k", 70000)}
	for i, key := range keys {
		put(t, a, key, 0, []byte{byte(i)})
	}
	all := contents(t, b)
	for i, key := range keys {
		if all[key] != string([]byte{byte(i)}) {
			t.Errorf("key %d holds %q", i, all[key])
		}
	}
}

func testLargeCommits(t *testing.T, a, b *Store) {
	records := []Record{{Key: "huge", Value: noise(1 << 20)}}
	for i := range 2500 {
		records = append(records, Record{Key: fmt.Sprint("many/", i), Value: noise(100 + i%200)})
	}
	for _, result := range a.Commit(t.Context(), records) {
		check(t, result.Err)
	}
	all := contents(t, b)
	for _, r := range records {
		if all[r.Key] != string(r.Value) {
			t.Fatalf("%s differs", r.Key)
		}
	}
}

func testRacingWriters(t *testing.T, a, b *Store) {
	const each = 15
	var writers sync.WaitGroup
	for _, s := range []*Store{a, b, a, b} {
		writers.Go(func() {
			for done := 0; done < each; {
				r, err := s.Get(t.Context(), "counter")
				if err == nil {
					r.Value = append(r.Value, '+')
					err = s.Commit(t.Context(), []Record{r})[0].Err
				}
				if err == nil {
					done++
				} else if !errors.Is(err, ErrConflict) {
					t.Error(err)
					return
				}
			}
		})
	}
	writers.Wait()
	if n := len(get(t, a, "counter").Value); n != 4*each {
		t.Errorf("%d increments made %d", 4*each, n)
	}
}

func watch(t *testing.T, s *Store, after uint64) <-chan Record {
	seen := make(chan Record, 10000)
	background(t, func(ctx context.Context) {
		if err := s.Watch(ctx, after, func(r Record, _ bool) { seen <- r }); !errors.Is(err, context.Canceled) {
			t.Errorf("Watch returned %v", err)
		}
	})
	return seen
}

func testWatch(t *testing.T, a, b *Store) {
	put(t, a, "before", 0, []byte("x"))
	_, position, err := b.Load(t.Context())
	check(t, err)
	want := []Record{{"between", put(t, a, "between", 0, []byte("x")), []byte("x")}}
	seen := watch(t, b, position)
	var revision uint64
	for i := range 30 {
		key, value := "watched", []byte(strings.Repeat("v", i%3))
		if !a.Clustered() { // a single node does not promise every version
			key, revision = fmt.Sprint(key, i), 0
		}
		revision = put(t, []*Store{a, b}[i%2], key, revision, value)
		want = append(want, Record{key, revision, value})
	}
	for _, w := range want {
		if r := receive(t, seen); r.Key != w.Key || r.Revision != w.Revision || !bytes.Equal(r.Value, w.Value) {
			t.Fatalf("saw %v, want %v", r, w)
		}
	}
}

func testTombstones(t *testing.T, a, b *Store) {
	live := put(t, a, "gone", 0, []byte("x"))
	tombstone := put(t, a, "gone", live, nil)
	check(t, a.forget(t.Context(), time.Now().Add(-tombstoneAge)))
	if r := get(t, b, "gone"); r.Revision != tombstone || len(r.Value) > 0 {
		t.Errorf("got %v, want a tombstone at %d", r, tombstone)
	}
	if _, loaded := contents(t, b)["gone"]; loaded {
		t.Error("Load returned a deleted key")
	}
	check(t, a.forget(t.Context(), time.Now().Add(time.Second)))
	if r := get(t, b, "gone"); r.Revision != 0 {
		t.Errorf("an old tombstone is still there: %v", r)
	}
	if err := b.Commit(t.Context(), []Record{{"gone", live, []byte("revived")}})[0].Err; !errors.Is(err, ErrConflict) {
		t.Errorf("a write from before the deletion got %v", err)
	}
	put(t, b, "gone", 0, []byte("new"))
}

func testCompaction(t *testing.T, a, b *Store) {
	want := contents(t, a)
	var revision uint64
	eventually(t, "the log is trimmed by itself", func() bool {
		revision = put(t, a, "rewritten", revision, noise(500<<10))
		state, err := a.records.state(t.Context())
		check(t, err)
		return state.FirstSeq > 1
	})
	want["rewritten"] = string(noise(500 << 10))
	if !maps.Equal(contents(t, b), want) {
		t.Error("compaction changed the contents")
	}
}

func testJournal(t *testing.T, a, b *Store) {
	writer, reader := a.Journal("ledger"), b.Journal("ledger")
	check(t, writer.Trim(t.Context(), 1<<40))
	if size, err := reader.Bytes(t.Context()); size != 0 || err != nil {
		t.Errorf("an emptied journal has %d bytes, %v", size, err)
	}
	var want []string
	var seqs []uint64
	var middle time.Time
	for i := range 40 {
		if i == 20 {
			time.Sleep(5 * time.Millisecond)
			middle = time.Now()
			time.Sleep(5 * time.Millisecond)
		}
		want = append(want, strings.Repeat(strconv.Itoa(i), i*i))
		seqs = append(seqs, add(t, writer, []byte(want[i])))
	}
	backwards := func(before uint64, limit int) (batches []string) {
		check(t, reader.Backwards(t.Context(), before, func(_ uint64, data []byte) bool {
			batches = slices.Insert(batches, 0, string(data))
			return len(batches) < limit
		}))
		return batches
	}
	same := func(what string, got, want []string) {
		t.Helper()
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %d batches, which are not the %d wanted", what, len(got), len(want))
		}
	}
	same("all", replay(t, reader, time.Time{}), want)
	same("since the middle", replay(t, reader, middle), want[20:])
	same("since the future", replay(t, reader, time.Now().Add(time.Hour)), nil)
	same("backwards", backwards(0, 100), want)
	same("a page backwards", backwards(seqs[30], 20), want[10:30])
	check(t, writer.Trim(t.Context(), 0))
	check(t, writer.Trim(t.Context(), seqs[35]))
	same("trimmed", replay(t, reader, time.Time{}), want[35:])
	same("trimmed, backwards", backwards(0, 100), want[35:])

	enough := errors.New("enough")
	if _, err := reader.Replay(t.Context(), time.Time{}, func(uint64, []byte) error { return enough }); !errors.Is(err, enough) {
		t.Errorf("Replay hid its callback's error: %v", err)
	}
	add(t, writer, noise(maxBatch))
	same("the largest batch", backwards(0, 1), []string{string(noise(maxBatch))})
	if _, err := writer.Append(t.Context(), noise(maxBatch+1)); err == nil {
		t.Error("an oversized batch was taken")
	}
}

func testFollow(t *testing.T, a, b *Store) {
	journal := a.Journal("presence")
	add(t, journal, []byte("trimmed"))
	check(t, journal.Trim(t.Context(), add(t, journal, []byte("0"))))
	seen := make(chan string, 100)
	background(t, func(ctx context.Context) {
		err := b.Journal("presence").Follow(ctx, 0, func(_ uint64, data []byte) { seen <- string(data) })
		if !errors.Is(err, context.Canceled) {
			t.Errorf("Follow returned %v", err)
		}
	})
	for i := 1; i < 30; i++ {
		add(t, journal, []byte(strconv.Itoa(i)))
	}
	got := receive(t, seen)
	for a.Clustered() && got != "0" { // a replica may not have trimmed yet
		got = receive(t, seen)
	}
	for i := 0; got == strconv.Itoa(i); i++ {
		if i == 29 {
			return
		}
		got = receive(t, seen)
	}
	t.Errorf("%q came out of order", got)
}

func testMembership(t *testing.T, stores []*Store) {
	view, _ := runHeartbeats(t, stores[0])
	_, stopB := runHeartbeats(t, stores[1])
	runHeartbeats(t, stores[2])
	eventually(t, "all three are present", func() bool { return view() == "healthy a b c" })
	stopB()
	check(t, stores[0].refresh(t.Context()))
	if members := stores[0].table.members(); slices.ContainsFunc(members, func(m Member) bool { return m.Node == "b" }) {
		t.Error("b did not leave at once")
	}
	check(t, stores[2].Close())
	eventually(t, "only a is present", func() bool { return view() == "healthy a" })
}
