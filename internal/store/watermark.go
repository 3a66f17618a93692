package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"sync"
)

// A watermark records, outside NATS's files, the range of messages that a single
// node's stream must hold. The stream may hold more, but if it holds fewer, data
// was lost. In a cluster the watermark is nil, and release does nothing.
type watermark struct {
	mu          sync.Mutex
	file        *os.File
	first, last uint64
}

const watermarkSize = 8 + 8 + 4

func openWatermark(path string) (*watermark, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	w := &watermark{file: file}
	if err := w.load(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return w, nil
}

func (w *watermark) load() error {
	b, err := io.ReadAll(io.LimitReader(w.file, watermarkSize+1))
	if err != nil {
		return err
	}
	if len(b) == 0 {
		// Taking the space now lets later writes succeed on a full disk.
		return errors.Join(w.save(), w.file.Sync())
	}
	if len(b) != watermarkSize || crc32.ChecksumIEEE(b[:16]) != binary.BigEndian.Uint32(b[16:]) {
		return fmt.Errorf("%w: %s fails its checksum; it holds no data itself, so delete it to start without its check", ErrDamaged, w.file.Name())
	}
	w.first, w.last = binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])
	return nil
}

func (w *watermark) save() error {
	b := binary.BigEndian.AppendUint64(make([]byte, 0, watermarkSize), w.first)
	b = binary.BigEndian.AppendUint64(b, w.last)
	_, err := w.file.WriteAt(binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)), 0)
	return err
}

// span returns the first and last message that must be there. A first of 0 means
// that the stream's start is not known.
func (w *watermark) span() (first, last uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.first, w.last
}

// acknowledge records that a message is on disk. It does not sync: the write
// survives a crash of the process, and if a power cut loses it, the next start
// merely checks fewer messages.
func (w *watermark) acknowledge(seq uint64) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if seq == 1 {
		w.first = max(w.first, 1)
	}
	w.last = max(w.last, seq)
	return w.save()
}

// release records, with a sync, that the messages before a sequence are about to
// be trimmed, so that the next start does not report them as lost.
func (w *watermark) release(before uint64) error {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	w.first = max(w.first, before)
	err := w.save()
	w.mu.Unlock()
	return errors.Join(err, w.file.Sync())
}

func (w *watermark) close() error { return errors.Join(w.file.Sync(), w.file.Close()) }
