package engine

import (
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mcserver/internal/cluster"
	"mcserver/internal/delivery"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/journal"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/routing"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// users changes presence, and passes each change to the parts that must act on it.
type users struct {
	site     *site
	cluster  cluster.Cluster
	router   *routing.Router
	journal  *journal.Presence
	outbox   *delivery.Outbox
	edge     Edge
	inbox    *inbox
	recorder *recorder
	health   *storeHealth
	queries  *locationQueries

	locks          [64]sync.Mutex // each makes reading and changing some users' presence one step
	configurations [mc.NumServices]atomic.Pointer[configuration]
}

var lockSeed = maphash.MakeSeed()

func (us *users) lock(u mc.UserID) *sync.Mutex {
	mu := &us.locks[maphash.String(lockSeed, string(u))%uint64(len(us.locks))]
	mu.Lock()
	return mu
}

// decide runs the procedure of a request that concerns no incident, and applies its change of presence.
func (us *users) decide(r *request) (procedures.Decision, presence.Changes) {
	defer us.lock(r.From).Unlock()
	d := r.procedure.Decide(us.site.world(), incident.Incident{}, r.Request)
	changes := us.applyDecision(&d)
	changes |= us.router.NoteHomeRegistrations(r.Service, d.Retell) // which can name only the sender
	return d, changes
}

// applyDecision makes the change of the sender's presence that a decision holds, if any.
func (us *users) applyDecision(d *procedures.Decision) presence.Changes {
	if d.Presence == nil {
		return 0
	}
	update := *d.Presence
	update.Publications = withImplicitAffiliations(update.Publications, us.site.presence.Of(d.Sender))
	return us.update(d.Sender, update)
}

// withImplicitAffiliations adds those that a user has gained since a decision was
// made, as by another alert in the same batch, to any that the decision sets.
func withImplicitAffiliations(decided []mc.Publication, known *mc.Presence) []mc.Publication {
	decided = slices.Clone(decided)
	for i := range decided {
		p := &decided[i]
		for _, other := range known.Publications {
			if p.Implied && len(p.URIs) > 0 && other.Implied && other.Service == p.Service {
				p.URIs = slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.URIs, other.URIs))))
			}
		}
	}
	return decided
}

// followUp does what a decision asks for besides its notifications.
func (us *users) followUp(r *request, d procedures.Decision) {
	if d.Query != nil {
		us.queries.begin(r, d.Sender, d.Query)
	}
	if d.Locate && us.site.directory.Load().Policy().Reporting != nil {
		us.outbox.Post(d.Sender, "locate", procedures.LocationRequest(r.Service, r.ID))
	}
}

// bind is Engine.Bind.
func (us *users) bind(u mc.UserID, change func(*mc.Presence) []mc.Binding, respond func(*mc.Presence)) {
	mu := us.lock(u)
	old := us.site.presence.Of(u)
	update := mc.Presence{Bindings: change(old)}
	service, initial := initialRegistration(old, update.Bindings, us.site.now())
	if initial && old.Listening != nil { // a radio that has restarted listens to no bearer
		update.Listening = &mc.Listening{}
	}
	previousUsers := us.site.presence.PreviousUsers(u, update.Bindings, us.site.now())
	changes := us.update(u, update)
	mu.Unlock()
	for previous, device := range previousUsers {
		us.unbind(previous, device)
	}

	respond(us.site.presence.Of(u))
	if us.site.directory.Load().User(u) == nil { // a public identity that no user has logged on under yet
		us.journal.Changed(changes)
		return
	}
	us.onLocalChange(u, changes)
	if changes != 0 {
		us.recorder.registration(u)
	}
	if initial { // one configuration is enough for a device that has several services
		us.configureReporting(service, u)
	}
}

// unbind ends one binding of a user, whose handset has changed hands.
func (us *users) unbind(u mc.UserID, device uint64) {
	us.bind(u, func(known *mc.Presence) []mc.Binding {
		for _, b := range known.Bindings {
			if b.Device == device {
				b.Expires = us.site.now().UnixMicro()
				return []mc.Binding{b}
			}
		}
		return nil
	}, func(*mc.Presence) {})
}

// initialRegistration reports whether any of the bindings is one, and returns the first service of those that are.
func initialRegistration(old *mc.Presence, bindings []mc.Binding, now time.Time) (mc.Service, bool) {
	for _, s := range mc.Services {
		for i := range bindings {
			if b := &bindings[i]; b.Live(now) && b.Serves(s) && restarted(old, b) {
				return s, true
			}
		}
	}
	return 0, false
}

func restarted(old *mc.Presence, b *mc.Binding) bool {
	for _, known := range old.Bindings {
		if known.Device == b.Device {
			return b.Since > known.Since
		}
	}
	return true
}

// locate is Engine.Locate.
func (us *users) locate(u mc.UserID, position mc.Position, cells []mc.Cell) bool {
	report := us.site.directory.Load().LocationReport(nil, cells)
	report.Tracker = true
	if position.IsFix() {
		report.Position = &position
	}
	changes := us.update(u, mc.Presence{Report: report})
	us.onLocalChange(u, changes)
	return changes != 0
}

// update takes in what this node has learnt of a user, and makes the bindings in it this node's.
func (us *users) update(u mc.UserID, update mc.Presence) presence.Changes {
	for i := range update.Bindings {
		update.Bindings[i].Node = us.site.node
	}
	transfers := us.router.BeginTransfers(u, update.Bindings)
	changes := us.site.presence.Update(u, update, us.site.now())
	if len(transfers) > 0 {
		us.completeTransfers(u, transfers, time.Now())
	}
	return changes
}

const (
	// transferSaveTimeout is how long a transferred device waits for its binding to
	// be stored. It outlasts the heartbeat's lease, so a node that is cut off never stops waiting.
	transferSaveTimeout = 1500 * time.Millisecond
	transferRetry       = 200 * time.Millisecond
)

// completeTransfers stores a user's bindings, gives the previous owner time to
// learn of them, and then lets this node send to the devices.
func (us *users) completeTransfers(u mc.UserID, transfers []routing.Transfer, begun time.Time) {
	us.journal.AfterSaving(func(saved bool) {
		waitedEnough := time.Since(begun) > transferSaveTimeout && us.cluster.InSync()
		if !saved && !waitedEnough {
			time.AfterFunc(transferRetry, func() { us.completeTransfers(u, transfers, begun) })
			return
		}
		time.AfterFunc(cluster.TransferDelay, func() {
			us.router.EndTransfers(transfers)
			us.outbox.Wake(u)
		})
	})
}

// reviewed are the changes of presence that may change an incident.
const reviewed = presence.Moved | presence.Published | presence.Restarted

// onLocalChange acts on a change of presence that this node has made.
func (us *users) onLocalChange(u mc.UserID, changes presence.Changes) {
	us.journal.Changed(changes)
	if changes != 0 && us.cluster.HasPeers() && us.health.inTrouble() {
		us.sharePresence(u)
	}
	us.onChange(u, changes)
	if changes.Has(presence.Restarted) {
		us.afterCoreHasStored(u, func() { us.edge.Returned(u) })
	}
	if changes.Has(reviewed) {
		us.inbox.addEvent(event{u, changes & reviewed})
	}
}

// afterCoreHasStored calls f once a request can reach the contact that a user has just registered.
func (us *users) afterCoreHasStored(u mc.UserID, f func()) {
	now := us.site.now().UnixMicro()
	if slices.ContainsFunc(us.site.presence.Of(u).Bindings, func(b mc.Binding) bool { return b.Usable > now }) {
		time.AfterFunc(mc.CoreStoreTime, f)
	} else {
		f()
	}
}

// onChange does what every node does for a change of presence, whichever made it.
func (us *users) onChange(u mc.UserID, changes presence.Changes) {
	if changes.Has(presence.Bound) {
		us.router.ForgetStandby(u)
	}
	switch {
	case changes.Has(presence.Bound | presence.Authorised | presence.Listened):
		us.outbox.Wake(u)
	case changes != 0: // the request may have come to another node than the one that sends to the user
		us.outbox.SignOfLife(u, false)
	}
	if changes.Has(presence.Moved) {
		us.queries.onReport(u)
	}
	if changes.Has(presence.Published | presence.Bound | presence.Authorised) {
		us.edge.StatusChanged(u)
	}
	// The node that made the change acts on it at once, but may not yet know of an
	// alert that another is raising. So all look at it again when all know of both.
	rechecked := changes & (presence.Moved | presence.Published)
	if us.cluster.HasPeers() && rechecked != 0 {
		us.inbox.addRecheck(event{u, rechecked}, us.cluster.PropagationDelay())
	}
}

// A configuration is the one location configuration that all clients of a service share.
type configuration struct {
	directory *directory.Directory
	message   *xmlbody.Body
}

// configureReporting tells a user's clients when to report their position.
func (us *users) configureReporting(s mc.Service, u mc.UserID) {
	dir, c := us.site.directory.Load(), us.configurations[s].Load()
	if c == nil || c.directory != dir {
		c = &configuration{dir, procedures.LocationConfiguration(dir, s)}
		us.configurations[s].Store(c)
	}
	if c.message != nil {
		us.outbox.QueuePost(u, "configuration", c.message)
	}
}
