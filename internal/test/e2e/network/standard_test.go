package network

import (
	"strings"
	"testing"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

const (
	controlling   = "sip:mcptt@partner.example.org"
	participating = "sip:pf@partner.example.org"
	ambulances    = "sip:ambulances@partner.example.org"
)

// withPlayedPartner returns a server, and what waits for its connection to a partner that
// answers nothing by itself. That partner has an identity for each of its two functions.
func withPlayedPartner(t *testing.T) (*rig.Server, func() *rig.Phone) {
	host := rig.Host(t)
	l := listen(t, host)
	s := rig.Serve(t, crew+"  - {id: sip:border@example.org, members: [sip:alice@example.org, sip:erin@partner.example.org]}\n"+
		"partners: [{domain: partner.example.org, address: 'tcp://"+l.Addr().String()+"', trusted: ["+host+"], participating: {mcptt: '"+participating+"'}}]\n")
	return s, func() *rig.Phone {
		conn := acceptConn(t, l, s)
		return rig.OnSilent(t, conn, "tcp")
	}
}

// serve answers the next request, which must have that method and Request-URI.
func serve(t *testing.T, partner *rig.Phone, method, target string, status int) rig.Message {
	t.Helper()
	m := partner.Await(method, func(m rig.Message) bool { return m.Status() == 0 })
	gotMethod, gotTarget := m.StartLine()
	if gotMethod != method || gotTarget != target {
		t.Fatalf("want %s %s, got\n%s", method, target, m)
	}
	partner.Write(m.Response(status))
	return m
}

func inGroup(group, user string, clients ...string) *xmlbody.Body {
	tuple := xmlbody.Tuple{ClientID: user}
	for _, client := range clients {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: client})
	}
	return &xmlbody.Body{Info: &xmlbody.Info{RequestURI: group, CallingUserID: user},
		Presence: &xmlbody.Presence{Entity: group, OfGroup: true, Tuples: []xmlbody.Tuple{tuple}, PID: "p1"}}
}

func TestAffiliationsArePublishedToEachGroupOfAStandardPartner(t *testing.T) {
	t.Parallel()
	s, connected := withPlayedPartner(t)
	alices := register(t, s, alice)
	alices.affiliate(ambulances, medics)
	alices.Must(200, alices.Request("SUBSCRIBE", alice, body(xmlbody.Info{RequestURI: alice}), "Event: presence"))
	alices.Await("the status with both groups", containing(ambulances))
	partner := connected()

	serve(t, partner, "SUBSCRIBE", controlling, 200)
	for _, group := range []string{ambulances, medics} {
		publish := serve(t, partner, "PUBLISH", controlling, 200)
		equal(t, "Expires", publish.Header("Expires"), "4294967295")
		for _, part := range []string{`entity="` + group, `<tuple id="` + alice, `affiliation client="urn:uuid:1"`, "p-id>"} {
			equal(t, "the presence of "+part, strings.Contains(publish.Body(), part), true)
		}
		subscribe := serve(t, partner, "SUBSCRIBE", controlling, 200)
		equal(t, "the subscription's group", subscribe.Parsed().Info.RequestURI, group)
		equal(t, "its filter", strings.Join(subscribe.Parsed().Filter.Tuples, " "), alice)
		result := inGroup(group, alice)
		if group == medics {
			result = inGroup(group, alice, "urn:uuid:1")
		}
		partner.Must(200, partner.Request("NOTIFY", controlling, &xmlbody.Body{Presence: result.Presence}, "Event: presence",
			"Subscription-State: terminated", "To: "+subscribe.Header("From"), "Call-ID: "+subscribe.Header("Call-ID")))
	}
	alices.Await("the status without the refused group", func(m rig.Message) bool {
		return containing(medics)(m) && !containing(ambulances)(m)
	})

	alices.affiliate()
	serve(t, partner, "SUBSCRIBE", controlling, 200)
	for _, group := range []string{ambulances, medics} {
		publish := serve(t, partner, "PUBLISH", controlling, 200)
		equal(t, "the group that is left", publish.Parsed().Presence.Entity, group)
		equal(t, "Expires", publish.Header("Expires"), "0")
	}
}

func TestAStandardPartnerAffiliatesItsUser(t *testing.T) {
	t.Parallel()
	s, connected := withPlayedPartner(t)
	alices := register(t, s, alice)
	alices.raise(adHocAlert("user:" + bob)) // which has the server connect
	partner := connected()
	serve(t, partner, "MESSAGE", participating, 200)

	watch := inGroup(border, erin)
	watch.Presence, watch.Filter = nil, &xmlbody.Filter{Tuples: []string{erin}}
	notified := func() string {
		notify := partner.Await("a NOTIFY", rig.HasMethod("NOTIFY"))
		partner.Write(notify.Response(200))
		equal(t, "the entity", notify.Parsed().Presence.Entity, border)
		return notify.Body()
	}
	const affiliated = `client="urn:uuid:7" status="affiliated"`
	partner.Must(200, partner.Request("SUBSCRIBE", participating, watch, "Event: presence", "Expires: 4294967295"))
	equal(t, "being affiliated at first", strings.Contains(notified(), affiliated), false)
	partner.Must(200, partner.Request("PUBLISH", participating, inGroup(border, erin, "urn:uuid:7"), "Event: presence", "Expires: 4294967295"))
	equal(t, "being affiliated", strings.Contains(notified(), affiliated), true)

	alices.send(200, groupAlert(border, yes))
	equal(t, "the alert's addressee", serve(t, partner, "MESSAGE", participating, 200).Parsed().Info.RequestURI, erin)
	partner.Must(200, partner.Request("PUBLISH", participating, inGroup(border, erin), "Event: presence", "Expires: 0"))
	equal(t, "being affiliated at last", strings.Contains(notified(), affiliated), false)
}

// The partner answers as the first release of mcserver does.
func TestAnEarlierReleaseIsSentTheFormsThatItKnows(t *testing.T) {
	t.Parallel()
	s, connected := withPlayedPartner(t)
	alices := register(t, s, alice)
	alices.affiliate(ambulances, medics)
	partner := connected()
	serve(t, partner, "SUBSCRIBE", controlling, 415)
	list := serve(t, partner, "PUBLISH", controlling, 200).Parsed().Presence
	equal(t, "the entity", list.Entity, alice)
	equal(t, "the client", list.Tuples[0].ClientID, "example.org")
	equal(t, "the groups", len(list.Tuples[0].Entries), 2)

	alices.raise(in(mc.MCData, adHocAlert("user:"+erin)))
	const data = "sip:mcdata@partner.example.org"
	equal(t, "the first search", serve(t, partner, "MESSAGE", data, 403).Parsed().Info.ReqType, "get-userlist-adhoc-group-data-comn-request")
	equal(t, "the second", serve(t, partner, "MESSAGE", data, 200).Parsed().Info.ReqType, "get-userlist-adhoc-group-call-request")

	theirs := &xmlbody.Body{Info: &xmlbody.Info{RequestURI: erin, CallingUserID: erin}, Presence: &xmlbody.Presence{Entity: erin,
		Tuples: []xmlbody.Tuple{{ClientID: "partner.example.org", Entries: []xmlbody.Entry{{URI: border}}}}}}
	partner.Must(200, partner.Request("PUBLISH", controlling, theirs, "Event: presence", "Expires: 4294967295"))
	alices.send(200, groupAlert(border, yes))
	equal(t, "the alert's addressee", serve(t, partner, "MESSAGE", participating, 200).Parsed().Info.RequestURI, erin)
}
