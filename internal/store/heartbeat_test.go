package store

import (
	"testing"
	"time"
)

func TestLeaseReportsALapseThatIsOver(t *testing.T) {
	var l lease
	if l.held() {
		t.Error("a lease is held before the first heartbeat")
	}
	l.renew(time.Now().Add(-2 * leaseTime))
	l.renew(time.Now().Add(time.Hour))
	if first, second := l.held(), l.held(); first || !second {
		t.Errorf("after a lapse, held gave %v and then %v", first, second)
	}
}
