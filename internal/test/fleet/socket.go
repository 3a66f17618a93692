package fleet

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// retransmitInterval is the pause between the copies of a request.
const retransmitInterval = 250 * time.Millisecond

// A request keeps its Call-ID and tag however often it is sent, so that a server recognises a repeat.
type request struct {
	start, rest string
}

func newRequest(method, from string, body *xmlbody.Body, headers ...string) request {
	target, to := "sip:mcptt@example.org", "sip:mcptt@example.org"
	if method == "REGISTER" {
		target, to = "sip:example.org", from
	}
	headers = append(headers, "Max-Forwards: 70", "From: <"+from+">;tag=fleet", "To: <"+to+">", "Call-ID: "+rand.Text(), "CSeq: 1 "+method)
	var data []byte
	if body != nil {
		var contentType string
		contentType, data = body.Marshal()
		headers = append(headers, "Content-Type: "+contentType)
	}
	return request{method + " " + target, fmt.Sprintf("%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(headers, "\r\n"), len(data), data)}
}

func (r request) text(transport, local, branch string) string {
	return fmt.Sprintf("%s SIP/2.0\r\nVia: SIP/2.0/%s %s;rport;branch=%s\r\n%s", r.start, transport, local, branch, r.rest)
}

func newBranch() string { return "z9hG4bK" + rand.Text() }

// A socket is a UDP port that talks to any server, and loses the fleet's share of datagrams each way.
type socket struct {
	fleet   *Fleet
	conn    *net.UDPConn
	waiting sync.Map // branch to chan rig.Message
}

func (f *Fleet) newSocket(onRequest func(rig.Message, net.Addr) rig.Message) *socket {
	f.t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		f.t.Fatal(err)
	}
	s := &socket{fleet: f, conn: conn}
	f.serve(conn, func() {
		for datagram := make([]byte, 16<<10); ; {
			n, from, err := conn.ReadFromUDP(datagram)
			if err != nil {
				return
			}
			switch m := rig.Message(datagram[:n]); {
			case f.lost():
			case m.Status() >= 200:
				_, branch, _ := strings.Cut(m.Header("Via"), "branch=")
				branch, _, _ = strings.Cut(branch, ";")
				if answer, found := s.waiting.LoadAndDelete(branch); found {
					answer.(chan rig.Message) <- m
				}
			case m.Status() == 0 && onRequest != nil:
				s.send(string(onRequest(m, from)), from.AddrPort())
			}
		}
	})
	return s
}

func (s *socket) send(text string, to netip.AddrPort) {
	if text != "" && !s.fleet.lost() {
		_, _ = s.conn.WriteToUDPAddrPort([]byte(text), to) // a datagram may be lost in any case
	}
}

// transact makes one transaction, and returns its final response or, after the timeout, "".
func (s *socket) transact(server *rig.Server, req request, timeout time.Duration) rig.Message {
	branch, answer := newBranch(), make(chan rig.Message, 1)
	s.waiting.Store(branch, answer)
	defer s.waiting.Delete(branch)
	for deadline := time.After(timeout); ; {
		s.send(req.text("UDP", s.conn.LocalAddr().String(), branch), netip.MustParseAddrPort(server.SIP()))
		select {
		case m := <-answer:
			return m
		case <-time.After(retransmitInterval):
		case <-deadline:
			return ""
		case <-s.fleet.ctx.Done():
			return ""
		}
	}
}
