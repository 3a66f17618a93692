package stack

import (
	"fmt"
	"hash/crc32"
	"net/netip"
	"testing"
)

// bindingRequest has the transaction ID of the samples in RFC 5769.
const bindingRequest wire = "\x00\x01\x00\x00\x21\x12\xa4\x42\xb7\xe7\xa7\x01\xbc\x34\xd6\x86\xfa\x87\xdf\xae"

func TestSTUNAddressesAreThoseOfRFC5769(t *testing.T) {
	for source, want := range map[string]wire{
		"192.0.2.1:32853": "\x01\x01\x00\x0c" + bindingRequest[4:] + "\x00\x20\x00\x08\x00\x01\xa1\x47\xe1\x12\xa6\x43",
		"[2001:db8:1234:5678:11:2233:4455:6677]:32853": "\x01\x01\x00\x18" + bindingRequest[4:] +
			"\x00\x20\x00\x14\x00\x02\xa1\x47\x01\x13\xa9\xfa\xa5\xd3\xf1\x79\xbc\x25\xf4\xb5\xbe\xd2\xb9\xd9",
	} {
		equal(t, source, wire(stunResponse([]byte(bindingRequest), netip.MustParseAddrPort(source))), want)
	}
}

func withFingerprint(message wire) wire {
	data := []byte(message)
	data[3] += 8
	sum := crc32.ChecksumIEEE(data)
	return wire(append(data, 0x80, 0x28, 0, 4, byte(sum>>24)^'S', byte(sum>>16)^'T', byte(sum>>8)^'U', byte(sum)^'N'))
}

func TestSTUNIsAnsweredOnTheSIPPort(t *testing.T) {
	p := dial(t, serve(t, Options{Tap: func(_ bool, _ Flow, data []byte) { t.Errorf("traced %q", data) }}), "udp")
	want := wire(stunResponse([]byte(bindingRequest), parseAddrPort(p.addr())))
	p.write(bindingRequest)
	equal(t, "response", p.read(), want)
	p.write(withFingerprint(bindingRequest))
	equal(t, "response with a fingerprint", p.read(), withFingerprint(want))
}

func TestOtherSTUNIsNotAnswered(t *testing.T) {
	s := serve(t, Options{Listen: []Listen{}})
	for name, data := range map[string]wire{
		"indication":   "\x00\x11" + bindingRequest[2:],
		"response":     "\x01\x01" + bindingRequest[2:],
		"other method": "\x00\x03" + bindingRequest[2:],
		"cut short":    withFingerprint(bindingRequest)[:24],
		"excess":       bindingRequest + "more",
	} {
		equal(t, name, len(offline(s, []byte(data))), 0)
	}
}

// FuzzSTUN checks that an answer is hardly larger than its request, and draws none in turn.
func FuzzSTUN(f *testing.F) {
	f.Add([]byte(bindingRequest))
	f.Add([]byte(withFingerprint(bindingRequest)))
	s := serve(f, Options{Listen: []Listen{}})
	f.Fuzz(func(t *testing.T, data []byte) {
		if !isSTUN(data) {
			return
		}
		for _, w := range offline(s, data) {
			const mappedAddressSize = 12
			equal(t, fmt.Sprintf("%q is small", w), len(w) <= len(data)+mappedAddressSize, true)
			equal(t, "transaction", w[4:20], wire(data[4:20]))
			equal(t, "answers to the answer", len(offline(s, []byte(w))), 0)
		}
	})
}
