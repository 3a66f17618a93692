package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/gofrs/flock"

	"mcserver/internal/store/natsprivate"
)

// The data directory's own files. Package natsprivate describes those of NATS.
const (
	lockFile      = "lock"
	formatFile    = "format"
	manifestFile  = "seal" // the shutdown manifest
	restoringFile = "restoring"
	syncTestFile  = "sync-test"
)

// A dataDir is a locked data directory.
type dataDir struct {
	root       string
	kind       dirKind
	lock       *flock.Flock
	watermarks map[string]*watermark // by stream, on a single node only
}

// A dirKind is the kind of store that a directory was created for. It cannot
// change, because NATS would drop or hide streams that were created for another kind.
type dirKind string

const (
	singleNode  dirKind = "single-node"
	clusterNode dirKind = "embedded-cluster"
	outsideNode dirKind = "outside-cluster"
)

func openDataDir(opts Options) (*dataDir, error) {
	d := &dataDir{root: opts.Dir, kind: singleNode, watermarks: map[string]*watermark{}}
	if opts.Listen != "" {
		d.kind = clusterNode
	} else if opts.clustered() {
		d.kind = outsideNode
	}
	if err := os.MkdirAll(d.root, 0o700); err != nil {
		return nil, fmt.Errorf("create the data directory: %w", err)
	}
	d.lock = flock.New(d.path(lockFile))
	locked, err := d.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock the data directory: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("%w: %s", ErrLocked, d.root)
	}
	if err := d.prepare(); err != nil {
		return nil, errors.Join(err, d.close())
	}
	return d, nil
}

func (d *dataDir) prepare() error {
	if err := d.checkFormat(); err != nil {
		return err
	}
	if _, err := os.Stat(d.path(restoringFile)); err == nil {
		return fmt.Errorf("%w: a restore into %s did not finish; empty the store and restore again", ErrDamaged, d.root)
	}
	if d.kind != singleNode {
		return nil
	}
	for _, name := range streamNames {
		w, err := openWatermark(d.watermarkPath(name))
		if err != nil {
			return err
		}
		d.watermarks[name] = w
	}
	return nil
}

func (d *dataDir) checkFormat() error {
	path := d.path(formatFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return d.writeFile(formatFile, fmt.Appendf(nil, "mcserver %d %s\n", formatVersion, d.kind))
	}
	if err != nil {
		return err
	}
	var version int
	var kind dirKind
	if n, _ := fmt.Sscanf(string(text), "mcserver %d %s", &version, &kind); n == 0 {
		return fmt.Errorf("%w: %s does not give a format version; restore a backup into an empty directory", ErrDamaged, path)
	}
	if err := checkVersion(version); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if kind != d.kind {
		return fmt.Errorf("%s was made for %s use, not %s use: move its data by backup and restore", d.root, kind, d.kind)
	}
	return nil
}

func (d *dataDir) path(names ...string) string {
	return filepath.Join(append([]string{d.root}, names...)...)
}

func (d *dataDir) watermarkPath(stream string) string { return d.path(stream + ".mark") }

func (d *dataDir) streamFiles(stream string) natsprivate.FileStore {
	return natsprivate.Stream(d.root, streamName(stream))
}

// writeFile replaces a file atomically and durably.
func (d *dataDir) writeFile(name string, data []byte) error {
	temporary := d.path(name + ".new")
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(temporary))
	}
	if err := os.Rename(temporary, d.path(name)); err != nil {
		return err
	}
	return d.sync()
}

// remove deletes a file durably, if it is there.
func (d *dataDir) remove(name string) error {
	if err := os.Remove(d.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return d.sync()
}

func (d *dataDir) sync() error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a directory
	}
	f, err := os.Open(d.root)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// probe fails unless the disk has room for a message of the largest size.
func (d *dataDir) probe() error {
	if err := d.writeFile("probe", make([]byte, 1<<20)); err != nil {
		return err
	}
	return d.remove("probe")
}

func (d *dataDir) close() (err error) {
	for _, w := range d.watermarks {
		err = errors.Join(err, w.close())
	}
	return errors.Join(err, d.lock.Unlock())
}
