package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcserver/internal/store/natsprivate"
)

const (
	pageSize      = 4096
	writerRecords = 10
)

// The writer stores some pages of records, and says so.
func init() {
	roles["writer"] = func(s *Store) {
		for i := range writerRecords {
			record := Record{Key: fmt.Sprint(s.opts.Node, i), Value: noise(pageSize)}
			if err := s.Commit(context.Background(), []Record{record})[0].Err; err != nil {
				panic(err)
			}
		}
		fmt.Println("stored")
		panic(<-s.Broken())
	}
}

// zeroPage blanks a page of a file, which counts from the end if it is negative.
func zeroPage(page int) func(string) error {
	return func(file string) error {
		return edit(file, func(b []byte) []byte {
			pages := len(b) / pageSize
			clear(b[(page+pages)%pages*pageSize:][:pageSize])
			return b
		})
	}
}

func TestPowerCutOfACluster(t *testing.T) {
	t.Parallel()
	all := clusterOptions(t)
	// A clean stop nearly always leaves Raft snapshots, before which the blocks are synced.
	synced := noise(4 * pageSize)
	eventually(t, "a stop has left the snapshots", func() bool {
		stores := openAll(t, all...)
		if get(t, stores[0], "synced").Revision == 0 {
			put(t, stores[0], "synced", 0, synced)
		}
		for _, node := range all {
			awaitBlockSize(t, node, len(synced))
		}
		revision := get(t, stores[0], "synced").Revision
		closeAll(stores)
		syncedUpTo, _, err := natsprivate.ReplayedAfter(all[0].Dir, streamName(recordsName))
		check(t, err)
		metaSnapshots, _ := filepath.Glob(filepath.Join(all[0].Dir, "jetstream/$SYS/_js_/_meta_/snapshots/*"))
		return syncedUpTo >= revision && len(metaSnapshots) > 0
	})

	var writers []*child
	for _, node := range all {
		writers = append(writers, startChild(t, "writer", node))
	}
	for i, writer := range writers {
		if !writer.lines.Scan() {
			t.Fatal("a writer stopped by itself")
		}
		awaitBlockSize(t, all[i], len(synced)+len(all)*writerRecords*pageSize)
	}
	for _, writer := range writers {
		writer.kill()
	}

	t.Run("what NATS cannot rebuild is refused", func(t *testing.T) {
		for name, test := range map[string]struct {
			glob   string
			damage func(string) error
		}{
			"synced block":    {"$G/streams/MCSERVER_RECORDS/msgs/1.blk", zeroPage(1)},
			"stream snapshot": {"$SYS/_js_/S-*/snapshots/*", flip(30)},
			"meta snapshot":   {"$SYS/_js_/_meta_/snapshots/*", flip(-1)},
			"empty snapshot":  {"$SYS/_js_/S-*/snapshots/*", func(file string) error { return os.Truncate(file, 0) }},
		} {
			opts := all[0]
			opts.Dir = t.TempDir()
			check(t, os.CopyFS(filepath.Join(opts.Dir, "jetstream"), os.DirFS(filepath.Join(all[0].Dir, "jetstream"))))
			files, err := filepath.Glob(filepath.Join(opts.Dir, "jetstream", test.glob))
			if len(files) == 0 {
				t.Fatalf("%s: there is no such file: %v", name, err)
			}
			check(t, test.damage(files[0]))
			ctx, cancel := context.WithTimeout(t.Context(), attemptTimeout)
			_, err = Open(ctx, opts)
			cancel()
			if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), files[0]) {
				t.Errorf("%s: got %v", name, err)
			}
		}
	})

	for i, node := range all {
		check(t, zeroPage(-3-8*i)(blockPath(node.Dir, recordsName, 1)))
	}
	for _, s := range openAll(t, all...) {
		got := contents(t, s)
		if len(got) != 1+len(all)*writerRecords || got["synced"] != string(synced) {
			t.Errorf("%s has %d records after the power cut", s.opts.Node, len(got))
		}
	}
	for _, node := range all {
		eventually(t, "the block is rebuilt", func() bool {
			block, err := natsprivate.Stream(node.Dir, streamName(recordsName)).ReadBlock(1)
			data, _ := os.ReadFile(block.File)
			return err == nil && block.ValidSize == block.Size && bytes.Count(data, noise(pageSize)[:64]) >= len(all)*writerRecords
		})
	}
}

func awaitBlockSize(t *testing.T, node Options, size int) {
	t.Helper()
	eventually(t, "the node has written its block", func() bool {
		info, err := os.Stat(blockPath(node.Dir, recordsName, 1))
		return err == nil && info.Size() >= int64(size)
	})
}
