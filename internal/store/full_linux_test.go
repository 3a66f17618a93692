package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

// smallDisk runs the test again in a mount namespace of its own. There it
// returns a directory on a small disk, and here it returns "".
func smallDisk(t *testing.T) string {
	t.Helper()
	if dir := os.Getenv("STORE_TEST_DISK"); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=24m"); err != nil {
			t.Skipf("skipped: cannot mount a tmpfs: %v", err)
		}
		return dir
	}
	cmd := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "STORE_TEST_DISK="+t.TempDir())
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWUSER,
		Unshareflags: syscall.CLONE_NEWNS,
		UidMappings:  []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings:  []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	out, err := cmd.CombinedOutput()
	switch {
	case errors.As(err, new(*exec.ExitError)):
		t.Errorf("%s", out)
	case err != nil, bytes.Contains(out, []byte("--- SKIP")):
		t.Skipf("skipped: there is no mount namespace here: %v\n%s", err, out)
	default:
		t.Logf("%s", out)
	}
	return ""
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	disk := smallDisk(t)
	if disk == "" {
		return
	}
	opts := Options{Dir: filepath.Join(disk, "data")}
	s := open(t, opts)
	for err := error(nil); !errors.Is(err, ErrUnavailable); {
		_, err = s.Journal("history").Append(t.Context(), noise(200<<10))
	}
	var acknowledged []string
	commit := func(size int) error {
		key := rand.Text()
		err := s.Commit(t.Context(), []Record{{Key: key, Value: noise(size)}})[0].Err
		if err == nil {
			acknowledged = append(acknowledged, key)
		}
		return err
	}
	if err := commit(10 << 10); err != nil {
		t.Fatalf("the history left no room for records: %v", err)
	}

	ballast := filepath.Join(disk, "ballast")
	for _, size := range []int{1500, 10 << 10, 800 << 10} {
		if err := os.WriteFile(ballast, make([]byte, 24<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			t.Fatalf("filling the disk gave %v", err)
		}
		eventually(t, "a commit fails", func() bool { return commit(size) != nil })
		for range 3 {
			if err := commit(size); !errors.Is(err, ErrUnavailable) || errors.Is(err, context.DeadlineExceeded) {
				t.Fatalf("on a full disk, a commit got %v", err)
			}
		}
		check(t, os.Remove(ballast))
		eventually(t, "the store works again", func() bool { return commit(size) == nil })
	}

	check(t, s.Close())
	all := contents(t, open(t, opts))
	for _, key := range acknowledged {
		if all[key] == "" {
			t.Errorf("%s was acknowledged, and is lost", key)
		}
	}
}

func TestFullDiskOfOneNode(t *testing.T)   { testFullDiskInCluster(t, 1) }
func TestFullDiskOfEveryNode(t *testing.T) { testFullDiskInCluster(t, replicas) }

func testFullDiskInCluster(t *testing.T, nodes int) {
	t.Parallel()
	disk := smallDisk(t)
	if disk == "" {
		return
	}
	all := clusterOptions(t)
	for i := range nodes {
		all[i].Dir = filepath.Join(disk, all[i].Node)
	}
	stores := openAll(t, all...)
	heard := listen(t, stores[1], stores[0])
	var acknowledged []string
	commit := func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), attemptTimeout)
		defer cancel()
		key := rand.Text()
		err := stores[0].Commit(ctx, []Record{{Key: key, Value: noise(10 << 10)}})[0].Err
		if err == nil {
			acknowledged = append(acknowledged, key)
		}
		return err == nil
	}
	eventually(t, "the cluster commits", commit)

	ballast := filepath.Join(disk, "ballast")
	if err := os.WriteFile(ballast, make([]byte, 24<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk gave %v", err)
	}
	eventually(t, "a node stops writing", func() bool {
		commit()
		return slices.ContainsFunc(stores, func(s *Store) bool { return s.embedded.generation.Load().ctx.Err() != nil })
	})
	stores[0].Broadcast([]byte("alert"))
	if got := receive(t, heard); string(got) != "alert" {
		t.Errorf("with a full disk, the broadcast arrived as %q", got)
	}
	if nodes == 1 {
		eventually(t, "the node commits through the other two", commit)
	}

	check(t, os.Remove(ballast))
	eventually(t, "there are three copies again", func() bool { return commit() && stores[0].Copies(t.Context()) == replicas })
	for _, s := range stores {
		eventually(t, "the node reads", func() bool { return s.refresh(t.Context()) == nil })
		for _, key := range acknowledged {
			if s.table.get(key).Value == nil {
				t.Errorf("%s was acknowledged, and %s lacks it", key, s.opts.Node)
			}
		}
		if len(s.Broken()) > 0 {
			t.Error(<-s.Broken())
		}
	}
}
