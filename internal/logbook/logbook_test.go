package logbook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/history"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/store"
)

const (
	alice mc.UserID = "sip:alice@example.org"
	bob   mc.UserID = "sip:bob@example.org"
)

var fire = incident.Key{Group: "sip:fire@example.org"}

// A site is a real history, and a clock that moves a second at each reading.
type site struct {
	testing.TB
	journal *store.Journal
	time    time.Time
}

func newSite(t testing.TB) *site {
	t.Helper()
	s, err := store.Open(t.Context(), store.Options{Dir: t.TempDir(), Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return &site{t, s.Journal("history"), time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)}
}

func (s *site) now() time.Time {
	s.time = s.time.Add(time.Second)
	return s.time
}

func (s *site) node(stream Stream) *Writer {
	return NewWriter(Options{Stream: stream, Now: s.now, PeerTimeout: time.Minute,
		HasDevice: func(mc.Service, mc.UserID) bool { return true }, Dropped: func() { s.Error("an event was dropped") }})
}

func (s *site) flush(w *Writer) {
	s.Helper()
	if _, err := w.Flush(s.Context()); err != nil {
		s.Fatal(err)
	}
}

// raise returns the change in which a user alerts bob in a group.
func (s *site) raise(key incident.Key, u mc.UserID) Change {
	c := Change{Before: incident.Incident{Key: key}, Time: s.now(), By: u}
	c.After = incident.Incident{Key: key, Alerts: []incident.Alert{{User: u, At: c.Time}}}
	c.After.Tell(incident.Notice{Topic: incident.AlertTopic(u), Kind: incident.Standing, To: mc.Users{bob}}, c.Time)
	return c
}

func (s *site) cancel(raised Change) Change {
	return Change{Before: raised.After, After: raised.Before, Time: s.now(), By: raised.By}
}

func (s *site) acknowledge(w *Writer, raised Change) {
	w.Add(Subject{raised.After.Key, incident.AlertTopic(raised.By)}, raised.Time,
		Event{Type: Delivery, Time: s.now(), State: "acknowledged", Users: []mc.UserID{bob}})
}

// expectFeed checks the types of the events that a new node gives after a place.
func (s *site) expectFeed(from Place, want string) []Event {
	s.Helper()
	book := NewBook(s.journal)
	if err := book.Sync(s.Context()); err != nil {
		s.Fatal(err)
	}
	var types []string
	var events []Event
	for from != book.End() {
		stretch, err := book.After(s.Context(), from)
		if err != nil {
			s.Fatal(err)
		}
		if stretch.Trimmed {
			types = append(types, "trimmed")
		}
		for _, e := range stretch.Events {
			types = append(types, string(e.Type))
		}
		events, from = append(events, stretch.Events...), stretch.Next
	}
	if got := strings.Join(types, " "); got != want {
		s.Errorf("the feed has %q, want %q", got, want)
	}
	return events
}

func secondhand(c Change) Change {
	c.Secondhand, c.By = true, ""
	return c
}

func TestADeliveryWaitsForThePressThatAnotherNodeWrites(t *testing.T) {
	s := newSite(t)
	a, b, raised := s.node(s.journal), s.node(s.journal), s.raise(fire, alice)
	a.Observe(raised)
	b.Observe(secondhand(raised))
	s.acknowledge(b, raised)
	s.flush(b)
	s.expectFeed(Place{}, "")
	s.flush(a)
	s.flush(b)
	s.expectFeed(Place{}, "raised entered delivery")
}

func TestTheOthersMakeUpForANodeThatDies(t *testing.T) {
	s := newSite(t)
	b, raised := s.node(s.journal), s.raise(fire, alice)
	b.Observe(secondhand(raised))
	s.time = s.time.Add(b.PeerTimeout)
	s.flush(b)
	for _, live := range []incident.Incident{raised.After, raised.After, raised.Before} {
		b.Reconcile(t.Context(), func(incident.Key) incident.Incident { return live })
		s.flush(b)
	}
	s.expectFeed(Place{}, "raised entered")
	b.Reconcile(t.Context(), func(incident.Key) incident.Incident { return raised.Before })
	s.flush(b)
	s.expectFeed(Place{}, "raised entered ended")
}

// An unsure stream stores its first batch, and says that it has not.
type unsure struct {
	Stream
	failed bool
}

func (u *unsure) Append(ctx context.Context, data []byte) (uint64, error) {
	seq, err := u.Stream.Append(ctx, data)
	if !u.failed {
		u.failed = true
		return 0, context.DeadlineExceeded
	}
	return seq, err
}

func TestAWriteThatIsRepeatedIsReadOnce(t *testing.T) {
	s := newSite(t)
	w := s.node(&unsure{Stream: s.journal})
	w.Observe(s.raise(fire, alice))
	if done, err := w.Flush(t.Context()); done || err == nil {
		t.Errorf("the first flush gave %v, %v", done, err)
	}
	s.flush(w)
	s.expectFeed(Place{}, "raised entered")
}

func TestTheFeedResumesAndSaysWhatIsTrimmed(t *testing.T) {
	s := newSite(t)
	w := s.node(s.journal)
	for range feedBatches + 2 {
		raised := s.raise(fire, alice)
		w.Observe(raised)
		w.Observe(s.cancel(raised))
		s.flush(w)
	}
	const one = " raised entered cancelled"
	events := s.expectFeed(Place{}, strings.Repeat(one, feedBatches+2)[1:])
	first, _ := ParsePlace(events[0].ID)
	s.expectFeed(first, "entered cancelled"+strings.Repeat(one, feedBatches+1))

	if err := errors.Join(s.journal.Trim(t.Context(), feedBatches+2), w.book.Sync(t.Context())); err != nil {
		t.Fatal(err)
	}
	s.expectFeed(first, "trimmed"+one)
	s.expectFeed(Place{batch: 1000}, "trimmed"+one)
	if _, total, _ := w.book.List(Query{User: alice}); total != 1 {
		t.Errorf("%d records are left, want 1", total)
	}
	if _, _, err := w.book.Open(t.Context(), events[0].Incident); !errors.Is(err, ErrUnknown) {
		t.Errorf("opening a trimmed record gave %v", err)
	}
}

// The release's search takes every line that it can read for an entry, and bisects by the first line's time.
func TestNoLineIsAnEntryOfTheHistory(t *testing.T) {
	now := time.Now().UTC()
	batch := string(encode([]Event{{Incident: "a", Type: Note, Text: "two\nlines"}}, now)[0].data)
	lines := slices.Collect(strings.Lines(batch))
	for _, line := range lines {
		if json.Unmarshal([]byte(line), new(history.Entry)) == nil {
			t.Errorf("%s is read as an entry", line)
		}
	}
	var first struct{ Time time.Time }
	if err := json.Unmarshal([]byte(lines[0]), &first); err != nil || !first.Time.Equal(now) || len(lines) != 2 {
		t.Errorf("the batch is %s (%v)", batch, err)
	}
}

// fill records alerts of 100 users in 10 groups, each acknowledged and cancelled, 50 to a flush.
func (s *site) fill(n int) *Writer {
	w := s.node(s.journal)
	for i := range n {
		key := incident.Key{Group: mc.GroupID(fmt.Sprintf("sip:g%d@example.org", i%10))}
		raised := s.raise(key, mc.UserID(fmt.Sprintf("sip:u%d@example.org", i%100)))
		w.Observe(raised)
		s.acknowledge(w, raised)
		w.Observe(s.cancel(raised))
		if i%50 == 49 {
			s.flush(w)
		}
	}
	return w
}

func TestListsAreFilteredAndPaged(t *testing.T) {
	s := newSite(t)
	w := s.fill(200)
	all, _, _ := w.book.List(Query{})
	if _, err := w.Act(t.Context(), all[0].ID, Event{Type: Closed, Outcome: Real}); err != nil {
		t.Fatal(err)
	}
	for q, want := range map[Query]int{
		{}: 200, {State: StillOpen}: 199, {State: AlreadyClosed, User: all[0].User}: 1, {Group: "sip:g3@example.org"}: 20,
		{User: "sip:u3@example.org", Group: "sip:g3@example.org"}: 2, {User: "sip:u3@example.org", Group: "sip:g4@example.org"}: 0,
		{Since: all[30].Raised, Until: all[10].Raised}: 20,
	} {
		seen := map[string]bool{}
		for q.Limit = 7; ; {
			page, total, next := w.book.List(q)
			for _, r := range page {
				seen[r.ID] = true
			}
			if total != want {
				t.Errorf("%+v has a total of %d, want %d", q, total, want)
			}
			if q.From, _ = ParseCursor(next.String()); next.String() == "" {
				break
			}
		}
		if len(seen) != want {
			t.Errorf("%+v gave %d records, want %d", q, len(seen), want)
		}
	}
}

// BenchmarkIncidents shows that listing and opening do not slow down as the history grows.
func BenchmarkIncidents(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		book := newSite(b).fill(n).book
		runtime.GC() // of what the filling has left
		all, _, _ := book.List(Query{})
		b.Run(fmt.Sprint("list/", n), func(b *testing.B) {
			queries := []Query{{}, {State: StillOpen}, {User: all[0].User}, {Group: all[0].Group}, {Until: all[n/2].Raised}}
			for i := 0; b.Loop(); i++ {
				q := queries[i%len(queries)]
				q.Limit = 100
				if page, _, _ := book.List(q); len(page) != q.Limit {
					b.Fatalf("%+v gave %d records", q, len(page))
				}
			}
		})
		b.Run(fmt.Sprint("open/", n), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				if _, details, err := book.Open(b.Context(), all[i*7919%n].ID); err != nil || len(details.Timeline) != 4 {
					b.Fatalf("it has %+v (%v)", details, err)
				}
			}
		})
	}
}
