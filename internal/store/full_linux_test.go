package store

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"mcserver/internal/test/testkit"
)

func TestFullDisk(t *testing.T) {
	t.Parallel()
	disk := testkit.SmallDisk(t, 24)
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
	disk := testkit.SmallDisk(t, 24)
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
