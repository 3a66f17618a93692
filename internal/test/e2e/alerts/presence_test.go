package alerts

import (
	"net"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// wanting returns the document in which a member asks for those groups or aliases, and no others.
func wanting(m *rig.Member, aliases bool, uris ...string) *xmlbody.Presence {
	tuple := xmlbody.Tuple{ClientID: "urn:example:" + m.Name}
	for _, uri := range uris {
		tuple.Entries = append(tuple.Entries, xmlbody.Entry{URI: uri})
	}
	return &xmlbody.Presence{Entity: m.ID, Aliases: aliases, Tuples: []xmlbody.Tuple{tuple}}
}

func publish(m *rig.Member, aliases bool, uris ...string) {
	m.Must(200, m.Phone.Request("PUBLISH", m.ID, &xmlbody.Body{Presence: wanting(m, aliases, uris...)}, "Event: presence"))
}

func TestWhoeverAffiliatesLateGetsTheAlert(t *testing.T) {
	t.Parallel()
	const rescue = "sip:rescue@example.org"
	s := rig.Serve(t, brigade)
	alice, bob, carol := s.Join(rig.DigestUDP, "alice"), s.Join(rig.DigestTCP, "bob"), s.Join(rig.TrustedUDP, "carol")
	alice.Say(alertIn(rescue, yes))
	publish(carol, false, rescue) // she is no member
	rig.NoMoreNotifications(quietPeriod, bob, carol)

	publish(bob, false, rescue)
	bob.Gets(raised)
	alice.Say(alertIn(rescue, no))
	bob.Gets(cancelled)

	publish(bob, false)
	alice.Say(alertIn(rescue, yes))
	rig.NoMoreNotifications(quietPeriod, bob, carol)
}

func TestAnAliasIsNotifiedAndPassedOnWhileItIsActive(t *testing.T) {
	t.Parallel()
	const driver = "sip:driver-1@example.org"
	s := rig.Serve(t, brigade)
	alice, bob := s.Join(rig.DigestUDP, "alice"), s.Join(rig.DigestUDP, "bob")
	watch := xmlbody.Body{Info: &xmlbody.Info{RequestURI: bob.ID, RequestType: "functional-alias-status-determination"}}
	bob.Must(200, bob.Phone.Request("SUBSCRIBE", bob.ID, &watch, "Event: presence"))
	bob.Gets("NOTIFY")

	for _, active := range []string{driver, ""} {
		publish(bob, true, append(strings.Fields(active), "sip:not-his@example.org")...)
		if status := bob.Gets("NOTIFY").Body(); strings.Contains(status, driver) != (active != "") || strings.Contains(status, "not-his") {
			t.Errorf("with %q active, the NOTIFY has\n%s", active, status)
		}
		bob.Say(xmlbody.Info{RequestURI: fire, AlertInd: yes, Alias: driver})
		if got := alice.Gets(raised).Parsed().Info.Alias; got != active {
			t.Errorf("the alert has the alias %q, want %q", got, active)
		}
	}
}

func TestEachDeviceIsNotifiedAndAgainOnlyAfterAnInitialRegistration(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, brigade)
	alice, handset, vehicle := s.Member(rig.DigestUDP, "alice"), s.Member(rig.DigestUDP, "bob"), s.Join(rig.DigestTCP, "bob")
	handset.Register("Call-ID: first-life")
	alice.Say(alertIn(fire, yes))
	rig.AllGet(raised, handset, vehicle)

	handset.Register("Call-ID: first-life", "CSeq: 5 REGISTER")
	rig.NoMoreNotifications(quietPeriod, handset, vehicle)
	handset.Register("Call-ID: second-life")
	handset.Gets(raised)

	vehicle.Register("Expires: 0")
	alice.Say(alertIn(fire, no))
	handset.Gets(cancelled)
	rig.NoMoreNotifications(quietPeriod, handset, vehicle)
}

func TestAFixedContactIsTriedUntilItListens(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, strings.Replace(brigade, "bob@example.org, role: responder,", "bob@example.org, contact: 'sip:desk@{host}:5070;transport=tcp',", 1))
	s.Member(rig.TrustedUDP, "alice").Say(alertIn(fire, yes))
	rig.Eventually(t, "an attempt has failed", func() bool { return s.Sample(`mcserver_notifications_total{outcome="failed"}`) > 0 })

	desk, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(s.Host), Port: 5070})
	if err != nil {
		t.Fatal(err)
	}
	defer desk.Close()
	_ = desk.SetDeadline(time.Now().Add(rig.Timeout))
	conn, err := desk.Accept()
	if err != nil {
		t.Fatal(err)
	}
	if got := rig.On(t, conn, "tcp").Notification(); got.Gist() != raised || !strings.HasPrefix(string(got), "MESSAGE sip:desk@") {
		t.Errorf("the desk got\n%s", got)
	}
}
