package procedures

import (
	"cmp"
	"strings"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// Hold stores a partner's notification and forwards it later, for a user to
// whom it cannot be relayed now. Its incident is the one that LinkKey names.
//
// The partner is answered 200 and will not send it again. So each alert and state
// gets a topic of its own, and a notification replaces only what it makes obsolete.
func Hold(w World, in incident.Incident, forward Forward) Decision {
	d := &draft{World: w, in: in, info: *forward.Body.Info, sender: sender{id: forward.To}}
	if isNot(d.info.AdHocAlertInd) { // this also ends the group's states, for which the partner sends no cancel
		d.in.Release(func(n incident.Notice) mc.Users {
			if n.Kind == incident.Opening && strings.HasPrefix(string(n.Topic), d.info.CallingGroupID+" ") {
				return n.To
			}
			return nil
		})
	}
	notifications := d.splitNotification(forward.Body)
	if !d.isReceipt() {
		d.notifyGroup(forward.Body, notifications...)
		return d.accept()
	}
	// A receipt is not split. It is stored under the first topic that it cancels,
	// and clears any other that it cancels. A denied cancellation changes nothing.
	receipt := notifications[0]
	for _, n := range notifications[1:] {
		switch {
		case n.Kind != incident.Final:
		case receipt.Kind == incident.Final:
			d.suppressForSender(n.Topic, incident.Closing)
		default:
			receipt = n
		}
	}
	receipt.Message = forward.Body
	d.notify(receipt)
	return d.accept()
}

// splitNotification returns a notification for each alert or state that a notification is about.
func (d *draft) splitNotification(whole *xmlbody.Body) []incident.Notice {
	var notifications []incident.Notice
	info := d.info
	add := func(subject string, raised *bool, alone xmlbody.Info) {
		n := incident.Notice{Topic: incident.Topic(info.CallingGroupID + " " + subject), Kind: incident.Final,
			To: mc.Users{d.sender.id}, Message: &xmlbody.Body{Service: whole.Service, Info: &alone, Location: whole.Location}}
		if is(raised) {
			n.Kind = incident.Opening
		}
		notifications = append(notifications, n)
	}
	only := func(indicators xmlbody.Info) xmlbody.Info {
		alone := info
		alone.AlertInd, alone.AdHocAlertInd, alone.ImminentPerilInd = indicators.AlertInd, indicators.AdHocAlertInd, indicators.ImminentPerilInd
		alone.EmergencyInd, alone.AdHocEmergencyInd = indicators.EmergencyInd, indicators.AdHocEmergencyInd
		return alone
	}

	says := meaning.Of(&info)
	if says.AdHocAlert {
		add("alert", says.Alert, only(xmlbody.Info{AdHocAlertInd: info.AdHocAlertInd}))
	} else if says.Alert != nil {
		owner := cmp.Or(info.OriginatedBy, info.CallingUserID, string(d.sender.id))
		if info.CallingGroupID == "" { // an individual alert is known by its sender and its target
			owner += " " + cmp.Or(info.CalledPartyID, string(d.sender.id))
		}
		add(owner, says.Alert, only(xmlbody.Info{AlertInd: info.AlertInd}))
	}
	if emergency := says.Emergency; emergency != nil {
		add("emergency", emergency, only(xmlbody.Info{EmergencyInd: info.EmergencyInd, AdHocEmergencyInd: info.AdHocEmergencyInd}))
	}
	if says.Peril != nil {
		add("peril", says.Peril, only(xmlbody.Info{ImminentPerilInd: info.ImminentPerilInd}))
	}
	switch {
	case len(notifications) > 0:
	case info.RespType != "":
		add("response", nil, info)
	default:
		add("other", nil, info)
	}
	return notifications
}
