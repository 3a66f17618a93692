//go:build linux

package ims

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"mcserver/internal/test/rig"
	"mcserver/internal/tools/imslab"
)

// dumpEntry is one message in the file of Kamailio's sipdump module.
var dumpEntry = regexp.MustCompile(`(?s)tag: (\w+)\n.*?srcip: (\S+)\nsrcport: (\d+)\ndstip: (\S+)\ndstport: (\d+)\n~+\n(.*?)\|{20}`)

// A packet is a message that the S-CSCF sent or received.
type packet struct {
	rig.Message
	from, to string
}

func (l *lab) wire() []packet {
	var packets []packet
	files, _ := filepath.Glob(filepath.Join(l.coreDir, "kamailio-sipdump-*.data"))
	for _, file := range files {
		dump, _ := os.ReadFile(file)
		for _, entry := range dumpEntry.FindAllStringSubmatch(string(dump), -1) {
			packets = append(packets, packet{rig.Message(entry[6]), entry[2] + ":" + entry[3], entry[4] + ":" + entry[5]})
		}
	}
	return packets
}

// ladder returns the S-CSCF's traffic, a line for each message.
func (l *lab) ladder() string {
	var text strings.Builder
	for _, p := range l.wire() {
		line, _, _ := strings.Cut(p.Head(), "\r\n")
		if rig.HasMethod("MESSAGE")(p.Message) {
			line += " (" + p.Gist() + ")"
		}
		fmt.Fprintf(&text, "%-15s > %-15s %s [%s]\n", p.from, p.to, line, p.Header("CSeq"))
	}
	return text.String()
}

// thirdPartyRegistrations returns how many of the S-CSCF's REGISTERs mcserver has accepted.
func (l *lab) thirdPartyRegistrations() int {
	accepted := 0
	for _, p := range l.wire() {
		fromServer := strings.HasPrefix(p.from, imslab.ServerHost+":")
		if fromServer && p.Status() == 200 && strings.HasSuffix(p.Header("CSeq"), " REGISTER") {
			accepted++
		}
	}
	return accepted
}
