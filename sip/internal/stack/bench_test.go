package stack

import (
	"bytes"
	"net"
	"strings"
	"sync"
	"testing"

	"mcserver/internal/mc"
)

// A cheapRequest costs as little to render as a request can.
type cheapRequest struct {
	hop     mc.Hop
	tail    string
	pending sync.WaitGroup
	b       *testing.B
}

func (r *cheapRequest) Hop() mc.Hop     { return r.hop }
func (r *cheapRequest) Abandoned() bool { return false }

func (r *cheapRequest) Append(dst []byte, s Stamp) []byte {
	dst = append(dst, "MESSAGE sip:radio@mc.invalid SIP/2.0\r\nVia: "...)
	dst = append(append(append(dst, s.Via...), s.Token...), "\r\nCall-ID: "...)
	return append(append(dst, s.Token...), r.tail...)
}

func (r *cheapRequest) Done(result Result) {
	if result.Status != 200 {
		r.b.Errorf("got %+v", result)
	}
	r.pending.Done()
}

// answerCheapRequests answers with 200 until c is closed. Each body ends in a NUL.
func answerCheapRequests(c net.Conn) {
	in, kept := make([]byte, 1<<17), 0
	var out []byte
	for {
		n, err := c.Read(in[kept:])
		if err != nil {
			return
		}
		data := in[:kept+n]
		for end := bytes.IndexByte(data, 0); end >= 0; end = bytes.IndexByte(data, 0) {
			out = append(out, "SIP/2.0 200 OK\r"...)
			out = append(out, data[bytes.IndexByte(data, '\n'):bytes.Index(data, []byte("Content-Length"))]...)
			out, data = append(out, "Content-Length: 0\r\n\r\n"...), data[end+1:]
		}
		if _, err := c.Write(out); err != nil {
			return
		}
		kept, out = copy(in, data), out[:0]
	}
}

// BenchmarkSend times a fan-out to 3,000 recipients behind one hop, until the last
// answer. The receiver runs in the same process, with default socket buffers.
func BenchmarkSend(b *testing.B) {
	const members, batchSize = 3000, 500
	for _, transport := range []string{"tcp", "udp"} {
		b.Run(transport, func(b *testing.B) {
			s := serve(b, Options{})
			p := dial(b, s, transport)
			p.ping()
			go answerCheapRequests(p.conn)
			r := &cheapRequest{b: b, hop: p.hop(), tail: "\r\nFrom: <sip:server@mc.invalid>;tag=1\r\nTo: <sip:radio@mc.invalid>\r\n" +
				"CSeq: 1 MESSAGE\r\nContent-Length: 1100\r\n\r\n" + strings.Repeat("x", 1099) + "\x00"}
			batch := make([]Request, batchSize)
			for i := range batch {
				batch[i] = r
			}
			b.ReportAllocs()
			for b.Loop() {
				r.pending.Add(members)
				for range members / batchSize {
					s.Send(batch)
				}
				r.pending.Wait()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*members), "ns/delivery")
		})
	}
}
