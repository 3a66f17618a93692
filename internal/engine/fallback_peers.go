package engine

import (
	"encoding/json"
	"slices"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/unstored"
)

// A peerMessage is what nodes tell each other without the store. Any of it may be lost.
type peerMessage struct {
	// Requests are unstored. Each node decides them by itself, and notifies its own devices.
	Requests []unstored.Request `json:"requests,omitempty"`
	// OnlyIfHolding says that the requests are likely to be stored at once, and concern only a node that may not send what is stored.
	OnlyIfHolding bool `json:"only_if_holding,omitempty"`
	// Events answer requests that have been stored or overtaken, which their sender may have no way to know.
	Events []unstored.Event `json:"events,omitempty"`
	// Cancelling is about to be stored. If its node then falls silent, a stand-in may not learn of it for the time of an election.
	Cancelling []unstored.Event `json:"cancelling,omitempty"`
	// Presence has changed while the presence journal may be down.
	Presence []presence.Entry `json:"presence,omitempty"`
}

func (f *fallback) broadcast(m peerMessage) { broadcast(f.cluster, m) }

func broadcast(to interface{ Broadcast([]byte) }, m peerMessage) {
	if data, err := json.Marshal(m); err == nil { // it holds only plain data
		to.Broadcast(data)
	}
}

// repeatPending tells the other nodes of every unstored request, since they may have missed some.
func (f *fallback) repeatPending() {
	var requests []unstored.Request
	for _, key := range f.table.Keys() {
		for _, p := range f.table.Pending(key) {
			requests = append(requests, p.Request)
		}
	}
	for some := range slices.Chunk(requests, 200) {
		f.broadcast(peerMessage{Requests: some})
	}
}

// announceCancels tells the other nodes of the cancels among changes that are about to be committed.
func (f *fallback) announceCancels(changes []*change) {
	if !f.cluster.HasPeers() {
		return
	}
	var m peerMessage
	for _, c := range changes {
		m.Cancelling = append(m.Cancelling, unstored.Cancels(&c.incident, c.added)...)
	}
	if len(m.Cancelling) > 0 {
		f.broadcast(m)
		f.doubt(m.Cancelling) // another node may learn of the commit before this one does
	}
}

func (f *fallback) doubt(cancels []unstored.Event) {
	for _, ev := range cancels {
		f.outbox.Doubt(ev.Key, incident.AlertTopic(ev.Owner), ev.At)
	}
}

func (f *fallback) onBroadcast(data []byte, late bool) {
	var m peerMessage
	if err := json.Unmarshal(data, &m); err != nil {
		f.log.Error("another node's message could not be read", "error", err)
		return
	}
	for _, entry := range m.Presence {
		f.users.onChange(entry.User, f.site.presence.Merge(entry))
	}
	for _, ev := range f.table.InOrder(m.Events) {
		f.table.OnEvent(ev)
	}
	f.doubt(f.table.InOrder(m.Cancelling))
	// The cancel of a late request may have been sent since, and a node that has this one's devices may be about
	// to send it. If the request is still unstored when those are released, its node repeats it.
	if late || f.cluster.IsTakenOver() {
		return
	}
	if m.OnlyIfHolding && f.cluster.MaySend() {
		return
	}
	var reply peerMessage
	for _, req := range m.Requests {
		req.Relayed = true
		if added, err := f.add(req); err == nil && added.Overtaken != nil {
			reply.Events = append(reply.Events, *added.Overtaken)
		}
	}
	if len(reply.Events) > 0 {
		f.broadcast(reply)
	}
}

// sharePresence passes a change of presence to the other nodes, which need it to find latecomers.
func (us *users) sharePresence(u mc.UserID) {
	broadcast(us.cluster, peerMessage{Presence: []presence.Entry{{User: u, Presence: *us.site.presence.Of(u)}}})
}
