package presence

import (
	"encoding/json"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcserver/internal/geo"
	"mcserver/internal/mc"
)

var noon = time.Date(2026, 1, 15, 12, 0, 0, 0, time.UTC)

func at(lat float64, when time.Time) mc.Presence {
	return mc.Presence{Report: &mc.LocationReport{Position: &mc.Position{Lat: lat, At: when}, Period: time.Minute}}
}

func TestOnlyANewerPositionCounts(t *testing.T) {
	table := NewTable()
	for _, step := range []struct {
		update mc.Presence
		want   float64
	}{
		{at(1, noon.Add(-time.Minute)), 1},
		{at(2, noon.Add(-time.Hour)), 1},
		{at(3, time.Time{}), 3},
		{at(4, noon), 4},                // a client's time has whole seconds
		{at(5, noon.Add(time.Hour)), 5}, // a clock that is wrong...
		{at(6, noon), 6},                // ...does not block what follows
	} {
		table.Update("bob", step.update, noon.Add(time.Second/2))
		found := slices.Collect(table.InBox(geo.Box{South: step.want - 0.1, North: step.want + 0.1, West: -1, East: 1}))
		if got := table.Of("bob").Position.Lat; got != step.want || len(found) != 1 {
			t.Errorf("after %+v the latitude is %v and the index finds %v, want %v", step.update.Position, got, found, step.want)
		}
	}
}

func TestAnInitialRegistrationDiffersFromARefresh(t *testing.T) {
	table := NewTable()
	for i, step := range []struct {
		since int64
		want  Changes
	}{{1, Bound | Restarted}, {1, Bound}, {2, Bound | Restarted}} {
		b := mc.Binding{Device: 1, Since: step.since, Expires: noon.Add(time.Hour).UnixMicro()}
		if got := table.Update("bob", mc.Presence{Bindings: []mc.Binding{b}}, noon); got != step.want {
			t.Errorf("step %d changed %b, want %b", i, got, step.want)
		}
	}
}

func TestEntriesMergeToTheSameInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		origin, now := NewTable(), noon
		var lines [][]byte
		for _, n := range rapid.SliceOfN(rapid.IntRange(0, 14), 1, 20).Draw(t, "changes") {
			now = now.Add(time.Duration(rapid.IntRange(-2, 2).Draw(t, "clock")) * time.Second) // nodes' clocks differ
			origin.Update("bob", []mc.Presence{
				{Bindings: []mc.Binding{{Device: 7, Expires: int64(n)}}},
				{Publications: []mc.Publication{{Aliases: true, URIs: []string{"a", "b", "c"}[:n/5], Tag: "t"}}},
				{Authorisations: []mc.Authorisation{{Public: "p", Expires: int64(n)}}},
				{Listening: &mc.Listening{TMGIs: []string{"A", "B", "C"}[:1+n/5]}},
				at(float64(n), noon.Add(-time.Hour)),
			}[n%5], now)
			line, _ := json.Marshal(origin.Unsaved(^Changes(0))[0])
			lines = append(lines, line)
		}
		replica := NewTable()
		for _, line := range rapid.Permutation(lines).Draw(t, "order") {
			var entry Entry
			if err := json.Unmarshal(line, &entry); err != nil {
				t.Fatal(err)
			}
			replica.Merge(entry)
		}
		got, _ := json.Marshal(replica.Of("bob"))
		want, _ := json.Marshal(origin.Of("bob"))
		if string(got) != string(want) || !reflect.DeepEqual(slices.Collect(replica.WithAlias()), slices.Collect(origin.WithAlias())) {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}

func TestTwoNodesAgreeOnWhoOwnsADeviceThatBothTookAtOnce(t *testing.T) {
	tables := map[string]*Table{"a": NewTable(), "b": NewTable()}
	for node, table := range tables {
		table.Update("bob", mc.Presence{Bindings: []mc.Binding{{Device: 7, Node: node, Expires: noon.Add(time.Hour).UnixMicro()}}}, noon)
	}
	fromA, fromB := tables["a"].Unsaved(Bound)[0], tables["b"].Unsaved(Bound)[0]
	tables["a"].Merge(fromB)
	tables["b"].Merge(fromA)
	if a, b := tables["a"].Of("bob").Bindings[0].Node, tables["b"].Of("bob").Bindings[0].Node; a != b {
		t.Errorf("a takes the holder to be %s, and b takes it to be %s", a, b)
	}
}

func TestRemovedDevicesAreBoundedAndForgottenAfterADay(t *testing.T) {
	table := NewTable()
	table.Update("bob", mc.Presence{Bindings: []mc.Binding{{Device: 1, Expires: noon.Add(48 * time.Hour).UnixMicro()}}}, noon)
	for i := range uint64(1000) {
		table.Update("bob", mc.Presence{Bindings: []mc.Binding{{Device: 2 + i, Expires: noon.UnixMicro()}}}, noon)
	}
	if got := len(table.Of("bob").Bindings); got != 1+maxTombstones {
		t.Errorf("%d bindings are kept", got)
	}
	if left := table.Tidy(table.Users(), noon.Add(25*time.Hour))[0].Bindings; len(left) != 1 || left[0].Device != 1 {
		t.Errorf("after a day: %+v", left)
	}
}

func TestAPublicIdentityBelongsToWhoeverWasAuthorisedLast(t *testing.T) {
	table, grant := NewTable(), mc.Presence{Authorisations: []mc.Authorisation{{Public: "sip:cab@ims", Expires: noon.Add(time.Hour).UnixMicro()}}}
	table.Update("ann", grant, noon)
	table.Update("bob", grant, noon.Add(time.Second))
	table.Tidy([]mc.UserID{"ann"}, noon)
	got := []mc.UserID{table.BoundTo(mc.MCPTT, "sip:cab@ims", noon), table.BoundTo(mc.MCData, "sip:cab@ims", noon),
		table.BoundTo(mc.MCPTT, "sip:cab@ims", noon.Add(time.Hour))}
	if !slices.Equal(got, []mc.UserID{"bob", "", ""}) {
		t.Errorf("bound to %q", got)
	}
}

func TestWhatFailsToBeSavedIsOfferedAgain(t *testing.T) {
	table := NewTable()
	table.Update("bob", at(1, noon), noon)
	if entries := table.Unsaved(^Moved); len(entries) != 0 {
		t.Errorf("a position was saved early: %+v", entries)
	}
	table.Unsave(table.UnsavedAmong([]mc.UserID{"bob", "cat"}))
	if first, second := table.Unsaved(Moved), table.Unsaved(Moved); len(first) != 1 || len(second) != 0 {
		t.Errorf("offered %+v, then %+v", first, second)
	}
}

func TestPositionsStillCountAfterOurClockHasGoneBack(t *testing.T) {
	table := NewTable()
	table.Update("bob", at(1, noon), noon)
	for _, lat := range []float64{2, 3} {
		table.Update("bob", at(lat, noon.Add(time.Minute)), noon.Add(-time.Hour))
		if got := table.Of("bob").Position.Lat; got != lat {
			t.Errorf("the latitude is %v, want %v", got, lat)
		}
	}
}
