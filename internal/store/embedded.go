package store

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// embedded runs a NATS server inside the process, and restarts it when it has
// stopped writing. After a full disk NATS does not resume writing by itself.
type embedded struct {
	options       *server.Options
	dir           *dataDir
	log           *slog.Logger
	server        atomic.Pointer[server.Server]
	generation    atomic.Pointer[generation]
	checkHealth   chan struct{} // asks supervise to check that the server still writes
	duplicateName atomic.Bool   // a peer has this node's name
	started       time.Time
}

func startEmbedded(opts Options, dir *dataDir, tlsConfig *tls.Config) (*embedded, error) {
	options := &server.Options{
		ServerName: "mcserver",
		DontListen: true,
		NoSigs:     true,
		JetStream:  true,
		StoreDir:   opts.Dir,
		SyncAlways: true,
		// Only the disk limits the size. NATS's default would depend on the space free at the start.
		JetStreamMaxStore:  1 << 60,
		JetStreamMaxMemory: 64 << 20,
	}
	if opts.Listen != "" {
		if err := addCluster(options, opts, tlsConfig); err != nil {
			return nil, err
		}
	}
	e := &embedded{options: options, dir: dir, log: opts.Log, checkHealth: make(chan struct{}, 1)}
	if err := e.start(); err != nil {
		return nil, err
	}
	e.started = time.Now()
	return e, nil
}

// peersDialWithin is how soon every running peer has dialled a node that has just started.
const peersDialWithin = server.DEFAULT_ROUTE_CONNECT * 3 / 2

// hasNamesake reports whether a peer has this node's name. Such a peer forms no
// route, so no request reaches it. It shows itself only when it dials this node.
func (e *embedded) hasNamesake(ctx context.Context) bool {
	for time.Since(e.started) < peersDialWithin && e.server.Load().NumRemotes() < replicas-1 {
		if e.duplicateName.Load() || !pause(ctx, 20*time.Millisecond) {
			break
		}
	}
	return e.duplicateName.Load()
}

func addCluster(options *server.Options, opts Options, tlsConfig *tls.Config) error {
	host, port, err := splitAddress(opts.Listen)
	if err != nil {
		return err
	}
	// The digest is safe in a URL, whatever the secret holds.
	digest := sha256.Sum256([]byte(opts.Secret))
	const user = "mcserver"
	password := hex.EncodeToString(digest[:])

	// NATS opens its routes only once it has a port for clients. Nobody is to use that
	// port, so it is on loopback, behind a token that never leaves the process.
	options.DontListen, options.Host, options.Port = false, "127.0.0.1", server.RANDOM_PORT
	options.Authorization = rand.Text()
	options.LameDuckGracePeriod, options.LameDuckDuration = time.Millisecond, 10*time.Millisecond

	options.ServerName = url.QueryEscape(opts.Node)
	options.Cluster = server.ClusterOpts{
		Name:         "mcserver",
		Host:         host,
		Port:         port,
		Username:     user,
		Password:     password,
		TLSConfig:    tlsConfig,
		TLSTimeout:   5,
		PoolSize:     -1,
		PingInterval: time.Second,
		MaxPingsOut:  2,
	}
	for _, peer := range opts.Peers {
		if _, _, err := splitAddress(peer); err != nil {
			return err
		}
		options.Routes = append(options.Routes, &url.URL{Scheme: "nats-route", User: url.UserPassword(user, password), Host: peer})
	}
	return nil
}

func splitAddress(address string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(address)
	if err == nil {
		port, err = strconv.Atoi(digits)
	}
	if err != nil || port < 1 || port > 65535 {
		return "", 0, fmt.Errorf("the cluster address %q is not a host and a port", address)
	}
	return host, port, nil
}

// start checks the files before NATS can repair them, and then starts a server.
func (e *embedded) start() error {
	if err := e.dir.inspect(); err != nil {
		return err
	}
	if err := e.dir.discardUnusableMeta(e.log); err != nil {
		return err
	}
	srv, err := server.NewServer(e.options.Clone())
	if err != nil {
		return fmt.Errorf("configure NATS: %w", err)
	}
	log := &natsLog{embedded: e}
	srv.SetLogger(log, false, false)
	srv.Start()
	for log.fatal.Load() == nil && !srv.ReadyForConnections(50*time.Millisecond) {
		if !srv.Running() {
			log.Fatalf("it stopped while starting")
		}
	}
	if reason := log.fatal.Load(); reason != nil {
		srv.Shutdown()
		srv.WaitForShutdown()
		return fmt.Errorf("start NATS: %s", *reason)
	}
	ctx, end := context.WithCancelCause(context.Background())
	e.generation.Store(&generation{ctx, end})
	e.server.Store(srv)
	return nil
}

// InProcessConn connects to the current server.
func (e *embedded) InProcessConn() (net.Conn, error) {
	srv := e.server.Load()
	if srv == nil {
		return nil, errors.New("the embedded server is restarting")
	}
	return srv.InProcessConn()
}

func (e *embedded) stop() {
	if srv := e.server.Swap(nil); srv != nil {
		srv.Shutdown()
		srv.WaitForShutdown()
	}
}

// close stops the server, which in a cluster first transfers its Raft leaderships.
func (e *embedded) close() {
	srv := e.server.Load()
	if srv == nil {
		return
	}
	srv.LameDuckShutdown()
	e.stop()
	if err := e.dir.writeShutdownManifest(); err != nil {
		e.log.Warn("could not list the store's files, so the next start checks them as after a crash", "error", err)
	}
}
