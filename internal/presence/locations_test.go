package presence

import (
	"encoding/json"
	"testing"
	"time"

	"mcserver/internal/mc"
)

func from(device uint64, lat float64, when time.Time) mc.Presence {
	update := at(lat, when)
	update.Report.Device = device
	return update
}

// A releasedEntry is what a node that knows no devices reads and writes of positions.
type releasedEntry struct {
	User     mc.UserID    `json:"user"`
	Position *mc.Position `json:"position"`
	Located  int64        `json:"located"`
}

func convert[To any](t *testing.T, value any) (to To) {
	t.Helper()
	line, _ := json.Marshal(value)
	if err := json.Unmarshal(line, &to); err != nil {
		t.Fatal(err)
	}
	return to
}

func TestPositionsPassToAndFromANodeThatKnowsNoDevices(t *testing.T) {
	table := NewTable()
	table.Update("bob", from(1, 1, noon), noon)
	first := convert[releasedEntry](t, table.Unsaved(Moved)[0])
	table.Update("bob", from(2, 2, noon.AddDate(-26, 0, 0)), noon)
	second := convert[releasedEntry](t, table.Unsaved(Moved)[0])
	if second.Position.Lat != 2 || second.Position.At.Before(first.Position.At) || second.Located <= first.Located {
		t.Errorf("it would not replace %+v by %+v", first.Position, second.Position)
	}

	table.Merge(convert[Entry](t, second))
	if current := table.Of("bob").Current(); len(current) != 2 {
		t.Errorf("its copy of our own report leaves %+v", current)
	}
	table.Merge(convert[Entry](t, releasedEntry{"bob", &mc.Position{Lat: 3, At: noon}, noon.Add(time.Second).UnixMicro()}))
	if current := table.Of("bob").Current(); len(current) != 1 || current[0].Position.Lat != 3 {
		t.Errorf("a report that it took leaves %+v", current)
	}
}

func TestADeviceIsNotSilentWhileTheServerIsDown(t *testing.T) {
	before, after := NewTable(), NewTable()
	before.Update("bob", from(1, 1, noon), noon)
	after.Merge(before.Unsaved(Moved)[0])
	for _, step := range []struct {
		since time.Duration
		want  int
	}{{time.Hour, 2}, {time.Hour + 4*time.Minute, 1}} {
		after.Update("bob", from(2, 2, time.Time{}), noon.Add(step.since))
		if current := after.Of("bob").Current(); len(current) != step.want {
			t.Errorf("after %v: %+v", step.since, current)
		}
	}
}

func TestAReportWithoutAFixDoesNotUndoAnotherNodesFix(t *testing.T) {
	a, b := NewTable(), NewTable()
	a.Update("bob", from(1, 1, noon), noon)
	b.Merge(a.Unsaved(Moved)[0])
	a.Update("bob", from(1, 2, noon), noon.Add(time.Second))
	b.Update("bob", mc.Presence{Report: &mc.LocationReport{Reporter: mc.Reporter{Device: 1}}}, noon.Add(2*time.Second))
	fromA, fromB := a.Unsaved(Moved)[0], b.Unsaved(Moved)[0]
	a.Merge(fromB)
	b.Merge(fromA)
	if atA, atB := a.Of("bob").Latest().Position.Lat, b.Of("bob").Latest().Position.Lat; atA != 2 || atB != 2 {
		t.Errorf("the latitudes are %v and %v", atA, atB)
	}
}

func TestAClockThatRunsBackwardsDoesNotFreezeAPosition(t *testing.T) {
	table := NewTable()
	for i := range 4 {
		passed := time.Duration(i) * 5 * time.Second
		table.Update("bob", from(1, float64(1+i), noon.Add(-passed)), noon.Add(passed))
	}
	if got := table.Of("bob").Latest().Position.Lat; got != 4 {
		t.Errorf("the latitude is %v", got)
	}
}
