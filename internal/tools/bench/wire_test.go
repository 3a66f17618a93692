package bench

import (
	"bytes"
	"os"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

func example(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testkit.Testdata("examples/mcptt/" + name + ".sip"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestAlertsAndCancelsAreDistinguishedFromOtherMessages(t *testing.T) {
	for name, want := range map[string]struct {
		sender string
		kind   kind
	}{
		"01-group-alert.to-member":  {"alice", alert},
		"02-group-cancel.to-member": {"alice", cancel},
		"06-peril-cancel.to-member": {},
		"20-location.request":       {},
		"20-location.configuration": {},
	} {
		var m message
		data := example(t, name)
		if n, err := m.read(data); n != len(data) || err != nil {
			t.Fatalf("%s: read %d of %d bytes: %v", name, n, len(data), err)
		}
		if sender, k := m.alertIndication(); string(sender) != want.sender || k != want.kind {
			t.Errorf("%s is the %s of %q", name, k, sender)
		}
	}
}

func TestAPartOfAMessageIsNotTaken(t *testing.T) {
	var m message
	data := example(t, "01-group-alert.to-member")
	for size := range data {
		if n, err := m.read(data[:size]); n != 0 || err != nil {
			t.Fatalf("of %d bytes, %d were taken: %v", size, n, err)
		}
	}
}

func TestTheAnswerEchoesTheTransaction(t *testing.T) {
	var m message
	if _, err := m.read([]byte("MESSAGE sip:a@b SIP/2.0\r\nv: one\r\nVIA: two\r\nf: <a>;tag=1\r\nt: <b>\r\ni: c\r\nCSeq: 2 MESSAGE\r\nl:   0\r\n\r\n")); err != nil {
		t.Fatal(err)
	}
	want := "SIP/2.0 200 OK\r\nVia: one\r\nVia: two\r\nFrom: <a>;tag=1\r\nTo: <b>;tag=b\r\nCall-ID: c\r\nCSeq: 2 MESSAGE\r\nContent-Length: 0\r\n\r\n"
	if got := string(m.appendOK(nil)); got != want {
		t.Errorf("got %q", got)
	}
}

func TestPercentilesAreByRank(t *testing.T) {
	var times Times
	for ms := range 200 {
		times = append(times, time.Duration(200-ms)*time.Millisecond)
	}
	if got, want := times.String(), "p50 100.00 ms, p90 180.00 ms, p99 198.00 ms, max 200.00 ms"; got != want {
		t.Errorf("got %s", got)
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(example(f, "01-group-alert.to-member"))
	f.Add(example(f, "01-group-alert.404-unknown-user"))
	f.Add([]byte("\r\nMESSAGE sip:9@ SIP/2.0\nl: 99999999999999999999\n\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var m, answer message
		n, err := m.read(data)
		consumedDespiteError := err != nil && n != 0
		if n < 0 || n > len(data) || consumedDespiteError {
			t.Fatalf("took %d of %d bytes: %v", n, len(data), err)
		}
		m.alertIndication()
		m.addressee()
		answerText(&m)
		ok := m.appendOK(nil)
		if n, _ := answer.read(ok); n != len(ok) || answer.status() != 200 || !bytes.Equal(answer.callID, m.callID) {
			t.Fatalf("the answer does not read back: %q", ok)
		}
	})
}
