package store

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"sync"
	"time"
)

const (
	// maxRecent bounds the bytes of past versions that are kept for Watch.
	maxRecent = 16 << 20
	// overhead is roughly what a message or a record takes beside its content.
	overhead = 100
)

// A table is the state that results from applying the records' log. It depends on the log
// alone, so it is the same on every node that has read as far.
type table struct {
	mu         sync.Mutex
	position   uint64        // the last message applied
	advanced   chan struct{} // closed and replaced when position moves
	partial    assembler
	rows       map[string]row
	membership membership

	nextID   uint64
	outcomes map[uint64][]Result // of this node's commits in flight; nil until applied

	snapshotAt    uint64 // where the latest snapshot ends
	snapshotBytes int    // its size
	logBytes      int    // the size of the log since

	keepRecent  bool
	recent      []Record // every write after recentAfter, in order
	recentAfter uint64
	recentBytes int
}

type row struct {
	revision uint64
	value    []byte    // never changed in place; empty in a tombstone
	deleted  time.Time // when this node applied the tombstone
	// purged is set for a key whose tombstone was dropped in a part of the log that
	// this node skipped. The row exists only so that Watch can report the deletion.
	purged bool
}

func newRow(revision uint64, value []byte) row {
	if len(value) == 0 {
		return row{revision: revision, deleted: time.Now()}
	}
	return row{revision: revision, value: bytes.Clone(value)}
}

func newTable(keepRecent bool) *table {
	return &table{
		advanced:   make(chan struct{}),
		rows:       map[string]row{},
		membership: membership{},
		nextID:     rand.Uint64(),
		outcomes:   map[uint64][]Result{},
		keepRecent: keepRecent,
	}
}

// progress returns the position, and a channel that is closed when it moves.
func (t *table) progress() (uint64, <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.position, t.advanced
}

func (t *table) advance(position uint64) {
	t.position = position
	close(t.advanced)
	t.advanced = make(chan struct{})
}

// offer applies a message if it is the next one, and otherwise ignores it.
func (t *table) offer(seq uint64, message []byte) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if seq != t.position+1 {
		return nil
	}
	e, complete, err := t.partial.add(message)
	if err != nil {
		return fmt.Errorf("message %d of the records: %w", seq, err)
	}
	t.logBytes += len(message) + overhead
	if complete {
		t.apply(seq, e)
	}
	t.advance(seq)
	return nil
}

func (t *table) apply(seq uint64, e entry) {
	switch e.kind {
	case commitEntry:
		t.commit(seq, e)
	case restoreEntry:
		t.commit(seq, e)
		t.forgetRecent(seq)
	case snapshotEntry:
		t.snapshotAt, t.snapshotBytes, t.logBytes = seq, 0, 0
		for _, r := range e.records {
			t.snapshotBytes += r.size()
		}
	case forgetEntry:
		for key, r := range t.rows {
			if len(r.value) == 0 && r.revision <= e.position {
				delete(t.rows, key)
			}
		}
	case heartbeatEntry:
		for _, m := range e.members {
			t.membership.heartbeat(m)
		}
	case leaveEntry:
		for _, m := range e.members {
			delete(t.membership, m.Node)
		}
	}
}

func (t *table) commit(seq uint64, e entry) {
	results := make([]Result, len(e.records))
	for i, r := range e.records {
		if t.current(r.Key).Revision != r.Revision {
			results[i].Err = ErrConflict
			continue
		}
		written := newRow(seq, r.Value)
		t.rows[r.Key] = written
		t.remember(Record{r.Key, seq, written.value})
		results[i].Revision = seq
	}
	// A commit that was published twice keeps the outcome of its first copy.
	if outcome, awaited := t.outcomes[e.id]; awaited && outcome == nil {
		t.outcomes[e.id] = results
	}
}

func (t *table) current(key string) Record {
	if r := t.rows[key]; !r.purged {
		return Record{key, r.revision, r.value}
	}
	return Record{Key: key}
}

func (t *table) remember(r Record) {
	if !t.keepRecent {
		t.recentAfter = r.Revision
		return
	}
	t.recent = append(t.recent, r)
	t.recentBytes += r.size()
	for t.recentBytes > maxRecent {
		oldest := t.recent[0]
		t.recent[0] = Record{}
		t.recent, t.recentAfter = t.recent[1:], oldest.Revision
		t.recentBytes -= oldest.size()
	}
}

// forgetRecent drops the past versions, so Watch reports a gap to every watcher that is before position.
func (t *table) forgetRecent(position uint64) {
	t.recent, t.recentBytes, t.recentAfter = nil, 0, position
}

// expect returns the ID for a commit. Its outcome is kept until collect is called.
func (t *table) expect() (id uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.nextID++
	t.outcomes[t.nextID] = nil
	return t.nextID
}

// collect returns a commit's outcome, or nil if it has not been applied.
func (t *table) collect(id uint64) []Result {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer delete(t.outcomes, id)
	return t.outcomes[id]
}

func (t *table) get(key string) Record {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.current(key)
}

// since returns the writes after a position, in order, and the position that
// they lead to. After a gap, they are only the last write of each key.
func (t *table) since(after uint64) (writes []Record, position uint64, gap bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if after >= t.recentAfter {
		first := sort.Search(len(t.recent), func(i int) bool { return t.recent[i].Revision > after })
		return slices.Clone(t.recent[first:]), max(after, t.position), false
	}
	return t.list(func(r row) bool { return r.revision > after }), t.position, true
}

// live returns the records that are not deleted, and their position.
func (t *table) live() ([]Record, uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.list(func(r row) bool { return len(r.value) > 0 }), t.position
}

func (t *table) list(wanted func(row) bool) []Record {
	var records []Record
	for key, r := range t.rows {
		if wanted(r) {
			records = append(records, Record{key, r.revision, r.value})
		}
	}
	slices.SortFunc(records, func(a, b Record) int {
		return cmp.Or(cmp.Compare(a.Revision, b.Revision), cmp.Compare(a.Key, b.Key))
	})
	return records
}

func (t *table) members() []Member {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.membership.members()
}

// needsSnapshot reports whether the log has become long enough to be worth a snapshot.
func (t *table) needsSnapshot() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.logBytes > max(minLogBytes, t.snapshotBytes)
}

// snapshot returns the table as an entry, and where the snapshot before it ends.
func (t *table) snapshot() (e entry, previous uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return entry{
		kind:     snapshotEntry,
		position: t.position - uint64(len(t.partial.parts)),
		records:  t.list(func(r row) bool { return !r.purged }),
		members:  t.membership.members(),
	}, t.snapshotAt
}

// jump moves the table forward to a snapshot, unless it has already reached that position.
func (t *table) jump(snapshot entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if snapshot.position <= t.position {
		return
	}
	for key := range t.rows {
		t.rows[key] = row{revision: snapshot.position, deleted: time.Now(), purged: true}
	}
	for _, r := range snapshot.records {
		t.rows[r.Key] = newRow(r.Revision, r.Value)
	}
	t.membership = newMembership(snapshot.members)
	t.partial, t.logBytes = assembler{}, 0
	t.forgetRecent(snapshot.position)
	t.advance(snapshot.position)
}

// lastTombstoneBefore returns the revision of the newest tombstone that is older than limit, or 0.
func (t *table) lastTombstoneBefore(limit time.Time) (revision uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range t.rows {
		if len(r.value) == 0 && r.deleted.Before(limit) {
			revision = max(revision, r.revision)
		}
	}
	return revision
}
