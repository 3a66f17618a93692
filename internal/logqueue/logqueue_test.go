package logqueue

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
)

// An output blocks until stalled is closed, and fails while err is set.
type output struct {
	written bytes.Buffer
	stalled chan struct{}
	err     error
}

func (o *output) Write(p []byte) (int, error) {
	if o.stalled != nil {
		<-o.stalled
	}
	if o.err != nil {
		return 0, o.err
	}
	return o.written.Write(p)
}

func report(w io.Writer, lines uint64) { fmt.Fprintln(w, "dropped", lines) }

func TestStalledOutputCostsOnlyTheLinesPastTheBound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &output{stalled: make(chan struct{})}
		q := New(out, report)
		const size, excess = 1024, 7
		var want strings.Builder
		for i := range maxBytes/size + excess {
			line := fmt.Sprintf("%0*d\n", size-1, i)
			fmt.Fprint(q, line)
			if i < maxBytes/size {
				want.WriteString(line)
			}
		}
		if q.Dropped() != excess {
			t.Errorf("%d lines were dropped, want %d", q.Dropped(), excess)
		}
		close(out.stalled)
		synctest.Wait()
		fmt.Fprintln(q, "last")
		q.Close()
		before, after, reported := strings.Cut(out.written.String(), "dropped 7\n")
		if !reported || before+after != want.String()+"last\n" {
			t.Errorf("the output has %d bytes; the loss is reported: %v", out.written.Len(), reported)
		}
	})
}

func TestFailedWritesAreCountedAndReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &output{err: syscall.ENOSPC}
		q := New(out, report)
		fmt.Fprint(q, "one\ntwo\n")
		synctest.Wait()
		out.err = nil
		fmt.Fprintln(q, "three")
		q.Close()
		if got := out.written.String(); got != "three\ndropped 2\n" {
			t.Errorf("got %q", got)
		}
	})
}

func TestCloseGivesUpOnAStalledOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &output{stalled: make(chan struct{})}
		defer close(out.stalled)
		q := New(out, nil)
		fmt.Fprintln(q, "queued")
		q.Close() // synctest fails the test if this blocks for ever
		fmt.Fprintln(q, "late")
		if q.Dropped() != 1 {
			t.Errorf("%d lines were dropped, want the late one", q.Dropped())
		}
	})
}
