package pcap

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/testkit"
)

func message(bodyLength int) []byte {
	return fmt.Appendf(nil, "MESSAGE sip:a@example.org SIP/2.0\r\nContent-Length: %d\r\n\r\n%s", bodyLength, strings.Repeat("x", bodyLength))
}

func TestTsharkReadsTheCapture(t *testing.T) {
	tshark := testkit.Tool(t, "tshark")
	client, server := netip.MustParseAddrPort("192.0.2.1:4000"), netip.MustParseAddrPort("[::ffff:192.0.2.2]:5060")
	client6, server6 := netip.MustParseAddrPort("[2001:db8::1]:4000"), netip.MustParseAddrPort("[2001:db8::2]:5060")
	var capture bytes.Buffer
	w := NewWriter(&capture)
	at := time.Unix(1700000000, 250e6)
	if err := errors.Join(
		w.Write(at, "UDP", client, server, message(1)),
		w.Write(at, "udp", client6, server6, message(2)),
		w.Write(at, "udp", netip.AddrPort{}, server, message(3)),
		w.Write(at, "tcp", client, server, message(4)),
		w.Write(at, "tcp", server, client, message(5)),
		w.Write(at, "tcp", client, server, message(70000)),
		w.Write(at, "tls", client, server6, message(6)),
	); err != nil {
		t.Fatal(err)
	}

	const sound = `sip && !tcp.analysis.lost_segment && !tcp.analysis.retransmission && !tcp.analysis.ack_lost_segment &&
		(udp.checksum.status == 1 || tcp.checksum.status == 1) && frame.time_epoch == 1700000000.25`
	command := exec.Command(tshark, "-n", "-r", "-", "-o", "udp.check_checksum:true", "-o", "tcp.check_checksum:true", "-Y", sound,
		"-T", "fields", "-E", "separator=,", "-e", "ip.src", "-e", "ipv6.src", "-e", "udp.dstport", "-e", "tcp.dstport", "-e", "sip.Content-Length")
	command.Stdin = &capture
	got, err := command.Output()
	const want = `192.0.2.1,,5060,,1
,2001:db8::1,5060,,2
0.0.0.0,,5060,,3
192.0.2.1,,,5060,4
192.0.2.2,,,4000,5
192.0.2.1,,,5060,70000
,::ffff:192.0.2.1,,5060,6
`
	if err != nil || string(got) != want {
		t.Errorf("error %v, got\n%swant\n%s", err, got, want)
	}
}

func TestErrors(t *testing.T) {
	var nowhere netip.AddrPort
	reader, closed := io.Pipe()
	reader.Close()
	for want, err := range map[string]error{
		`unknown transport "sctp"`: NewWriter(io.Discard).Write(time.Now(), "sctp", nowhere, nowhere, nil),
		"do not fit":               NewWriter(io.Discard).Write(time.Now(), "udp", nowhere, nowhere, message(70000)),
		"closed pipe":              NewWriter(closed).Write(time.Now(), "udp", nowhere, nowhere, nil),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
