package stack

import (
	"bytes"
	"io"
	"sync"
)

type frameKind int

const (
	frameNone     frameKind = iota // more bytes are needed
	framePing                      // CRLF CRLF (RFC 5626, 4.4.1)
	frameMessage                   // a whole message
	frameTooLarge                  // the head of a message above the limit
	frameUnsized                   // the head of a message without a usable Content-Length
)

// A frame is one unit of a stream.
type frame struct {
	kind frameKind
	data []byte
	// last says that the start of the next message cannot be found, so the connection must close.
	last bool
}

// A framer finds the messages in a stream (RFC 3261, 18.3). Its cost is linear
// however the stream is cut up.
type framer struct {
	limit int

	newlines int // since the last message or ping
	searched int // bytes of this message known not to end its head
	size     int // of this message, once its head is whole
	skip     int // bytes still to come of a message that is too large
}

// next returns the first frame in data, and how many bytes are finished with.
// The following call must be given the rest, and whatever has arrived since.
func (f *framer) next(data []byte) (frame, int) {
	used := min(f.skip, len(data))
	f.skip -= used
	for ; used < len(data) && (data[used] == '\r' || data[used] == '\n'); used++ {
		if data[used] == '\n' {
			f.newlines++
			if f.newlines == 2 {
				f.newlines = 0
				return frame{kind: framePing}, used + 1
			}
		}
	}
	data = data[used:]
	if len(data) == 0 {
		return frame{}, used
	}
	f.newlines = 0

	if f.size == 0 {
		end := headEnd(data[:min(len(data), f.limit)], f.searched)
		if end < 0 && len(data) >= f.limit {
			return frame{kind: frameTooLarge, data: data[:f.limit], last: true}, used + f.limit
		}
		if end < 0 {
			f.searched = max(0, len(data)-2)
			return frame{}, used
		}
		f.searched = 0
		head := data[:end]
		length, typed := bodyLength(head)
		switch {
		case length < 0:
			// With neither length nor type, there is almost surely no body.
			return frame{kind: frameUnsized, data: head, last: typed || length == badLength}, used + end
		case length > f.limit-end:
			f.skip = length
			return frame{kind: frameTooLarge, data: head}, used + end
		}
		f.size = end + length
	}
	if len(data) < f.size {
		return frame{}, used
	}
	data, f.size = data[:f.size], 0
	return frame{kind: frameMessage, data: data}, used + len(data)
}

// headEnd returns the offset after the first empty line, or -1. The search begins at from.
func headEnd(data []byte, from int) int {
	for {
		i := bytes.IndexByte(data[from:], '\n')
		if i < 0 {
			return -1
		}
		from += i + 1
		switch rest := data[from:]; {
		case len(rest) > 0 && rest[0] == '\n':
			return from + 1
		case len(rest) > 1 && rest[0] == '\r' && rest[1] == '\n':
			return from + 2
		}
	}
}

// What bodyLength returns in place of a length.
const (
	noLength  = -1
	badLength = -2 // not a number, or two that differ
)

// bodyLength returns a head's Content-Length, and whether it has a Content-Type.
func bodyLength(head []byte) (length int, typed bool) {
	length = noLength
	_, rest := cutLine(head)
	for len(rest) > 0 {
		var line []byte
		line, rest = cutHeader(rest)
		if !mayBeContentHeader(line) {
			continue
		}
		switch name, value, _ := splitHeader(line); {
		case named(name, "content-length", 'l'):
			n, ok := parseNumber(value)
			conflicts := length != noLength && length != n
			if !ok || conflicts {
				return badLength, typed
			}
			length = n
		case named(name, "content-type", 'c'):
			typed = typed || len(value) > 0
		}
	}
	return length, typed
}

// mayBeContentHeader is a quick test of a line's first two letters. It passes
// Content-Length and Content-Type in both forms, and not Call-ID or CSeq.
func mayBeContentHeader(line []byte) bool {
	if len(line) < 2 {
		return false
	}
	first, second := lower(line[0]), lower(line[1])
	return (first == 'c' || first == 'l') && second != 'a' && second != 's'
}

const (
	smallBuffer = 2 << 10
	largeBuffer = 32 << 10
)

var largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}

// A readBuffer holds the bytes of a stream that are not framed yet. It uses a
// large buffer only while there is much to read, so an idle connection costs little.
type readBuffer struct {
	data  []byte
	start int
	small [smallBuffer]byte
}

func (b *readBuffer) unread() []byte { return b.data[b.start:] }
func (b *readBuffer) discard(n int)  { b.start += n }

// held returns the size of the large buffer if it stays in use after this read, or else 0.
func (b *readBuffer) held() int {
	if len(b.unread()) == 0 || cap(b.data) == smallBuffer {
		return 0
	}
	return cap(b.data)
}

// fill reads once, which makes earlier results of unread invalid.
func (b *readBuffer) fill(r io.Reader) error {
	rest := b.unread()
	switch full := len(b.data) == cap(b.data); {
	case len(rest) == 0:
		b.moveTo(b.small[:0])
	case full && cap(b.data) == smallBuffer:
		b.moveTo(largeBuffers.Get().(*[largeBuffer]byte)[:0])
	case len(rest) == cap(b.data):
		b.moveTo(make([]byte, 0, 2*len(rest)))
	case b.start > 0:
		b.data, b.start = b.data[:copy(b.data, rest)], 0
	}
	n, err := r.Read(b.data[len(b.data):cap(b.data)])
	b.data = b.data[:len(b.data)+n]
	return err
}

func (b *readBuffer) moveTo(room []byte) {
	room = append(room, b.unread()...)
	b.release()
	b.data = room
}

func (b *readBuffer) release() {
	if cap(b.data) == largeBuffer {
		largeBuffers.Put((*[largeBuffer]byte)(b.data[:largeBuffer]))
	}
	b.data, b.start = nil, 0
}
