// Package natsprivate holds what mcserver knows about nats-server beyond its
// public API: the layout of its files, the format of its message blocks and Raft
// snapshots, and the wording of two of its messages. Any release of NATS may change
// these, so a test fails when the version does, and lists what to check.
//
// The store needs the files because NATS cannot check them without repairing
// them, and a repair silently drops messages. This package only reads.
package natsprivate

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// NATS keeps each stream and each Raft log in a directory of its own, which it
// calls a file store. Below the server's StoreDir ("root" in this package):
//
//	jetstream/$G/streams/<stream>/    a stream of the default account
//	jetstream/$SYS/_js_/<group>/      a Raft log, in a cluster only
//
// Each file store holds meta.inf, meta.sum and msgs/<number>.blk.
const (
	streamsDir  = "jetstream/$G/streams"
	raftLogsDir = "jetstream/$SYS/_js_"
	blocksDir   = "msgs"
	blockSuffix = ".blk"
	blockGlob   = "jetstream/*/*/*/" + blocksDir + "/*" + blockSuffix
)

// A FileStore is the directory of one stream or one Raft log.
type FileStore struct{ Dir string }

// Stream returns the file store of the named stream, which need not exist.
func Stream(root, name string) FileStore {
	return FileStore{filepath.Join(root, streamsDir, name)}
}

// RaftLogs returns the file stores of a cluster node's Raft logs.
func RaftLogs(root string) ([]FileStore, error) {
	dirs, err := fs.Glob(os.DirFS(root), raftLogsDir+"/*")
	if err != nil {
		return nil, err
	}
	var logs []FileStore
	for _, dir := range dirs {
		logs = append(logs, FileStore{filepath.Join(root, dir)})
	}
	return logs, nil
}

// AllBlockFiles returns the block files of every stream and Raft log, as
// slash-separated paths relative to root.
func AllBlockFiles(root string) ([]string, error) {
	return fs.Glob(os.DirFS(root), blockGlob)
}

// BlockDir returns the directory that holds the block files.
func (s FileStore) BlockDir() string { return filepath.Join(s.Dir, blocksDir) }

// BlockFile returns the path of the block with the given number.
func (s FileStore) BlockFile(number int) string {
	return filepath.Join(s.BlockDir(), strconv.Itoa(number)+blockSuffix)
}

// BlockNumbers returns the numbers of the blocks on disk, oldest first. A file
// store that does not exist has none.
func (s FileStore) BlockNumbers() ([]int, error) {
	files, err := os.ReadDir(s.BlockDir())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var numbers []int
	for _, f := range files {
		digits, isBlock := strings.CutSuffix(f.Name(), blockSuffix)
		number, err := strconv.Atoi(digits)
		if isBlock && err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, nil
}
