//go:build unix

package store

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func init() {
	roles["member"] = func(s *Store) {
		s.Heartbeat(context.Background(), func() []byte { return []byte(s.opts.Node) }, func(v View) { fmt.Println(v.Healthy) })
	}
}

// leader returns the node that leads the records.
func leader(t *testing.T, s *Store) string {
	t.Helper()
	var info struct{ Cluster struct{ Leader string } }
	eventually(t, "the records have a leader", func() bool {
		return s.records.ask(t.Context(), "INFO", struct{}{}, &info) == nil && info.Cluster.Leader != ""
	})
	return info.Cluster.Leader
}

// awaitView waits until the view begins as wanted, and logs how long that took.
func awaitView(t *testing.T, event string, view func() string, want string) {
	t.Helper()
	start := time.Now()
	eventually(t, event+" leads to "+want, func() bool { return strings.HasPrefix(view()+".", want) })
	t.Logf("%s: %q after %v", event, want, time.Since(start).Round(10*time.Millisecond))
}

// A testCluster is a cluster whose node a is in this process, and whose other two are
// children. The victim leads the records.
type testCluster struct {
	a                *Store
	view             func() string
	options          map[string]Options
	children         map[string]*child
	victim, survivor string
}

func startCluster(t *testing.T) testCluster {
	t.Helper()
	all := clusterOptions(t)
	c := testCluster{
		options:  map[string]Options{"b": all[1], "c": all[2]},
		children: map[string]*child{"b": startChild(t, "member", all[1]), "c": startChild(t, "member", all[2])},
		a:        open(t, all[0]),
	}
	c.view, _ = runHeartbeats(t, c.a)
	awaitView(t, "the start", c.view, "healthy a b c.")
	for c.victim = leader(t, c.a); c.victim == "a"; c.victim = leader(t, c.a) {
		check(t, c.a.records.ask(t.Context(), "LEADER.STEPDOWN", struct{}{}, new(struct{})))
	}
	c.survivor = map[string]string{"b": "c", "c": "b"}[c.victim]
	for lines := c.children[c.victim].lines; lines.Text() != "true"; {
		if !lines.Scan() {
			t.Fatal("the leader stopped by itself")
		}
	}
	return c
}

// awaitFailover waits until the victim has left the view, and fails if the survivor leaves it too.
func (c testCluster) awaitFailover(t *testing.T, event string) {
	t.Helper()
	awaitView(t, event, func() string {
		view := c.view()
		if !strings.Contains(view, " "+c.survivor) {
			t.Fatalf("the view lost the survivor: %s", view)
		}
		return view
	}, "healthy a "+c.survivor+".")
}

// overwrite sets a key, through as many elections as it takes.
func overwrite(t *testing.T, s *Store, key, value string) {
	t.Helper()
	eventually(t, "the write goes through", func() bool {
		r, err := s.Get(t.Context(), key)
		if err != nil {
			return false
		}
		if string(r.Value) == value { // an attempt that seemed to fail has taken effect
			return true
		}
		return s.Commit(t.Context(), []Record{{key, r.Revision, []byte(value)}})[0].Err == nil
	})
}

func TestLeaderIsKilledAndNodeIsCutOff(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	seen := watch(t, c.a, 0)
	overwrite(t, c.a, "group", "1")
	c.children[c.victim].kill()
	c.awaitFailover(t, "the leader's death")
	overwrite(t, c.a, "group", "2")

	check(t, c.children[c.survivor].Process.Signal(syscall.SIGSTOP))
	awaitView(t, "losing the majority", c.view, "unhealthy")
	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := c.a.Get(brief, "group"); !errors.Is(err, ErrUnavailable) {
		t.Errorf("without a majority, Get got %v", err)
	}
	brief, cancel = context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if err := c.a.Commit(brief, []Record{{Key: "unknown"}})[0].Err; !errors.Is(err, ErrUnavailable) {
		t.Errorf("without a majority, Commit got %v", err)
	}
	check(t, c.children[c.survivor].Process.Signal(syscall.SIGCONT))
	awaitView(t, "regaining the majority", c.view, "healthy a "+c.survivor+".")
	overwrite(t, c.a, "group", "3")
	startChild(t, "member", c.options[c.victim])
	awaitView(t, "the dead node's return", c.view, "healthy a b c.")

	var versions string
	for len(versions) < 3 {
		versions += string(receive(t, seen).Value)
	}
	if versions != "123" {
		t.Errorf("the watcher saw versions %s", versions)
	}
}

func TestLeaderIsPaused(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	seen := make(chan string, 10)
	background(t, func(ctx context.Context) {
		_ = c.a.Journal("ledger").Follow(ctx, 0, func(_ uint64, data []byte) { seen <- string(data) })
	})
	paused := c.children[c.victim]
	check(t, paused.Process.Signal(syscall.SIGSTOP))
	c.awaitFailover(t, "the leader's pause")
	eventually(t, "the ledger takes a batch", func() bool {
		_, err := c.a.Journal("ledger").Append(t.Context(), []byte("meanwhile"))
		return err == nil
	})
	if got := receive(t, seen); got != "meanwhile" {
		t.Errorf("the follower saw %q", got)
	}

	check(t, paused.Process.Signal(syscall.SIGCONT))
	awaitView(t, "its return", c.view, "healthy a b c.")
	defer time.AfterFunc(testTimeout, func() { _ = paused.Process.Kill() }).Stop()
	for _, healthy := range []string{"false", "true"} {
		for paused.lines.Text() != healthy {
			if !paused.lines.Scan() {
				t.Fatalf("the paused node never reported healthy = %s", healthy)
			}
		}
	}
}

func TestRollingRestartOverTLS(t *testing.T) {
	t.Parallel()
	all := clusterOptions(t)
	certificate := selfSigned(t)
	for i := range all {
		all[i].TLSCert, all[i].TLSKey, all[i].TLSCA = certificate, certificate, certificate
	}
	stores := openAll(t, all...)
	for i := range stores {
		writer := stores[(i+1)%3]
		var written atomic.Int64
		var slowest time.Duration
		stop := background(t, func(ctx context.Context) {
			for pause(ctx, 5*time.Millisecond) {
				start := time.Now()
				if err := writer.Commit(t.Context(), []Record{{Key: fmt.Sprint(i, "/", written.Load()), Value: []byte("x")}})[0].Err; err != nil {
					t.Errorf("while %s restarted: %v", all[i].Node, err)
				}
				slowest = max(slowest, time.Since(start))
				written.Add(1)
			}
		})
		led := leader(t, writer) == all[i].Node
		check(t, stores[i].Close())
		switch i {
		case 1: // it comes back to find the log trimmed past what it had
			for range 3 {
				check(t, writer.compact(t.Context()))
			}
		case 2: // it is damaged, and comes back empty as the refusal advises
			check(t, os.Remove(firstBlock(t, all[i].Dir)))
			if _, err := Open(t.Context(), all[i]); !errors.Is(err, ErrDamaged) {
				t.Fatalf("the damaged node got %v", err)
			}
			all[i].Dir = t.TempDir()
		}
		stores[i] = open(t, all[i])
		eventually(t, "the node has caught up", func() bool { return stores[i].embedded.server.Load().Healthz(nil).Error == "" })
		stop()
		t.Logf("restarting %s (the leader: %v) held up a commit for at most %v", all[i].Node, led, slowest)

		got := contents(t, stores[i])
		if got[fmt.Sprint(i, "/", written.Load()-1)] != "x" || !maps.Equal(got, contents(t, writer)) {
			t.Fatalf("%s differs after its restart", all[i].Node)
		}
	}
}

func firstBlock(t *testing.T, dir string) string {
	t.Helper()
	for file, block := range blocks(t, dir) {
		if strings.Contains(file, streamName(recordsName)) && len(block) > 1000 {
			return file
		}
	}
	t.Fatal("the records have no block")
	return ""
}

// selfSigned returns a PEM file with a certificate for loopback and its key.
func selfSigned(t *testing.T) string {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	check(t, err)
	path := filepath.Join(t.TempDir(), "node.pem")
	check(t, os.WriteFile(path, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	return path
}

func TestMisconfiguredNodeDoesNotJoin(t *testing.T) {
	t.Parallel()
	all := clusterOptions(t)
	stores := openAll(t, all...)
	check(t, stores[2].Close())
	for want, change := range map[string]func(*Options){
		"waiting for a majority": func(o *Options) { o.Secret = "another" },
		`"a" is in use`:          func(o *Options) { o.Node = "a" },
		"address already in use": func(o *Options) { o.Listen = all[0].Listen },
	} {
		opts := all[2]
		opts.Dir, opts.Log = t.TempDir(), testLog("misconfigured")
		change(&opts)
		limit := testTimeout
		if opts.Secret != all[0].Secret {
			limit = 2 * time.Second
		}
		ctx, cancel := context.WithTimeout(t.Context(), limit)
		s, err := Open(ctx, opts)
		cancel()
		if err == nil {
			check(t, s.Close())
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	put(t, stores[0], "unharmed", 0, []byte("x"))
}
