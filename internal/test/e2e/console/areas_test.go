package console

import (
	"math"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// newDepot is newSite with a yard that is a circle of 500 m, and the fire group's emergency alert area.
func newDepot(t *testing.T) site {
	t.Helper()
	s := newSite(t, fullAdmin)
	s.Write("areas.geojson", `{"type": "Feature", "properties": {"name": "yard", "Radius": "500 m"}, "geometry": {"type": "Point", "coordinates": [0.5, 50.5]}}`)
	s.Configure(strings.NewReplacer("auto_affiliate: true", "auto_affiliate: true, alert_areas: [yard]", "dispatcher: [", "dispatcher: [locate, ").Replace(configuration(fullAdmin)))
	s.Reload()
	return s
}

func reportAt(lat float64) xmlbody.Body {
	return xmlbody.Body{Location: &xmlbody.Location{Report: &xmlbody.Report{Position: &xmlbody.Position{Lat: lat, Lon: 0.5}}}}
}

func TestAMemberIsNotifiedOfEnteringAndLeavingAnAlertArea(t *testing.T) {
	s := newDepot(t)
	expect := func(m *rig.Member, inside bool) {
		t.Helper()
		message := m.Gets("MESSAGE")
		if info := message.Parsed().Info; info.AlertAreaInd == nil || *info.AlertAreaInd != inside || info.CallingGroupID != fire {
			t.Fatalf("want the area's indicator %v, got\n%s", inside, message)
		}
	}
	s.alice.Send(200, reportAt(50.51))
	s.alice.Send(200, reportAt(50.504))
	expect(s.alice, true)
	s.alice.Send(200, reportAt(50.5))
	s.must(200, "PUT /v1/users/carol/location", `{"lat": 50.5, "lon": 0.5}`)
	expect(s.Join(rig.TrustedUDP, "carol"), true)
	s.says(200, "GET /v1/alerts", "", `"total":0`)
	s.says(200, "GET /v1/incidents", "", `"total":0`)

	s.Stop()
	s.Start()
	s.alice.Send(200, reportAt(50.51))
	expect(s.alice, false)
	rig.NoMoreNotifications(time.Second, s.alice, s.bob)
}

func TestADispatcherAsksWhereOthersAre(t *testing.T) {
	s := newDepot(t)
	control := s.Join(rig.TrustedUDP, "control")
	ask := func(refresh bool, user string) xmlbody.Body {
		return xmlbody.Body{Location: &xmlbody.Location{RequestID: "where", Refresh: refresh}, List: &xmlbody.ResourceList{URIs: []string{user}}}
	}
	expect := func(lat float64) {
		t.Helper()
		message := control.Gets("MESSAGE")
		report := message.Parsed().Location.Report
		isAnswer := report.ID == "where" && report.ReportingURI == s.bob.ID
		if !isAnswer || report.Position == nil || math.Abs(report.Position.Lat-lat) > 1e-4 {
			t.Fatalf("want bob at %v, got\n%s", lat, message)
		}
	}
	contains(t, s.alice.Send(403, ask(false, s.bob.ID)).Header("Warning"), "193")
	contains(t, control.Send(403, ask(false, "sip:nobody@example.org")).Header("Warning"), "192")

	s.bob.Send(200, reportAt(10))
	control.Send(200, ask(false, "tel:+441632960001"))
	expect(10)

	control.Send(200, ask(true, s.bob.ID))
	s.bob.Gets("MESSAGE locate")
	s.bob.Send(200, reportAt(11))
	expect(11)

	control.Send(200, ask(true, s.bob.ID)) // which bob's radio leaves unanswered
	expect(11)
	s.says(200, "GET /v1/history?user=control&kind=request&limit=1", "", `"procedure":"location-request"`)
}

func TestAPointIsDrawnWithItsRadius(t *testing.T) {
	s := newDepot(t)
	b := s.open()
	b.signIn(rig.Token)
	b.shows("#map", "yard")
	// This is the width of what is painted across the middle of the map, in metres by the map's own scale.
	const width = `(() => {
		const canvas = document.querySelector('#map .leaflet-areas-pane canvas'), scale = document.querySelector('#map .leaflet-control-scale-line');
		const row = canvas.getContext('2d').getImageData(0, canvas.height / 2, canvas.width, 1).data;
		const metres = parseFloat(scale.textContent) * (scale.textContent.endsWith('km') ? 1000 : 1);
		return row.filter((value, i) => i % 4 === 3 && value > 0).length * metres / parseFloat(scale.style.width);
	})()`
	b.await("(w => Math.abs(w - 1000) < 30 || w)("+width+")", "true")
}
