package engine_test

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"mcserver/internal/store"
)

// A disk keeps the store's contract in memory, so that tests can run on virtual time.
type disk struct {
	mu       sync.Mutex
	records  map[string]store.Record
	revision uint64
	journals map[string][][]byte
	// fault says whether a commit fails, and whether it is written all the same.
	fault func() (fails, written bool)

	// stall says how long a commit is held up. One that outlasts its context is written all the same, late.
	stall    func() time.Duration
	electing bool // no node can write, but they can hear each other

	listeners map[*mount]chan []byte
	stalled   []stalledBroadcast   // those that wait, as on TCP, for a node that is cut off
	writes    []store.Record       // every version, for the watchers
	grown     chan struct{}        // closed and replaced at each write
	beats     map[string]time.Time // each node's last
}

type stalledBroadcast struct {
	to   chan []byte
	data []byte
	at   time.Time
}

func newDisk() *disk {
	return &disk{records: map[string]store.Record{}, journals: map[string][][]byte{},
		grown: make(chan struct{}), beats: map[string]time.Time{},
		listeners: map[*mount]chan []byte{}, stall: func() time.Duration { return 0 },
		fault: func() (bool, bool) { return false, true }}
}

// wake tells the watchers and followers that there may be more. The caller holds mu.
func (d *disk) wake() {
	close(d.grown)
	d.grown = make(chan struct{})
}

// A mount is one process's use of a disk. After a crash it writes nothing.
type mount struct {
	*disk
	viewLag time.Duration // how late it learns that a node has come or gone

	crashed  bool
	latency  time.Duration
	failing  string               // a journal that takes no batch
	appended func(journal string) // if set, called with mu held

	node      string               // empty unless it is one of a cluster
	cut       bool                 // off from the majority
	slowUntil time.Time            // while it catches up after that
	lag       func() time.Duration // how late it learns of the other nodes' batches
}

func (m *mount) crash() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.crashed = true
}

// reach returns once the mount is in touch with the disk, or ctx has ended.
func (m *mount) reach(ctx context.Context) error {
	if !m.await(ctx, func() bool { return true }) {
		return store.ErrUnavailable
	}
	return nil
}

// await returns true once the mount is in touch and the condition holds, and false if ctx ends first.
func (m *mount) await(ctx context.Context, condition func() bool) bool {
	for {
		m.mu.Lock()
		met, grown := !m.cut && !m.electing && condition(), m.grown
		m.mu.Unlock()
		if met {
			return true
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return false
		}
	}
}

func (m *mount) Commit(ctx context.Context, records []store.Record) []store.Result {
	time.Sleep(m.latency)
	defer time.Sleep(m.latency)
	if err := m.reach(ctx); err != nil {
		return slices.Repeat([]store.Result{{Err: err}}, len(records))
	}
	m.mu.Lock()
	stall := m.stall()
	m.mu.Unlock()
	if stall == 0 {
		return m.apply(records)
	}
	done := make(chan []store.Result, 1)
	time.AfterFunc(stall, func() { done <- m.apply(records) })
	select {
	case results := <-done:
		return results
	case <-ctx.Done():
		return slices.Repeat([]store.Result{{Err: store.ErrUnavailable}}, len(records))
	}
}

func (m *mount) apply(records []store.Record) []store.Result {
	m.mu.Lock()
	defer m.mu.Unlock()
	defer m.wake()
	fails, written := m.fault()
	m.revision++
	results := make([]store.Result, len(records))
	for i, r := range records {
		if m.records[r.Key].Revision != r.Revision {
			results[i].Err = store.ErrConflict
			continue
		}
		if written && !m.crashed {
			m.records[r.Key] = store.Record{Key: r.Key, Revision: m.revision, Value: r.Value}
			m.writes = append(m.writes, m.records[r.Key])
		}
		if results[i].Revision = m.revision; fails || m.crashed {
			results[i] = store.Result{Err: store.ErrUnavailable}
		}
	}
	return results
}

func (m *mount) Get(ctx context.Context, key string) (store.Record, error) {
	if err := m.reach(ctx); err != nil {
		return store.Record{}, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.records[key], nil
}

func (m *mount) Load(ctx context.Context) ([]store.Record, uint64, error) {
	if err := m.reach(ctx); err != nil {
		return nil, 0, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	var records []store.Record
	for _, r := range m.records {
		if len(r.Value) > 0 {
			records = append(records, r)
		}
	}
	return records, m.revision, nil
}

func (m *mount) Broadcast(data []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for other, queue := range m.listeners {
		switch {
		case other == m || m.crashed:
		case m.cut || other.cut:
			m.stalled = append(m.stalled, stalledBroadcast{queue, slices.Clone(data), time.Now()})
		default:
			queue <- slices.Clone(data)
		}
	}
}

// setCut begins or ends a partition. What was broadcast during a short one arrives afterwards, and a long one closes the connections.
func (m *mount) setCut(cut bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.cut = cut
	if !cut && len(m.stalled) > 0 && time.Since(m.stalled[0].at) < 5*time.Second {
		for _, b := range m.stalled {
			b.to <- b.data
		}
	}
	m.stalled = nil
	m.wake()
}

func (m *mount) Listen(ctx context.Context, fn func([]byte)) error {
	queue := make(chan []byte, 10_000)
	m.mu.Lock()
	m.listeners[m] = queue
	m.mu.Unlock()
	for {
		select {
		case data := <-queue:
			fn(data)
		case <-ctx.Done():
			m.mu.Lock()
			defer m.mu.Unlock()
			delete(m.listeners, m)
			return ctx.Err()
		}
	}
}

// elect leaves the cluster without a leader for a while.
func (d *disk) elect(duration time.Duration) {
	set := func(electing bool) {
		d.mu.Lock()
		defer d.mu.Unlock()
		for node := range d.beats { // nobody is dropped for the heartbeats that an election has held up
			if time.Since(d.beats[node]) < duration+time.Second && !electing {
				d.beats[node] = time.Now().Add(-1300 * time.Millisecond)
			}
		}
		d.electing = electing
		d.wake()
	}
	set(true)
	time.AfterFunc(duration, func() { set(false) })
}

func (m *mount) Clustered() bool { return m.node != "" }

func (m *mount) Watch(ctx context.Context, after uint64, fn func(store.Record, bool)) error {
	var writes []store.Record
	for next := 0; m.await(ctx, func() bool { writes = m.writes[next:]; return len(writes) > 0 }); next += len(writes) {
		time.Sleep(m.latency)
		for _, r := range writes {
			time.Sleep(m.catchUpTime())
			if r.Revision > after {
				fn(r, false)
			}
		}
	}
	return ctx.Err()
}

// catchUpTime is how long a version takes to read, on a node that is just back from a partition.
func (m *mount) catchUpTime() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if time.Now().Before(m.slowUntil) {
		return 100 * time.Millisecond
	}
	return 0
}

// Heartbeat keeps the real store's times: a lease of 1.3 s, and 2.75 s until a silent node is dropped.
func (m *mount) Heartbeat(ctx context.Context, _ func() []byte, fn func(store.View)) {
	var last store.View
	for ; ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
		m.mu.Lock()
		view := store.View{Healthy: time.Since(m.beats[m.node]) < 1300*time.Millisecond, Members: last.Members}
		if !m.cut && !m.crashed && !m.electing {
			m.beats[m.node], view.Members = time.Now(), nil
			for _, node := range slices.Sorted(maps.Keys(m.beats)) {
				if time.Since(m.beats[node]) < 2750*time.Millisecond {
					view.Members = append(view.Members, store.Member{Node: node})
				}
			}
		}
		lag := m.viewLag
		m.mu.Unlock()
		if !reflect.DeepEqual(view, last) {
			time.Sleep(lag)
			fn(view)
		}
		last = view
	}
}

type journal struct {
	*mount
	name string
}

func (j journal) Append(ctx context.Context, data []byte) (uint64, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	down := j.crashed || j.cut || j.electing
	if down || j.failing == j.name || ctx.Err() != nil {
		return 0, store.ErrUnavailable
	}
	defer j.wake()
	if j.appended != nil {
		j.appended(j.name)
	}
	j.journals[j.name] = append(j.journals[j.name], slices.Clone(data))
	return uint64(len(j.journals[j.name])), nil
}

func (j journal) Replay(_ context.Context, _ time.Time, fn func(uint64, []byte) error) (uint64, error) {
	j.mu.Lock()
	batches := slices.Clone(j.journals[j.name])
	j.mu.Unlock()
	for i, batch := range batches {
		if batch == nil {
			continue
		}
		if err := fn(uint64(i+1), batch); err != nil {
			return 0, err
		}
	}
	return uint64(len(batches)), nil
}

func (j journal) Trim(_ context.Context, before uint64) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.crashed || j.cut {
		return store.ErrUnavailable
	}
	clear(j.journals[j.name][:before-1])
	return nil
}

// Bytes counts each batch as a large one, so that short tests see compaction.
func (j journal) Bytes(context.Context) (uint64, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	size := uint64(0)
	for _, batch := range j.journals[j.name] {
		if batch != nil {
			size += 256 << 10
		}
	}
	return size, nil
}

func (j journal) Follow(ctx context.Context, after uint64, fn func(uint64, []byte)) error {
	for j.await(ctx, func() bool { return len(j.journals[j.name]) > int(after) }) {
		time.Sleep(j.lag())
		var batches [][]byte
		if !j.await(ctx, func() bool { batches = slices.Clone(j.journals[j.name][after:]); return true }) {
			break
		}
		for _, batch := range batches {
			if after++; batch != nil {
				fn(after, batch)
			}
		}
	}
	return ctx.Err()
}
