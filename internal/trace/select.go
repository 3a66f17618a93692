package trace

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// A Subject is what a ladder is drawn for: a group or a user, and perhaps one alert to them.
type Subject struct {
	Addressee string    // the ID of the group, or of an individual alert's target
	Owner     mc.UserID // who raised the alert; empty for all that concerns the addressee
	Raised    time.Time // when; zero for as far back as the trace goes
}

// About returns the requests on a subject, with their answers and retransmissions.
func About(messages []*Message, subject Subject, dir *directory.Directory) []*Message {
	calls, request := map[string]bool{}, ""
	for _, m := range messages {
		switch s := m.Summary(); {
		case !subject.concerns(s, m.Out, dir):
		case !m.Time.Before(subject.Raised):
			calls[s.CallID] = true
		case !m.Out && s.Status == 0 && !strings.Contains(s.About, "alert off"):
			request = s.CallID // the last one before the alert is the one that raised it
		}
	}
	calls[request] = true
	delete(calls, "")
	return where(messages, func(s *Summary) bool { return calls[s.CallID] })
}

// InCall returns the messages that have a Call-ID.
func InCall(messages []*Message, callID string) []*Message {
	return where(messages, func(s *Summary) bool { return s.CallID == callID })
}

func where(messages []*Message, keep func(*Summary) bool) []*Message {
	return slices.DeleteFunc(slices.Clone(messages), func(m *Message) bool { return !keep(m.Summary()) })
}

func (subject Subject) concerns(s *Summary, out bool, dir *directory.Directory) bool {
	if s.About == "" || s.About == "location" ||
		!slices.ContainsFunc(s.names, func(uri string) bool { return canonical(uri, dir) == subject.Addressee }) {
		return false
	}
	if subject.Owner == "" {
		return true
	}
	if out || s.owner != "" {
		return canonical(cmp.Or(s.owner, s.to), dir) == string(subject.Owner)
	}
	// A sender who is not in the directory may be the owner, identified by service authorisation, so the message is kept.
	sender := dir.FindUser(s.from)
	return sender == nil || sender.ID == subject.Owner
}

// canonical returns the ID of the user or group that a URI names.
func canonical(uri string, dir *directory.Directory) string {
	if uri == "" {
		return ""
	}
	if user := dir.FindUser(uri); user != nil {
		return string(user.ID)
	}
	if group := dir.FindGroup(uri); group != nil {
		return string(group.ID)
	}
	return addressIn(uri)
}
