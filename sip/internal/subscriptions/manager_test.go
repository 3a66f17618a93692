package subscriptions

import (
	"math"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	sipgo "github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
	"mcserver/xmlbody"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const alice = "sip:alice@example.org"

// A server is a manager on loopback. Its document differs only in its p-id.
type server struct {
	*Manager
	t   *testing.T
	pid atomic.Value
}

func trustNobody(netip.Addr) bool { return false }

func listen(t *testing.T, handle func(*stack.Incoming)) *stack.Stack {
	t.Helper()
	s, err := stack.New(stack.Options{
		Listen: []stack.Listen{{Transport: "udp", Addr: "127.0.0.1:0"}, {Transport: "tcp", Addr: "127.0.0.1:0"}},
		Handle: handle,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func newServer(t *testing.T, maxExpires uint32) *server {
	t.Parallel()
	s := &server{t: t}
	s.pid.Store("first")
	dir := directory.New(directory.Site{Domain: "example.org"})
	refuse := func(in *stack.Incoming, a procedures.Answer, headers ...stack.Header) {
		reply.Send(in, "example.org", a, headers...)
	}
	s.Manager = New(Options{
		Stack: listen(t, func(in *stack.Incoming) {
			if in.To().Params.Has("tag") {
				s.Refresh(in)
			} else {
				s.Subscribe(in, s.topic(value(in.Request, "Subject")))
			}
		}),
		Directory: func() *directory.Directory { return dir },
		Trusted:   trustNobody,
		Refuse:    refuse,
		Admit: func(in *stack.Incoming, _ mc.UserID, d *dialog.Dialog) bool {
			known := d.Flow()
			if in.Flow.Remote != known.Remote {
				refuse(in, reply.Refusal(403, "wrong-user", "not the subscriber"))
			}
			return in.Flow.Remote == known.Remote
		},
		PerUser:    func() int { return 2 },
		MaxExpires: maxExpires,
	})
	t.Cleanup(s.Close)
	s.opts.Stack.Serve()
	return s
}

func (s *server) topic(subject string) Topic {
	return Topic{Event: Presence, User: alice, Subject: subject, Next: WhenChanged(func() Update {
		contentType, body := xmlbody.Body{Presence: &xmlbody.Presence{Entity: alice, Aliases: subject != "", PID: s.pid.Load().(string)}}.Marshal()
		return Update{ContentType: contentType, Body: body}
	})}
}

func (s *server) change(pid string) {
	s.pid.Store(pid)
	s.Changed(alice)
}

type client struct {
	t        *testing.T
	stack    *stack.Stack
	hop      mc.Hop
	dialog   *dialog.Dialog
	notifies chan *stack.Incoming
}

func (s *server) client(transport string) *client {
	c := &client{t: s.t, notifies: make(chan *stack.Incoming, 16)}
	for _, l := range s.opts.Stack.Addrs() {
		if l.Transport == transport {
			c.hop = mc.Hop{Transport: transport, Addr: l.Addr}
		}
	}
	c.stack = listen(s.t, func(in *stack.Incoming) { c.notifies <- in })
	c.stack.Serve()
	return c
}

// subscribe starts a new dialog. Each header is written as in a message.
func (c *client) subscribe(status int, headers ...string) *sipgo.Response {
	c.t.Helper()
	var err error
	if c.dialog, err = dialog.Dial(alice, &mc.Route{Hop: c.hop, Target: "sip:example.org", To: alice}, trustNobody); err != nil {
		c.t.Fatal(err)
	}
	return c.refresh(status, headers...)
}

func (c *client) refresh(status int, lines ...string) *sipgo.Response {
	c.t.Helper()
	var headers []stack.Header
	for _, line := range append(lines, "Event: presence", "Contact: <sip:alice@radio.invalid>") {
		name, value, _ := strings.Cut(line, ": ")
		headers = append(headers, stack.Header{Name: name, Value: value})
	}
	results := make(chan stack.Result, 1)
	c.stack.Do(c.hop, c.dialog.Request(sipgo.SUBSCRIBE, headers, "", nil), func(r stack.Result) { results <- r })
	r := <-results
	if r.Status != status {
		c.t.Fatalf("got %d (%v), want %d", r.Status, r.Err, status)
	}
	if status == 200 {
		c.dialog.Confirm(r)
	}
	return r.Response
}

// receives waits for a NOTIFY in the latest dialog, whose state begins as given.
func (c *client) receives(state, pid string) *stack.Incoming {
	c.t.Helper()
	select {
	case in := <-c.notifies:
		if dialog.IDOf(in) != c.dialog.ID() || !strings.HasPrefix(value(in.Request, "Subscription-State"), state) ||
			!strings.Contains(string(in.Body()), ">"+pid+"<") {
			c.t.Fatalf("want %s and %s in %v, got:\n%s", state, pid, c.dialog.ID(), in.Request)
		}
		return in
	case <-time.After(20 * time.Second):
		c.t.Fatal("no NOTIFY came")
		return nil
	}
}

func (c *client) accepts(state, pid string) *stack.Incoming {
	c.t.Helper()
	in := c.receives(state, pid)
	in.Respond(200, "OK", nil, "", nil)
	return in
}

func (c *client) hearsNothing() {
	c.t.Helper()
	select {
	case in := <-c.notifies:
		c.t.Fatalf("got:\n%s", in.Request)
	case <-time.After(100 * time.Millisecond):
	}
}

func value(m sipgo.Message, name string) string { return strings.Join(stack.Values(m, name), ",") }

func TestOnlyChangesAreNotified(t *testing.T) {
	s := newServer(t, 0)
	c := s.client("tcp")
	c.subscribe(200, "o: presence;id=7")
	first := c.accepts("active", "first").Request
	if value(first, "Event") != "presence;id=7" || value(first, "Content-Type") != "application/pidf+xml" ||
		value(first, "Contact") != "<sip:mcptt@"+c.hop.Addr+";transport=tcp>" {
		t.Errorf("the first NOTIFY is\n%s", first)
	}
	s.change("first")
	s.ChangedAll()
	c.hearsNothing()

	s.pid.Store("second")
	s.ChangedAll()
	slow := c.receives("active", "second")
	s.change("third")
	c.hearsNothing()
	s.change("fourth")
	slow.Respond(200, "OK", nil, "", nil)
	c.accepts("active", "fourth")

	c.refresh(200)
	c.accepts("active", "fourth")
	c.refresh(200, "Expires: 0")
	c.accepts("terminated;reason=timeout", "fourth")
	c.refresh(481)
}

func TestExpires(t *testing.T) {
	for name, test := range map[string]struct {
		most                  uint32
		asked, granted, state string
	}{
		"default":      {0, "", "3600", "active;expires=3"},
		"signed limit": {0, "4294967295", "2147483647", "active;expires=2147483"},
		"in full":      {math.MaxUint32, "4294967295", "4294967295", "active;expires=2147483"},
		"fetch":        {0, "0", "0", "terminated"},
	} {
		t.Run(name, func(t *testing.T) {
			c := newServer(t, test.most).client("udp")
			if got := value(c.subscribe(200, "Expires: "+test.asked), "Expires"); got != test.granted {
				t.Errorf("granted %s, want %s", got, test.granted)
			}
			c.accepts(test.state, "first")
		})
	}
}

func TestSubscriptionLastsAsLongAsGranted(t *testing.T) {
	c := newServer(t, 1).client("udp")
	start := time.Now()
	c.subscribe(200)
	c.accepts("active", "first")
	c.accepts("terminated;reason=timeout", "first")
	if lasted := time.Since(start); lasted < time.Second {
		t.Errorf("it lasted %s", lasted)
	}
	c.refresh(481)
}

func TestRefusals(t *testing.T) {
	s := newServer(t, 0)
	c, other := s.client("udp"), s.client("udp")
	if got := value(c.subscribe(489, "Event: reg"), "Allow-Events"); got != "presence" {
		t.Errorf("Allow-Events is %q", got)
	}
	c.subscribe(400, "Expires: -1")
	c.subscribe(200)
	c.accepts("active", "first")
	other.dialog = c.dialog
	other.refresh(403, "Expires: 0")
	s.change("second")
	c.accepts("active", "second")
}

func TestOnlySomeRefusalsOfANotifyEndIt(t *testing.T) {
	s := newServer(t, 0)
	c := s.client("tcp")
	c.subscribe(200)
	c.receives("active", "first").Respond(500, "Server Internal Error", nil, "", nil)
	s.Changed(alice)
	c.receives("active", "first").Respond(481, "Call/Transaction Does Not Exist", nil, "", nil)
	s.change("second")
	c.hearsNothing()
	c.refresh(481)
}

func TestNewSubscriptionReplacesTheOld(t *testing.T) {
	s := newServer(t, 0)
	c := s.client("udp")
	for range 4 {
		c.subscribe(200)
		c.accepts("active", "first")
	}
	s.change("second")
	c.accepts("active", "second")
	c.hearsNothing()

	affiliations := c.dialog
	c.subscribe(200, "Subject: aliases")
	if in := c.accepts("active", "second"); !strings.Contains(string(in.Body()), "p-id-fa") {
		t.Errorf("not about aliases:\n%s", in.Body())
	}
	c.dialog = affiliations
	c.refresh(200)
	c.accepts("active", "second")
}

func TestVanishedClientsDoNotUseUpTheLimit(t *testing.T) {
	s := newServer(t, 0)
	restarted, healthy, third := s.client("udp"), s.client("udp"), s.client("udp")
	for _, c := range []*client{restarted, healthy} {
		c.subscribe(200)
		c.accepts("active", "first")
	}
	third.subscribe(200, "Expires: 0")
	third.accepts("terminated", "first")

	third.subscribe(486)
	healthy.accepts("active", "first")
	restarted.receives("active", "first").Respond(481, "Call/Transaction Does Not Exist", nil, "", nil)
	restarted.hearsNothing()
	third.subscribe(200)
	third.accepts("active", "first")
}

func TestCloseHasClientsSubscribeAgain(t *testing.T) {
	s := newServer(t, 0)
	c := s.client("udp")
	c.subscribe(200)
	c.receives("active", "first")
	s.Close()
	c.accepts("terminated;reason=deactivated", "first")
	c.subscribe(503)
}
