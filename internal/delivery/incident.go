package delivery

import (
	"cmp"
	"slices"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// sipDate is the layout of a Date header (RFC 3261, 20.17).
const sipDate = "Mon, 02 Jan 2006 15:04:05 GMT"

// An Update is a new version of an incident's notifications.
type Update struct {
	Incident *incident.Incident // as it now is; it is not changed afterwards
	Added    []incident.Notice  // those added since the last update, in order, even if replaced since
	// Recovered is true if this node may have missed attempts at those added, as
	// after a crash. Anyone in their audience may then have received earlier ones.
	Recovered bool
	// Ours is true on the node that made the change, which alone multicasts.
	Ours bool
	// Unstored marks notifications that are kept in memory beside the incident's
	// own, and leave no trace in the ledger.
	Unstored bool
}

type incidentKey struct {
	incident.Key
	unstored bool
}

// An incidentState is the delivery state of one incident.
type incidentState struct {
	key           incidentKey
	notifications map[uint64]*notification // by Seq
	topics        map[incident.Topic]*topic
	jobs          []job
}

type topic struct {
	incident   *incidentState
	name       incident.Topic
	recipients map[mc.UserID]*recipient
	onBearer   *notification // the only one that may still be repeated by multicast
}

// A notification is an incident's notice with the progress of its delivery.
type notification struct {
	incident.Notice
	incident   *incidentState
	recipients []*recipient  // all whose latest it is, and some whose latest it was
	piggyback  *notification // goes in the same message as this one, where it can
	follower   *notification // waits for this one's responses
	storedAs   *notification // for a provisional one: the stored one that says the same
	recovered  bool          // see Update.Recovered
	ours       bool          // see Update.Ours
	adding     bool          // its recipients are still being added
	onComplete func()        // set for a post, which is withdrawn once it is complete

	message, first Fanout // rendered when first needed
	date           string // see Attempt.Date

	assigned int // recipients whose latest notification it is
	masked   int // those of its audience who have, or had, a provisional notification instead
	awaited  int // those of them that are not complete
	inFlight int // attempts that await a response

	received     time.Duration // by the Outbox
	lastAccepted time.Duration // when a first attempt was last acknowledged
	timed        bool          // its fan-out has been measured, or is not to be
	reports      []Report
}

func (o *Outbox) incident(key incidentKey) *incidentState {
	in := o.incidents[key]
	if in == nil {
		in = &incidentState{key: key, notifications: map[uint64]*notification{}, topics: map[incident.Topic]*topic{}}
		o.incidents[key] = in
	}
	return in
}

func (in *incidentState) topic(name incident.Topic, size int) *topic {
	t := in.topics[name]
	if t == nil {
		t = &topic{incident: in, name: name, recipients: make(map[mc.UserID]*recipient, size)}
		in.topics[name] = t
	}
	return t
}

// recipientOf returns a user's recipient if its latest notification is the one with that Seq.
func (in *incidentState) recipientOf(seq uint64, u mc.UserID) *recipient {
	n := in.notifications[seq]
	if n == nil || in.topics[n.Topic] == nil {
		return nil
	}
	if r := in.topics[n.Topic].recipients[u]; r != nil && r.latest == n {
		return r
	}
	return nil
}

// Update starts to deliver what was added, and gives up on whatever is no longer live.
func (o *Outbox) Update(u Update) {
	received := time.Since(o.epoch)
	o.do(func() {
		in := o.incident(incidentKey{u.Incident.Key, u.Unstored})
		added := make([]*notification, len(u.Added))
		for i, stored := range u.Added {
			added[i] = &notification{Notice: stored, incident: in, recovered: u.Recovered || stored.Inherited, ours: u.Ours,
				received: received, timed: u.Recovered || stored.Aside, date: u.Incident.DateOf(&stored).UTC().Format(sipDate)}
			for _, earlier := range added[max(0, i-2):i] {
				if stored.With == earlier.Seq && !u.Recovered {
					earlier.piggyback = added[i]
				}
			}
		}
		for _, n := range added {
			o.deliver(n)
		}
		live := u.Incident.Notices
		o.enqueue(in, job{then: func() { o.retire(in, live) }})
	})
}

// deliver queues the jobs that take a new notification to its audience.
func (o *Outbox) deliver(n *notification) {
	o.enqueue(n.incident, job{then: func() { o.begin(n) }})
	o.enqueue(n.incident, o.addRecipients(n))
}

// begin enters a notification in its incident.
func (o *Outbox) begin(n *notification) {
	n.incident.notifications[n.Seq] = n
	n.adding = true
	if n.recipients == nil {
		n.recipients = make([]*recipient, 0, len(n.To))
	}
	if n.piggyback != nil {
		n.piggyback.adding = true
	}
	o.beginDeferral(n)
}

// addRecipients returns the job that gives a notification to each of its audience.
func (o *Outbox) addRecipients(n *notification) job {
	audience := n.To
	// The topic's last audience is in the same order and much the same, so walking it spares a map lookup for each user.
	var previous []*recipient
	step := func(i int) {
		if i == 0 {
			previous = n.previousRecipients()
		}
		if i%quantum == 0 && !n.incident.key.unstored {
			o.fannedOut.Store(int64(o.now))
		}
		u := audience[i]
		for len(previous) > 0 && previous[0].user != u && previous[0].user < u {
			previous = previous[1:]
		}
		if len(previous) > 0 && previous[0].user == u && !previous[0].dropped() {
			o.notify(previous[0], n)
		} else {
			o.notify(o.recipient(n, u), n)
		}
	}
	return job{size: len(audience), step: step, then: func() {
		n.adding = false
		delete(o.earlyReports, n.key())
		o.onProgress(n)
	}}
}

// previousRecipients returns the longest list of recipients that an earlier
// notification on the topic has, if n is large enough to gain by it.
func (n *notification) previousRecipients() (longest []*recipient) {
	if len(n.To) < quantum {
		return nil
	}
	for _, other := range n.incident.notifications {
		if other != n && other.Topic == n.Topic && len(other.recipients) > len(longest) {
			longest = other.recipients
		}
	}
	return longest
}

// onProgress acts on a notification after one of its attempts or recipients has concluded.
func (o *Outbox) onProgress(n *notification) {
	if n.adding {
		return
	}
	if !n.timed && n.inFlight == 0 && n.lastAccepted > 0 {
		n.timed = true
		o.options.FanoutSeconds.Observe((n.lastAccepted - n.received).Seconds())
	}
	if n.awaited > 0 {
		return
	}
	if follower := n.follower; follower != nil {
		n.follower = nil
		o.endDeferral(follower)
	}
	if onComplete := n.onComplete; onComplete != nil {
		n.onComplete = nil
		onComplete()
		o.withdrawPost(n.incident.key, n.Seq)
	}
}

// retire drops every recipient to whom the incident no longer owes its notification.
func (o *Outbox) retire(in *incidentState, live []incident.Notice) {
	for seq, n := range in.notifications {
		if n.isProvisional() {
			continue
		}
		i, found := slices.BinarySearchFunc(live, seq, func(n incident.Notice, seq uint64) int { return cmp.Compare(n.Seq, seq) })
		if !found {
			o.narrow(n, nil)
			delete(in.notifications, seq)
			continue
		}
		o.narrow(n, live[i].To)
		if n.Message != live[i].Message {
			n.Message, n.message = live[i].Message, nil
		}
	}
}

// narrow drops the recipients of n that are no longer in its audience. It is
// called from a job of n's incident, and leaves a large audience to the next job.
func (o *Outbox) narrow(n *notification, audience mc.Users) {
	n.To = audience
	j := job{then: n.compactRecipients, step: func(i int) {
		if r := n.recipients[i]; r.latest == n && !audience.Has(r.user) {
			o.drop(r)
		}
	}}
	if n.assigned+n.masked > len(audience) {
		j.size = len(n.recipients)
	}
	if j.size > quantum {
		n.incident.jobs = slices.Insert(n.incident.jobs, 1, j)
		return
	}
	for i := range j.size {
		j.step(i)
	}
	j.then()
}

// compactRecipients forgets the recipients that have a later notification, once they are the majority.
func (n *notification) compactRecipients() {
	switch {
	case n.assigned == 0:
		n.recipients = nil
	case n.assigned < len(n.recipients)/2:
		n.recipients = slices.DeleteFunc(n.recipients, func(r *recipient) bool { return r.latest != n })
	}
}
