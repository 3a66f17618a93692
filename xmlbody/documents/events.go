package documents

import (
	"strconv"
	"time"
)

// A Change is one document of an xcap-diff. A new one has no Previous, and a removed one no New.
type Change struct {
	Selector      string // its path under the XCAP root
	Previous, New string // entity tags, without their quotes
}

// Diff returns an xcap-diff document (RFC 5874) that names what has changed, without patches.
func Diff(xcapRoot string, changes []Change) (contentType string, body []byte) {
	root := element("xcap-diff").with("xcap-root", xcapRoot+"/")
	for _, c := range changes {
		document := element("document").with("sel", c.Selector)
		if c.Previous != "" {
			document.with("previous-etag", c.Previous)
		}
		if c.New != "" {
			document.with("new-etag", c.New)
		}
		root.add(document)
	}
	return "application/xcap-diff+xml", root.marshal("urn:ietf:params:xml:ns:xcap-diff")
}

// A Contact is one binding of a registration.
type Contact struct {
	ID      uint64
	URI     string
	Event   string        // what last happened to it, in the words of RFC 3680
	Expires time.Duration // zero once it has ended
}

// RegInfo returns the full state of a public identity's registration (RFC 3680, 5).
func RegInfo(aor string, version int, contacts []Contact) (contentType string, body []byte) {
	registration, state := element("registration").with("aor", aor).with("id", "r1"), "init"
	for _, c := range contacts {
		contact := element("contact", leaf("uri", c.URI)).with("id", strconv.FormatUint(c.ID, 10)).with("event", c.Event)
		if c.Expires > 0 {
			state = "active"
			contact.with("state", "active").with("expires", strconv.Itoa(int(c.Expires.Round(time.Second).Seconds())))
		} else {
			contact.with("state", "terminated")
		}
		registration.add(contact)
	}
	if state == "init" && len(contacts) > 0 {
		state = "terminated"
	}
	root := element("reginfo", registration.with("state", state)).with("version", strconv.Itoa(version)).with("state", "full")
	return "application/reginfo+xml", root.marshal("urn:ietf:params:xml:ns:reginfo")
}

// Settings returns the poc-settings of a user's clients (TS 24.379, 7.4.1), each of which has the one profile.
func Settings(clients []string) (contentType string, body []byte) {
	const settingsNS = "urn:3gpp:mcsSettings:1.0"
	root := element("poc-settings")
	for _, client := range clients {
		selected := element("selected-user-profile-index", number("user-profile-index", 1).in(settingsNS)).in(settingsNS)
		root.add(element("entity", selected).with("id", client))
	}
	return "application/poc-settings+xml", root.marshal("urn:oma:params:xml:ns:poc:poc-settings")
}
