package natsprivate

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
)

// A block file is a series of messages, each laid out in little-endian as:
//
//	length (4), sequence (8), time (8), subject length (2), subject,
//	[header length (4), headers], data, checksum (8)
//
// The checksum covers the sequence, time, subject, headers and data.
const (
	sequenceOffset      = 4
	subjectLengthOffset = 20
	subjectOffset       = 22
	headerLengthSize    = 4
	checksumSize        = 8

	hasHeadersBit = 1 << 31 // in the length
	erasedBit     = 1 << 63 // in the sequence: a placeholder for a removed message
	tombstoneBit  = 1 << 62 // in the sequence: a record that another message was removed
)

// A Block is what a block file holds, up to the first bad message.
type Block struct {
	File      string
	Size      int      // of the file, in bytes
	ValidSize int      // the bytes before the first bad message; Size if there is none
	Torn      bool     // nothing follows the bad message, as after an interrupted write
	Sequences []uint64 // of its messages, in order
	Highest   uint64   // the highest sequence in it, removed messages included
}

// ReadBlock reads the block with the given number and verifies its checksums.
// Damage is reported in the Block, not as an error.
func (s FileStore) ReadBlock(number int) (Block, error) {
	data, err := os.ReadFile(s.BlockFile(number))
	if err != nil {
		return Block{}, err
	}
	return s.parseBlock(number, data)
}

func (s FileStore) parseBlock(number int, data []byte) (Block, error) {
	// The checksums are keyed by the name of the file store and the block's number.
	hash, err := newChecksum(fmt.Sprintf("%s-%d", filepath.Base(s.Dir), number))
	if err != nil {
		return Block{}, err
	}
	block := Block{File: s.BlockFile(number), Size: len(data)}
	for rest := data; len(rest) > 0; rest = data[block.ValidSize:] {
		if len(rest) < subjectOffset {
			block.Torn = true
			break
		}
		lengthField := binary.LittleEndian.Uint32(rest)
		length := int(lengthField &^ hasHeadersBit)
		subjectEnd := subjectOffset + int(binary.LittleEndian.Uint16(rest[subjectLengthOffset:]))
		contentStart := subjectEnd
		if lengthField&hasHeadersBit != 0 {
			contentStart += headerLengthSize
		}
		contentEnd := length - checksumSize
		intact := length <= len(rest) && contentStart <= contentEnd
		if intact {
			hash.Reset()
			hash.Write(rest[sequenceOffset:subjectLengthOffset])
			hash.Write(rest[subjectOffset:subjectEnd])
			hash.Write(rest[contentStart:contentEnd])
			intact = bytes.Equal(hash.Sum(nil), rest[contentEnd:length])
		}
		if !intact {
			// After a power cut, a file may have grown without its data, and read as zeros.
			block.Torn = length >= len(bytes.TrimRight(rest, "\x00"))
			break
		}
		seq := binary.LittleEndian.Uint64(rest[sequenceOffset:])
		removed := seq&(erasedBit|tombstoneBit) != 0
		if seq != 0 && !removed {
			block.Sequences = append(block.Sequences, seq)
		}
		block.Highest = max(block.Highest, seq&^(erasedBit|tombstoneBit))
		block.ValidSize += length
	}
	return block, nil
}
