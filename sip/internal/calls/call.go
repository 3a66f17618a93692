package calls

import (
	"crypto/rand"
	"maps"
	"slices"
	"time"

	"mcserver/internal/mc"
	"mcserver/internal/media"
	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

// urgentAnswerTimeout is how long the caller of a group in emergency or imminent
// peril waits for the first member to answer. After that the caller gets 200
// while the members are still being invited.
const urgentAnswerTimeout = time.Second

// A call is the legs and media of one call.
type call struct {
	*Manager
	want   *procedures.Call
	caller mc.UserID
	synced bool   // Sync has been called, so the first INVITEs have been sent
	seq    uint64 // of the last update that Sync brought

	media        *media.Session
	codec        codec
	floorControl bool
	answerMode   string

	members map[mc.UserID][]*leg // never holds an empty list
	waiting []*leg               // those whose INVITE has yet to be answered
	// invitees holds the users who have been invited, each with the registrations
	// that were covered. It keeps anyone who left or declined from being invited again.
	invitees map[mc.UserID][]registration
	absent   mc.Users // those of want.Staying who have been reported as not in the call

	urgentTimedOut bool // urgentAnswerTimeout has passed
	urgentTimer    dialog.Timer
	failure        procedures.Answer // for the caller, if nobody accepts
	answered       bool              // a second user has been in it
	over           bool
}

// A registration identifies a device from one initial registration to the next.
type registration struct {
	device uint64
	since  int64
}

// start sets up the call that the engine has created for this INVITE.
func (m *Manager) start(want *procedures.Call, a *incomingInvite) *call {
	if old := m.calls[want.Key]; old != nil {
		old.tearDown()
	}
	c := &call{
		Manager: m, want: want, caller: a.req.From, failure: nobodyReached,
		codec: a.codec, floorControl: a.offer.floor >= 0, answerMode: "Auto",
		members: map[mc.UserID][]*leg{}, invitees: map[mc.UserID][]registration{},
	}
	c.media = m.opts.Media.NewSession(c.floorControl)
	if c.private() {
		c.answerMode = ""
		if modes := stack.Values(a.in.Request, "Answer-Mode"); len(modes) > 0 {
			c.answerMode = modes[0]
		}
	}
	c.urgentTimer.Set(m.loop, urgentAnswerTimeout, func() {
		c.urgentTimedOut = true
		c.settle()
	})
	m.calls[want.Key] = c
	m.count.Add(1)
	m.opts.Log.Debug("call started", "incident", want.Key, "call", want.ID, "caller", c.caller)
	return c
}

func (c *call) private() bool { return c.want.Key.Group == "" }
func (c *call) adHoc() bool   { return c.want.Invitation.Info.SessionType == "adhoc" }

func (c *call) state() media.State {
	switch {
	case len(c.want.InEmergency) > 0:
		return media.Emergency
	case c.want.InPeril:
		return media.Peril
	}
	return media.Normal
}

// adopt records the wanted state of the call, and applies its emergency and
// imminent peril states to floor control.
func (c *call) adopt(want *procedures.Call) {
	if c.want.Chat && !want.Chat { // those who have left the chat are invited to the call that it becomes
		maps.DeleteFunc(c.invitees, func(user mc.UserID, _ []registration) bool { return len(c.members[user]) == 0 })
	}
	before := c.want.InEmergency
	c.want = want
	c.media.SetState(c.state())
	for _, user := range slices.Concat(before, want.InEmergency) {
		for _, l := range c.members[user] {
			l.voice.SetEmergency(slices.Contains(want.InEmergency, user))
		}
	}
}

// sync releases, updates and invites until the call is as wanted.
func (c *call) sync(want *procedures.Call, report Told) {
	c.adopt(want)
	for user := range c.invitees {
		if !want.Guests.Has(user) {
			delete(c.invitees, user)
			for _, l := range c.members[user] {
				l.release()
			}
		}
	}

	var newUpdate *update
	if want.Update != nil && want.Update.Seq > c.seq {
		c.seq = want.Update.Seq
		newUpdate = &update{Update: want.Update, priority: want.Priority, onResult: report}
	}
	// The first update is piggybacked on the call's initial INVITEs.
	var carried *update
	if !c.synced {
		c.synced = true
		carried = newUpdate
	}
	for _, user := range want.Guests {
		legs := c.members[user]
		for _, l := range legs {
			l.enqueue(newUpdate)
		}
		_, alreadyInvited := c.invitees[user]
		invited := !alreadyInvited && c.invite(user, carried)
		sentInInvite := invited && carried != nil
		if len(legs) == 0 && !sentInInvite {
			newUpdate.report(user, 0, false)
		}
	}
	c.settle()
}

// settle must run after any change of the legs. It answers the waiting INVITEs
// once a second user is in the call, and ends a call that cannot have two users.
// For a chat group, one is enough.
func (c *call) settle() {
	awaitingFirstSync := !c.synced && len(c.members) > 0
	if c.over || awaitingFirstSync {
		return
	}
	present := 0 // users who have dialled in or answered, counted up to two
	for _, legs := range c.members {
		if slices.ContainsFunc(legs, func(l *leg) bool { return l.phase != invited }) {
			present++
			if present == 2 {
				break
			}
		}
	}
	c.answered = c.answered || present > 1
	urgentGroupCall := !c.private() && c.state() != media.Normal
	answerAlone := c.want.Chat || (urgentGroupCall && c.urgentTimedOut)
	tooFew := len(c.members) < 2 && !c.want.Chat
	if present == 0 || tooFew {
		c.end()
		return
	}
	if present > 1 || answerAlone {
		for _, l := range c.waiting {
			l.answerInvite()
		}
		c.waiting = nil
	}
	c.reportAbsent()
}

// reportAbsent tells the engine of those who have left an ad hoc group's criteria
// and are not in its call either. If that fails, the next change of the legs tries again.
func (c *call) reportAbsent() {
	absent := c.want.Staying.Where(func(user mc.UserID) bool { return len(c.members[user]) == 0 })
	unreported := absent.Minus(c.absent)
	c.absent = absent
	if len(unreported) == 0 {
		return
	}
	req := procedures.Request{
		Method: procedures.CallLeft, Service: c.want.Key.Service, ID: rand.Text(),
		Calling: procedures.Calling{Key: c.want.Key, CallID: c.want.ID, Absent: unreported},
	}
	c.opts.Decide(req, dialog.Expect(c.loop, func(a procedures.Answer) {
		if a.Status != 200 {
			c.absent = c.absent.Minus(unreported)
		}
	}))
}

// end releases the call, and reports its end to the engine.
func (c *call) end() {
	c.tearDown()
	c.beginEnding(c.want, !c.answered).seq = c.seq
}

// tearDown releases everyone and frees the ports.
func (c *call) tearDown() {
	c.over = true
	c.urgentTimer.Stop()
	c.media.Close() // first, so that the talker's leaving is not announced to all
	for _, legs := range c.members {
		for _, l := range legs {
			l.release()
		}
	}
	delete(c.calls, c.want.Key)
	c.count.Add(-1)
	c.opts.Log.Debug("call ended", "incident", c.want.Key, "call", c.want.ID)
}

// focus returns the call's Contact in one of its dialogs.
func (c *call) focus(d *dialog.Dialog) stack.Header {
	uri := d.Contact(c.opts.Stack, "session-"+c.want.ID)
	return stack.Header{Name: "Contact", Value: uri + reply.FeatureTags(c.want.Key.Service) + ";isfocus"}
}
