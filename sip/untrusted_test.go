package sip

import (
	"net/netip"
	"testing"
	"time"
)

func TestAFloodCannotFillTheLog(t *testing.T) {
	var log untrustedLog
	now, first := time.Now(), netip.MustParseAddr("127.0.1.1")
	count := func(next func(netip.Addr) netip.Addr) (lines int) {
		for addr, i := first, 0; i < 100; addr, i = next(addr), i+1 {
			if log.allows(addr, now) {
				lines++
			}
		}
		return lines
	}
	same := func(addr netip.Addr) netip.Addr { return addr }
	if one, many := count(same), count(netip.Addr.Next); one != 1 || many != untrustedBurst-1 {
		t.Errorf("%d lines for one address, and %d more for a hundred", one, many)
	}
	now = now.Add(untrustedInterval + time.Second)
	if got := count(same); got != 1 {
		t.Errorf("%d lines after the interval", got)
	}
}
