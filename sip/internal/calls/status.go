package calls

import (
	"cmp"
	"maps"
	"slices"

	"mcserver/internal/mc"
)

// Status returns the calls that this node holds, by ID. It waits for the loop.
func (m *Manager) Status() []mc.CallStatus {
	result := make(chan []mc.CallStatus, 1)
	posted := m.Count() > 0 && m.loop.Post(func() {
		var all []mc.CallStatus
		defer func() { result <- all }()
		for _, c := range m.calls {
			all = append(all, c.status())
		}
	})
	if !posted {
		return nil
	}
	all := <-result
	slices.SortFunc(all, func(a, b mc.CallStatus) int { return cmp.Compare(a.ID, b.ID) })
	return all
}

func (c *call) status() mc.CallStatus {
	status := mc.CallStatus{ID: c.want.ID, SessionType: c.want.Invitation.Info.SessionType, Group: c.want.Key.Group,
		Caller: c.caller, Codec: cmp.Or(c.codec.encoding(), c.codec.payload)}
	for _, user := range slices.Sorted(maps.Keys(c.members)) {
		for _, l := range c.members[user] {
			audio, floor := l.voice.Paths()
			status.Legs = append(status.Legs, mc.LegStatus{User: user, Established: l.phase == established, Audio: audio, Floor: floor})
		}
	}
	return status
}
