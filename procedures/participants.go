package procedures

import (
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// maxListBytes is the size of body past which the optional lists are left out.
const maxListBytes = 32_000

// ParticipantsLists returns the participants list notifications of an ad hoc
// alert (TS 23.280, table 10.10.3.2.6-1), for the participants who have the
// right. Silent are those who have not acknowledged the alert.
// The layout is ours. They are not stored: the incident is their source.
func ParticipantsLists(w World, in incident.Incident, silent mc.Users) []incident.Notice {
	d := &draft{World: w, in: in}
	if !d.hasAdHocAlert() {
		return nil
	}
	members := d.members()
	list := xmlbody.Info{CallingGroupID: d.group(), Criteria: in.AdHoc.Criteria}
	const room = 2 * mc.MaxURI // for the notified participant and that user's alias
	if len(members) < maxListBytes/len("<entry><uri-entry></uri-entry></entry>") {
		list.Participants, list.NotAcknowledged = members.Strings(), silent.Among(members).Strings()
		if _, data := d.body(list, nil).Marshal(); len(data) > maxListBytes-room {
			list.Participants, list.NotAcknowledged = nil, nil
		}
	}

	var notifications []incident.Notice
	for _, u := range members {
		if profile := w.profile(in.Key.Service, u); profile == nil || !profile.Rights.Has(mc.MayListAdHoc) {
			continue
		}
		info := list
		if aliases := w.Aliases(in.Key.Service, u); len(aliases) > 0 {
			info.Alias = string(aliases[0])
		}
		notifications = append(notifications, incident.Notice{Topic: "participants", Kind: incident.Standing, Aside: true,
			To: mc.Users{u}, Message: d.body(info, nil)})
	}
	return notifications
}
