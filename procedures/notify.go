package procedures

import (
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// members returns those to whom the group's alerts and states apply.
func (d *draft) members() mc.Users {
	switch {
	case d.groupIsRemoved():
		return holders(d.in)
	case d.in.AdHoc == nil:
		return d.affiliates(d.in.Key.Service, d.in.Key.Group)
	case d.in.Call != nil:
		return d.in.AdHoc.Participants.Plus(d.in.Call.Guests)
	}
	return d.in.AdHoc.Participants
}

// others returns the members except the sender.
func (d *draft) others() mc.Users { return d.members().Minus(mc.Users{d.sender.id}) }

// raiseNotification returns the notification to the other members that an alert or state is now in force.
func (d *draft) raiseNotification(topic incident.Topic, message *xmlbody.Body) incident.Notice {
	return incident.Notice{Topic: topic, Kind: incident.Standing, To: d.others(), Message: message}
}

// cancelNotification returns the notification that cancels an alert or state. It
// goes to the other members, and to anyone who was notified of it and has left since.
func (d *draft) cancelNotification(topic incident.Topic, message *xmlbody.Body) incident.Notice {
	to := d.members().Plus(d.in.Audience(topic, incident.Standing)).Plus(d.in.Audience(topic, incident.Dormant))
	return incident.Notice{Topic: topic, Kind: incident.Closing, To: to.Minus(mc.Users{d.sender.id}), Message: message}
}

// notifyGroup adds notifications to a group, and returns the Seq of each. Several
// are first sent as one message, joint, with the later ones piggybacked on the first.
func (d *draft) notifyGroup(joint *xmlbody.Body, notifications ...incident.Notice) []uint64 {
	var seqs []uint64
	for i, n := range notifications {
		if n.Carried == nil {
			d.multicast(&n)
		}
		switch {
		case i > 0:
			n.With = seqs[0]
		case len(notifications) > 1:
			n.First = joint
		}
		seqs = append(seqs, d.notify(n))
	}
	return seqs
}

// multicast has the members who listen to the group's bearer notified over it (TS 23.280, 10.10.1.2.2.2).
func (d *draft) multicast(n *incident.Notice) {
	if group := d.Directory.Group(d.in.Key.Group); group != nil && group.Bearer != nil {
		n.Carried = n.To.Where(func(u mc.UserID) bool { return d.Presence.Of(u).Hears(group.Bearer.TMGI) })
		if len(n.Carried) > 0 {
			n.Bearer = group.Bearer
		}
	}
}

// notifyStateChange is notifyGroup for a change of the group's state, of which those
// in its call are notified by re-INVITE and the rest by MESSAGE (10.1.1.4.7).
func (d *draft) notifyStateChange(joint *xmlbody.Body, notifications ...incident.Notice) []uint64 {
	if d.in.Call == nil {
		return d.notifyGroup(joint, notifications...)
	}
	call := *d.in.Call
	for i := range notifications {
		notifications[i].Carried = notifications[i].To.Among(call.Guests)
	}
	seqs := d.notifyGroup(joint, notifications...)
	call.Update = &incident.Update{Seq: d.in.NextSeq(d.Now), By: d.sender.id, Body: joint, Carries: seqs}
	d.in.Call = &call
	return seqs
}

// suppressForSender spares the sender the notification of the sender's own change.
// One who raised a state is recorded, so as to be sent its cancel. One who
// cancelled is removed from the topic's pending notifications.
func (d *draft) suppressForSender(topic incident.Topic, kind incident.Kind) {
	sender := mc.Users{d.sender.id}
	if kind == incident.Standing {
		d.notify(incident.Notice{Topic: topic, Kind: incident.Dormant, Aside: true, To: sender})
		return
	}
	d.in.Release(func(n incident.Notice) mc.Users {
		if n.Topic != topic {
			return nil
		}
		return sender
	})
}
