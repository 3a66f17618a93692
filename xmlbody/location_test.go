package xmlbody

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
)

func TestLooseReport(t *testing.T) {
	stamp := func(s string) string { return "<anyExt><locTimestamp>" + s + "</locTimestamp></anyExt>" }
	ten := time.Date(2026, 1, 15, 10, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		name, current string
		at            time.Time
		note          string
	}{
		{"no threebytes", swap(point, "<threebytes>", "", "</threebytes>", ""), time.Time{}, "belongs in threebytes"},
		{"zone", point + stamp("2026-01-15T11:00:00+01:00"), ten, ""},
		{"no zone", point + stamp("2026-01-15T10:00:00"), ten, "read as UTC"},
		{"not a time", point + stamp("yesterday"), time.Time{}, "ignored"},
		{"year 10000", point + stamp("9999-12-31T23:59:59-01:00"), time.Time{}, "ignored"},
		{"time outside anyExt", point + "<locTimestamp>2026-01-15T10:00:00Z</locTimestamp>", ten, "belongs in the anyExt"},
		{"not a bearing", point + "<anyExt><CL_BearingAndSpeed>x</CL_BearingAndSpeed></anyExt>", time.Time{}, "not a velocity"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := mustParse(t, locationType, reportDoc(c.current))
			want := mc.Position{Lat: decodeLatitude(4553932), Lon: decodeLongitude(106931), At: c.at}
			checkSame(t, got, Body{Location: &Location{Report: &Report{Emergency: true, Position: &want}}})
			checkNote(t, got, c.note)
		})
	}
}

func TestReportIsRenderedForAnotherService(t *testing.T) {
	b := mustParse(t, locationType, reportDoc(point))
	b.Service = mc.MCVideo
	got := reparse(t, b)
	checkSame(t, got, b)
	checkNote(t, got, "")
}

func TestPositionOutOfRangeIsNotWritten(t *testing.T) {
	b := Body{Location: &Location{Report: &Report{Position: &mc.Position{Lat: 91}}}}
	if got := reparse(t, b).Location.Report.Position; got != nil {
		t.Errorf("got %+v", got)
	}
}

func TestServingCellsAreReadLooselyAndWrittenStrictly(t *testing.T) {
	ecgi, ncgi := Cell("234015"+strings.Repeat("01", 14)), Cell("234015"+strings.Repeat("01", 18))
	for current, want := range map[string][]Cell{
		"<CurrentServingEcgi>234155555555</CurrentServingEcgi>":                  {ecgi},
		"<CurrentServingNcgi><Ncgi>23415555555555</Ncgi></CurrentServingNcgi>":   {ncgi},
		"<CurrentServingEcgi><Ecgi>unknown</Ecgi></CurrentServingEcgi>":          nil,
		"<NeighbouringEcgi><Ecgi>" + string(ecgi) + "</Ecgi></NeighbouringEcgi>": nil,
		"<CurrentServingEcgi><Ecgi>234155555555</Ecgi></CurrentServingEcgi><anyExt><CurrentServingNcgi><anyExt><Ncgi>" +
			string(ncgi) + "</Ncgi></anyExt></CurrentServingNcgi></anyExt>": {ecgi, ncgi},
	} {
		read := mustParse(t, locationType, reportDoc(current+point))
		written := reparse(t, read)
		for _, r := range []*Report{read.Location.Report, written.Location.Report} {
			if !slices.Equal(r.Cells, want) || r.Position == nil {
				t.Errorf("%s: got %+v", current, r)
			}
		}
		checkNote(t, written, "")
	}
}
