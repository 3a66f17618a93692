package dialog

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	sipgo "github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func trust(verdict bool) func(netip.Addr) bool { return func(netip.Addr) bool { return verdict } }

const local, remote = "127.0.0.1:5060", "127.0.0.2:40000"

func flow(transport, from string) stack.Flow {
	return stack.Flow{Transport: transport, Local: netip.MustParseAddrPort(local), Remote: netip.MustParseAddrPort(from)}
}

func parse(t *testing.T, lines ...string) sipgo.Message {
	t.Helper()
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	m, err := sipgo.ParseMessage([]byte(strings.Join(lines, "\r\n") + "\r\nContent-Length: 0\r\n\r\n"))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func incoming(t *testing.T, over stack.Flow, seq string, headers ...string) *stack.Incoming {
	t.Helper()
	m := parse(t, append([]string{"INVITE sip:mcptt@example.org SIP/2.0", "From: \"Al\" <sip:alice@example.org>;TAG=a",
		"To: <sip:mcptt@example.org>", "Call-ID: 1", "CSeq: " + seq + " INVITE"}, headers...)...)
	return &stack.Incoming{Request: m.(*sipgo.Request), Flow: over}
}

func check(t *testing.T, req *sipgo.Request, name string, want ...string) {
	t.Helper()
	if got := stack.Values(req, name); !slices.Equal(got, want) {
		t.Errorf("%s is %q, want %q", name, got, want)
	}
}

func checkTarget(t *testing.T, req *sipgo.Request, want string) {
	t.Helper()
	if got := req.Recipient.String(); got != want {
		t.Errorf("the Request-URI is %s, want %s", got, want)
	}
}

func TestRequestsOfAnAcceptedDialog(t *testing.T) {
	d := Accept(incoming(t, flow("udp", remote), "7", "Contact: <sip:alice@127.0.0.3?Subject=x>",
		"Record-Route: <sip:near.invalid;lr>", "Record-Route: <sip:far.invalid;lr>"), "example.org", trust(true))
	d.Request(sipgo.INFO, nil, "", nil)
	req := d.Request(sipgo.BYE, nil, "", nil)
	checkTarget(t, req, "sip:alice@127.0.0.3")
	check(t, req, "Route", "<sip:near.invalid;lr>", "<sip:far.invalid;lr>")
	check(t, req, "To", "<sip:alice@example.org>;tag=a")
	check(t, req, "CSeq", "2 BYE")
}

func TestStrictRouter(t *testing.T) {
	d := Accept(incoming(t, flow("udp", remote), "1", "Contact: <sip:alice@127.0.0.3>", "Record-Route: <sip:old.invalid>"), "example.org", trust(true))
	req := d.Request(sipgo.BYE, nil, "", nil)
	checkTarget(t, req, "sip:old.invalid")
	check(t, req, "Route", "<sip:alice@127.0.0.3>")
}

func TestDialogFollowsThePeerInOrder(t *testing.T) {
	d := Accept(incoming(t, flow("udp", remote), "7", "Contact: <sip:old@radio.invalid>"), "example.org", trust(false))
	const moved = "127.0.0.4:1234"
	if d.Receive(incoming(t, flow("udp", moved), "6")) || d.Hop().Flow != remote {
		t.Errorf("a late request was taken in, and the hop is %+v", d.Hop())
	}
	if !d.Receive(incoming(t, flow("udp", moved), "8", "Contact: <sip:new@radio.invalid>")) || d.Hop().Flow != moved {
		t.Errorf("the hop is still %+v", d.Hop())
	}
	checkTarget(t, d.Request(sipgo.BYE, nil, "", nil), "sip:new@radio.invalid")
}

func TestDialledDialog(t *testing.T) {
	route := &mc.Route{Hop: mc.Hop{Addr: "core.invalid"}, Target: "sip:bob@ims.invalid", To: "tel:bob", Path: "<sip:orig@core.invalid;lr>"}
	for trusted, want := range map[bool]mc.Hop{false: route.Hop, true: {Addr: "near.invalid", Local: local}} {
		d, err := Dial("sip:mcptt@example.org", route, trust(trusted))
		if err != nil {
			t.Fatal(err)
		}
		invite := d.Request(sipgo.INVITE, nil, "", nil)
		checkTarget(t, invite, route.Target)
		check(t, invite, "Route", route.Path)
		check(t, invite, "To", "<tel:bob>")

		res := parse(t, "SIP/2.0 200 OK", "To: <tel:bob>;tag=b", "Contact: <sip:bob@127.0.0.3>",
			"Record-Route: <sip:far.invalid;lr>", "Record-Route: <sip:near.invalid;lr>")
		d.Confirm(stack.Result{Response: res.(*sipgo.Response), Flow: flow("udp", remote)})
		ack := d.Ack(1)
		checkTarget(t, ack, "sip:bob@127.0.0.3")
		check(t, ack, "Route", "<sip:near.invalid;lr>", "<sip:far.invalid;lr>")
		check(t, ack, "To", "<tel:bob>;tag=b")
		check(t, ack, "From", stack.Values(invite, "From")...)
		check(t, ack, "CSeq", "1 ACK")
		if d.Hop() != want {
			t.Errorf("trusted %v: the hop is %+v, want %+v", trusted, d.Hop(), want)
		}
	}
}
