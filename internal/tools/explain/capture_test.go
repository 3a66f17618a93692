package explain

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"mcserver/internal/test/testkit"
)

// A captureForm is one way in which a capture is saved.
type captureForm struct {
	link   layers.LinkType
	header string // what comes before each IP packet
	v6, ng bool
}

var captureForms = []captureForm{
	{link: layers.LinkTypeEthernet, header: "dddddd" + "ssssss" + "\x08\x00"},
	{link: layers.LinkTypeEthernet, header: "dddddd" + "ssssss" + "\x81\x00\x00\x07\x86\xdd", v6: true, ng: true},
	{link: layers.LinkTypeLinuxSLL, header: "\x00\x00\x00\x01\x00\x06ssssss\x00\x00\x08\x00"},
	{link: layers.LinkTypeLinuxSLL2, header: "\x08\x00\x00\x00\x00\x00\x00\x01\x00\x01\x00\x06ssssss\x00\x00", ng: true},
	{link: layers.LinkTypeNull, header: "\x02\x00\x00\x00"},
	{link: layers.LinkTypeLoop, header: "\x00\x00\x00\x02"},
	{link: layers.LinkTypeRaw, v6: true},
	{link: layers.LinkTypeIPv4},
	{link: layers.LinkTypeIPv6, v6: true},
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f captureForm) write(t testing.TB, packets [][]byte) []byte {
	var file bytes.Buffer
	var write func(gopacket.CaptureInfo, []byte) error
	flush := func() error { return nil }
	if f.ng {
		w, err := pcapgo.NewNgWriter(&file, f.link)
		must(t, err)
		write, flush = w.WritePacket, w.Flush
	} else {
		w := pcapgo.NewWriter(&file)
		must(t, w.WriteFileHeader(65535, f.link))
		write = w.WritePacket
	}
	for _, p := range packets {
		frame := append([]byte(f.header), p...)
		must(t, write(gopacket.CaptureInfo{Timestamp: time.Unix(1e9, 0), CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	must(t, flush())
	return file.Bytes()
}

func serialise(t testing.TB, stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	must(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...))
	return buffer.Bytes()
}

func ipPacket(t testing.TB, v6 bool, protocol layers.IPProtocol, offset int, more bool, payload []byte) []byte {
	if !v6 {
		ip := &layers.IPv4{Version: 4, Id: 7, Protocol: protocol, FragOffset: uint16(offset / 8), SrcIP: []byte{192, 0, 2, 1}, DstIP: []byte{192, 0, 2, 2}}
		if more {
			ip.Flags = layers.IPv4MoreFragments
		}
		return serialise(t, ip, gopacket.Payload(payload))
	}
	ip := &layers.IPv6{Version: 6, NextHeader: protocol,
		SrcIP: netip.MustParseAddr("2001:db8::1").AsSlice(), DstIP: netip.MustParseAddr("2001:db8::2").AsSlice()}
	if offset == 0 && !more {
		return serialise(t, ip, gopacket.Payload(payload))
	}
	ip.NextHeader = layers.IPProtocolIPv6Fragment
	return serialise(t, ip, &layers.IPv6Fragment{NextHeader: protocol, FragmentOffset: uint16(offset / 8), MoreFragments: more, Identification: 7},
		gopacket.Payload(payload))
}

// busyTraffic has an alert in two fragments, the wrong way round; a datagram
// that is not SIP; and a stream that is joined in mid-message, wraps its sequence
// numbers, and has a reordering, a retransmission and a keep-alive.
func busyTraffic(t testing.TB, v6 bool) [][]byte {
	datagram := func(text string) []byte {
		return serialise(t, &layers.UDP{SrcPort: 40000, DstPort: 15060}, gopacket.Payload(text))
	}
	alert := datagram(example(t, alertRequest))
	stream := "</mcpttinfo>" + example(t, "02-group-cancel.request") + "\r\n\r\n" + example(t, "01-group-alert.200") + example(t, "20-location.report")
	segment := func(from, to int) []byte {
		tcp := &layers.TCP{SrcPort: 40000, DstPort: 5060, Seq: uint32(from - 700), ACK: true}
		return ipPacket(t, v6, layers.IPProtocolTCP, 0, false, serialise(t, tcp, gopacket.Payload(stream[from:to])))
	}
	return [][]byte{
		ipPacket(t, v6, layers.IPProtocolUDP, 1200, false, alert[1200:]), ipPacket(t, v6, layers.IPProtocolUDP, 0, true, alert[:1200]),
		ipPacket(t, v6, layers.IPProtocolUDP, 0, false, datagram("\x80\x00 voice")),
		segment(0, 300), segment(600, 1400), segment(300, 600), segment(200, 900), segment(1400, len(stream)),
	}
}

func summary(all []Explanation) string {
	var parts []string
	for _, e := range all {
		parts = append(parts, fmt.Sprint(e.Packet.Number, " ", e.Packet.Transport, " ", e.Role, " ", e.Procedure, e.Repairs, e.Departures))
	}
	return strings.Join(parts, "; ")
}

const busySummary = "2 udp request group-alert[] []; 5 tcp request group-alert-cancel[] []; 5 tcp response group-alert[] []; 8 tcp request location-report[] []"

func TestEveryFormOfCaptureIsRead(t *testing.T) {
	for _, form := range captureForms {
		if all, err := File(form.write(t, busyTraffic(t, form.v6)), Options{}); err != nil || summary(all) != busySummary {
			t.Errorf("%v: got %s, %v", form.link, summary(all), err)
		}
	}
}

func TestWiresharksOwnFileIsRead(t *testing.T) {
	in, out := filepath.Join(t.TempDir(), "in"), filepath.Join(t.TempDir(), "out")
	must(t, os.WriteFile(in, captureForms[0].write(t, busyTraffic(t, false)), 0o600))
	must(t, exec.Command(testkit.Tool(t, "tshark"), "-n", "-r", in, "-F", "pcapng", "-w", out).Run())
	data, err := os.ReadFile(out)
	must(t, err)
	if all, err := File(data, Options{}); err != nil || summary(all) != busySummary {
		t.Errorf("got %s, %v", summary(all), err)
	}
}

func TestADamagedCaptureIsReadAsFarAsItGoes(t *testing.T) {
	for _, form := range captureForms[:2] {
		traffic := busyTraffic(t, form.v6)
		data := form.write(t, traffic)
		all, err := File(data[:len(data)-10], Options{})
		if err == nil || !strings.Contains(err.Error(), "after packet 7") || len(all) != 4 || !slices.Contains(all[3].Repairs, incomplete) {
			t.Errorf("cut short: got %s, %v", summary(all), err)
		}
		all, err = File(form.write(t, slices.Delete(traffic, 5, 7)), Options{})
		if err != nil || len(all) != 4 || !slices.Contains(all[1].Repairs, incomplete) || all[3].Procedure != "location-report" {
			t.Errorf("with a gap: got %s, %v", summary(all), err)
		}
		if _, err = File(form.write(t, nil), Options{}); err == nil || !strings.Contains(err.Error(), "holds no SIP") {
			t.Errorf("empty: %v", err)
		}
	}
}

func TestTheVerdictSaysWhetherTheSourceIsTrusted(t *testing.T) {
	data := captureForms[0].write(t, busyTraffic(t, false))
	for more, want := range map[string]string{"": "192.0.2.1 is not trusted", "sip: {trusted: [192.0.2.0/24]}": "192.0.2.1 is trusted"} {
		all, err := File(data, Options{Config: site(t, more)})
		must(t, err)
		if got := all[0].Verdict.Basis; !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
