package trace

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
)

const sampleHead = "MESSAGE sip:mcptt@example.org SIP/2.0\r\n"

func newDepartures() (*Departures, func(u mc.UserID, agent, head, body string, texts ...string)) {
	now := time.Unix(0, 0)
	ds := NewDepartures(func() time.Time { now = now.Add(time.Second); return now })
	return ds, func(u mc.UserID, agent, head, body string, texts ...string) {
		ds.Add(u, agent, netip.AddrPort{}, texts, []byte(sampleHead+head+"\r\n"), []byte(body))
	}
}

func TestADepartureIsCountedOnceARequestAndKeepsItsFirstSample(t *testing.T) {
	ds, add := newDepartures()
	add("bob", "radio", "", "first", "A", "A")
	add("bob", "radio", "", "second", "B", "A")
	add("bob", "app", "", "third", "A")
	add("alice", "", "", strings.Repeat("x", maxSample), "A")
	var got []string
	for _, c := range ds.Clients("") {
		for _, d := range c.Departures {
			got = append(got, fmt.Sprintf("%s/%s %s %d %d-%d %s", c.User, c.UserAgent(), d.Text(), d.Count, d.First.Unix(), d.Last.Unix(),
				strings.TrimPrefix(d.Sample(), sampleHead+"\r\n")))
		}
	}
	want := "alice/ A 1 4-4 |bob/app A 1 3-3 third|bob/radio A 2 1-2 first|bob/radio B 1 2-2 second"
	if strings.Join(got, "|") != want {
		t.Errorf("got %q", got)
	}
}

func TestDeparturesAreBoundedAndOneUserCannotPushOutAnother(t *testing.T) {
	ds, add := newDepartures()
	large := strings.Repeat("x", maxSample-100)
	add("alice", "", "", "", "A")
	for i := range 2000 {
		add("bob", fmt.Sprint(i/100), "", large, fmt.Sprint(i))
	}
	bob := ds.Clients("bob")
	if len(ds.Clients("alice")) != 1 || len(bob) != maxClientsPerUser || len(bob[0].Departures) != maxPerClient {
		t.Fatalf("alice has %d clients, and bob %d", len(ds.Clients("alice")), len(bob))
	}
	for i := range 2000 {
		add(mc.UserID(fmt.Sprint(i)), "", "", large, "A")
	}
	kept := len(ds.Clients(""))
	if kept*len(large) > departureBytes || kept < 900 || len(ds.byUser) != kept || len(ds.Clients("1999")) != 1 {
		t.Errorf("%d clients of %d users are kept", kept, len(ds.byUser))
	}
}

func TestSamplesOfMalformedRequestsHoldNoCredentials(t *testing.T) {
	for _, c := range []struct{ head, body string }{
		{head: `Authorization: Digest username="bob", response="SECRET"`},
		{head: `Authorization Basic SECRET`},
		{head: "Authorization: Digest username=\"bob\",\r\nresponse = SECRET"},
		{head: `Authorisation: Digest response="SECRET"`},
		{head: `Authorisation: Bearer SECRET`},
		{head: `Contact: <sip:bob:SECRET@example.org>`},
		{body: `<mcptt-access-token>SECRET</mcptt-access-token>`},
		{body: `<AccessToken><mcpttString>SECRET</mcpttString></AccessToken>`},
	} {
		ds, add := newDepartures()
		add("bob", "app access_token=SECRET", c.head+"\r\n", c.body, "The part sip:bob:SECRET@example.org was ignored.")
		client := ds.Clients("")[0]
		d := client.Departures[0]
		if shown := client.UserAgent() + d.Text() + d.Sample(); strings.Contains(shown, "SECRET") || !strings.Contains(d.Sample(), "******") {
			t.Errorf("got %s", shown)
		}
	}
}
