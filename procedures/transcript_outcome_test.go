package procedures_test

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// width is where a line of an outcome is folded.
const width = 130

// say adds a line to the outcome, unless the command only sets the scene.
func (at *system) say(head string, words ...string) {
	if at.given {
		return
	}
	line := head
	if at == at.b {
		line = "B: " + head
	}
	for _, word := range words {
		if len(line)+1+len(word) > width {
			at.outcome.WriteString(line + "\n")
			line = "   "
		}
		line += " " + word
	}
	at.outcome.WriteString(line + "\n")
}

func (at *system) answer(to string, a procedures.Answer) {
	var words []string
	for _, warning := range a.Warnings {
		words = append(words, fmt.Sprintf("Warning=%q", warning))
	}
	words = append(words, pairs("SIP-ETag", a.Tag, "node", a.Node)...)
	if a.Call != nil {
		words = append(words, "Resource-Priority="+a.Call.Priority)
	}
	words = append(words, at.describe(a.Body, "")...)
	if a.Why != "" && !slices.Contains(a.Warnings, a.Why) {
		words = append(words, "("+a.Why+")")
	}
	at.say(to+" <- "+strconv.Itoa(a.Status), words...)
	if a.Followup != nil {
		at.say(to+" <- INFO", at.describe(a.Followup, "")...)
	}
}

// sayChanges shows the facts that have gone and come.
func (at *system) sayChanges(subject string, before, after []string) {
	for _, fact := range before {
		if !slices.Contains(after, fact) {
			at.say("store " + subject + ": - " + fact)
		}
	}
	for _, fact := range after {
		if !slices.Contains(before, fact) {
			at.say("store " + subject + ": + " + fact)
		}
	}
}

func incidentName(key incident.Key) string {
	name := short(key.Group)
	if key.Group == "" {
		name = short(key.From) + " to " + short(key.To)
	}
	return name + inService(key.Service)
}

func inService(s mc.Service) string {
	if s == mc.MCPTT {
		return ""
	}
	return " in " + s.String()
}

func incidentFacts(in incident.Incident) []string {
	var facts []string
	for _, alert := range in.Alerts {
		facts = append(facts, "alert of "+short(alert.User)+prefixed(" at ", place(alert.Position()))+prefixed(" in cell ", cellNames(alert.Cells())))
		if alert.Latest != nil {
			facts = append(facts, short(alert.User)+" has moved"+prefixed(" to ", place(alert.Latest.Position))+prefixed(" in cell ", cellNames(alert.Latest.Cells)))
		}
	}
	if state := in.Emergency; state != nil {
		fact := "emergency declared by " + names(state.Users)
		if !state.Until.IsZero() {
			fact += " for " + state.Until.Sub(state.Since).String()
		}
		facts = append(facts, fact)
	}
	if in.Peril != nil {
		facts = append(facts, "imminent peril declared by "+names(in.Peril.Users))
	}
	if in.AdHoc != nil {
		facts = append(facts, "ad hoc group with criteria "+strconv.Quote(in.AdHoc.Criteria))
		if len(in.AdHoc.Participants) > 0 {
			facts = append(facts, "participants "+names(in.AdHoc.Participants))
		}
	}
	if in.Call != nil {
		facts = append(facts, "call")
	}
	return facts
}

func (at *system) presenceFacts(u mc.UserID) []string {
	var facts []string
	w, known := at.world(), at.presence.Of(u)
	for _, s := range mc.Services {
		for _, group := range known.Published(s, false) {
			facts = append(facts, "affiliation to "+short(group)+inService(s))
		}
		for _, alias := range w.Aliases(s, u) {
			facts = append(facts, "alias "+short(alias)+inService(s))
		}
	}
	for _, a := range known.Authorisations {
		if a.Live(at.now) {
			facts = append(facts, "authorisation of client "+a.Client+inService(a.Service))
		}
	}
	for _, b := range known.Bindings {
		if b.Live(at.now) {
			facts = append(facts, "binding to "+b.Route.Target)
		}
	}
	for _, l := range known.Current() {
		device := prefixed(" of ", at.devices[l.Device])
		if l.Position != nil {
			facts = append(facts, "position "+place(l.Position)+device)
		}
		if len(l.Cells) > 0 {
			facts = append(facts, "cell "+cellNames(l.Cells)+device)
		}
	}
	if known.Listening != nil {
		for _, tmgi := range known.Listening.TMGIs {
			facts = append(facts, "listening to "+tmgi)
		}
	}
	return facts
}

// sayCall shows what package sip must do to make a call as it now should be.
// The asker is the user whose INVITE or re-INVITE has been accepted, if any.
func (at *system) sayCall(old, next *procedures.Call, asker mc.UserID) {
	if next == nil {
		return
	}
	old = cmp.Or(old, &procedures.Call{})
	priority := " Resource-Priority=" + next.Priority
	if invited := next.Guests.Minus(old.Guests).Minus(mc.Users{asker}); len(invited) > 0 && !next.Chat {
		at.say(names(invited)+" <- INVITE"+priority, at.describe(next.Invitation, invited[0])...)
	}
	if update := next.Update; update != nil && (old.Update == nil || old.Update.Seq != update.Seq) {
		if updated := next.Guests.Among(old.Guests).Minus(mc.Users{asker}); len(updated) > 0 {
			at.say(names(updated)+" <- re-INVITE"+priority, at.describe(update.Body, updated[0])...)
		}
	}
	if released := old.Guests.Minus(next.Guests); len(released) > 0 {
		at.say(names(released) + " <- BYE")
	}
	if !slices.Equal(old.InEmergency, next.InEmergency) {
		at.say("floor: " + cmp.Or(names(next.InEmergency), "nobody") + " may pre-empt")
	}
}

// sayNotification shows who is sent a notification and by which way, among those added by one
// decision. It returns what is sent first, or nil if that is nothing of its own.
func (at *system) sayNotification(n incident.Notice, added []incident.Notice) *xmlbody.Body {
	if n.Kind == incident.Dormant {
		if !n.Aside {
			at.say(fmt.Sprintf("%s: no longer sent the %s, but still owed its cancel", names(n.To), strings.Fields(string(n.Topic))[0]))
		}
		return nil
	}
	kind, body, to := string(n.Kind), cmp.Or(n.First, n.Message), n.To
	at.describe(n.Message, to[0]) // a retry sends this one, so it must be valid too
	for _, other := range added {
		switch other.Seq {
		case n.With:
			to = to.Minus(other.To)
		case n.After:
			kind += ", once " + names(other.To) + " have answered"
		}
	}
	const day = 24 * time.Hour
	if life := n.Expires.Sub(n.At); life > day {
		kind += fmt.Sprintf(", for %d days", life/day)
	} else if life > 0 && life < day {
		kind += ", for " + life.String()
	}
	method, carrier := "MESSAGE", "in the call, else MESSAGE"
	switch {
	case body.Presence != nil:
		method = "PUBLISH"
	case n.Bearer != nil && n.Bearer.Acknowledge:
		carrier = "multicast, else MESSAGE"
	case n.Bearer != nil:
		carrier = "multicast"
	}
	if carried := to.Among(n.Carried); len(carried) > 0 {
		at.say(fmt.Sprintf("%s <- %s (%s)", names(carried), carrier, kind), at.describe(body, carried[0])...)
	}
	if direct := to.Minus(n.Carried); len(direct) > 0 {
		at.say(fmt.Sprintf("%s <- %s (%s)", names(direct), method, kind), at.describe(body, direct[0])...)
	}
	if len(to) == 0 {
		return nil
	}
	return body
}
