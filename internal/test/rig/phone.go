package rig

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcserver/xmlbody"
)

// A Message is a SIP message as text. It shares no code with the server's SIP.
type Message string

// Head returns the start line and the headers.
func (m Message) Head() string {
	head, _, _ := strings.Cut(string(m), "\r\n\r\n")
	return head
}

// Body returns what follows the headers.
func (m Message) Body() string {
	_, body, _ := strings.Cut(string(m), "\r\n\r\n")
	return body
}

// Headers returns the values of every line of a header.
func (m Message) Headers(name string) []string {
	var values []string
	for _, line := range strings.Split(m.Head(), "\r\n")[1:] {
		if key, value, _ := strings.Cut(line, ":"); strings.EqualFold(key, name) {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

// Header returns a header's values, joined by commas.
func (m Message) Header(name string) string { return strings.Join(m.Headers(name), ", ") }

// Status returns a response's status, and 0 for a request.
func (m Message) Status() int {
	rest, _ := strings.CutPrefix(string(m), "SIP/2.0 ")
	status, _ := strconv.Atoi(rest[:min(3, len(rest))])
	return status
}

// Parsed returns the body's parts, with an empty Info if it has none.
func (m Message) Parsed() xmlbody.Body {
	body, _ := xmlbody.Parse(m.Header("Content-Type"), []byte(m.Body()))
	if body.Info == nil {
		body.Info = &xmlbody.Info{}
	}
	return body
}

// Response returns the answer to a request.
func (m Message) Response(status int, headers ...string) Message {
	lines := []string{fmt.Sprintf("SIP/2.0 %d Answer", status)}
	for _, name := range []string{"Via", "Record-Route", "From", "To", "Call-ID", "CSeq"} {
		for _, value := range m.Headers(name) {
			if name == "To" && !strings.Contains(value, ";tag=") {
				value += ";tag=phone"
			}
			lines = append(lines, name+": "+value)
		}
	}
	return Message(strings.Join(append(lines, headers...), "\r\n") + "\r\nContent-Length: 0\r\n\r\n")
}

// A Phone is one socket that sends SIP as text, and keeps what it receives.
type Phone struct {
	// Answer is the status given to each request; 0 gives none. It starts as 200.
	Answer atomic.Int32

	t         testing.TB
	conn      net.Conn
	transport string

	mu       sync.Mutex
	received []Message
}

// Dial returns a phone at a local IP address that talks to one server over "udp" or "tcp".
func Dial(t testing.TB, transport, local, server string) *Phone {
	t.Helper()
	from := netip.AddrPortFrom(netip.MustParseAddr(local), 0)
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(from)}
	if transport == "udp" {
		dialer.LocalAddr = net.UDPAddrFromAddrPort(from)
	}
	conn, err := dialer.Dial(transport, server)
	if err != nil {
		t.Fatal(err)
	}
	return On(t, conn, transport)
}

// On returns a phone on a connection. The transport is "udp", "tcp" or "tls".
func On(t testing.TB, conn net.Conn, transport string) *Phone { return on(t, conn, transport, 200) }

// OnSilent is On for a phone that answers nothing by itself.
func OnSilent(t testing.TB, conn net.Conn, transport string) *Phone { return on(t, conn, transport, 0) }

func on(t testing.TB, conn net.Conn, transport string, answer int32) *Phone {
	p := &Phone{t: t, conn: conn, transport: transport}
	p.Answer.Store(answer)
	var reading sync.WaitGroup
	reading.Go(p.read)
	t.Cleanup(func() {
		conn.Close()
		reading.Wait()
	})
	return p
}

// Close closes the socket.
func (p *Phone) Close() { p.conn.Close() }

// Addr returns the phone's ip:port.
func (p *Phone) Addr() string { return p.conn.LocalAddr().String() }

func (p *Phone) read() {
	stream, datagram := bufio.NewReader(p.conn), make([]byte, 1<<16)
	for {
		var m Message
		var err error
		if p.transport == "udp" {
			var n int
			if n, err = p.conn.Read(datagram); err != nil && !strings.Contains(err.Error(), "closed") {
				continue // the server is down for now
			}
			m = Message(datagram[:n])
		} else {
			m, err = ReadMessage(stream)
		}
		if err != nil {
			return
		}
		if status := int(p.Answer.Load()); m.Status() == 0 && status != 0 && !strings.HasPrefix(string(m), "ACK ") {
			p.Write(m.Response(status))
		}
		p.mu.Lock()
		p.received = append(p.received, m)
		p.mu.Unlock()
	}
}

// ReadMessage reads one message from a stream.
func ReadMessage(stream *bufio.Reader) (Message, error) {
	head := ""
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := stream.ReadString('\n')
		if err != nil {
			return "", err
		}
		head = strings.TrimLeft(head+line, "\r\n")
	}
	length, _ := strconv.Atoi(Message(head).Header("Content-Length"))
	body := make([]byte, length)
	_, err := io.ReadFull(stream, body)
	return Message(head + string(body)), err
}

// Write sends bytes as they are.
func (p *Phone) Write(m Message) { _, _ = p.conn.Write([]byte(m)) }

// Request returns a request from an identity to the MCPTT service, or for a
// REGISTER to its domain. A header replaces the default of that name.
func (p *Phone) Request(method, from string, body *xmlbody.Body, headers ...string) Message {
	_, domain, _ := strings.Cut(from, "@")
	target, to := "sip:mcptt@"+domain, "sip:mcptt@"+domain
	if method == "REGISTER" {
		target, to = "sip:"+domain, from
	}
	defaults := []string{
		"Via: SIP/2.0/" + strings.ToUpper(p.transport) + " " + p.Addr() + ";rport;branch=z9hG4bK" + rand.Text(),
		"Max-Forwards: 70", "From: <" + from + ">;tag=" + rand.Text()[:8], "To: <" + to + ">",
		"Call-ID: " + rand.Text(), "CSeq: 1 " + method,
	}
	if method != "MESSAGE" {
		defaults = append(defaults, "Contact: <sip:phone@"+p.Addr()+";transport="+p.transport+">")
	}
	var data []byte
	if body != nil {
		var contentType string
		contentType, data = body.Marshal()
		defaults = append(defaults, "Content-Type: "+contentType)
	}
	defaults = slices.DeleteFunc(defaults, func(line string) bool {
		name, _, _ := strings.Cut(line, ":")
		return slices.ContainsFunc(headers, func(h string) bool { return strings.HasPrefix(h, name+":") })
	})
	return Message(fmt.Sprintf("%s %s SIP/2.0\r\n%s\r\nContent-Length: %d\r\n\r\n%s",
		method, target, strings.Join(append(defaults, headers...), "\r\n"), len(data), data))
}

var (
	viaLine    = regexp.MustCompile(`(?m)^Via: [^\r]*`)
	callIDLine = regexp.MustCompile(`(?m)^Call-ID: [^\r]*`)
)

// Adopt returns a sample request with this phone's Via and a new Call-ID.
func (p *Phone) Adopt(sample Message) Message {
	fresh := p.Request("MESSAGE", "sip:a@b", nil)
	head := viaLine.ReplaceAllLiteralString(sample.Head(), "Via: "+fresh.Header("Via"))
	head = callIDLine.ReplaceAllLiteralString(head, "Call-ID: "+fresh.Header("Call-ID"))
	return Message(head + "\r\n\r\n" + sample.Body())
}

// Do sends a request once, and returns its final response.
func (p *Phone) Do(request Message) Message {
	p.t.Helper()
	p.Write(request)
	return p.Await("a final response", func(m Message) bool {
		return m.Status() >= 200 && m.Header("Call-ID") == request.Header("Call-ID") && m.Header("CSeq") == request.Header("CSeq")
	})
}

// Must is Do for a request that must get that status.
func (p *Phone) Must(status int, request Message) Message {
	p.t.Helper()
	response := p.Do(request)
	if response.Status() != status {
		p.t.Fatalf("want status %d for\n%s\ngot\n%s", status, request, response)
	}
	return response
}

// Take removes and returns the messages received so far that match.
func (p *Phone) Take(match func(Message) bool) []Message {
	p.mu.Lock()
	defer p.mu.Unlock()
	var taken []Message
	p.received = slices.DeleteFunc(p.received, func(m Message) bool {
		if !match(m) {
			return false
		}
		taken = append(taken, m)
		return true
	})
	return taken
}

// Await removes and returns the first message that matches, waiting for it if need be.
func (p *Phone) Await(what string, match func(Message) bool) Message {
	p.t.Helper()
	for deadline := time.Now().Add(Timeout); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		found := false
		if taken := p.Take(func(m Message) bool {
			first := !found && match(m)
			found = found || first
			return first
		}); found {
			return taken[0]
		}
	}
	p.t.Fatalf("%s never got %s; it has %q", p.Addr(), what, p.Take(func(Message) bool { return true }))
	return ""
}

// IsNotification matches a MESSAGE other than a location configuration or request.
func IsNotification(m Message) bool {
	return strings.HasPrefix(string(m), "MESSAGE ") && !strings.Contains(m.Body(), "<Configuration") && !strings.Contains(m.Body(), "<Request ")
}

// Notification returns the next such MESSAGE.
func (p *Phone) Notification() Message {
	p.t.Helper()
	return p.Await("a notification", IsNotification)
}
