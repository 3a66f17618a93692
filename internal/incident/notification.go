package incident

import (
	"slices"
	"strings"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A Notice is a notification and the users who are to get it, its audience. On
// each topic a user is in the audience of at most one: the latest, which gives the
// topic's current state and is what a retry sends.
type Notice struct {
	Seq     uint64    `json:"seq"`
	Topic   Topic     `json:"topic"`
	Kind    Kind      `json:"kind"`
	At      time.Time `json:"at"`
	Expires time.Time `json:"expires,omitzero"` // zero means never
	// Aside marks a notification that does not alert its audience, such as a
	// receipt. It is not counted as undelivered. If it is Standing or Dormant,
	// its audience is assumed to know of the alert already, and so gets the cancel.
	Aside bool     `json:"aside,omitempty"`
	To    mc.Users `json:"-"`

	// Inherited marks a copy for users who have been renamed, and may have had
	// earlier notifications on the topic under their former IDs.
	Inherited bool `json:"inherited,omitempty"`
	// AfterUnstored marks one for users who may have been sent the alert while that was not stored, by any node.
	AfterUnstored bool `json:"after_unstored,omitempty"`

	// Message is complete in itself, so it is correct whichever earlier
	// notifications the recipient has missed. An empty request URI in it stands
	// for the recipient.
	Message *xmlbody.Body `json:"-"`
	// First, if set, is sent instead of Message to a recipient who has missed
	// nothing. It holds only what has changed, or combines this notification with
	// one that is piggybacked on it.
	First *xmlbody.Body `json:"-"`
	// With is the Seq of the notification on whose First this one is piggybacked.
	With uint64 `json:"with,omitempty"`
	// After is the Seq of a notification whose responses this one waits for, briefly.
	After uint64 `json:"after,omitempty"`

	// Carried is the part of the audience that is first notified without a MESSAGE
	// of its own: by multicast on Bearer if that is set, else inside the group's call.
	Carried mc.Users          `json:"-"`
	Bearer  *directory.Bearer `json:"bearer,omitempty"`
}

// Expired reports whether the notification has been retried for long enough.
func (n Notice) Expired(now time.Time) bool { return !n.Expires.IsZero() && !now.Before(n.Expires) }

// A Topic is what a notification is about. A recipient gets one topic's notifications in order.
type Topic string

// The topics of a group's states.
const (
	EmergencyTopic Topic = "emergency"
	PerilTopic     Topic = "peril"
)

// AlertTopic returns the topic of one user's alert.
func AlertTopic(u mc.UserID) Topic { return Topic("alert " + u) }

// A Kind says who must get a notification, and for how long.
type Kind string

// The kinds of notification.
const (
	// Standing holds until another notification replaces it, as a group alert does.
	// It is sent again to a device after each initial registration.
	Standing Kind = "standing"
	// Opening raises something that the server keeps no state for, such as an
	// individual alert. It is delivered once.
	Opening Kind = "opening"
	// Closing cancels something. It is suppressed for an unreachable device that
	// cannot have received what it cancels.
	Closing Kind = "closing"
	// Final is delivered once to its whole audience.
	Final Kind = "final"
	// Dormant has no message. It lists the users to whom a standing notification no
	// longer applies, so that they can still be sent its cancel.
	Dormant Kind = "dormant"
)

// Raises reports whether the notification puts a device in a state that must later be cancelled.
func (k Kind) Raises() bool { return k == Standing || k == Opening }

// Tell adds a notification and returns its Seq. For its audience, it replaces
// the earlier notifications on the same topic.
func (in *Incident) Tell(n Notice, now time.Time) uint64 {
	n.Seq, n.At = in.NextSeq(now), now
	in.Release(func(old Notice) mc.Users {
		if old.Topic != n.Topic {
			return nil
		}
		return n.To
	})
	if len(n.To) > 0 {
		in.Notices = append(slices.Clip(in.Notices), n)
	}
	return n.Seq
}

// Release takes the users that done returns out of each notification's audience, and
// drops the notifications that have none left. It reports whether anything changed.
func (in *Incident) Release(done func(Notice) mc.Users) bool {
	kept, changed := make([]Notice, 0, len(in.Notices)), false
	for _, n := range in.Notices {
		if rest := n.To.Minus(done(n)); len(rest) < len(n.To) {
			n.To = rest
			changed = true
		}
		if len(n.To) > 0 {
			kept = append(kept, n)
		}
	}
	in.Notices = kept
	return changed
}

// Audience returns everyone whose latest notification on a topic is of the given kind.
func (in *Incident) Audience(topic Topic, kind Kind) mc.Users {
	var users []mc.UserID
	parts := 0
	for _, n := range in.Notices {
		if n.Topic != topic || n.Kind != kind {
			continue
		}
		parts++
		if parts == 1 {
			users = slices.Clip(n.To)
		} else {
			users = append(users, n.To...)
		}
	}
	if parts > 1 {
		return mc.SetOf(users...)
	}
	return users
}

// Since returns the notifications that are later than seq.
func (in *Incident) Since(seq uint64) []Notice {
	i := len(in.Notices)
	for i > 0 && in.Notices[i-1].Seq > seq {
		i--
	}
	return in.Notices[i:]
}

// DateOf returns when what a notification tells of happened. A latecomer's copy of an alert has the time of the alert.
func (in *Incident) DateOf(n *Notice) time.Time {
	if n.Kind != Standing {
		return n.At
	}
	switch {
	case n.Topic == EmergencyTopic && in.Emergency != nil:
		return in.Emergency.Since
	case n.Topic == PerilTopic && in.Peril != nil:
		return in.Peril.Since
	}
	if alert, ok := in.AlertOf(mc.UserID(strings.TrimPrefix(string(n.Topic), string(AlertTopic(""))))); ok {
		return alert.At
	}
	return n.At
}
