package faults

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/test/fleet"
	"mcserver/internal/test/rig"
)

func dataDir(s *rig.Server) string { return filepath.Join(s.Dir, "data") }

// block returns the file that holds the start of a stream.
func block(s *rig.Server, stream string) string {
	return filepath.Join(dataDir(s), "jetstream", "$G", "streams", "MCSERVER_"+stream, "msgs", "1.blk")
}

func edit(t *testing.T, file string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(file)
	check(t, err)
	check(t, os.WriteFile(file, change(data), 0o600))
}

// expectRefusal fails the test unless a command fails, and says all of these.
func expectRefusal(t *testing.T, s *rig.Server, command []string, words ...string) {
	t.Helper()
	out, err := fleet.Run(t, s, command...)
	for _, word := range words {
		if err == nil || !strings.Contains(out, word) {
			t.Fatalf("mcserver %v should fail and say %q; it gave %v and said:\n%s", command, word, err, out)
		}
	}
}

func TestATornLastWriteLosesNothing(t *testing.T) {
	t.Parallel()
	s, f := serve(t, 9)
	for _, tail := range []func(block []byte) []byte{
		func(block []byte) []byte { return block[:60] }, // the start of a message
		func([]byte) []byte { return make([]byte, 4096) },
	} {
		raiseEveryKind(f, s)
		s.Kill()
		for _, stream := range []string{"RECORDS", "PRESENCE"} {
			edit(t, block(s, stream), func(data []byte) []byte { return append(data, tail(data)...) })
		}
		s.Start()
	}
	expectStanding(t, f, s)
}

func TestDamageStopsEveryStart(t *testing.T) {
	t.Parallel()
	s, f := serve(t, 3)
	raiseEveryKind(f, s)
	s.Kill()
	flip := func(data []byte) []byte {
		data[len(data)/2] ^= 1
		return data
	}
	for _, damage := range []struct {
		stream string
		change func([]byte) []byte
	}{
		{"RECORDS", flip},
		{"RECORDS", func(data []byte) []byte { return data[:len(data)/2] }},
		{"RECORDS", func([]byte) []byte { return nil }},
		{"PRESENCE", flip},
	} {
		file := block(s, damage.stream)
		intact, err := os.ReadFile(file)
		check(t, err)
		edit(t, file, damage.change)
		for range 2 {
			expectRefusal(t, s, []string{"serve"}, "damaged", filepath.Dir(file), "restore a backup")
		}
		check(t, os.WriteFile(file, intact, 0o600))
	}
	s.Start() // the refusals have harmed nothing else
	expectStanding(t, f, s)
}

func TestASecondServerOnTheDirectoryIsRefused(t *testing.T) {
	t.Parallel()
	first, second := rig.Serve(t, "domain: example.org\n"), rig.New(t)
	second.Configure("domain: example.org\ndata_dir: " + dataDir(first) + "\n")
	expectRefusal(t, second, []string{"serve"}, "in use by another process")
}
