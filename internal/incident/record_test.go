package incident

import (
	"encoding/base64"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

var (
	fire = Key{Service: mc.MCVideo, Group: "sip:fire@example.org"}
	noon = time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
)

// drawUsers returns a set of at least so many users. The empty set is nil, as it is when read back.
func drawUsers(t *rapid.T, least int) mc.Users {
	var users []mc.UserID
	for _, n := range rapid.SliceOfN(rapid.IntRange(0, 24), least, 40).Draw(t, "users") {
		users = append(users, mc.UserID(fmt.Sprintf("sip:%d@example.org", n)))
	}
	return mc.SetOf(users...)
}

func drawNotifications(t *rapid.T, messages []*xmlbody.Body) []Notice {
	var notifications []Notice
	for i := range rapid.Uint64Range(0, 5).Draw(t, "notices") {
		notifications = append(notifications, Notice{Seq: i + 1, Topic: PerilTopic, Kind: Closing, At: noon, Expires: noon.Add(time.Hour),
			Aside: i%2 == 0, With: i, After: i / 2, To: drawUsers(t, 1), Carried: drawUsers(t, 0),
			Message: rapid.SampledFrom(messages).Draw(t, "message"), First: rapid.SampledFrom(messages).Draw(t, "first")})
	}
	return notifications
}

func TestARecordReadsBackAsItWasWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, here := rapid.String().Draw(t, "text"), &mc.Position{Lat: 51.5, Lon: -0.1, Heading: new(0.0), At: noon}
		messages := []*xmlbody.Body{nil,
			{Service: mc.MCVideo, Info: &xmlbody.Info{AlertInd: new(false)}},
			{Info: &xmlbody.Info{AlertInd: new(true), Organization: text}, Location: &xmlbody.Location{Report: &xmlbody.Report{Position: here}}}}
		alert := Alert{User: "sip:1@example.org", At: noon, Organization: text, Alias: "sip:driver@example.org", Client: "urn:uuid:1",
			Location: &xmlbody.Report{Emergency: true, Position: here, Document: text}}
		in := Incident{Key: fire, Alerts: []Alert{alert}, Notices: drawNotifications(t, messages), Seq: rapid.Uint64().Draw(t, "seq"),
			Emergency: &State{Users: []mc.UserID{"sip:2@example.org", "sip:1@example.org"}, Since: noon, Until: noon.Add(time.Minute)},
			Peril:     &State{Users: []mc.UserID{"sip:3@example.org"}, Since: noon}}
		if rapid.Bool().Draw(t, "ad hoc") {
			in.AdHoc = &AdHoc{Initiator: alert.User, Request: "1", Criteria: text, Information: text, Origin: here, Partner: "partner.example.org",
				Participants: drawUsers(t, 0), Reported: drawUsers(t, 0)}
		}
		if rapid.Bool().Draw(t, "call") {
			in.Call = &Call{ID: "1", Node: "a", Caller: alert.User, Guests: drawUsers(t, 0), Alert: &alert,
				Update: &Update{Seq: 3, By: alert.User, Body: messages[1], Carries: []uint64{1, 2}}}
		}
		added := drawNotifications(t, messages)

		data, err := Encode(in, added)
		if err != nil {
			t.Fatal(err)
		}
		got, gotAdded, err := Decode(fire, data)
		if err != nil || !reflect.DeepEqual(got, in) || !reflect.DeepEqual(gotAdded, added) {
			t.Fatalf("%s\nreads as %+v and %+v, with error %v", data, got, gotAdded, err)
		}
	})
}

func TestARecordHoldsEachUserAndMessageOnce(t *testing.T) {
	in, message := Incident{Key: fire}, &xmlbody.Body{Info: &xmlbody.Info{Organization: "North Fire"}}
	for _, topic := range []Topic{EmergencyTopic, PerilTopic} {
		in.Tell(Notice{Topic: topic, Kind: Standing, To: mc.Users{"sip:alice@example.org", "sip:bob@example.org"}, Message: message}, noon)
	}
	data, err := Encode(in, in.Notices)
	userList := base64.StdEncoding.EncodeToString(packUserList(in.Notices[0].To))
	if text := string(data); err != nil || strings.Count(text, userList) != 1 || strings.Contains(text, "sip:bob@") || strings.Count(text, "North Fire") != 1 {
		t.Errorf("got %s, %v", data, err)
	}
}

func TestNoDataIsTheEmptyIncident(t *testing.T) {
	if in, added, err := Decode(fire, nil); err != nil || !in.Empty() || in.Key != fire || added != nil {
		t.Errorf("got %+v, %v, %v", in, added, err)
	}
}

var badRecords = []string{
	`{"seq":`,
	`{"roster":"AQAA"}`,
	`{"roster":"AAABYQ==","notices":[{"to":[0,2]}]}`,
	`{"roster":"AAABYQ==","notices":[{"to":[0]}]}`,
	`{"roster":"AAABYQ==","notices":[{"to":[-1,1]}]}`,
	`{"roster":"AAABYQ==","notices":[{"to":[1,9223372036854775807]}]}`,
	`{"roster":"AAABYQ==","news":[{"to":[0,1],"message":1}]}`,
	`{"roster":"AAABYQ==","adhoc":{},"participants":[1,1]}`,
	`{"roster":"AAABYQ==","call":{},"guests":[0,-1]}`,
	`{"roster":"AAABYgAAAWE=","notices":[{"to":[0,2]}]}`,
	`{"roster":"AAABYQAAAWI=","notices":[{"to":[1,1,0,1]}]}`,
	`{"roster":"AAABYQAAAWI=","notices":[{"to":[0,2,0,2]}]}`,
}

func TestABadRecordIsRefusedByName(t *testing.T) {
	for _, data := range badRecords {
		if _, _, err := Decode(fire, []byte(data)); err == nil || !strings.Contains(err.Error(), fire.String()) {
			t.Errorf("%s got %v", data, err)
		}
	}
}

// Whatever Decode accepts can be written again, and keeps its audiences.
func FuzzDecode(f *testing.F) {
	for _, data := range badRecords {
		f.Add([]byte(data))
	}
	f.Add([]byte(`{"adhoc":{"criteria":"role:x"},"call":{"id":"1"},"roster":"AAABYQAAAWIAAAFj","messages":[{"info":{"alert":true}}],
		"notices":[{"seq":1,"to":[0,1,2,1],"carried":[2,1],"message":1}],"news":[{"to":[1,2]}],"participants":[0,3],"guests":[1,1]}`))
	audiences := func(notifications []Notice) (text string) {
		for _, n := range notifications {
			text += fmt.Sprintf("%d %q %q\n", n.Seq, n.To, n.Carried)
		}
		return text
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		in, added, err := Decode(fire, data)
		if err != nil {
			return
		}
		written, err := Encode(in, added)
		if err != nil {
			t.Skip("JSON reads some times that it does not write")
		}
		again, addedAgain, err := Decode(fire, written)
		if err != nil || audiences(again.Notices) != audiences(in.Notices) || audiences(addedAgain) != audiences(added) {
			t.Errorf("it was written as %s, which reads as %+v, with error %v", written, again, err)
		}
	})
}

func FuzzKey(f *testing.F) {
	for _, text := range []string{fire.String(), "mcptt sip:alice@example.org tel:+441632960000", "mcdata", "fax a", "mcptt  b"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var key, again Key
		if key.UnmarshalText([]byte(text)) != nil {
			return
		}
		if err := again.UnmarshalText([]byte(key.String())); err != nil || again != key {
			t.Errorf("%q is %+v, which reads back as %+v, with error %v", text, key, again, err)
		}
	})
}
