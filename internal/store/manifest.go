package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"mcserver/internal/store/natsprivate"
)

// writeShutdownManifest lists the block files and their sizes after a clean stop.
// With it the next start detects two losses that watermarks do not cover: on a
// node of a cluster, and of the history's oldest block.
func (d *dataDir) writeShutdownManifest() error {
	blocks, err := natsprivate.AllBlockFiles(d.root)
	if err != nil {
		return err
	}
	sizes := map[string]int64{}
	for _, block := range blocks {
		if info, err := os.Stat(d.path(block)); err == nil && info.Size() > 0 {
			sizes[block] = info.Size()
		}
	}
	text, err := json.MarshalIndent(sizes, "", "\t")
	if err != nil {
		return err
	}
	return d.writeFile(manifestFile, text)
}

// checkShutdownManifest fails if a listed block is missing or has shrunk. After a
// crash there is no manifest, and nothing to check.
func (d *dataDir) checkShutdownManifest() error {
	text, err := os.ReadFile(d.path(manifestFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	var sizes map[string]int64
	if err := json.Unmarshal(text, &sizes); err != nil {
		return fmt.Errorf("%w: %s is unreadable; it holds no data itself, so delete it to start without its check", ErrDamaged, d.path(manifestFile))
	}
	for block, size := range sizes {
		info, err := os.Stat(d.path(block))
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return d.damaged(d.path(block), "it was there when the server stopped, and is gone")
		case err != nil:
			return err
		case info.Size() < size:
			return d.damaged(d.path(block), "it had %d bytes when the server stopped, and has %d", size, info.Size())
		}
	}
	return nil
}
