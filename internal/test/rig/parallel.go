package rig

import (
	"flag"
	"strconv"
	"testing"
)

// RunSideBySide runs a package's parallel tests n at a time, unless -parallel
// says otherwise. They mostly wait, so the number of processors is no guide.
func RunSideBySide(m *testing.M, n int) {
	_ = flag.Set("test.parallel", strconv.Itoa(n))
	m.Run()
}
