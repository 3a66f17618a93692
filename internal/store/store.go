// Package store keeps opaque bytes on NATS JetStream: records, which change by
// compare-and-swap, and journals, which only grow. The same code runs on an
// embedded single node, on three embedded nodes and on an outside cluster.
//
// The records are a log too. A commit is one message, and so one sync, however
// many records it holds. Each node applies the log in JetStream's order to a
// table in memory, so all of them agree on which writes met their condition.
// docs/storage.md gives the layout.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

var (
	// ErrConflict means that a record was not written because its key has another revision.
	ErrConflict = errors.New("the record has changed")
	// ErrUnavailable means that there was no majority, no leader, no room or no
	// answer in time. A write that fails with it may still take effect.
	ErrUnavailable = errors.New("the store is unavailable")
	// ErrLocked means that another process is using the data directory.
	ErrLocked = errors.New("the data directory is in use by another process")
	// ErrDamaged means that data which was written is missing or altered.
	ErrDamaged = errors.New("the data is damaged")
	// ErrNewerFormat means that the data was written by a later release.
	ErrNewerFormat = errors.New("the data has a newer format than this release reads")
	// ErrNotEmpty means that a restore was refused because the store holds data.
	ErrNotEmpty = errors.New("the store is not empty")
)

// Options says where a store lives. Dir alone gives a single node.
type Options struct {
	// Dir is the data directory. It is created if need be, and locked.
	Dir string

	// Node is this node's name, unique in its cluster.
	Node string
	// Listen, a host and port, makes this node one of an embedded cluster.
	Listen string
	// Peers are the Listen addresses of the cluster. This node's may be among them.
	Peers []string
	// Secret authenticates the embedded nodes to each other.
	Secret string

	// TLSCert, TLSKey and TLSCA are PEM files for mutual TLS, between the
	// embedded nodes or towards the outside cluster.
	TLSCert, TLSKey, TLSCA string

	// NATS holds the URLs of an outside cluster, used instead of an embedded server.
	NATS []string
	// NATSCredentials is the path of a NATS credentials file for that cluster.
	NATSCredentials string

	// HistoryAge and HistoryBytes cap the history. Zero means 30 days and 1 GiB.
	HistoryAge   time.Duration
	HistoryBytes int64

	// Log may be nil.
	Log *slog.Logger
}

func (o Options) clustered() bool { return o.Listen != "" || len(o.NATS) > 0 }

func (o Options) check() error {
	switch {
	case o.Dir == "":
		return errors.New("the store needs a data directory")
	case o.Listen != "" && len(o.NATS) > 0:
		return errors.New("a node is either in an embedded cluster or on an outside NATS cluster, not both")
	case o.clustered() && o.Node == "":
		return errors.New("a node of a cluster needs a name")
	case o.Listen != "" && o.Secret == "":
		return errors.New("an embedded cluster needs a secret")
	case o.Listen != "" && len(o.Peers) < replicas-1:
		return errors.New("an embedded cluster needs the addresses of the two other nodes")
	case o.HistoryAge < 0 || o.HistoryBytes < 0:
		return errors.New("the history's age and size cannot be negative")
	}
	return nil
}

// A Store is safe for concurrent use.
type Store struct {
	opts     Options
	log      *slog.Logger
	dir      *dataDir
	embedded *embedded // nil on an outside cluster
	conn     *nats.Conn
	// peerConn carries what a cluster's nodes tell each other directly. It is apart from
	// conn, which a stalled disk can hold up. It is nil on a single node.
	peerConn *nats.Conn
	outbox   outbox

	isLeader      atomic.Bool
	diskGate      gate         // lets one timed sync run at a time
	heartbeatTook atomic.Int64 // the last heartbeat's time.Duration

	records  *stream
	table    *table
	journals map[string]*Journal

	compactSoon chan struct{}
	broken      chan error

	mu       sync.Mutex      // keeps join from adding a task once Close has called stop
	lifetime context.Context // ends when Close begins
	stop     context.CancelFunc
	tasks    sync.WaitGroup
	closing  sync.Once
}

// Open checks the data directory for damage and opens the store. In a cluster
// it waits for a majority until ctx ends, and logs what it is waiting for.
func Open(ctx context.Context, opts Options) (*Store, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	opts.HistoryAge = cmp.Or(opts.HistoryAge, 30*24*time.Hour)
	opts.HistoryBytes = cmp.Or(opts.HistoryBytes, 1<<30)
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))

	dir, err := openDataDir(opts)
	if err != nil {
		return nil, err
	}
	s := &Store{
		opts:        opts,
		log:         opts.Log,
		dir:         dir,
		table:       newTable(opts.clustered()),
		journals:    map[string]*Journal{},
		outbox:      outbox{queue: make(chan []byte, maxQueuedBroadcasts)},
		diskGate:    make(gate, 1),
		compactSoon: make(chan struct{}, 1),
		broken:      make(chan error, 1),
	}
	s.lifetime, s.stop = context.WithCancel(context.Background())
	if err := s.start(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) start(ctx context.Context) error {
	if err := s.connect(); err != nil {
		return err
	}
	if err := s.openStreams(ctx); err != nil {
		return err
	}
	if s.Clustered() {
		if err := s.claimName(ctx); err != nil {
			return err
		}
	}
	if err := s.await(ctx, s.loadSnapshot); err != nil {
		return err
	}
	if err := s.await(ctx, s.refresh); err != nil {
		return err
	}
	if s.Clustered() {
		s.tasks.Go(s.followRecords)
		s.tasks.Go(s.sendBroadcasts)
	}
	if s.dir.kind == outsideNode {
		s.tasks.Go(s.steerOutsideLeaders)
	}
	if s.dir.kind == clusterNode {
		s.tasks.Go(s.trackLeadership)
		s.tasks.Go(s.steerEmbeddedLeaders)
		s.tasks.Go(s.answerDiskRequests)
	}
	s.tasks.Go(s.runHousekeeping)
	if listener, err := s.listenForBackups(); err != nil {
		s.log.Warn("backups will need the server to be stopped", "error", err)
	} else {
		s.tasks.Go(func() { s.serveBackups(listener) })
	}
	return nil
}

// Close ends the calls that block and releases the directory. A node of an
// embedded cluster first transfers its Raft leaderships.
func (s *Store) Close() (err error) {
	s.closing.Do(func() {
		s.mu.Lock()
		s.stop()
		s.mu.Unlock()
		s.tasks.Wait()
		if s.conn != nil {
			s.conn.Close()
		}
		if s.peerConn != nil {
			s.peerConn.Close()
		}
		if s.embedded != nil {
			s.embedded.close()
		}
		err = s.dir.close()
	})
	return err
}

// Clustered reports whether other nodes share the store.
func (s *Store) Clustered() bool { return s.opts.clustered() }

// Broken delivers an error when the running store meets damage or a newer
// format. It will not recover from either, so the process should exit.
func (s *Store) Broken() <-chan error { return s.broken }

func (s *Store) reportBroken(err error) {
	select {
	case s.broken <- err:
	default:
	}
}

// join makes a blocking call one of the store's tasks: its context ends when
// Close begins, and Close waits until it has called done.
func (s *Store) join(ctx context.Context) (_ context.Context, done func()) {
	ctx, cancel := context.WithCancel(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lifetime.Err() != nil {
		cancel()
		return ctx, cancel
	}
	s.tasks.Add(1)
	detach := context.AfterFunc(s.lifetime, cancel)
	return ctx, func() {
		detach()
		cancel()
		s.tasks.Done()
	}
}

// await repeats one step of opening for as long as the cluster is unavailable.
func (s *Store) await(ctx context.Context, step func(context.Context) error) error {
	if !s.Clustered() {
		return step(ctx)
	}
	logged := time.Now()
	for {
		err := step(ctx)
		if !errors.Is(err, ErrUnavailable) {
			return err
		}
		if s.embedded != nil && s.embedded.duplicateName.Load() {
			return nameInUse(s.opts.Node)
		}
		if time.Since(logged) > 3*time.Second {
			s.log.Warn("waiting for a majority of the cluster", "reason", err)
			logged = time.Now()
		}
		if !pause(ctx, 100*time.Millisecond) {
			return fmt.Errorf("waiting for a majority of the cluster: %w", err)
		}
	}
}

// pause waits for d, and reports false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func unavailable(cause error) error {
	if errors.Is(cause, ErrUnavailable) {
		return cause
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, cause)
}
