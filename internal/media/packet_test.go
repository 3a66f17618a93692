package media

import (
	"bytes"
	"encoding/hex"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"mcserver/internal/mc"
	"mcserver/internal/pcap"
	"mcserver/internal/test/testkit"
)

var everyMessage = []FloorPacket{
	{Type: FloorRequest, SSRC: 1, Priority: 7, Indicator: IndicatorEmergency},
	{Type: FloorGranted, AckWanted: true, Priority: 7, Duration: 300 * time.Second},
	{Type: FloorTaken, Talker: "sip:ann@example.org", MayRequest: true, Sequence: 513, Indicator: IndicatorPeril},
	{Type: FloorTaken, Talker: mc.UserID(strings.Repeat("x", 255))},
	{Type: FloorDeny, Cause: DenyOnlyParticipant},
	{Type: FloorRelease, AckWanted: true, Indicator: IndicatorNormal},
	{Type: FloorIdle, Sequence: 65535},
	{Type: FloorRevoke, Cause: RevokePreempted},
	{Type: FloorAck, Source: SourceController, Acked: FloorRelease},
}

func TestMessagesSurviveACompoundPacket(t *testing.T) {
	datagram := append(marshal(t, &rtcp.ReceiverReport{}), marshal(t, rtcp.ApplicationDefined{Name: "MCPC"})...)
	for _, p := range everyMessage {
		datagram = append(datagram, marshal(t, p)...)
	}
	if got, err := ParseFloor(datagram); err != nil || !slices.Equal(got, everyMessage) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWhatCannotBeWritten(t *testing.T) {
	got, err := ParseFloor(marshal(t, FloorPacket{Type: FloorTaken, Talker: mc.UserID(strings.Repeat("x", 256)), Sequence: 9}))
	if err != nil || got[0] != (FloorPacket{Type: FloorTaken, Sequence: 9}) {
		t.Errorf("an ID too long for its field gave %+v, %v", got, err)
	}
	if _, err := (FloorPacket{Type: 16}).Marshal(); err == nil {
		t.Error("type 16 was written")
	}
}

func TestFields(t *testing.T) {
	for fields, want := range map[string]string{
		"00020700 0d021000":                           "",
		"0603616263000000 0d021000 00020700":          "", // a user ID, and another order
		"c00002ffff000000 00020700 0d021000 00000000": "", // a two-byte length, and zeros at the end
		"00020700 0d031000":                           "read Floor Request: field 13 runs past the end of the packet",
		"c0010000":                                    "read Floor Request: field 192 runs past the end of the packet",
		"0d011000":                                    "read Floor Request: field 13 is shorter than two bytes",
		"00020700 0d":                                 "read Floor Request: the last field has no length",
	} {
		data, err := hex.DecodeString(strings.ReplaceAll(fields, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		got, err := ParseFloor(marshal(t, rtcp.ApplicationDefined{SSRC: 1, Name: "MCPT", Data: data}))
		ok := slices.Equal(got, everyMessage[:1])
		if want != "" {
			ok = err != nil && err.Error() == want
		}
		if !ok {
			t.Errorf("%s: got %+v, %v", fields, got, err)
		}
	}
}

func FuzzParseFloor(f *testing.F) {
	for _, p := range everyMessage {
		f.Add(marshal(f, p))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := ParseFloor(datagram)
		for _, p := range messages {
			written := marshal(t, p)
			if again, err := ParseFloor(written); err != nil || !bytes.Equal(marshal(t, again[0]), written) {
				t.Fatalf("%+v reads back as %+v, %v", p, again, err)
			}
		}
	})
}

// Wireshark's dissector is the independent check on what a live session sends.
func TestTsharkDecodesOurPackets(t *testing.T) {
	tshark := testkit.Tool(t, "tshark")
	c := newCall(t, true, Options{})
	ann := c.join("sip:ann@example.org")
	ann.send(FloorPacket{Type: FloorRequest})
	ann.expect(FloorDeny)
	bob := c.join("sip:bob@example.org")
	c.SetState(Peril)
	ann.take(bob)
	c.SetState(Emergency)
	bob.SetEmergency(true)
	bob.take()
	ann.expect(FloorRevoke)
	ann.expect(FloorTaken)
	release := FloorPacket{Type: FloorRelease, AckWanted: true, Indicator: IndicatorEmergency}
	ann.send(release)
	ann.expect(FloorAck)

	var capture bytes.Buffer
	w := pcap.NewWriter(&capture)
	for _, packet := range append(ann.received, marshal(t, everyMessage[0]), marshal(t, release)) {
		if err := w.Write(time.Now(), "udp", ann.floor.server, ann.floor.address(), packet); err != nil {
			t.Fatal(err)
		}
	}
	command := exec.Command(tshark, "-n", "-r", "-", "-V", "-O", "rtcp", "-d", "udp.port==1-65535,rtcp")
	command.Stdin = &capture
	output, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	frames := strings.Split(strings.TrimSpace(string(output)), "\n\n")
	wanted := [][]string{
		{"Floor Idle", "Message Sequence Number: 1\n", "Floor Indicator: Normal call"},
		{"Floor Deny", "Only one participant"},
		{"Floor Granted", "Duration: 3600", "Floor Priority: 3\n", "Floor Indicator: Imminent peril call"},
		{"Floor Revoke", "pre-empted"},
		{"Floor Taken", "Identity: sip:bob@example.org\n", "Permission to Request the Floor: ", "Message Sequence Number: 4\n"},
		{"Floor Ack", "Source: The controlling MCPTT function", "Message Type: Floor Release (4)"},
		{"Floor Request", "Floor Priority: 7\n", "Floor Indicator: Emergency call"},
		{"Floor Release(ack req)"},
	}
	if len(frames) != len(wanted) {
		t.Fatalf("got %d frames, want %d:\n%s", len(frames), len(wanted), output)
	}
	for i, frame := range frames {
		for _, want := range wanted[i] {
			if !strings.Contains(frame, want) || strings.Contains(frame, "Expert Info") {
				t.Errorf("want %q and no complaint in\n%s", want, frame)
			}
		}
	}
}
