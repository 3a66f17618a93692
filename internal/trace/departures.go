package trace

import (
	"cmp"
	"container/list"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"mcserver/internal/mc"
)

const (
	departureBytes    = 16 << 20 // of all clients together
	maxClientsPerUser = 8
	maxPerClient      = 32       // kinds of departure
	maxSample         = 16 << 10 // bytes
)

// A Client is one user's software, as User-Agent names it, and where its requests have departed from the standard form.
type Client struct {
	User       mc.UserID
	Source     netip.AddrPort // of the latest request that departed
	Departures []Departure    // in the order in which they were first seen

	agent string
}

// UserAgent returns the client's User-Agent header, or "".
func (c Client) UserAgent() string { return redactText(c.agent) }

// A Departure is one way in which a client's requests were not in the standard form.
type Departure struct {
	Count       int
	First, Last time.Time

	// Credentials are hidden when these are read, so that a request does not pay for it.
	text   string
	sample []byte
}

// Text says what the departure is.
func (d Departure) Text() string { return redactText(d.text) }

// Sample returns the first request that had the departure, with its credentials
// hidden. Of a large request it has only the headers, or nothing.
func (d Departure) Sample() string {
	if d.sample == nil {
		return ""
	}
	return string(redact(d.sample))
}

// size counts a sample in full, although several departures may share it. So it also bounds what a reader is given.
func (d Departure) size() int { return overhead + len(d.text) + cap(d.sample) }

// Departures keeps them for the clients that departed most recently. It is safe for concurrent use.
type Departures struct {
	now func() time.Time

	mu     sync.Mutex
	recent list.List                     // of *Client, least recent first
	byUser map[mc.UserID][]*list.Element // likewise
	size   int
}

// NewDepartures returns an empty list.
func NewDepartures(now func() time.Time) *Departures {
	return &Departures{now: now, byUser: map[mc.UserID][]*list.Element{}}
}

// Add counts the departures of one request. It copies the request only if one of them is new for the client.
func (ds *Departures) Add(u mc.UserID, agent string, source netip.AddrPort, texts []string, head, body []byte) {
	now := ds.now()
	ds.mu.Lock()
	defer ds.mu.Unlock()
	c := ds.client(u, agent[:min(len(agent), maxText)])
	c.Source = source
	var sample []byte
	texts = texts[:min(len(texts), maxPerClient)]
	for n, text := range texts {
		if slices.Contains(texts[:n], text) {
			continue
		}
		text = text[:min(len(text), maxText)]
		if i := slices.IndexFunc(c.Departures, func(d Departure) bool { return d.text == text }); i >= 0 {
			c.Departures[i].Count++
			c.Departures[i].Last = now
			continue
		}
		if sample == nil {
			sample = sampleOf(head, body)
		}
		ds.insert(c, Departure{Count: 1, First: now, Last: now, text: strings.Clone(text), sample: sample})
	}
	for ds.size > departureBytes {
		ds.forget(ds.recent.Front())
	}
}

// sampleOf never cuts inside the headers or the body, since half a credential might not be recognised as one.
func sampleOf(head, body []byte) []byte {
	switch {
	case len(head)+len(body) <= maxSample:
		return slices.Concat(head, body)
	case len(head) <= maxSample:
		return slices.Clone(head)
	}
	return nil
}

// client finds or adds a client, and makes it the most recent.
func (ds *Departures) client(u mc.UserID, agent string) *Client {
	own := ds.byUser[u]
	if i := slices.IndexFunc(own, func(e *list.Element) bool { return e.Value.(*Client).agent == agent }); i >= 0 {
		found := own[i]
		ds.byUser[u] = append(slices.Delete(own, i, i+1), found)
		ds.recent.MoveToBack(found)
		return found.Value.(*Client)
	}
	if len(own) == maxClientsPerUser {
		ds.forget(own[0])
	}
	c := &Client{User: u, agent: strings.Clone(agent)}
	ds.byUser[u] = append(ds.byUser[u], ds.recent.PushBack(c))
	ds.size += overhead + len(agent)
	return c
}

// insert adds a departure to a client. If the client has too many, it replaces the one that was seen least recently.
func (ds *Departures) insert(c *Client, d Departure) {
	if len(c.Departures) == maxPerClient {
		stalest := 0
		for i, old := range c.Departures {
			if old.Last.Before(c.Departures[stalest].Last) {
				stalest = i
			}
		}
		ds.size -= c.Departures[stalest].size()
		c.Departures = slices.Delete(c.Departures, stalest, stalest+1)
	}
	c.Departures = append(c.Departures, d)
	ds.size += d.size()
}

func (ds *Departures) forget(e *list.Element) {
	c := ds.recent.Remove(e).(*Client)
	ds.size -= overhead + len(c.agent)
	for _, d := range c.Departures {
		ds.size -= d.size()
	}
	ds.byUser[c.User] = slices.DeleteFunc(ds.byUser[c.User], func(other *list.Element) bool { return other == e })
	if len(ds.byUser[c.User]) == 0 {
		delete(ds.byUser, c.User)
	}
}

// Clients returns the clients of a user, or of all users if u is empty, by user and User-Agent.
func (ds *Departures) Clients(u mc.UserID) []Client {
	var all []Client
	ds.mu.Lock()
	for e := ds.recent.Front(); e != nil; e = e.Next() {
		if c := *e.Value.(*Client); u == "" || c.User == u {
			c.Departures = slices.Clone(c.Departures)
			all = append(all, c)
		}
	}
	ds.mu.Unlock()
	slices.SortFunc(all, func(a, b Client) int {
		if a.User != b.User {
			return cmp.Compare(a.User, b.User)
		}
		return cmp.Compare(a.UserAgent(), b.UserAgent())
	})
	return all
}
