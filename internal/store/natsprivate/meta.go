package natsprivate

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/minio/highwayhash"
)

// The files that describe a stream. NATS writes first one and then the other, and
// passes over a stream whose files disagree. A stream that is created again keeps
// its blocks, but gets new files only if MetaFile is absent.
const (
	MetaFile    = "meta.inf" // the stream's configuration
	MetaSumFile = "meta.sum" // the checksum of MetaFile
)

// HasUnusableMeta reports whether MetaFile is there, and MetaSumFile is absent or does not match it.
func (s FileStore) HasUnusableMeta() (bool, error) {
	meta, err := os.ReadFile(filepath.Join(s.Dir, MetaFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	sum, err := os.ReadFile(filepath.Join(s.Dir, MetaSumFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	checksum, err := newChecksum(filepath.Base(s.Dir))
	if err != nil {
		return false, err
	}
	checksum.Write(meta)
	return hex.EncodeToString(checksum.Sum(nil)) != string(sum), nil
}

// newChecksum returns NATS's checksum, keyed by a name.
func newChecksum(name string) (hash.Hash64, error) {
	key := sha256.Sum256([]byte(name))
	return highwayhash.New64(key[:])
}
