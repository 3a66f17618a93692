package store

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// An entry is one step of the records' log.
type entry struct {
	kind     entryKind
	id       uint64   // lets the writer of a commit recognise it
	position uint64   // in the log; the kind gives its meaning
	records  []Record // of a commit, a restore or a snapshot
	members  []Member // of a heartbeat, a leave or a snapshot
}

type entryKind byte

const (
	// commitEntry writes each record whose Revision is its key's current one.
	commitEntry entryKind = iota + 1
	// snapshotEntry holds the table as it was at position.
	snapshotEntry
	// forgetEntry drops the tombstones up to position.
	forgetEntry
	// heartbeatEntry says that a member is alive.
	heartbeatEntry
	// leaveEntry says that a member has stopped.
	leaveEntry
	// restoreEntry is a commit of records from a backup. Watch reports them with a
	// gap, because their earlier versions are not in this log.
	restoreEntry
)

func (e entry) encode() []byte {
	size := 32
	for _, r := range e.records {
		size += len(r.Key) + len(r.Value) + 16
	}
	b := append(make([]byte, 0, size), byte(e.kind))
	b = binary.AppendUvarint(b, e.id)
	b = binary.AppendUvarint(b, e.position)
	b = binary.AppendUvarint(b, uint64(len(e.records)))
	for _, r := range e.records {
		b = appendField(b, r.Key)
		b = binary.AppendUvarint(b, r.Revision)
		b = appendField(b, r.Value)
	}
	b = binary.AppendUvarint(b, uint64(len(e.members)))
	for _, m := range e.members {
		b = appendField(appendField(b, m.Node), m.Info)
	}
	return b
}

func appendField[T string | []byte](b []byte, field T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

// decodeEntry reverses encode. The values share memory with b.
func decodeEntry(b []byte) (entry, error) {
	if len(b) == 0 || b[0] < byte(commitEntry) || b[0] > byte(restoreEntry) {
		return entry{}, fmt.Errorf("%w: an entry is of no known kind", ErrDamaged)
	}
	d := decoder{rest: b[1:]}
	e := entry{kind: entryKind(b[0]), id: d.number(), position: d.number()}
	for n := d.number(); n > 0 && !d.failed; n-- {
		e.records = append(e.records, Record{Key: string(d.field()), Revision: d.number(), Value: d.field()})
	}
	for n := d.number(); n > 0 && !d.failed; n-- {
		e.members = append(e.members, Member{Node: string(d.field()), Info: d.field()})
	}
	if d.failed || len(d.rest) > 0 {
		return entry{}, fmt.Errorf("%w: an entry has the wrong length", ErrDamaged)
	}
	return e, nil
}

type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.failed = true
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

func (d *decoder) field() []byte {
	n := d.number()
	if n > uint64(len(d.rest)) {
		d.failed = true
	}
	if n == 0 || d.failed {
		return nil
	}
	field := d.rest[:n:n]
	d.rest = d.rest[n:]
	return field
}

// A part is as much of an entry as fits one message. Most entries have one.
type part struct {
	index, count int
	data         []byte
}

const (
	partHeaderSize = 4
	// maxParts is NATS's default limit on the messages of an atomic batch.
	maxParts = 1000
)

// messages returns the entry as it is published.
func (e entry) messages() ([][]byte, error) {
	encoded := e.encode()
	chunks := slices.Collect(slices.Chunk(encoded, maxBatch))
	if len(chunks) > maxParts {
		return nil, fmt.Errorf("%d bytes are too many for one write: the limit is %d", len(encoded), maxParts*maxBatch)
	}
	for i, chunk := range chunks {
		b := make([]byte, 0, partHeaderSize+len(chunk))
		b = binary.BigEndian.AppendUint16(b, uint16(i))
		b = binary.BigEndian.AppendUint16(b, uint16(len(chunks)))
		chunks[i] = pack(append(b, chunk...))
	}
	return chunks, nil
}

func decodePart(message []byte) (part, error) {
	b, err := unpack(message)
	if err != nil {
		return part{}, err
	}
	if len(b) < partHeaderSize {
		return part{}, fmt.Errorf("%w: a part has no header", ErrDamaged)
	}
	p := part{int(binary.BigEndian.Uint16(b)), int(binary.BigEndian.Uint16(b[2:])), b[partHeaderSize:]}
	if p.index >= p.count {
		return part{}, fmt.Errorf("%w: there is no part %d of %d", ErrDamaged, p.index+1, p.count)
	}
	return p, nil
}

// An assembler joins consecutive parts. An entry whose parts are not all there
// was never acknowledged, and is dropped.
type assembler struct{ parts [][]byte }

// add takes the next message, and returns the entry that it completes, if any.
func (a *assembler) add(message []byte) (e entry, complete bool, err error) {
	p, err := decodePart(message)
	if err != nil {
		return entry{}, false, err
	}
	if p.index != len(a.parts) {
		a.parts = nil
		if p.index > 0 {
			return entry{}, false, nil
		}
	}
	if p.index < p.count-1 {
		a.parts = append(a.parts, p.data)
		return entry{}, false, nil
	}
	if p.count > 1 {
		p.data, a.parts = slices.Concat(append(a.parts, p.data)...), nil
	}
	e, err = decodeEntry(p.data)
	return e, err == nil, err
}
