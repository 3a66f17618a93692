package trace

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"mcserver/internal/mc"
	"mcserver/procedures"
)

func TestFloodsCrowdOutNothingElse(t *testing.T) {
	rs := NewRefusals(time.Now)
	add := func(host int, u mc.UserID, status int, why string) {
		source := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, byte(host >> 8), byte(host)}), 5060)
		rs.Add(strings.Repeat("x", 9000), "MESSAGE", source, u, procedures.Answer{Status: status, Why: why})
	}
	kept := func(why string) bool {
		return slices.ContainsFunc(rs.Recent(), func(r Refusal) bool { return r.Why == why && len(r.CallID) == maxText })
	}
	add(1, "alice", 403, "alice's")
	add(2, "", 403, "unauthenticated")
	for i := range 1000 {
		add(i, "", 401, "challenged")
		add(3, "", 400, fmt.Sprint("one address, ", i))
		add(i, "bob", 400, fmt.Sprint("one user, ", i))
	}
	if !kept("unauthenticated") {
		t.Error("one address crowded out another")
	}
	for i := range 1000 {
		add(i, "", 403, "many addresses")
	}
	if n := len(rs.Recent()); !kept("alice's") || n != 2*maxPerClass+maxPerOrigin+1 {
		t.Errorf("of %d refusals, alice's is kept: %v", n, kept("alice's"))
	}
}
