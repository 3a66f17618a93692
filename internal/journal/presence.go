package journal

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/debounce"
	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
)

// How long a change waits for others to share its batch.
const (
	presenceDelay = 200 * time.Millisecond
	positionDelay = 800 * time.Millisecond
)

// Presence keeps a presence table in the store.
type Presence struct {
	*journal[presence.Entry]
	table     *presence.Table
	directory *atomic.Pointer[directory.Directory]

	urgent, changed, moved, usersDue debounce.Trigger

	writing sync.Mutex // orders the batches

	mu         sync.Mutex
	waiting    []func(saved bool)
	users      []mc.UserID // see SaveUsers
	usersSaved chan struct{}
}

// NewPresence returns the journal of a table.
func NewPresence(stream Stream, table *presence.Table, dir *atomic.Pointer[directory.Directory], options Options) *Presence {
	return &Presence{journal: newJournal[presence.Entry]("presence", stream, options), table: table, directory: dir,
		urgent: debounce.NewTrigger(), changed: debounce.NewTrigger(), moved: debounce.NewTrigger(), usersDue: debounce.NewTrigger()}
}

// Run saves the table's changes until ctx ends.
func (p *Presence) Run(ctx context.Context) {
	var all sync.WaitGroup
	all.Go(func() { p.urgent.Run(ctx, 0, func() { p.saveAndTell(ctx, ^presence.Moved) }) })
	all.Go(func() { p.changed.Run(ctx, presenceDelay, func() { p.saveAndTell(ctx, ^presence.Moved) }) })
	all.Go(func() { p.moved.Run(ctx, positionDelay, func() { p.save(ctx, presence.Moved) }) })
	all.Go(func() { p.usersDue.Run(ctx, 0, func() { p.saveUsers(ctx) }) })
	all.Wait()
}

// Changed says that this node has made those changes to the table, which are then saved shortly.
func (p *Presence) Changed(changes presence.Changes) {
	if changes.Has(presence.Moved) {
		p.moved.Pull()
	}
	if changes.Has(^presence.Moved) {
		p.changed.Pull()
	}
}

// AfterSaving saves all changes but positions at once, and then calls f from another goroutine.
func (p *Presence) AfterSaving(f func(saved bool)) {
	p.mu.Lock()
	p.waiting = append(p.waiting, f)
	p.mu.Unlock()
	p.urgent.Pull()
}

// SaveAll saves every change now.
func (p *Presence) SaveAll(ctx context.Context) { p.saveAndTell(ctx, ^presence.Changes(0)) }

// SaveUsers saves every change of some users at once. The channel is closed when that has been tried.
func (p *Presence) SaveUsers(users []mc.UserID) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.usersSaved == nil {
		p.usersSaved = make(chan struct{})
	}
	p.users = append(p.users, users...)
	p.usersDue.Pull()
	return p.usersSaved
}

func (p *Presence) saveUsers(ctx context.Context) {
	p.mu.Lock()
	users, saved := p.users, p.usersSaved
	p.users, p.usersSaved = nil, nil
	p.mu.Unlock()
	if saved != nil {
		p.writeEntries(ctx, func() []presence.Entry { return p.table.UnsavedAmong(users) })
		close(saved)
	}
}

func (p *Presence) saveAndTell(ctx context.Context, which presence.Changes) {
	p.mu.Lock()
	waiting := p.waiting
	p.waiting = nil
	p.mu.Unlock()
	saved := p.save(ctx, which)
	for _, f := range waiting {
		f(saved)
	}
}

func (p *Presence) save(ctx context.Context, which presence.Changes) bool {
	return p.writeEntries(ctx, func() []presence.Entry { return p.table.Unsaved(which) })
}

// writeEntries writes what take returns, and reports whether it could. What it could not is tried again later.
func (p *Presence) writeEntries(ctx context.Context, take func() []presence.Entry) bool {
	ctx, cancel := context.WithTimeout(ctx, p.Timeout)
	defer cancel()
	p.writing.Lock()
	defer p.writing.Unlock()
	rest, err := p.write(ctx, take(), runtime.Gosched) // it does not sleep, since an alert may be waiting for this
	if err != nil {
		p.table.Unsave(rest)
		p.moved.Pull()
		p.writeFailed(ctx, err)
	}
	return err == nil
}

// Replay fills the table. It decodes each batch while the one before is being
// merged, since the two take about as long, and most of a large site's start.
func (p *Presence) Replay(ctx context.Context) error {
	decoded := make(chan []presence.Entry, 4)
	var merging sync.WaitGroup
	merging.Go(func() {
		for entries := range decoded {
			p.merge(entries, func(mc.UserID, presence.Changes) {})
		}
	})
	err := p.replay(ctx, func(entries []presence.Entry) { decoded <- entries })
	close(decoded)
	merging.Wait()
	if err != nil {
		return fmt.Errorf("read presence: %w", err)
	}
	return nil
}

// Follow merges what other nodes write into the table and reports each change, until ctx ends.
func (p *Presence) Follow(ctx context.Context, changed func(mc.UserID, presence.Changes)) {
	p.follow(ctx, func(entries []presence.Entry) {
		dir := p.directory.Load()
		for i := range entries { // another node may not have reloaded yet
			entries[i].User = dir.CurrentID(entries[i].User)
		}
		p.merge(entries, changed)
	})
}

func (p *Presence) merge(entries []presence.Entry, changed func(mc.UserID, presence.Changes)) {
	dir := p.directory.Load()
	for _, entry := range entries {
		if user := dir.User(entry.User); user != nil {
			entry.User = user.ID // one copy of the text
		}
		changed(entry.User, p.table.Merge(entry))
	}
}

// Compact shortens the journal if it has grown well past the table.
func (p *Presence) Compact(ctx context.Context, now func() time.Time) {
	p.compact(ctx, func() bool {
		for users := range slices.Chunk(p.table.Users(), 500) {
			if !p.writeEntries(ctx, func() []presence.Entry { return p.table.Tidy(users, now()) }) {
				return false
			}
		}
		return true
	})
}
