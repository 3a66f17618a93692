package delivery

import (
	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

// Answer returns the status with which a recipient has last answered a
// notification, or zero. It is for a partner system, which has one device.
func (o *Outbox) Answer(key incident.Key, seq uint64, u mc.UserID) int {
	return ask(o, func(answer func(int)) {
		status := 0
		if in := o.incidents[incidentKey{Key: key}]; in != nil {
			if r := in.recipientOf(seq, u); r != nil {
				status = r.answerToLatest()
			}
		}
		answer(status)
	})
}

func (r *recipient) answerToLatest() int {
	for _, d := range r.devices {
		if d.hasLatest() || d.setback != nil {
			return int(d.status)
		}
	}
	return 0
}
