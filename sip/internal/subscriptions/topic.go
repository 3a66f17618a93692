package subscriptions

import (
	"crypto/sha256"
	"time"

	"mcserver/internal/mc"
	"mcserver/sip/internal/stack"
)

// The event packages.
const (
	Presence = "presence"     // RFC 3856
	Reg      = "reg"          // RFC 3680
	Settings = "poc-settings" // RFC 4354
	XCAPDiff = "xcap-diff"    // RFC 5875
)

// A Topic is what one subscription is to. Its functions are called on the Manager's goroutine.
type Topic struct {
	Event   string // the event package
	Service mc.Service
	User    mc.UserID // the subscriber
	// Subject tells apart a user's subscriptions to one event package. A client's
	// new subscription replaces its old one with the same subject.
	Subject string
	Group   mc.GroupID // if set, GroupChanged concerns the subscription

	// Next returns what has changed since its last call, or with full the whole state.
	Next func(full bool) Update
	// Revise, which may be nil, is given each refresh that has a body. If it
	// returns false, it has refused the request.
	Revise func(*stack.Incoming) bool
}

func (t *Topic) sameAs(other *Topic) bool {
	sameResource := t.Subject == other.Subject && t.Group == other.Group
	return t.Event == other.Event && t.Service == other.Service && sameResource
}

// An Update is the content of a NOTIFY. The zero value means that nothing has changed.
type Update struct {
	ContentType string
	Body        []byte
	// Rejected ends the subscription, since the subscriber may no longer have the state.
	Rejected bool
	// Recheck, if set, is how soon the state will change by itself.
	Recheck time.Duration
}

// WhenChanged returns a Topic.Next for a document that is always sent whole.
func WhenChanged(current func() Update) func(full bool) Update {
	var sent [sha256.Size]byte
	return func(full bool) Update {
		update := current()
		sum := sha256.Sum256(update.Body)
		if sum == sent && !full {
			update.Body = nil
		}
		sent = sum
		return update
	}
}
