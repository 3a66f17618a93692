package delivery

import (
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A post is a message that belongs to no incident and is not stored, such as a location request.
type post struct {
	user    mc.UserID
	topic   incident.Topic
	message *xmlbody.Body
}

const (
	// postLife is how long a post is retried.
	postLife = time.Minute
	// postSlots is how many queued posts are under way at once, and postSlotTime
	// how long one that is not answered keeps its slot.
	postSlots    = 256
	postSlotTime = time.Second
)

// A postQueue holds the posts that wait for a slot. When every radio registers
// at once, each costs a few bytes here, and none queues in front of an alert.
type postQueue struct {
	waiting    []post
	isWaiting  map[post]struct{}
	slotsInUse int
	seq        uint64

	lastMessage *xmlbody.Body
	lastFanout  Fanout // lastMessage as rendered
}

func (q *postQueue) canStart() bool { return len(q.waiting) > 0 && q.slotsInUse < postSlots }

// Post sends a user a message at once, and retries it for a minute.
func (o *Outbox) Post(u mc.UserID, topic incident.Topic, message *xmlbody.Body) {
	o.do(func() { o.startPost(post{u, topic, message}, func() {}) })
}

// QueuePost is Post for a message that can wait, and that many users are sent.
func (o *Outbox) QueuePost(u mc.UserID, topic incident.Topic, message *xmlbody.Body) {
	o.do(func() {
		q, p := &o.posts, post{u, topic, message}
		if _, waiting := q.isWaiting[p]; waiting {
			return
		}
		if q.isWaiting == nil {
			q.isWaiting = map[post]struct{}{}
		}
		q.isWaiting[p] = struct{}{}
		q.waiting = append(q.waiting, p)
	})
}

// startQueuedPosts fills the free slots.
func (o *Outbox) startQueuedPosts() {
	for q := &o.posts; q.canStart(); {
		p := q.waiting[0]
		delete(q.isWaiting, p)
		q.waiting = q.waiting[1:]
		if len(q.waiting) == 0 {
			q.waiting, q.isWaiting = nil, nil
		}
		q.slotsInUse++
		freed := false
		freeSlot := func() {
			q.slotsInUse -= count(!freed)
			freed = true
		}
		o.timers.add(o.now+postSlotTime, freeSlot)
		o.startPost(p, freeSlot)
	}
}

func (o *Outbox) startPost(p post, onComplete func()) {
	q, service := &o.posts, p.message.Service
	if q.lastMessage != p.message {
		// All posts are rendered under one key, so together they get one fan-out's share of a next hop.
		q.lastMessage = p.message
		q.lastFanout = o.options.Sender.Prepare(incident.Key{Service: service}, p.message)
	}
	q.seq++
	seq := q.seq
	key := incidentKey{Key: incident.Key{Service: service, To: p.user}, unstored: true}
	o.deliver(&notification{incident: o.incident(key), message: q.lastFanout, onComplete: onComplete, timed: true,
		Notice: incident.Notice{Seq: seq, Topic: p.topic, Kind: incident.Final, Aside: true, To: mc.Users{p.user}, Message: p.message}})
	o.timers.add(o.now+postLife, func() { o.withdrawPost(key, seq) })
}

// withdrawPost forgets a post, delivered or not.
func (o *Outbox) withdrawPost(key incidentKey, seq uint64) {
	in := o.incidents[key]
	if in == nil {
		return
	}
	o.enqueue(in, job{then: func() {
		if n := in.notifications[seq]; n != nil {
			o.narrow(n, nil)
			delete(in.notifications, seq)
		}
	}})
}
