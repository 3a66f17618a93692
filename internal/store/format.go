package store

import (
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"
)

const (
	// formatVersion is written in every message, backup and data directory.
	formatVersion = 1
	// maxBatch keeps a message, with its headers, under NATS's default of 1 MiB.
	maxBatch = 768 << 10
	// maxUnpacked leaves room for a part's header.
	maxUnpacked = maxBatch + partHeaderSize
	// compressAbove is the size below which compression gains nothing.
	compressAbove = 256
)

// The second byte of a message says how the rest is encoded.
const (
	plain byte = iota
	compressed
)

// pack turns data into a message: the format version, the encoding, the data.
func pack(data []byte) []byte {
	if len(data) <= compressAbove {
		return append([]byte{formatVersion, plain}, data...)
	}
	buffer := compressionBuffers.Get().(*[]byte)
	defer compressionBuffers.Put(buffer)
	*buffer = s2.Encode((*buffer)[:cap(*buffer)], data)
	return slices.Concat([]byte{formatVersion, compressed}, *buffer)
}

// compressionBuffers are reused because S2 needs a buffer of the worst-case size,
// which is many times the size of a compressed batch.
var compressionBuffers = sync.Pool{New: func() any { return new([]byte) }}

// unpack reverses pack. The result may share memory with message.
func unpack(message []byte) ([]byte, error) {
	if len(message) < 2 {
		return nil, fmt.Errorf("%w: a message has no header", ErrDamaged)
	}
	if err := checkVersion(int(message[0])); err != nil {
		return nil, err
	}
	encoding, body := message[1], message[2:]
	if encoding == plain {
		return body, nil
	}
	size, err := s2.DecodedLen(body)
	if encoding != compressed || err != nil || size > maxUnpacked {
		return nil, fmt.Errorf("%w: a message has an impossible encoding or size", ErrDamaged)
	}
	data, err := s2.Decode(nil, body)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return data, nil
}

func checkVersion(version int) error {
	switch {
	case version > formatVersion:
		return fmt.Errorf("%w: it is version %d, and this release reads version %d", ErrNewerFormat, version, formatVersion)
	case version < 1:
		return fmt.Errorf("%w: there is no format version %d", ErrDamaged, version)
	}
	return nil
}
