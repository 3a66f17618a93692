package calls

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

var yes, no = new(true), new(false)

// A radio is one device, with one call at a time, that a test works by hand.
type radio struct {
	t            testing.TB
	site         *site
	user         mc.UserID
	stack        *stack.Stack
	requests     chan *stack.Incoming
	audio, floor *net.UDPConn
	sdp          string

	dialog *dialog.Dialog
	server *description // the server's latest SDP
}

// radio returns a user's registered device 1.
func (s *site) radio(name string) *radio {
	r := s.unregistered(name)
	s.register(r.user, 1, r.stack)
	return r
}

func (s *site) unregistered(name string) *radio {
	r := &radio{t: s.t, site: s, user: userID(name), requests: make(chan *stack.Incoming, 256), audio: socket(s.t), floor: socket(s.t)}
	r.stack = listen(s.t, 0, func(in *stack.Incoming) { r.requests <- in })
	r.stack.Serve()
	r.sdp = sdpFor(portOf(r.audio), portOf(r.floor))
	return r
}

func sdpFor(audio, floor int) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"+
		"m=audio %d RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\n"+
		"m=application %d udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=5\r\n", audio, floor)
}

func socket(t testing.TB) *net.UDPConn {
	t.Helper()
	c, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func portOf(c *net.UDPConn) int { return c.LocalAddr().(*net.UDPAddr).Port }

func header(name, value string) stack.Header { return stack.Header{Name: name, Value: value} }

func trustNobody(netip.Addr) bool { return false }

// An attempt is an INVITE that a radio has sent.
type attempt struct {
	radio   *radio
	seq     uint32
	results chan stack.Result
	cancel  func()
}

// dial sends an initial INVITE, to the group unless the info names someone.
func (r *radio) dial(info xmlbody.Info, headers ...stack.Header) *attempt {
	r.t.Helper()
	const psi = "sip:mcptt@example.org"
	var err error
	route := &mc.Route{Hop: mc.Hop{Transport: "udp", Addr: r.site.stack.Addrs()[0].Addr}, Target: psi, To: psi}
	if r.dialog, err = dialog.Dial(string(r.user), route, trustNobody); err != nil {
		r.t.Fatal(err)
	}
	if info.RequestURI == "" {
		info.RequestURI = fire
	}
	return r.reinvite(&info, headers...)
}

func (r *radio) reinvite(info *xmlbody.Info, headers ...stack.Header) *attempt {
	contentType, body := xmlbody.Body{SDP: []byte(r.sdp), Info: info}.Marshal()
	req := r.dialog.Request(sipgo.INVITE, append(headers, r.contact()), contentType, body)
	a := &attempt{radio: r, seq: req.CSeq().SeqNo, results: make(chan stack.Result, 1)}
	a.cancel = r.stack.Invite(r.dialog.Hop(), req, func(result stack.Result) { a.results <- result })
	return a
}

func (r *radio) contact() stack.Header {
	return header("Contact", "<sip:"+mc.UserPart(r.user)+"@"+r.stack.Addrs()[0].Addr+">")
}

// gets waits for the final response, and acknowledges it.
func (a *attempt) gets(status int) *sipgo.Response {
	a.radio.t.Helper()
	res := a.getsWithoutAck(status)
	if status == 200 {
		a.ack()
	}
	return res
}

func (a *attempt) getsWithoutAck(status int) *sipgo.Response {
	r := a.radio
	r.t.Helper()
	result := awaitStatus(r.t, a.results, status)
	if status == 200 {
		r.dialog.Confirm(result)
		r.server = mustParse(r.t, string(sdpOf(result.Response)))
	}
	return result.Response
}

func (a *attempt) ack() { a.radio.stack.Ack(a.radio.dialog.Hop(), a.radio.dialog.Ack(a.seq)) }

func awaitStatus(t testing.TB, results <-chan stack.Result, status int) stack.Result {
	t.Helper()
	result := await(t, results)
	if result.Status != status {
		t.Fatalf("got %d (%v), want %d:\n%v", result.Status, result.Err, status, result.Response)
	}
	return result
}

// sends makes a request other than INVITE in the dialog, and checks its answer.
func (r *radio) sends(method sipgo.RequestMethod, status int, headers ...stack.Header) *sipgo.Response {
	r.t.Helper()
	return r.sendsRequest(r.dialog.Request(method, headers, "", nil), status)
}

func (r *radio) sendsRequest(req *sipgo.Request, status int) *sipgo.Response {
	r.t.Helper()
	results := make(chan stack.Result, 1)
	r.stack.Do(r.dialog.Hop(), req, func(result stack.Result) { results <- result })
	return awaitStatus(r.t, results, status).Response
}

func (r *radio) expect(method sipgo.RequestMethod) *stack.Incoming {
	r.t.Helper()
	in := await(r.t, r.requests)
	if in.Method != method {
		r.t.Fatalf("%s got this instead of %s:\n%s", r.user, method, in.Request)
	}
	return in
}

// answer accepts an INVITE or re-INVITE, and waits for the ACK.
func (r *radio) answer(in *stack.Incoming, headers ...stack.Header) {
	r.t.Helper()
	if !in.To().Params.Has("tag") {
		r.dialog = dialog.Accept(in, "example.org", trustNobody)
	}
	r.server = mustParse(r.t, string(sdpOf(in.Request)))
	in.Respond(200, "OK", append(headers, r.contact()), "application/sdp", []byte(r.sdp))
	r.expect(sipgo.ACK)
}

// picksUp accepts the next request, which must be an INVITE.
func (r *radio) picksUp(headers ...stack.Header) *stack.Incoming {
	r.t.Helper()
	in := r.expect(sipgo.INVITE)
	r.answer(in, headers...)
	return in
}

func (r *radio) refuses(status int, headers ...stack.Header) *stack.Incoming {
	r.t.Helper()
	in := r.expect(sipgo.INVITE)
	in.Respond(status, "No", headers, "", nil)
	return in
}

func (r *radio) isReleased() {
	r.t.Helper()
	r.expect(sipgo.BYE).Respond(200, "OK", nil, "", nil)
}

// isLeftAlone checks that the server has sent nothing, by a request that makes
// the round trip through the manager's queue.
func (r *radio) isLeftAlone() {
	r.t.Helper()
	probe := *r
	route := &mc.Route{Hop: mc.Hop{Transport: "udp", Addr: r.site.stack.Addrs()[0].Addr}, Target: fire, To: fire}
	probe.dialog, _ = dialog.Dial(string(r.user), route, trustNobody)
	req := probe.dialog.Request(sipgo.INFO, nil, "", nil)
	req.ReplaceHeader(sipgo.NewHeader("To", "<"+fire+">;tag="+rand.Text()))
	probe.sendsRequest(req, 481)
	time.Sleep(20 * time.Millisecond) // responses go out ahead of queued requests
	if len(r.requests) > 0 {
		r.t.Fatalf("%s was sent:\n%s", r.user, (<-r.requests).Request)
	}
}

func awaitCancel(t testing.TB, in *stack.Incoming) {
	t.Helper()
	cancelled := make(chan struct{})
	in.OnCancel(func() { close(cancelled) })
	await(t, cancelled)
}

// startCall has the first radio call the group, and the others answer.
func startCall(info xmlbody.Info, caller *radio, members ...*radio) {
	caller.t.Helper()
	a := caller.dial(info)
	for _, r := range members {
		r.picksUp()
	}
	a.gets(200)
}

func (r *radio) write(from *net.UDPConn, to netip.AddrPort, packet []byte) {
	r.t.Helper()
	if _, err := from.WriteToUDPAddrPort(packet, to); err != nil {
		r.t.Fatal(err)
	}
}

func (r *radio) read(c *net.UDPConn) []byte {
	r.t.Helper()
	buf := make([]byte, 1500)
	if err := c.SetReadDeadline(time.Now().Add(waitTimeout)); err != nil {
		r.t.Fatal(err)
	}
	n, err := c.Read(buf)
	if err != nil {
		r.t.Fatal(err)
	}
	return buf[:n]
}

// isHeardBy sends an RTP packet, and checks that it arrives unchanged.
func (r *radio) isHeardBy(listeners ...*radio) {
	r.t.Helper()
	packet := append([]byte{0x80, 96, 0, 1, 0, 0, 0, 1, 1, 2, 3, 4}, r.user...)
	r.write(r.audio, r.server.audioAddr, packet)
	for _, l := range listeners {
		if got := l.read(l.audio); !slices.Equal(got, packet) {
			r.t.Errorf("%s heard %q, want %q", l.user, got, packet)
		}
	}
}

func (r *radio) requestsFloor() {
	r.t.Helper()
	packet, err := media.FloorPacket{Type: media.FloorRequest}.Marshal()
	if err != nil {
		r.t.Fatal(err)
	}
	r.write(r.floor, r.server.floorAddr, packet)
}

// awaitFloor skips floor messages until one of that type.
func (r *radio) awaitFloor(want media.FloorType) media.FloorPacket {
	r.t.Helper()
	for {
		packets, err := media.ParseFloor(r.read(r.floor))
		if err != nil {
			r.t.Fatal(err)
		}
		if packets[0].Type == want {
			return packets[0]
		}
	}
}

func mustParse(t testing.TB, sdp string) *description {
	t.Helper()
	d, err := parseDescription([]byte(sdp))
	if err != nil {
		t.Fatalf("%v:\n%s", err, sdp)
	}
	return d
}

// has checks that some line of a header contains want.
func has(t testing.TB, m sipgo.Message, name, want string) {
	t.Helper()
	if !slices.ContainsFunc(stack.Values(m, name), func(v string) bool { return strings.Contains(v, want) }) {
		t.Errorf("no %s with %q in:\n%s", name, want, m)
	}
}

func infoOf(t testing.TB, m sipgo.Message) xmlbody.Info {
	t.Helper()
	body, err := partsOf(m)
	if err != nil || body.Info == nil {
		t.Fatalf("no info body (%v) in:\n%s", err, m)
	}
	return *body.Info
}

func says(t testing.TB, what string, indicator *bool, want bool) {
	t.Helper()
	if indicator == nil || *indicator != want {
		t.Errorf("%s is absent or not %v", what, want)
	}
}
