package network

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
)

func TestABusyRadioIsShownAsOwedAndNotifiedLater(t *testing.T) {
	t.Parallel()
	for status, state := range map[int32]string{486: "failed", 415: "refused", 202: "held"} {
		s := rig.Serve(t, crew)
		sender, busy := register(t, s, alice), register(t, s, bob)
		busy.Answer.Store(status)
		sender.send(200, individualAlert(bob, yes))
		if date := busy.Await("the alert", alertBy(alice, yes)).Header("Date"); !strings.HasSuffix(date, " GMT") {
			t.Errorf("its Date is %q", date)
		}
		rig.Eventually(t, "the history has the reason", func() bool {
			_, history := s.HTTP("GET", "/v1/history?kind=delivery", "")
			return strings.Contains(history, state) && strings.Contains(history, fmt.Sprint(status))
		})
		_, alerts := s.HTTP("GET", "/v1/alerts", "")
		equal(t, "being on the console", strings.Contains(alerts, `"individual"`), true)
		equal(t, "the gauge", s.Sample("mcserver_undelivered_notifications"), 1)

		busy.Answer.Store(200)
		busy.Write("\r\n\r\n") // a keep-alive is a sign of life
		awaitDelivered(t, s)
	}
}

func TestARadioHeardOnANewFlowIsNotifiedThere(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	sender, old := register(t, s, alice), register(t, s, bob)
	old.Answer.Store(0)
	moved := radio{rig.Dial(t, "udp", "127.0.0.1", s.SIP()), bob}
	moved.send(200, groupAlert(fire, no))
	sender.send(200, groupAlert(fire, yes))
	moved.Await("the alert", alertBy(alice, yes))
	sender.send(200, groupAlert(fire, no))
	moved.Await("its cancel", alertBy(alice, no))
}

func TestAHandsetThatRegistersForAnotherUserHearsOnlyThatUsersAlerts(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	sender, shared := register(t, s, alice), rig.Dial(t, "udp", "127.0.0.1", s.SIP())
	for _, user := range []string{carol, bob} {
		shared.Must(200, shared.Request("REGISTER", user, nil, "Contact: <sip:"+shared.Addr()+`>;+sip.instance="<urn:x:1>"`))
	}
	// Had the first alert gone to the handset, it would arrive before the second.
	for _, target := range []string{carol, bob} {
		sender.send(200, individualAlert(target, yes))
		sender.Await("the receipt", isReceipt)
	}
	equal(t, "the addressee", shared.Notification().Parsed().Info.RequestURI, bob)
	register(t, s, carol).Await("the alert that Carol missed", alertBy(alice, yes))
}

func TestAUDPContactThatRegisteredOverTCPIsReachedWhenTheConnectionHasGone(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{";transport=udp", ""} {
		s := rig.Serve(t, crew)
		listening, large := rig.Dial(t, "udp", "127.0.0.1", s.SIP()), rig.Dial(t, "tcp", "127.0.0.1", s.SIP())
		large.Must(200, large.Request("REGISTER", bob, nil, "Contact: <sip:bob@"+listening.Addr()+transport+">"))
		large.Close()
		register(t, s, alice).send(200, groupAlert(fire, yes))
		listening.Await("the alert", alertBy(alice, yes))
	}
}

func TestAUDPRadioBehindNATIsSentKeepAlives(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew)
	nat, err := net.Dial("udp", s.SIP())
	if err != nil {
		t.Fatal(err)
	}
	defer nat.Close()
	request := rig.Dial(t, "udp", "127.0.0.1", s.SIP()).Request("REGISTER", bob, nil,
		"Via: SIP/2.0/UDP 127.0.0.50:5060;branch=z9hG4bK1", "Contact: <sip:bob@127.0.0.50>")
	_, _ = nat.Write([]byte(request))
	_ = nat.SetReadDeadline(time.Now().Add(20*time.Second + rig.Timeout))
	for _, want := range []string{"SIP/2.0 200", "\r\n\r\n"} {
		datagram := make([]byte, 2048)
		if n, err := nat.Read(datagram); err != nil || !strings.HasPrefix(string(datagram[:n]), want) {
			t.Fatalf("got %q (%v), want %q", datagram[:n], err, want)
		}
	}
}
