package radio

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
)

// String describes the event in one line that is safe to print.
func (e Event) String() string { return Printable(e.describe()) }

func (e Event) describe() string {
	switch e.Kind {
	case Alerted:
		return "ALERT from " + e.sender() + e.where() + e.details() + e.states()
	case Cancelled:
		if e.AdHoc && e.By == e.Originator { // the same message is sent to a user who no longer meets the criteria
			return "alert from " + e.Originator + e.where() + " is over for this radio" + e.states()
		}
		return "alert from " + e.Originator + e.where() + " cancelled" + unless(e.By == e.Originator, " by "+e.By) + e.states()
	case Receipt:
		return "receipt: " + e.confirmed() + e.states()
	case StateChanged:
		return "notification from " + e.sender() + e.where() + e.states()
	case CriteriaChanged:
		return "the criteria of " + e.Group + " are now: " + e.Criteria
	case ParticipantsListed:
		return "participants of " + e.Group + ": " + names(e.Participants) +
			unless(len(e.NotAcknowledged) == 0, "; not acknowledged: "+names(e.NotAcknowledged))
	case LocationRequested:
		return "the server asked for a position"
	case LocationConfigured:
		return "the server sent its location reporting configuration"
	case CallDeclined:
		return "declined a call from " + e.sender() + e.where() + e.states()
	case Disconnected:
		return "lost the server, and trying again: " + e.Problem
	case Reconnected:
		return "registered again"
	}
	return "a message that was not understood" + unless(e.Problem == "", ": "+e.Problem)
}

func (e Event) sender() string {
	return e.By + unless(e.Alias == "", " as "+e.Alias) + unless(e.Organization == "", " ("+e.Organization+")")
}

func (e Event) where() string {
	switch {
	case e.Group != "" && e.AdHoc:
		return " in ad hoc group " + e.Group
	case e.Group != "":
		return " in " + e.Group
	}
	return unless(e.Target == "", " to "+e.Target)
}

func (e Event) details() string {
	var text string
	if p := e.Position; p != nil {
		text = fmt.Sprintf(" at %.4f,%.4f", p.Lat, p.Lon)
	}
	return text + unless(e.Information == "", ": "+e.Information) + unless(e.Criteria == "", "; criteria: "+e.Criteria)
}

func (e Event) confirmed() string {
	alert := "your alert" + e.where()
	if e.Originator != e.By {
		alert = "the alert from " + e.Originator + e.where()
	}
	switch {
	case e.Active == nil:
		return "your request" + e.where()
	case *e.Active:
		return alert + " is active"
	}
	return alert + " is cancelled"
}

func (e Event) states() string {
	return state(e.Emergency, "the group is in emergency", "the emergency is over") +
		state(e.Peril, "the group is in imminent peril", "the imminent peril is over")
}

func state(indicator *bool, on, off string) string {
	switch {
	case indicator == nil:
		return ""
	case *indicator:
		return "; " + on
	}
	return "; " + off
}

func names(users []string) string {
	const shown = 10
	switch {
	case len(users) == 0:
		return "not listed"
	case len(users) > shown:
		return fmt.Sprintf("%s and %d more", strings.Join(users[:shown], ", "), len(users)-shown)
	}
	return strings.Join(users, ", ")
}

func unless(omit bool, text string) string {
	if omit {
		return ""
	}
	return text
}

// Printable returns text with every character that a terminal might act on,
// such as an escape, a line end or a change of direction, written as \uXXXX or
// as two such for one beyond U+FFFF. JSON that has no line ends stays valid.
func Printable(text string) string {
	var b strings.Builder
	for _, c := range text {
		if unicode.IsGraphic(c) {
			b.WriteRune(c)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, c) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}
