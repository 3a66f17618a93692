package main

import (
	"strings"
	"testing"
)

func TestARunOnABusyHostIsDoubted(t *testing.T) {
	var r report
	before := ticksIn("cpu  1000 0 500 9000 10 0 100 700 0 0\ncpu0 1 1 1 1 1 1 1 1 0 0\n")
	r.warnIfStolen("quiet", before, ticksIn("cpu  1060 0 530 20000 10 0 109 701 0 0\n"))
	r.warnIfStolen("unknown", ticksIn(""), ticksIn(""))
	r.warnIfStolen("tcp", before, ticksIn("cpu  1050 0 520 20000 10 0 110 720 0 0\n"))
	if want := "radios.\nRun tcp again: this machine's host withheld 20% of the processor time.\n"; !strings.HasSuffix(r.markdown(), want) {
		t.Errorf("want the report to end in %q, got\n%s", want, r.markdown())
	}
}
