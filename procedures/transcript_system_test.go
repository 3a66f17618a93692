package procedures_test

import (
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"mcserver/internal/config"
	"mcserver/internal/directory"
	"mcserver/internal/geo"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/test/testkit"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// A system calls the procedures in the order that the engine does, one at a
// time, and hands every message between systems over at the first attempt.
type system struct {
	*scene
	site      map[string]any // the configuration
	dir       *directory.Directory
	presence  *presence.Table
	incidents map[incident.Key]incident.Incident

	node        string    // the cluster node that took the latest request
	elsewhere   mc.UserID // a user whom only another node can reach
	down        bool      // the other system cannot reach this one
	subscribers []subscriber
}

type subscriber struct {
	service mc.Service
	user    mc.UserID
	aliases bool
	group   mc.GroupID // of a partner's subscription
}

func newSystem(s *scene, file string) *system {
	at := &system{scene: s, presence: presence.NewTable(), incidents: map[incident.Key]incident.Incident{}}
	data, err := os.ReadFile(filepath.Join(testkit.Testdata("transcripts"), file))
	s.check(err)
	s.check(yaml.Unmarshal(data, &at.site))
	at.configure(nil)
	return at
}

// configure changes keys such as users.bob.role, and reloads.
func (at *system) configure(settings [][2]string) {
	at.load(settings)
	at.review(procedures.Scope{})
}

// load changes those keys, removing any that is set to null, and moves presence after renamed users.
func (at *system) load(settings [][2]string) {
	for _, setting := range settings {
		var value any
		at.check(yaml.Unmarshal([]byte(setting[1]), &value))
		path := strings.Split(setting[0], ".")
		list, isList := at.site[path[0]].([]any)
		switch parent, last := path[:len(path)-1], path[len(path)-1]; {
		case value == nil && isList && len(path) == 2:
			at.site[path[0]] = slices.DeleteFunc(list, func(item any) bool { return item.(map[string]any)["id"] == long(last) })
		case value == nil:
			delete(section(at.site, parent), last)
		default:
			section(at.site, parent)[last] = value
		}
	}
	data, err := yaml.Marshal(at.site)
	at.check(err)
	loaded, err := config.Parse("site.yaml", data, testkit.Testdata("transcripts"))
	at.check(err)
	at.dir = loaded.Directory
	at.guard(at.dir)
	for _, u := range at.presence.Users() {
		if id := at.dir.CurrentID(u); id != u {
			at.presence.Copy(u, id)
			at.presence.Forget(u)
		}
	}
}

// guard checks, when the transcript ends, that no procedure has changed a directory.
func (at *system) guard(dir *directory.Directory) {
	contents := func() string { return dump([]any{dir.Users(), dir.Groups(), dir.Partners(), dir.Policy()}) }
	before := contents()
	at.Cleanup(func() {
		if contents() != before {
			at.Error("a procedure changed the directory")
		}
	})
}

// section returns the mapping at a path, and makes it if need be. A list's items are known by their IDs.
func section(parent map[string]any, path []string) map[string]any {
	if len(path) == 0 {
		return parent
	}
	if list, isList := parent[path[0]].([]any); isList {
		i := slices.IndexFunc(list, func(item any) bool { return item.(map[string]any)["id"] == long(path[1]) })
		if i < 0 {
			i, list = len(list), append(list, map[string]any{"id": long(path[1])})
			parent[path[0]] = list
		}
		return section(list[i].(map[string]any), path[2:])
	}
	if parent[path[0]] == nil {
		parent[path[0]] = map[string]any{}
	}
	return section(parent[path[0]].(map[string]any), path[1:])
}

func (at *system) world() procedures.World {
	w := procedures.World{Directory: at.dir, Presence: at.presence, Now: at.now, Node: at.node}
	w.Incidents = func(key incident.Key) incident.Incident { return at.incidents[key] }
	for _, in := range at.incidents {
		if in.AdHoc != nil {
			w.AdHocGroups++
		}
	}
	return w
}

func (at *system) keys() []incident.Key {
	return slices.SortedFunc(maps.Keys(at.incidents), func(a, b incident.Key) int { return cmp.Compare(a.String(), b.String()) })
}

func (at *system) later(f func()) { at.queue = append(at.queue, f) }

// A decider is a procedure with all but the state filled in.
type decider func(procedures.World, incident.Incident) procedures.Decision

// decide runs a procedure, and checks that it leaves its inputs as they were.
func (at *system) decide(key incident.Key, req *procedures.Request, procedure decider) procedures.Decision {
	in := at.incidents[key]
	in.Key = key
	inputs := func() string {
		known := map[mc.UserID]*mc.Presence{}
		for _, u := range at.presence.Users() {
			known[u] = at.presence.Of(u)
		}
		return dump([]any{in, req, known})
	}
	before := inputs()
	d := procedure(at.world(), in)
	if after := inputs(); after != before {
		at.Fatalf("the procedure changed its inputs from\n%s\nto\n%s", before, after)
	}
	return d
}

func (at *system) handle(req procedures.Request, respond func(procedures.Answer)) {
	var p procedures.Procedure
	var key incident.Key
	at.decide(key, &req, func(w procedures.World, _ incident.Incident) procedures.Decision {
		p, key = procedures.Classify(w, req)
		return procedures.Decision{}
	})
	d := at.decide(key, &req, func(w procedures.World, in incident.Incident) procedures.Decision { return p.Decide(w, in, req) })
	if d.Instead != nil {
		at.handle(*d.Instead, respond)
		return
	}
	d = at.intercept(req, d)
	at.checkVerdict(req, d)
	at.carryOut(d, func() { at.respond(req, d.Answer, respond) })
	if d.Locate && at.dir.Policy().Reporting != nil {
		at.say(short(d.Sender)+" <- MESSAGE", at.describe(procedures.LocationRequest(req.Service, req.ID), d.Sender)...)
	}
	if q := d.Query; q != nil {
		for _, u := range q.Known {
			at.say(short(d.Sender)+" <- MESSAGE", at.describe(procedures.LocationAnswer(at.world(), req.Service, q.ID, u), d.Sender)...)
		}
		for _, u := range q.Stale {
			at.say(short(u)+" <- MESSAGE", at.describe(procedures.LocationRequest(req.Service, req.ID), u)...)
		}
	}
	if len(d.Retell) > 0 {
		at.say("whatever stands is sent again to " + names(d.Retell))
	}
	if req.Method == procedures.Subscribe && d.Answer.Status == 200 {
		group, _ := procedures.PartnersGroup(at.world(), req)
		at.subscribers = append(at.subscribers, subscriber{req.Service, d.Sender, req.Body.Presence != nil && req.Body.Presence.Aliases, group})
		at.notify(at.subscribers[len(at.subscribers)-1])
	}
}

// checkVerdict holds that a refusal names its cause and stores nothing. The one
// exception is an alert, or its cancel, inside a request about a call.
func (at *system) checkVerdict(req procedures.Request, d procedures.Decision) {
	if d.Answer.Status < 400 {
		return
	}
	if at.given || d.Answer.Reason == "" || d.Answer.Why == "" {
		at.Fatalf("unexpected or unexplained refusal: %+v", d.Answer)
	}
	inCall := req.Method == procedures.Invite || req.Method == procedures.Reinvite
	hasEffect := d.Incident != nil || d.Presence != nil || d.Locate
	if hasEffect && (!inCall || req.Body.Info.AlertInd == nil) {
		at.Fatalf("a refusal stores something: %s", dump(d))
	}
}

// respond gives the answer, or passes the request on if the answer is another's to give.
func (at *system) respond(req procedures.Request, a procedures.Answer, respond func(procedures.Answer)) {
	switch forward := a.Forward; {
	case forward == nil:
		respond(a)
		if also := a.Also; also != nil {
			at.later(func() { at.handle(*also, at.checkAccepted) })
		}
		if alert := a.Besides; alert != nil {
			at.say(short(alert.To)+" <- MESSAGE (forwarded)", at.describe(alert.Body, alert.To)...)
			at.passOn(req, *alert, func(procedures.Answer) {})
		}
	case req.Partner == "":
		at.say(short(forward.To)+" <- MESSAGE (forwarded)", at.describe(forward.Body, forward.To)...)
		at.passOn(req, *forward, respond)
	case forward.To == at.elsewhere:
		at.runTask(procedures.LinkKey(req.Service, forward.To, at.dir.Partner(req.Partner)),
			func(w procedures.World, in incident.Incident) procedures.Decision {
				return procedures.Hold(w, in, *forward)
			})
	default:
		sent := at.describe(forward.Body, forward.To)
		if slices.Equal(sent, at.describe(&req.Body, forward.To)) {
			sent = []string{"unchanged"}
		}
		at.say(short(forward.To)+" <- MESSAGE (forwarded)", sent...)
	}
}

func (at *system) checkAccepted(a procedures.Answer) {
	if a.Status != 200 {
		at.Fatalf("a request that follows from another is refused: %+v", a)
	}
}

// reportAbsent does what package sip does when a user is not in an ad hoc group's call.
func (at *system) reportAbsent(key incident.Key, u mc.UserID) {
	calling := procedures.Calling{Key: key, CallID: at.incidents[key].Call.ID, Absent: mc.Users{u}}
	at.handle(procedures.Request{Method: procedures.CallLeft, Calling: calling}, at.checkAccepted)
}

// passOn has a partner decide a request, and then does what follows from a 200.
func (at *system) passOn(req procedures.Request, f procedures.Forward, respond func(procedures.Answer)) {
	at.cross(f.Body, f.To, func(a procedures.Answer) {
		at.followUp(req, f, a.Status)
		if respond(a); a.Status == 200 && f.Then != nil {
			at.later(func() { at.handle(*f.Then, func(procedures.Answer) {}) })
		}
	})
}

// cross hands a message for a user or a service to the other system, as it would arrive.
func (at *system) cross(body *xmlbody.Body, to mc.UserID, respond func(procedures.Answer)) {
	req := procedures.Request{Service: body.Service, ID: "partner", Partner: at.dir.Domain(), Body: at.onWire(body, to)}
	if body.Presence != nil {
		req.Method, req.Publishing.Withdraw = procedures.Publish, len(body.Presence.Tuples[0].Entries) == 0
	}
	at.later(func() {
		if other := at.home(string(to)); other.down {
			respond(unreachable)
		} else {
			other.handle(req, respond)
		}
	})
}

// runTask carries out what the server does on its own account.
func (at *system) runTask(key incident.Key, procedure decider) {
	at.carryOut(at.decide(key, nil, procedure), func() {})
}

func (at *system) endCall(key incident.Key) {
	req := procedures.Request{Method: procedures.CallEnded, Calling: procedures.Calling{Key: key}}
	if call := at.incidents[key].Call; call != nil {
		req.Calling.CallID = call.ID
	}
	at.handle(req, func(procedures.Answer) {})
}

// carryOut stores, answers and sends, in that order.
func (at *system) carryOut(d procedures.Decision, answer func()) {
	var old, next incident.Incident
	if d.Incident != nil {
		old = at.incidents[d.Incident.Key]
		next = at.store(*d.Incident)
		at.sayChanges(incidentName(next.Key), incidentFacts(old), incidentFacts(next))
	}
	for _, change := range d.Changes {
		at.say("warning: " + change)
	}
	if d.Presence != nil {
		before := at.presenceFacts(d.Sender)
		changes := at.presence.Update(d.Sender, *d.Presence, at.now)
		at.sayChanges(short(d.Sender), before, at.presenceFacts(d.Sender))
		at.later(func() { at.react(d.Sender, changes) })
	}
	answer()
	var asker mc.UserID
	if d.Answer.Call != nil {
		asker = d.Sender
	}
	at.sayCall(procedures.CallOf(at.dir, old), procedures.CallOf(at.dir, next), asker)
	added := next.Since(old.Seq)
	for _, n := range added {
		if n.After == 0 {
			at.send(n, added)
		} else {
			at.later(func() { at.send(n, added) })
		}
	}
}

// store keeps an incident as it reads back from its stored form, which must lose nothing.
func (at *system) store(in incident.Incident) incident.Incident {
	data, err := incident.Encode(in, nil)
	at.check(err)
	read, _, err := incident.Decode(in.Key, data)
	at.check(err)
	if dump(read) != dump(in) {
		at.Fatalf("the incident\n%s\nreads back as\n%s", dump(in), dump(read))
	}
	at.incidents[in.Key] = read
	if read.Empty() {
		delete(at.incidents, in.Key)
	}
	return read
}

// send shows a notification, and gives the other system its part.
func (at *system) send(n incident.Notice, added []incident.Notice) {
	if n.Message != nil && n.Message.Presence != nil && !n.Message.Presence.OfGroup {
		at.publish(n)
		return
	}
	body := at.sayNotification(n, added)
	for _, u := range n.To {
		if body != nil && at.home(string(u)) != at {
			at.cross(body, u, func(a procedures.Answer) {
				if a.Status != 200 && !at.home(string(u)).down {
					at.home(string(u)).answer(short(at.dir.PSI(body.Service)), a)
				}
				at.settle(n, a.Status)
			})
		}
	}
}

func (at *system) notify(s subscriber) {
	document := procedures.Status(at.world(), s.service, s.user, s.aliases)
	to := short(s.user)
	if s.group != "" {
		document, to = procedures.StatusInGroup(at.world(), s.service, s.group, s.user), "system-b"
	}
	at.say(to+" <- NOTIFY", at.describe(&xmlbody.Body{Service: s.service, Presence: document}, s.user)...)
}

// react does what follows from a change in a user's presence.
func (at *system) react(u mc.UserID, changes presence.Changes) {
	if changes.Has(presence.Published) {
		for _, s := range at.subscribers {
			if s.user == u {
				at.notify(s)
			}
		}
		at.affiliate(u, false)
	}
	for _, key := range procedures.AreaCrossings(at.world(), u) {
		at.runTask(key, func(w procedures.World, in incident.Incident) procedures.Decision {
			return procedures.Review(w, in, procedures.Scope{Users: mc.Users{u}})
		})
	}
	for _, key := range at.keys() {
		in := at.incidents[key]
		watch := procedures.NewWatch(at.world(), in)
		mayChangeMembers := in.AdHoc == nil && changes.Has(presence.Published)
		senderMoved := changes.Has(presence.Moved) && procedures.SenderMoved(at.world(), in, u)
		if mayChangeMembers || senderMoved || (watch != nil && at.concerns(watch, in, u, changes)) {
			at.runTask(key, func(w procedures.World, in incident.Incident) procedures.Decision {
				return procedures.Review(w, in, procedures.Scope{Users: mc.Users{u}})
			})
		}
	}
}

// concerns leaves out, as the engine does, a move that the watch says cannot matter.
func (at *system) concerns(watch *procedures.Watch, in incident.Incident, u mc.UserID, changes presence.Changes) bool {
	boxes, bounded := watch.Reach()
	near := !bounded || in.AdHoc.Participants.Has(u)
	locations := at.presence.Of(u).Current()
	for _, l := range locations {
		inBox := l.Position != nil && slices.ContainsFunc(boxes, func(box geo.Box) bool { return box.Contains(*l.Position) })
		near = near || inBox || len(l.Listed) > 0
	}
	movedNear := changes.Has(presence.Moved) && near && slices.ContainsFunc(locations, mc.Location.IsPlaced)
	return (changes.Has(presence.Published) || movedNear) && watch.Affects(at.world(), u)
}

func (at *system) review(scope procedures.Scope) {
	for _, key := range at.keys() {
		at.runTask(key, procedures.Disconnect)
		at.runTask(key, func(w procedures.World, in incident.Incident) procedures.Decision {
			return procedures.Review(w, in, scope)
		})
	}
}

func (at *system) affiliate(u mc.UserID, again bool) {
	if at.home(string(u)) != at {
		return
	}
	for _, partner := range at.dir.Partners() {
		for _, s := range mc.Services {
			at.runTask(procedures.LinkKey(s, u, partner), func(w procedures.World, in incident.Incident) procedures.Decision {
				return procedures.Affiliate(w, in, again)
			})
		}
	}
}

// register does what follows when a radio makes an initial registration, delivery apart.
// A radio that has a name gets a binding, or loses it.
func (at *system) register(u mc.UserID, c command) {
	if name := c.get("device"); name != "" {
		at.devices[mc.DeviceID(name)] = name
		b := mc.Binding{Device: mc.DeviceID(name), Route: mc.Route{Target: name}, Since: at.now.UnixMicro(), Expires: at.now.Add(time.Hour).UnixMicro()}
		if c.get("Expires") == "0" {
			b.Expires = at.now.UnixMicro()
		}
		at.carryOut(procedures.Decision{Sender: u, Presence: &mc.Presence{Bindings: []mc.Binding{b}}}, func() {})
		if !b.Live(at.now) {
			return
		}
	}
	if body := procedures.LocationConfiguration(at.dir, mc.MCPTT); body != nil {
		at.say(short(u)+" <- MESSAGE", at.describe(body, u)...)
	}
	at.affiliate(u, true)
	for _, key := range at.keys() {
		at.runTask(key, func(w procedures.World, in incident.Incident) procedures.Decision { return procedures.Return(w, in, u) })
	}
}
