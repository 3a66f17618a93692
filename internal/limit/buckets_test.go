package limit

import "testing"

func TestBucketsAreBoundedAndKeepTheBusy(t *testing.T) {
	var b Buckets[int]
	b.Of(-1, 0, 1).Allow()
	for key := range 3 * generationSize {
		b.Of(key, 0, 1)
		if key%1000 == 0 && b.Of(-1, 0, 1).Allow() {
			t.Fatal("a busy key's bucket was refilled")
		}
	}
	if n := len(b.recent.current) + len(b.recent.previous); n > 2*generationSize {
		t.Errorf("%d buckets are kept", n)
	}
}
