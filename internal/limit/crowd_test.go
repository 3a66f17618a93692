package limit

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

func TestTheExcessIsTheOldestOfTheLargestSource(t *testing.T) {
	addresses := []struct {
		text   string
		source int
	}{{"192.0.2.1", 0}, {"::ffff:192.0.2.1", 0}, {"192.0.2.2", 1}, {"2001:db8::1", 2}, {"2001:db8::2", 2}, {"2001:db8:0:1::1", 3}}
	var (
		crowd   Crowd[int]
		members [4][]int // by source, oldest first
		random  = rand.New(rand.NewPCG(1, 1))
	)
	for next := 0; next < 5000 || crowd.Len() > 0; next++ {
		from := addresses[random.IntN(len(addresses))]
		if own := &members[from.source]; next < 5000 && random.IntN(2) == 0 {
			crowd.Add(next, netip.MustParseAddr(from.text))
			*own = append(*own, next)
		} else if len(*own) > 0 {
			i := random.IntN(len(*own))
			crowd.Remove((*own)[i])
			crowd.Remove((*own)[i])
			*own = slices.Delete(*own, i, i+1)
		}
		most := max(len(members[0]), len(members[1]), len(members[2]), len(members[3]))
		excess, ok := crowd.Excess()
		oldestOfLargest := ok && slices.ContainsFunc(members[:], func(own []int) bool { return len(own) == most && own[0] == excess })
		wrongMember := ok && !oldestOfLargest
		if ok != (most > 0) || wrongMember {
			t.Fatalf("the excess of %v is %d, %v", members, excess, ok)
		}
	}
	if len(crowd.groups)+len(crowd.bySize) > 0 {
		t.Errorf("an empty crowd holds %+v", crowd)
	}
}
