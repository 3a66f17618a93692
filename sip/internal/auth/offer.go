package auth

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"mcserver/internal/limit"
)

// md5OnlyAgents are products, as User-Agent names them in lower case, that give up
// at a 401 which offers anything besides MD5. Others like them are found by trial.
var md5OnlyAgents = []string{"baresip", "twinkle"}

// A Request is what the choice of algorithms is based on. None of it is authenticated.
type Request struct {
	Source                          netip.Addr
	Method, From, CallID, UserAgent string
}

// Offers chooses the algorithms to offer on a site that has not listed any.
//
// No single 401 suits every client: some know only SHA-256, and some give up if
// it is mentioned. So a client is offered both, unless it is known to give up. One
// that repeats its REGISTER without answering is then offered MD5 alone, and both
// again after that. An offer that a client has answered is kept for it.
//
// Offers is safe for concurrent use, and the zero value is ready.
type Offers struct {
	mu      sync.Mutex
	clients limit.Recent[uint64, offer]
}

// An offer is what one client was last offered.
type offer struct {
	md5Only    bool
	unanswered int    // how many REGISTERs in a row got this offer and did not answer it
	callID     uint64 // a hash of the Call-ID of the last of them
}

var offerSeed = maphash.MakeSeed()

// client is a hash, so that what is kept of a request has a fixed size. It leaves
// out the port, which changes with each connection.
func (r Request) client() uint64 {
	return maphash.Comparable(offerSeed, Request{Source: r.Source, From: r.From, UserAgent: r.UserAgent})
}

// Next returns the algorithms for the challenge to a request that has no usable credentials.
func (o *Offers) Next(r Request) []string {
	o.mu.Lock()
	defer o.mu.Unlock()
	last := o.last(r)
	if r.Method == "REGISTER" {
		// Under a new Call-ID it may be a second device, so that takes one more try.
		callID := maphash.String(offerSeed, r.CallID)
		repeated := last.unanswered > 0 && callID == last.callID
		if repeated || last.unanswered >= 2 {
			last = offer{md5Only: !last.md5Only}
		}
		last.unanswered, last.callID = last.unanswered+1, callID
		o.clients.Put(r.client(), last)
	}
	return last.algorithms()
}

// Answered notes that a client has answered a challenge, rightly or not, and
// returns the algorithms that it was offered.
func (o *Offers) Answered(r Request) []string {
	o.mu.Lock()
	defer o.mu.Unlock()
	last := o.last(r)
	if last.unanswered > 0 {
		o.clients.Put(r.client(), offer{md5Only: last.md5Only})
	}
	return last.algorithms()
}

// last returns a client's last offer, or else the first to try. The caller holds mu.
func (o *Offers) last(r Request) offer {
	if last, ok := o.clients.Get(r.client()); ok {
		return last
	}
	agent := strings.ToLower(r.UserAgent)
	return offer{md5Only: slices.ContainsFunc(md5OnlyAgents, func(name string) bool { return strings.Contains(agent, name) })}
}

func (o offer) algorithms() []string {
	if o.md5Only {
		return []string{algorithmMD5}
	}
	return []string{algorithmMD5, algorithmSHA256} // SIPp reads only the first challenge, and knows only MD5
}
