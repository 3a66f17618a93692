package store

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// testTimeout bounds every wait in the tests. It is generous, for loaded machines.
const testTimeout = 90 * time.Second

// roles are what the test binary does when it is started as a child process.
var roles = map[string]func(*Store){}

func TestMain(m *testing.M) {
	if role := os.Getenv("STORE_TEST_ROLE"); role != "" {
		runChild(roles[role])
	}
	// NATS leaves a file store running if it is stopped just as it opens one.
	goleak.VerifyTestMain(m,
		goleak.IgnoreTopFunction("github.com/nats-io/nats-server/v2/server.(*fileStore).flushStreamStateLoop"),
		goleak.IgnoreTopFunction("github.com/nats-io/nats-server/v2/server/ats.Register.func1"))
}

func runChild(role func(*Store)) {
	go func() { // die with the parent
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	var opts Options
	if err := json.Unmarshal([]byte(os.Getenv("STORE_TEST_OPTIONS")), &opts); err != nil {
		panic(err)
	}
	opts.Log = testLog(opts.Node)
	s, err := Open(context.Background(), opts)
	if err != nil {
		panic(err)
	}
	role(s)
	os.Exit(0)
}

// testLog shows what the stores log if STORE_TEST_LOG is set.
func testLog(node string) *slog.Logger {
	if os.Getenv("STORE_TEST_LOG") == "" {
		return nil
	}
	return slog.New(slog.NewTextHandler(os.Stderr, nil)).With("node", node)
}

// A child is a process that the test started.
type child struct {
	*exec.Cmd
	lines *bufio.Scanner
}

// startChild runs the test binary in a role, under a wrapper such as strace if one is given.
func startChild(t *testing.T, role string, opts Options, wrapper ...string) *child {
	t.Helper()
	opts.Log = nil
	encoded, err := json.Marshal(opts)
	check(t, err)
	args := slices.Concat(wrapper, os.Args[:1])
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Env = append(os.Environ(), "STORE_TEST_ROLE="+role, "STORE_TEST_OPTIONS="+string(encoded))
	cmd.Stderr = os.Stderr
	return startProcess(t, cmd)
}

func startProcess(t *testing.T, cmd *exec.Cmd) *child {
	t.Helper()
	_, err := cmd.StdinPipe()
	check(t, err)
	out, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	c := &child{cmd, bufio.NewScanner(out)}
	t.Cleanup(c.kill)
	return c
}

func (c *child) kill() {
	_ = c.Process.Kill() // it may be dead already
	_ = c.Wait()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, opts Options) *Store {
	t.Helper()
	return openAll(t, opts)[0]
}

// openAll opens stores at the same time, as the nodes of a cluster need.
func openAll(t testing.TB, all ...Options) []*Store {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	stores := make([]*Store, len(all))
	var opening sync.WaitGroup
	for i, opts := range all {
		opts.Log = testLog(opts.Node)
		opening.Go(func() {
			var err error
			if stores[i], err = Open(ctx, opts); err != nil {
				t.Errorf("open %s: %v", opts.Node, err)
			}
		})
	}
	opening.Wait()
	t.Cleanup(func() {
		var closing sync.WaitGroup
		for _, s := range stores {
			if s != nil {
				closing.Go(func() {
					if err := s.Close(); err != nil {
						t.Error(err)
					}
				})
			}
		}
		closing.Wait()
	})
	if t.Failed() {
		t.FailNow()
	}
	return stores
}

// closeAll closes stores at the same time.
func closeAll(stores []*Store) {
	var closing sync.WaitGroup
	for _, s := range stores {
		closing.Go(func() { _ = s.Close() })
	}
	closing.Wait()
}

// freeAddresses returns loopback addresses below the ports that the system hands
// out, so that no outgoing connection takes one while its node is down.
func freeAddresses(t testing.TB, n int) (addresses []string) {
	t.Helper()
	for range 1000 {
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", 10000+rand.N(20000)))
		if err != nil {
			continue
		}
		defer listener.Close()
		if addresses = append(addresses, listener.Addr().String()); len(addresses) == n {
			return addresses
		}
	}
	t.Fatal("there is no free port")
	return nil
}

// clusterOptions describes the embedded nodes a, b and c.
func clusterOptions(t testing.TB) []Options {
	t.Helper()
	peers := freeAddresses(t, 3)
	var all []Options
	for i, node := range []string{"a", "b", "c"} {
		all = append(all, Options{Dir: t.TempDir(), Node: node, Listen: peers[i], Peers: peers, Secret: "p@ss:w/rd $2a$"})
	}
	return all
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Since(start) > testTimeout {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

// background runs fn until the returned function is called or the test ends.
func background(t testing.TB, fn func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { fn(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func receive[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(testTimeout):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func put(t testing.TB, s *Store, key string, revision uint64, value []byte) uint64 {
	t.Helper()
	result := s.Commit(t.Context(), []Record{{key, revision, value}})[0]
	check(t, result.Err)
	return result.Revision
}

func get(t testing.TB, s *Store, key string) Record {
	t.Helper()
	r, err := s.Get(t.Context(), key)
	check(t, err)
	return r
}

func add(t testing.TB, j *Journal, data []byte) uint64 {
	t.Helper()
	seq, err := j.Append(t.Context(), data)
	check(t, err)
	return seq
}

func replay(t testing.TB, j *Journal, since time.Time) (batches []string) {
	t.Helper()
	_, err := j.Replay(t.Context(), since, func(_ uint64, data []byte) error {
		batches = append(batches, string(data))
		return nil
	})
	check(t, err)
	return batches
}

// contents returns all that a store holds, by key or by journal and index.
func contents(t testing.TB, s *Store) map[string]string {
	t.Helper()
	records, _, err := s.Load(t.Context())
	check(t, err)
	all := map[string]string{}
	for _, r := range records {
		all[r.Key] = string(r.Value)
	}
	for _, name := range journalNames {
		for i, batch := range replay(t, s.Journal(name), time.Time{}) {
			all[fmt.Sprint(name, " ", i)] = batch
		}
	}
	return all
}

// noise returns bytes that do not compress, the same for the same size.
func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b) // it cannot fail
	return b
}

// runHeartbeats runs Heartbeat, and returns the latest view as text such as "healthy a b".
func runHeartbeats(t testing.TB, s *Store) (view func() string, stop func()) {
	var mu sync.Mutex
	var latest string
	stop = background(t, func(ctx context.Context) {
		s.Heartbeat(ctx, func() []byte { return []byte(s.opts.Node) }, func(v View) {
			words := []string{"unhealthy"}
			if v.Healthy {
				words[0] = "healthy"
			}
			for _, m := range v.Members {
				if v.Healthy && string(m.Info) != m.Node {
					t.Errorf("%s announces %q", m.Node, m.Info)
				}
				words = append(words, m.Node)
			}
			mu.Lock()
			defer mu.Unlock()
			latest = strings.Join(words, " ")
		})
	})
	return func() string {
		mu.Lock()
		defer mu.Unlock()
		return latest
	}, stop
}
