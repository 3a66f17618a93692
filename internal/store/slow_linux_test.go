package store

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

// slowDisk delays each sync of a child, until the returned function is called or the test ends.
func slowDisk(t *testing.T, c *child, delay time.Duration) (restore func()) {
	t.Helper()
	strace := exec.Command(testkit.Tool(t, "strace"), "-f", "-o", os.DevNull, "-e", "trace=fsync,fdatasync",
		"-e", fmt.Sprint("inject=fsync,fdatasync:delay_enter=", delay.Microseconds()), "-p", strconv.Itoa(c.Process.Pid))
	stderr, err := strace.StderrPipe()
	check(t, err)
	check(t, strace.Start())
	restore = sync.OnceFunc(func() {
		_ = strace.Process.Signal(syscall.SIGTERM) // it may have ended with the child
		_ = strace.Wait()
	})
	t.Cleanup(restore)
	if line, _ := bufio.NewReader(stderr).ReadString('\n'); !strings.Contains(line, "attached") {
		t.Skipf("skipped: strace cannot attach here: %s", line)
	}
	return restore
}

func TestSlowLeaderHandsOverOnlyIfThatHelps(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	const longEnoughToHandOver = 2 * slowRounds * (steeringInterval + maxTimedSync)
	restore := slowDisk(t, c.children[c.survivor], 2*slowSync)
	slowDisk(t, c.children[c.victim], 2*slowSync)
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
	slowDisk(t, servers[slow], slowCommit+50*time.Millisecond)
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
	restore := slowDisk(t, c, 2*testTimeout)
	awaitRounds(5, "true")
	restore()
	awaitRounds(1, "false")
}
