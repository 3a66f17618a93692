package logbook

import (
	"slices"
	"testing"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
)

func TestASenderIsFollowedWhereTheLiveStateDoesNot(t *testing.T) {
	for name, c := range map[string]struct {
		about     About
		afterHour bool
	}{
		"individual": {About{Kind: Individual, User: alice, Target: bob}, false},
		"partner's":  {About{Kind: Group, User: alice, Group: "sip:fire@partner.example", Partner: "partner.example"}, true},
		"emergency":  {About{Kind: Emergency, User: alice, Group: fire.Group}, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			w, presence := s.node(s.journal), &mc.Presence{}
			const cab, spare = 0, 1
			for device := range uint64(2) {
				presence.Bindings = append(presence.Bindings, mc.Binding{Device: 7 + device, Expires: s.time.Add(10 * followTime).UnixMicro()})
				presence.Locations = append(presence.Locations, mc.Location{Reporter: mc.Reporter{Device: 7 + device}})
			}
			report := func(device int, lat float64) {
				l, now := &presence.Locations[device], s.now().UnixMicro()
				l.Position, l.Fixed, l.Stamp = &mc.Position{Lat: lat, Lon: 1}, now, now
				for range 2 {
					w.Follow(t.Context(), func(incident.Key) incident.Incident { return incident.Incident{} }, func(mc.UserID) *mc.Presence { return presence })
				}
				s.flush(w)
			}
			report(cab, 50)
			report(spare, 40)
			w.AddPress(Event{Type: Raised, Time: s.now(), About: c.about, Content: Content{Position: presence.Locations[cab].Position}})
			s.flush(w)

			report(spare, 41)
			report(cab, 50.00001)
			report(cab, 51)
			w = s.node(s.journal) // a restart
			if err := w.Book().Sync(t.Context()); err != nil {
				t.Fatal(err)
			}
			report(spare, 42)
			report(cab, 52)
			want := []float64{50, 51, 52}
			s.time = s.time.Add(followTime)
			report(cab, 53)
			if c.afterHour {
				want = append(want, 53)
			}
			w.Add(c.about.Subject(), s.now(), Event{Type: Cancelled, Time: s.now()})
			s.flush(w)
			report(cab, 54)

			found, _ := w.Book().Find(c.about.Subject(), s.now())
			record, details, err := w.Book().Open(t.Context(), found.ID)
			var got []float64
			for _, p := range details.Track {
				got = append(got, p.Lat)
			}
			if err != nil || !slices.Equal(got, want) || record.Latest.Lat != want[len(want)-1] {
				t.Errorf("the track is %v, want %v; the latest is %v (%v)", got, want, record.Latest, err)
			}
		})
	}
}
