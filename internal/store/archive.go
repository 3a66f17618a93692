package store

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"slices"

	"github.com/klauspost/compress/s2"
)

// A backup is a line that gives the format version, and then an S2 stream of
// items. The last item holds the SHA-256 of those before it.
const archiveHeader = "mcserver backup %d\n"

// An item is written as its kind, the lengths of its name and data (4 bytes
// each, big-endian), its name and its data.
type item struct {
	kind itemKind
	name string
	data []byte
}

type itemKind byte

const (
	recordItem itemKind = 'R' // named by its key
	batchItem  itemKind = 'B' // named by its journal
	endItem    itemKind = 'E'
)

func (it item) encode() []byte {
	b := binary.BigEndian.AppendUint32([]byte{byte(it.kind)}, uint32(len(it.name)))
	b = binary.BigEndian.AppendUint32(b, uint32(len(it.data)))
	return append(append(b, it.name...), it.data...)
}

func readItem(r io.Reader) (item, error) {
	var header [9]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return item{}, err
	}
	nameSize := int64(binary.BigEndian.Uint32(header[1:]))
	size := nameSize + int64(binary.BigEndian.Uint32(header[5:]))
	if size > maxParts*maxBatch {
		return item{}, fmt.Errorf("an item claims %d bytes", size)
	}
	var body bytes.Buffer // grows only as the bytes arrive
	if _, err := io.CopyN(&body, r, size); err != nil {
		return item{}, err
	}
	return item{itemKind(header[0]), string(body.Next(int(nameSize))), body.Bytes()}, nil
}

type archiveWriter struct {
	file  *bufio.Writer
	items *s2.Writer
	sum   hash.Hash
}

func newArchiveWriter(w io.Writer) *archiveWriter {
	file := bufio.NewWriter(w)
	fmt.Fprintf(file, archiveHeader, formatVersion)
	return &archiveWriter{file, s2.NewWriter(file, s2.WriterConcurrency(1)), sha256.New()}
}

func (a *archiveWriter) add(it item) error {
	_, err := io.MultiWriter(a.items, a.sum).Write(it.encode())
	return err
}

func (a *archiveWriter) close() error {
	return errors.Join(a.add(item{kind: endItem, data: a.sum.Sum(nil)}), a.items.Close(), a.file.Flush())
}

// readArchive visits the records and batches of a backup. Only a nil result
// shows that they were complete and unaltered.
func readArchive(r io.Reader, visit func(item) error) error {
	file := bufio.NewReader(r)
	line, err := file.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return fmt.Errorf("read the backup: %w", err)
	}
	var version int
	if _, err := fmt.Sscanf(string(line), archiveHeader, &version); err != nil {
		return fmt.Errorf("%w: this is not an mcserver backup", ErrDamaged)
	}
	if err := checkVersion(version); err != nil {
		return fmt.Errorf("the backup: %w", err)
	}

	sum := sha256.New()
	items := io.TeeReader(s2.NewReader(file), sum)
	for {
		expected := sum.Sum(nil)
		it, err := readItem(items)
		validBatch := it.kind == batchItem && slices.Contains(journalNames, it.name) && len(it.data) <= maxBatch
		switch {
		case err != nil:
			return fmt.Errorf("%w: the backup is cut short or altered: %w", ErrDamaged, err)
		case it.kind == endItem:
			_, err := io.ReadFull(items, make([]byte, 1))
			atEnd := errors.Is(err, io.EOF)
			if !atEnd || !bytes.Equal(it.data, expected) {
				return fmt.Errorf("%w: the backup fails its checksum", ErrDamaged)
			}
			return nil
		case it.kind == recordItem, validBatch:
			if err := visit(it); err != nil {
				return err
			}
		default:
			return fmt.Errorf("%w: the backup holds an item that fits nowhere", ErrDamaged)
		}
	}
}
