package explain

import (
	"cmp"
	"net/netip"
	"regexp"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// maxFragments is more than a datagram of 64 kB takes on any real link.
const maxFragments = 256

// A piece is an IP fragment or a TCP segment.
type piece struct {
	offset int64
	data   []byte
	last   bool   // of a datagram
	packet Packet // that carried a segment
}

func (p piece) end() int64 { return p.offset + int64(len(p.data)) }

// firstRun joins the sorted pieces that follow the first without a gap.
// Where they overlap the earlier counts. It returns how many it has used.
func firstRun(pieces []piece) (data []byte, used int) {
	for _, p := range pieces {
		joinedEnd := pieces[0].offset + int64(len(data))
		if p.offset > joinedEnd {
			break
		}
		used++
		if p.end() > joinedEnd {
			data = append(data, p.data[joinedEnd-p.offset:]...)
		}
	}
	return data, used
}

func byOffset(a, b piece) int { return cmp.Compare(a.offset, b.offset) }

type datagramID struct {
	from, to netip.Addr
	serial   uint32
	protocol layers.IPProtocol
}

// defragment returns a datagram's payload once it is whole, and until then nil.
func (c *capture) defragment(id datagramID, p piece) []byte {
	if p.offset == 0 && p.last {
		return p.data
	}
	c.fragments[id] = append(c.fragments[id], p)
	pieces := c.fragments[id]
	slices.SortStableFunc(pieces, byOffset)
	data, used := firstRun(pieces)
	whole := pieces[0].offset == 0 && pieces[used-1].last
	if whole || len(pieces) > maxFragments {
		delete(c.fragments, id)
	}
	if !whole {
		return nil
	}
	return data
}

type streamID struct{ from, to netip.AddrPort }

// A stream is one direction of a TCP connection.
type stream struct {
	origin   uint32 // the sequence number that offsets count from
	segments []piece
}

func (c *capture) addSegment(tcp *layers.TCP, at Packet) {
	id, seq := streamID{at.From, at.To}, tcp.Seq
	if tcp.SYN {
		seq++
	}
	s := c.streams[id]
	portsReused := s != nil && tcp.SYN && seq != s.origin
	if s == nil || portsReused {
		s = &stream{origin: seq}
		c.streams[id], c.all = s, append(c.all, s)
	}
	if len(tcp.Payload) > 0 {
		s.segments = append(s.segments, piece{offset: int64(int32(seq - s.origin)), data: tcp.Payload, packet: at})
	}
}

// startInStream matches in the middle of a line too, since the previous body need not end with CRLF.
var startInStream = regexp.MustCompile(`(?m)` + startPattern)

// messages frames a stream. Where the capture starts late or has a gap, it goes on at the next message.
func (s *stream) messages() (messages []*message) {
	slices.SortStableFunc(s.segments, byOffset)
	for segments := s.segments; len(segments) > 0; {
		data, used := firstRun(segments)
		run, end := segments[:used], segments[0].offset+int64(len(data))
		segments = segments[used:]
		for start := startInStream.FindIndex(data); start != nil; start = startInStream.FindIndex(data) {
			data = data[start[0]:]
			m, _, rest := cutHead(data)
			length, _ := m.length()
			if length > len(rest) || rest == nil {
				m.repairs, length = []string{incomplete}, len(rest)
			}
			m.body, m.wire, data = rest[:length], data[:len(data)-len(rest)+length], rest[length:]
			for run[0].end() < end-int64(len(data)) {
				run = run[1:]
			}
			m.packet, messages = &run[0].packet, append(messages, m)
		}
	}
	return messages
}
