package testkit

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// SlowDisk delays each sync of a process that the test has started, until the returned function is called or the test ends.
func SlowDisk(t testing.TB, pid int, delay time.Duration) (restore func()) {
	t.Helper()
	strace := exec.Command(Tool(t, "strace"), "-f", "-o", os.DevNull, "-e", "trace=fsync,fdatasync",
		"-e", fmt.Sprint("inject=fsync,fdatasync:delay_enter=", delay.Microseconds()), "-p", strconv.Itoa(pid))
	stderr, err := strace.StderrPipe()
	if err == nil {
		err = strace.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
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
