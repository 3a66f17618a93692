// Package fleet is the radios' side of the fault and cluster tests. It raises
// and cancels alerts, remembers which of those a server accepted, and checks
// the servers only by the notifications that each radio received.
package fleet

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// Long reports whether the runs that are too slow for CI are wanted.
func Long() bool { return os.Getenv("MCSERVER_LONG") != "" }

// A Fleet is the users of one site: radios, which listen, and senders, which are never reachable.
type Fleet struct {
	Radios []*Radio

	Loss    atomic.Int32 // the percentage of datagrams that are lost, each way
	Dropped atomic.Int64 // how many have been
	Mute    atomic.Bool  // the radios record notifications, but do not answer them

	t            testing.TB
	ctx          context.Context
	tasks        sync.WaitGroup
	senderSocket *socket // sends every request but the radios' REGISTERs

	mu      sync.Mutex
	alerts  []*Alert
	created map[Kind]int
}

// The site has enough pairs of these for every alert to have a topic of its own.
const (
	senders = 16
	groups  = 64
)

// New returns so many radios, which take the given links in turn. They stop when the test ends.
func New(t testing.TB, size int, links ...Link) *Fleet {
	t.Helper()
	f := &Fleet{t: t, ctx: t.Context(), created: map[Kind]int{}}
	t.Cleanup(f.tasks.Wait)
	f.senderSocket = f.newSocket(nil)
	for i := range size {
		link := links[i%len(links)]
		r := &Radio{User: fmt.Sprintf("sip:%s-%d@example.org", link, i), Link: link, fleet: f,
			seenCallIDs: map[string]bool{}, notifications: map[Topic][]Notification{}}
		if link == TCP || link == Hidden {
			r.arrived = make(chan arrival, 1024)
			f.tasks.Go(r.answerArrivals)
		}
		switch link {
		case UDP, Fixed:
			r.socket = f.newSocket(r.onRequest)
		case TCP:
			var err error
			if r.listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
				t.Fatal(err)
			}
			f.serve(r.listener, r.accept)
		}
		f.Radios = append(f.Radios, r)
	}
	return f
}

// serve runs a loop that ends when c is closed, as it is at the end of the test.
func (f *Fleet) serve(c io.Closer, loop func()) {
	f.tasks.Go(func() {
		defer c.Close()
		defer context.AfterFunc(f.ctx, func() { c.Close() })()
		loop()
	})
}

// Sender returns the ID of a user who may raise and cancel anything.
func Sender(i int) string { return fmt.Sprintf("sip:sender-%d@example.org", i%senders) }

// Group returns the ID of a group to which every user is affiliated.
func Group(i int) string { return fmt.Sprintf("sip:group-%d@example.org", i) }

// Besides those groups, the site has these.
const (
	// Optional is a group that a radio must affiliate to.
	Optional = "sip:optional@example.org"
	// Driver is a functional alias that any radio may activate.
	Driver = "sip:driver@example.org"
)

// Site returns the fleet's configuration.
func (f *Fleet) Site() string {
	var site strings.Builder
	site.WriteString(`domain: example.org
location: {configure: false}
roles: {radio: [], sender: [alert, adhoc-alert, adhoc-cancel, emergency-call, imminent-peril]}
groups:
  - {id: ` + Optional + "}\n")
	ids := []string{Optional}
	for i := range groups {
		fmt.Fprintf(&site, "  - {id: %s, auto_affiliate: true}\n", Group(i))
		ids = append(ids, Group(i))
	}
	site.WriteString("users:\n")
	for i := range senders {
		fmt.Fprintf(&site, "  - {id: %s, role: sender, emergency_contact: any, groups: [%s]}\n", Sender(i), strings.Join(ids, ", "))
	}
	for _, r := range f.Radios {
		contact := ""
		if r.Link == Fixed {
			contact = fmt.Sprintf(", contact: '%s'", r.contact())
		}
		fmt.Fprintf(&site, "  - {id: %s, role: radio, functional_aliases: %s%s, groups: [%s]}\n", r.User, Driver, contact, strings.Join(ids, ", "))
	}
	return site.String()
}

// Register registers the radios at the servers in turn, and returns once that is on disk.
func (f *Fleet) Register(servers ...*rig.Server) {
	f.t.Helper()
	for i, r := range f.Radios {
		r.Register(servers[i%len(servers)])
	}
	for _, s := range servers { // a PUBLISH is answered only when all presence has been saved
		f.Affiliate(s, Sender(0), Optional)
	}
}

// Affiliate affiliates a user to a group.
func (f *Fleet) Affiliate(s *rig.Server, user, group string) {
	f.t.Helper()
	f.publish(s, user, false, group)
}

// Activate gives a user a functional alias.
func (f *Fleet) Activate(s *rig.Server, user, alias string) {
	f.t.Helper()
	f.publish(s, user, true, alias)
}

func (f *Fleet) publish(s *rig.Server, user string, aliases bool, uri string) {
	f.t.Helper()
	tuple := xmlbody.Tuple{ClientID: "urn:uuid:00000000-0000-4000-8000-000000000001", Entries: []xmlbody.Entry{{URI: uri}}}
	f.must(s, newRequest("PUBLISH", user, &xmlbody.Body{Info: &xmlbody.Info{RequestURI: user},
		Presence: &xmlbody.Presence{Entity: user, Aliases: aliases, Tuples: []xmlbody.Tuple{tuple}}}, "Event: presence", "Expires: 4294967295"))
}

// Move reports that a user is now at a latitude on the prime meridian.
func (f *Fleet) Move(s *rig.Server, user string, latitude float64) {
	f.t.Helper()
	report := &xmlbody.Report{Position: &mc.Position{Lat: latitude, At: time.Now()}}
	f.must(s, newRequest("MESSAGE", user, &xmlbody.Body{Location: &xmlbody.Location{Report: report}}))
}

func (f *Fleet) must(s *rig.Server, req request) {
	f.t.Helper()
	if answer := f.senderSocket.transact(s, req, rig.Timeout); answer.Status() != 200 {
		f.t.Fatalf("%s got %q", req.start, answer)
	}
}
