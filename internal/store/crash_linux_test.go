package store

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

// A random kill seldom falls between two steps that are microseconds apart. Here strace
// draws out every step, and each state of the directory is copied and opened.
func TestEveryStateThatAKillCanLeaveOpensWhole(t *testing.T) {
	if os.Getenv("MCSERVER_LONG") == "" {
		t.Skip("set MCSERVER_LONG to run it")
	}
	const calls = "mkdirat,openat,pwrite64,ftruncate,renameat,renameat2,unlinkat"
	opts := Options{Dir: t.TempDir(), HistoryBytes: 100 << 10}
	var acknowledged atomic.Int64
	seen := map[string]bool{}
	for range 3 {
		opts.HistoryBytes += 1000 // so that each start updates a stream's settings
		tracer := startChild(t, "counter", opts, testkit.Tool(t, "strace"), "-f", "-o", os.DevNull, "-e", "inject="+calls+":delay_exit=6000")
		go func() {
			for tracer.lines.Scan() {
				n, _ := strconv.Atoi(tracer.lines.Text())
				acknowledged.Store(int64(n))
			}
		}()
		for end := time.Now().Add(30 * time.Second); time.Now().Before(end); time.Sleep(3 * time.Millisecond) {
			check(t, tracer.Process.Signal(syscall.SIGSTOP)) // every system call of the child now waits
			time.Sleep(3 * time.Millisecond)
			if state := describeFiles(opts.Dir); !seen[state] {
				seen[state] = true
				checkCopy(t, opts, int(acknowledged.Load()))
			}
			check(t, tracer.Process.Signal(syscall.SIGCONT))
		}
		tracer.kill() // the child exits when its input closes
		eventually(t, "the child has released the directory", func() bool {
			dir, err := openDataDir(opts)
			return err == nil && dir.close() == nil
		})
	}
	if acknowledged.Load() == 0 {
		t.Error("the child stored nothing")
	}
	t.Logf("%d states were opened", len(seen))
}

// describeFiles gives the files' names, which are empty, and when the meta files were written.
func describeFiles(dir string) string {
	var text strings.Builder
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&text, path, info.Size() == 0)
			if strings.HasPrefix(info.Name(), "meta.") {
				fmt.Fprintln(&text, info.ModTime())
			}
		}
		return nil
	})
	return text.String()
}

// checkCopy opens a copy of a directory twice, since a fault may show only at the start after the next.
func checkCopy(t *testing.T, opts Options, acknowledged int) {
	original := opts.Dir
	opts.Dir = t.TempDir()
	defer os.RemoveAll(opts.Dir)
	check(t, exec.Command("cp", "-a", original+"/.", opts.Dir).Run())
	for i := range 2 {
		s := open(t, opts)
		if n := count(get(t, s, "count")); n < acknowledged {
			t.Fatalf("%d was acknowledged, and the store has %d", acknowledged, n)
		}
		put(t, s, strconv.Itoa(i), 0, noise(10))
		for _, name := range journalNames {
			add(t, s.Journal(name), noise(10))
		}
		contents(t, s)
		check(t, s.Close())
	}
}
