package store

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"mcserver/internal/store/natsprivate"
)

// inspect looks for lost data while NATS is not running. It changes nothing when
// it finds damage, so the next start is refused for the same reason.
func (d *dataDir) inspect() error {
	if err := d.checkShutdownManifest(); err != nil {
		return err
	}
	if err := d.inspectRaftLogs(); err != nil {
		return err
	}
	inspectStream := d.inspectStream
	if d.kind == clusterNode {
		inspectStream = d.inspectReplica
	}
	for _, name := range streamNames {
		if err := inspectStream(name); err != nil {
			return err
		}
	}
	// The manifest is out of date as soon as NATS runs.
	return d.remove(manifestFile)
}

func (d *dataDir) inspectRaftLogs() error {
	logs, err := natsprivate.RaftLogs(d.root)
	if err != nil {
		return err
	}
	for _, log := range logs {
		if err := d.walkBlocks(log, func(natsprivate.Block) error { return nil }); err != nil {
			return err
		}
		snapshot, err := log.ReadSnapshot()
		if err != nil {
			return err
		}
		if snapshot.Damaged {
			return d.damaged(snapshot.File, "the Raft snapshot fails its checksum")
		}
	}
	return nil
}

// inspectReplica checks a cluster node's copy of a stream. What follows the last Raft snapshot
// was not synced, so a power cut may leave holes in it. NATS rebuilds that part from the Raft log.
func (d *dataDir) inspectReplica(name string) error {
	var intactUpTo uint64
	damage := d.walkBlocks(d.streamFiles(name), func(block natsprivate.Block) error {
		intactUpTo = max(intactUpTo, block.Highest)
		return nil
	})
	if !errors.Is(damage, ErrDamaged) {
		return damage
	}
	synced, replayed, err := natsprivate.ReplayedAfter(d.root, streamName(name))
	if replayed && intactUpTo >= synced {
		return nil
	}
	return errors.Join(damage, err)
}

// inspectStream checks a single node's blocks of a stream, and that they hold
// every message that was acknowledged and not trimmed.
func (d *dataDir) inspectStream(name string) error {
	var first, last uint64
	if w := d.watermarks[name]; w != nil {
		first, last = w.span()
	}
	// next is the sequence that must come next, or 0 if any may. NATS trims the
	// history by itself, so the watermark does not know where that starts.
	next := first
	if name == historyName {
		next = 0
	}
	var highest uint64
	files := d.streamFiles(name)
	suspect := files.BlockDir() // the path to name if the stream's end is missing
	err := d.walkBlocks(files, func(block natsprivate.Block) error {
		highest = max(highest, block.Highest)
		if block.Torn {
			suspect = block.File
		}
		for _, seq := range block.Sequences {
			if seq < first {
				continue
			}
			if next > 0 && seq > next {
				return d.damaged(block.File, "messages %d to %d, which come before it or in it, are missing", next, seq-1)
			}
			next = max(next, seq+1)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if next == 0 {
		// No message was found. They may all have expired, which still leaves the last sequence in a block.
		next = max(highest+1, first)
	}
	if next <= last {
		return d.damaged(suspect, "messages %d to %d were acknowledged, and are missing or altered", next, last)
	}
	return nil
}

// walkBlocks checks the blocks of a stream or a Raft log in order. Only the last
// block that holds anything may end in a torn write.
func (d *dataDir) walkBlocks(files natsprivate.FileStore, visit func(natsprivate.Block) error) error {
	numbers, err := files.BlockNumbers()
	if err != nil {
		return err
	}
	var badMessage error // a torn write, which counts as damage once data is found after it
	for _, number := range numbers {
		block, err := files.ReadBlock(number)
		if err != nil {
			return err
		}
		if block.Size > 0 && badMessage != nil {
			return badMessage
		}
		if err := visit(block); err != nil {
			return err
		}
		if block.ValidSize < block.Size {
			badMessage = d.damaged(block.File, "the message at byte %d fails its checksum", block.ValidSize)
			if !block.Torn {
				return badMessage
			}
		}
	}
	return nil
}

// discardUnusableMeta deletes a stream's description if NATS would not accept it, as after
// a kill between the writes of its two files. It holds only settings that the store gives
// again when it creates the stream, and NATS then takes up the blocks that are there.
func (d *dataDir) discardUnusableMeta(log *slog.Logger) error {
	for _, name := range streamNames {
		files := d.streamFiles(name)
		unusable, err := files.HasUnusableMeta()
		if err != nil {
			return err
		}
		if !unusable {
			continue
		}
		meta := filepath.Join(files.Dir, natsprivate.MetaFile)
		log.Warn("a stream's settings were half written or altered, and are written again; its messages are intact", "file", meta)
		if err := os.Remove(meta); err != nil {
			return err
		}
	}
	return nil
}

// checkRecovered fails if NATS recovered fewer messages of a stream than were acknowledged.
func (d *dataDir) checkRecovered(name string, recovered uint64) error {
	w := d.watermarks[name]
	if w == nil {
		return nil
	}
	if _, last := w.span(); recovered < last {
		return d.damaged(d.streamFiles(name).Dir, "NATS recovered %d of its %d messages", recovered, last)
	}
	return nil
}

// damaged returns an ErrDamaged that names the file, the fault and the remedy.
func (d *dataDir) damaged(file, format string, args ...any) error {
	remedy := "restore a backup into an empty directory"
	if d.kind == clusterNode {
		remedy = "move this node's directory aside and keep it; only while both other nodes are ready, start this one with an empty directory, " +
			"and it copies the data from them; if they are refused too, restore a backup"
	}
	for _, name := range journalNames {
		if dir := d.streamFiles(name).Dir; d.kind == singleNode && strings.HasPrefix(file, dir) {
			remedy += fmt.Sprintf(", or give up the %s alone by deleting %s, %s and any %s", name, dir, d.watermarkPath(name), d.path(manifestFile))
		}
	}
	return fmt.Errorf("%w: %s: %s; to go on, %s", ErrDamaged, file, fmt.Sprintf(format, args...), remedy)
}
