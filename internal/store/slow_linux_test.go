package store

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

func TestSlowLeaderHandsOverOnlyIfThatHelps(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	const longEnoughToHandOver = 2 * slowRounds * (steeringInterval + maxTimedSync)
	restore := testkit.SlowDisk(t, c.children[c.survivor].Process.Pid, 2*slowSync)
	testkit.SlowDisk(t, c.children[c.victim].Process.Pid, 2*slowSync)
	time.Sleep(longEnoughToHandOver)
	if now := leader(t, c.a); now != c.victim {
		t.Fatalf("with two slow disks, the lead went from %s to %s", c.victim, now)
	}

	restore()
	eventually(t, "the slow leader hands over", func() bool { return leader(t, c.a) != c.victim })
	awaitLeadersTogether(t, c.a)
	overwrite(t, c.a, "alert", "raised")
	if leader(t, c.a) == c.victim {
		t.Error("the slow node has taken the lead back")
	}
}

func TestSlowOutsideLeaderHandsOver(t *testing.T) {
	t.Parallel()
	clients, servers := startOutsideCluster(t)
	s := open(t, Options{Dir: t.TempDir(), Node: "a", NATS: clients})
	runHeartbeats(t, s)
	slow := leader(t, s)
	testkit.SlowDisk(t, servers[slow].Process.Pid, slowCommit+50*time.Millisecond)
	eventually(t, "the slow leader hands over", func() bool { return leader(t, s) != slow })
	awaitLeadersTogether(t, s)
}

// The impatient child makes every kind of call with a short deadline, and prints whether all of them failed.
func init() {
	roles["impatient"] = func(s *Store) {
		ledger := s.Journal("ledger")
		calls := []func(context.Context) error{
			func(ctx context.Context) error { return s.Commit(ctx, []Record{{Key: "key"}})[0].Err },
			func(ctx context.Context) error { _, err := s.records.fetch(ctx, 1, 1); return err },
			func(ctx context.Context) error { _, err := s.Get(ctx, "key"); return err },
			func(ctx context.Context) error { _, err := ledger.Append(ctx, noise(1000)); return err },
			func(ctx context.Context) error { return ledger.stream.trim(ctx, 2) },
		}
		for {
			allFailed := true
			for _, call := range calls {
				ctx, cancel := context.WithTimeout(context.Background(), 50*time.Millisecond)
				failed := errors.Is(call(ctx), ErrUnavailable)
				cancel()
				allFailed = allFailed && failed
			}
			fmt.Println(allFailed)
		}
	}
}

func TestCallsKeepTheirDeadlinesOnAStalledDisk(t *testing.T) {
	t.Parallel()
	c := startChild(t, "impatient", Options{Dir: t.TempDir()})
	defer time.AfterFunc(testTimeout, func() { _ = c.Process.Kill() }).Stop()
	awaitRounds := func(rounds int, allFailed string) {
		t.Helper()
		for rounds > 0 {
			if !c.lines.Scan() {
				t.Fatalf("the child is stuck, %d rounds short of all failed = %s", rounds, allFailed)
			}
			if c.lines.Text() == allFailed {
				rounds--
			}
		}
	}
	awaitRounds(1, "false")
	restore := testkit.SlowDisk(t, c.Process.Pid, 2*testTimeout)
	awaitRounds(5, "true")
	restore()
	awaitRounds(1, "false")
}
