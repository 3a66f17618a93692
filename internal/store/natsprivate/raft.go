package natsprivate

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats-server/v2/server"
)

// A Raft log keeps its snapshot in snapshots/snap.<term>.<index>, laid out in little-endian as:
//
//	term (8), index (8), length of the peers (4), peers, data, checksum (8)
const (
	snapshotsDir      = "snapshots"
	snapshotName      = "snap.%d.%d"
	peersLengthOffset = 16
	peersOffset       = 20

	// metaGroup is the Raft group that assigns each stream its own group.
	metaGroup = "_meta_"
)

// A Snapshot is the latest snapshot of a Raft log. The zero value means that there is none.
type Snapshot struct {
	File    string
	Damaged bool // NATS then runs without that Raft group, and only logs a warning
	data    []byte
}

// ReadSnapshot reads the snapshot that NATS would load, and verifies its checksum.
func (s FileStore) ReadSnapshot() (Snapshot, error) {
	file, err := s.latestSnapshotFile()
	if file == "" {
		return Snapshot{}, err
	}
	content, err := os.ReadFile(file)
	if err != nil {
		return Snapshot{}, err
	}
	damaged := Snapshot{File: file, Damaged: true}
	end := len(content) - checksumSize
	if end < peersOffset {
		return damaged, nil
	}
	checksum, err := newChecksum(filepath.Base(s.Dir))
	if err != nil {
		return Snapshot{}, err
	}
	checksum.Write(content[:end])
	intact := bytes.Equal(checksum.Sum(nil), content[end:])
	start := peersOffset + uint64(binary.LittleEndian.Uint32(content[peersLengthOffset:]))
	if !intact || start > uint64(end) {
		return damaged, nil
	}
	return Snapshot{File: file, data: content[start:end]}, nil
}

func (s FileStore) latestSnapshotFile() (latest string, err error) {
	dir := filepath.Join(s.Dir, snapshotsDir)
	files, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	var lastTerm, lastIndex uint64
	for _, f := range files {
		var term, index uint64
		_, err := fmt.Sscanf(f.Name(), snapshotName, &term, &index)
		isSnapshot := err == nil && f.Name() == fmt.Sprintf(snapshotName, term, index)
		isLater := term > lastTerm || (term == lastTerm && index > lastIndex)
		if isSnapshot && isLater {
			latest, lastTerm, lastIndex = filepath.Join(dir, f.Name()), term, index
		}
	}
	return latest, nil
}

// ReplayedAfter returns the sequence after which NATS rebuilds a replicated stream from its
// Raft log at each start. NATS syncs the stream's own blocks only up to there, when it
// takes a Raft snapshot. It reports false if this node has no Raft log for the stream.
func ReplayedAfter(root, stream string) (seq uint64, replayed bool, err error) {
	group, err := raftGroupOf(root, stream)
	if group == "" {
		return 0, false, err
	}
	log := raftLog(root, group)
	blocks, err := log.BlockNumbers()
	if len(blocks) == 0 {
		return 0, false, err
	}
	snapshot, err := log.ReadSnapshot()
	switch {
	case err != nil, snapshot.Damaged:
		return 0, false, err
	case snapshot.File == "":
		return 0, true, nil
	}
	seq, err = lastSequence(snapshot.data)
	return seq, err == nil, err
}

// lastSequence reads a stream's snapshot, which is binary, or JSON until all peers have been heard from.
func lastSequence(data []byte) (uint64, error) {
	if server.IsEncodedStreamState(data) {
		state, err := server.DecodeStreamState(data)
		if err != nil {
			return 0, err
		}
		return state.LastSeq, nil
	}
	var state struct {
		LastSeq uint64 `json:"last_seq"`
	}
	err := json.Unmarshal(data, &state)
	return state.LastSeq, err
}

// assignment matches the JSON that gives a stream its Raft group, in the meta group's snapshot and log.
var assignment = regexp.MustCompile(`"stream":\{"name":"([^"]+)".*?"group":\{"name":"([^"]+)"`)

// raftGroupOf returns the Raft group that a stream was last assigned, or "".
func raftGroupOf(root, stream string) (group string, err error) {
	meta := raftLog(root, metaGroup)
	snapshot, err := meta.ReadSnapshot()
	if err != nil {
		return "", err
	}
	var assignments []byte
	if len(snapshot.data) > 0 {
		if assignments, err = s2.Decode(nil, snapshot.data); err != nil {
			return "", fmt.Errorf("%s: %w", snapshot.File, err)
		}
	}
	numbers, err := meta.BlockNumbers()
	if err != nil {
		return "", err
	}
	for _, number := range numbers {
		block, err := os.ReadFile(meta.BlockFile(number))
		if err != nil {
			return "", err
		}
		assignments = append(assignments, block...)
	}
	for _, match := range assignment.FindAllSubmatch(assignments, -1) {
		if bytes.Equal(match[1], []byte(stream)) {
			group = string(match[2])
		}
	}
	return group, nil
}

func raftLog(root, group string) FileStore {
	return FileStore{filepath.Join(root, raftLogsDir, group)}
}
