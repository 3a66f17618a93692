package procedures

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// A partner that is removed from the configuration can cancel nothing any more. So
// the incident of each of its groups remembers who has been relayed an alert or a
// state, in a dormant notification that holds the cancel.

const (
	relayedPrefix = "relayed "
	// relayedLife bounds that memory, since a partner need not send a cancel to a radio that has gone.
	relayedLife = 30 * 24 * time.Hour
)

// Relayed takes note of a partner's notifications about one of its groups, which have been passed on in this order.
func Relayed(w World, in incident.Incident, forwards []Forward) Decision {
	d := &draft{World: w, in: in}
	type audience struct {
		cancel *xmlbody.Body
		raised map[mc.UserID]bool
	}
	topics := map[incident.Topic]*audience{}
	for _, f := range forwards {
		d.info, d.sender = *f.Body.Info, sender{id: f.To}
		d.handOver(f)
		for _, n := range d.splitNotification(f.Body) {
			topic := relayedPrefix + n.Topic
			if topics[topic] == nil {
				topics[topic] = &audience{raised: map[mc.UserID]bool{}}
			}
			topics[topic].raised[f.To] = n.Kind.Raises()
			if n.Kind.Raises() {
				topics[topic].cancel = cancelOf(n.Message)
			}
		}
	}
	for _, topic := range slices.Sorted(maps.Keys(topics)) {
		a := topics[topic]
		users := mc.SetOf(slices.Collect(maps.Keys(a.raised))...)
		raised := users.Where(func(u mc.UserID) bool { return a.raised[u] })
		d.release(topic, users.Minus(raised))
		if known := d.in.Audience(topic, incident.Dormant); len(raised.Minus(known)) > 0 {
			d.notify(incident.Notice{Topic: topic, Kind: incident.Dormant, Aside: true, To: known.Plus(raised),
				Expires: d.Now.Add(relayedLife), Message: a.cancel})
		}
	}
	return d.accept()
}

// cancelOf returns the message that takes back what a notification about one alert or state has raised.
func cancelOf(raise *xmlbody.Body) *xmlbody.Body {
	from := raise.Info
	info := xmlbody.Info{CallingUserID: from.CallingUserID, CallingGroupID: from.CallingGroupID, OriginatedBy: from.OriginatedBy}
	ended := func(indicator *bool) *bool {
		if indicator == nil {
			return nil
		}
		return no
	}
	info.AlertInd, info.AdHocAlertInd, info.ImminentPerilInd = ended(from.AlertInd), ended(from.AdHocAlertInd), ended(from.ImminentPerilInd)
	info.EmergencyInd, info.AdHocEmergencyInd = ended(from.EmergencyInd), ended(from.AdHocEmergencyInd)
	return &xmlbody.Body{Service: raise.Service, Info: &info}
}

// handOver follows the partner's notification about an alert for which we have
// stood in, so that what we still owe that user cannot contradict it.
func (d *draft) handOver(f Forward) {
	owner := f.Owner()
	if _, isOutdated := f.Outdated(d.in); owner == "" || isOutdated {
		return
	}
	topic, user := incident.AlertTopic(owner), mc.Users{f.To}
	i := slices.IndexFunc(d.in.Notices, func(n incident.Notice) bool { return n.Topic == topic && n.To.Has(f.To) })
	if i < 0 {
		return
	}
	ours, says := d.in.Notices[i].Kind, meaning.Of(f.Body.Info)
	weCancel := ours == incident.Closing || ours == incident.Final
	theirs := d.splitNotification(f.Body)[0]
	theirs.Topic = topic
	switch {
	case is(says.Alert) && weCancel: // ours may arrive after the partner's, so that is sent once more
		d.notify(theirs)
	case is(says.Alert) && ours != incident.Opening && f.To != owner: // the partner will send this user the cancel
		d.release(topic, user)
	case is(says.Alert) || weCancel:
	case f.To == owner && ours == incident.Dormant: // the alert is over, also for those whom the partner has never notified
		d.release(topic, user)
		d.takeBack(owner, d.endOfAlert(xmlbody.Info{CallingUserID: d.info.CallingUserID, OriginatedBy: d.info.OriginatedBy}))
	default:
		d.notify(theirs)
	}
}

// Disconnect takes back what only a partner could have cancelled, if that partner is no longer configured.
func Disconnect(w World, in incident.Incident) Decision {
	d := &draft{World: w, in: in}
	removed := func(domain string) bool { return domain != "" && d.Directory.Partner(domain) == nil }

	// Its users' alerts in our groups, and our users' alerts for which we have stood in.
	for _, alert := range in.Alerts {
		if in.AdHoc == nil && removed(alert.Partner) {
			if mc.Domain(alert.User) == alert.Partner { // the owner is out of reach
				d.release(incident.AlertTopic(alert.User), mc.Users{alert.User})
			}
			d.takeBack(alert.User, d.endOfAlert(xmlbody.Info{CallingUserID: string(alert.User)}))
		}
	}
	if !removed(mc.Domain(cmp.Or(string(in.Key.Group), string(in.Key.To)))) {
		return d.decision()
	}

	// What it has raised at our radios, what is stored for them, and what it is owed.
	for _, n := range in.Notices {
		switch {
		case strings.HasPrefix(string(n.Topic), requestPrefix):
			d.release(n.Topic, n.To)
		case strings.HasPrefix(string(n.Topic), relayedPrefix) && n.Kind == incident.Dormant:
			d.notify(incident.Notice{Topic: n.Topic, Kind: incident.Final, To: n.To, Message: n.Message})
		case n.Kind == incident.Opening && n.Message.Info.CallingGroupID != "":
			d.notify(incident.Notice{Topic: n.Topic, Kind: incident.Final, To: n.To, Message: cancelOf(n.Message)})
		}
	}
	if in.AdHoc != nil && in.AdHoc.Partner != "" {
		d.dissolve()
	}
	return d.decision()
}
