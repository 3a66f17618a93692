package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"
)

const (
	// socketDir admits only its owner, so the socket is never open to others,
	// not even between its creation and the change of its mode.
	socketDir  = "run"
	socketName = "backup.sock"
	// maxSocketPath is the lowest limit on a socket's path among the supported systems.
	maxSocketPath = 103
	// stallTimeout ends a backup whose reader has stopped reading.
	stallTimeout = time.Minute
)

// withSocketPath calls fn with a path to the backup socket that is short enough
// for a socket address, by way of a temporary link if need be.
func withSocketPath(dataDir string, fn func(path string) error) error {
	dir, err := filepath.Abs(filepath.Join(dataDir, socketDir))
	if err != nil {
		return err
	}
	if path := filepath.Join(dir, socketName); len(path) <= maxSocketPath {
		return fn(path)
	}
	temporary, err := os.MkdirTemp("", "mcserver")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temporary)
	link := filepath.Join(temporary, socketDir)
	if err := os.Symlink(dir, link); err != nil {
		return err
	}
	return fn(filepath.Join(link, socketName))
}

func (s *Store) listenForBackups() (listener *net.UnixListener, err error) {
	if err := os.RemoveAll(s.dir.path(socketDir)); err != nil {
		return nil, err
	}
	if err := os.Mkdir(s.dir.path(socketDir), 0o700); err != nil {
		return nil, err
	}
	err = withSocketPath(s.dir.root, func(path string) error {
		if listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"}); err != nil {
			return err
		}
		listener.SetUnlinkOnClose(false)
		if err := os.Chmod(path, 0o600); err != nil {
			return errors.Join(err, listener.Close())
		}
		return nil
	})
	return listener, err
}

// serveBackups writes a backup to whoever connects, one at a time, until the store closes.
func (s *Store) serveBackups(listener net.Listener) {
	defer os.RemoveAll(s.dir.path(socketDir))
	context.AfterFunc(s.lifetime, func() { listener.Close() })
	for {
		conn, err := listener.Accept()
		if err != nil {
			if !pause(s.lifetime, time.Second) {
				return
			}
			continue
		}
		detach := context.AfterFunc(s.lifetime, func() { conn.Close() })
		if err := s.dump(s.lifetime, deadlineWriter{conn}); err != nil {
			s.log.Warn("a backup failed", "error", err)
		}
		detach()
		conn.Close()
	}
}

// A deadlineWriter fails a write that takes longer than stallTimeout.
type deadlineWriter struct{ conn net.Conn }

func (w deadlineWriter) Write(b []byte) (int, error) {
	if err := w.conn.SetWriteDeadline(time.Now().Add(stallTimeout)); err != nil {
		return 0, err
	}
	return w.conn.Write(b)
}

// fetchBackup copies a backup from the server that runs on a directory, and checks it.
func fetchBackup(ctx context.Context, dataDir string, w io.Writer) error {
	var conn net.Conn
	err := withSocketPath(dataDir, func(path string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	if err != nil {
		return fmt.Errorf("ask the server running on %s for a backup: %w", dataDir, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	copied := &errorRecorder{w: w}
	err = readArchive(io.TeeReader(conn, copied), func(item) error { return nil })
	switch {
	case copied.err != nil:
		return fmt.Errorf("write the backup: %w", copied.err)
	case err != nil && ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, ErrDamaged):
		return unavailable(errors.New("the server did not finish the backup; its log says why"))
	}
	return err
}

// An errorRecorder keeps the first write error, which io.TeeReader would
// otherwise make look like a read error.
type errorRecorder struct {
	w   io.Writer
	err error
}

func (k *errorRecorder) Write(b []byte) (n int, err error) {
	if k.err == nil {
		n, k.err = k.w.Write(b)
	}
	return n, k.err
}
