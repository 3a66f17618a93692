package rig

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"mcserver/xmlbody"
)

// A Voice is a member's media sockets.
type Voice struct{ RTP, Floor *net.UDPConn }

// Voice returns the sockets that the member's SDP names.
func (m *Member) Voice() *Voice {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sockets()
}

func (m *Member) sockets() *Voice {
	if m.voice == nil {
		host, _, _ := net.SplitHostPort(m.Phone.Addr())
		open := func() *net.UDPConn {
			conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(host)})
			if err != nil {
				panic(err) // this may not be the test's goroutine
			}
			m.t.Cleanup(func() { conn.Close() })
			return conn
		}
		m.voice = &Voice{open(), open()}
	}
	return m.voice
}

// SDP describes the sockets.
func (v *Voice) SDP() []byte {
	rtp, floor := v.RTP.LocalAddr().(*net.UDPAddr), v.Floor.LocalAddr().(*net.UDPAddr)
	address := "IP4 " + rtp.IP.String()
	if rtp.IP.To4() == nil {
		address = "IP6 " + rtp.IP.String()
	}
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN %[1]s\r\ns=-\r\nc=IN %[1]s\r\nt=0 0\r\n"+
		"m=audio %d RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\nm=application %d udp MCPTT\r\n", address, rtp.Port, floor.Port)
}

func (m *Member) contact() string {
	return "<sip:phone@" + m.Phone.Addr() + ";transport=" + m.Phone.transport + ">"
}

func (m *Member) acceptance(invite Message) Message {
	return invite.Response(200, "Contact: "+m.contact(), "Content-Type: application/sdp").WithBody(string(m.sockets().SDP()))
}

// A Leg is a member's end of a call, or of a subscription.
type Leg struct {
	// Setup is the server's message that made the leg: its 200, or its INVITE.
	Setup Message

	member        *Member
	local, remote string
	seq           int
}

// Invite returns an INVITE with that body and the member's SDP, unless the body has one.
func (m *Member) Invite(body xmlbody.Body, headers ...string) Message {
	if body.SDP == nil {
		body.SDP = m.Voice().SDP()
	}
	return m.Phone.Request("INVITE", m.ID, &body, headers...)
}

// Call starts or joins a call.
func (m *Member) Call(info xmlbody.Info, headers ...string) *Leg {
	m.t.Helper()
	return m.Place(m.Invite(xmlbody.Body{Info: &info}, headers...))
}

// Place sends an INVITE, which must be accepted, and acknowledges the 200.
func (m *Member) Place(invite Message) *Leg {
	m.t.Helper()
	l := m.Open(invite)
	l.ack(l.Setup)
	return l
}

// Open sends a request that makes a dialog, which must be accepted.
func (m *Member) Open(request Message) *Leg {
	m.t.Helper()
	ok := m.Must(200, request)
	return &Leg{Setup: ok, member: m, local: ok.Header("From"), remote: ok.Header("To"), seq: ok.sequence()}
}

// Called waits for an invitation with that gist, and for its ACK.
func (m *Member) Called(gist string) *Leg {
	m.t.Helper()
	invite := m.Gets(gist)
	m.Gets("ACK")
	return &Leg{Setup: invite, member: m, local: invite.Header("To") + ";tag=phone", remote: invite.Header("From")}
}

// Within makes a request the leg's next one.
func (l *Leg) Within(request Message) Message {
	l.seq += 2 // a challenge may use up a number
	return l.address(request, l.seq)
}

func (l *Leg) address(request Message, seq int) Message {
	method, _ := request.StartLine()
	target, _, _ := strings.Cut(strings.TrimPrefix(l.Setup.Header("Contact"), "<"), ">")
	routes := l.Setup.Headers("Record-Route")
	if l.Setup.Status() != 0 {
		slices.Reverse(routes)
	}
	if len(routes) > 0 {
		request = request.With("Route: " + strings.Join(routes, ", "))
	}
	return request.Aimed(target).With("From: "+l.local, "To: "+l.remote, "Call-ID: "+l.Setup.Header("Call-ID"), fmt.Sprintf("CSeq: %d %s", seq, method))
}

func (l *Leg) ack(ok Message) {
	l.member.Phone.Write(l.address(l.member.Phone.Request("ACK", l.member.ID, nil), ok.sequence()))
}

// Reinvite sends an INVITE within the leg, and requires a status.
func (l *Leg) Reinvite(status int, invite Message) Message {
	l.member.t.Helper()
	response := l.member.Must(status, l.Within(invite))
	if status == 200 {
		l.ack(response)
	}
	return response
}

// Change is Reinvite with an info body.
func (l *Leg) Change(status int, info xmlbody.Info) Message {
	l.member.t.Helper()
	return l.Reinvite(status, l.member.Invite(xmlbody.Body{Info: &info}))
}

// HangUp sends BYE.
func (l *Leg) HangUp() {
	l.member.t.Helper()
	l.member.Must(200, l.Within(l.member.Phone.Request("BYE", l.member.ID, nil)))
}
