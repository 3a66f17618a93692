package bench

import (
	"net/netip"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestADelayIsADurationOrARange(t *testing.T) {
	for text, want := range map[string]Delay{"0": {}, "1s": {time.Second, time.Second}, "60ms-120ms": {60 * time.Millisecond, 120 * time.Millisecond}} {
		var d Delay
		if err := d.UnmarshalText([]byte(text)); err != nil || d != want {
			t.Errorf("%q is %v, %v", text, d, err)
		}
	}
	for _, text := range []string{"", "60", "-5ms", "60-120ms", "2s-1s", "1s-", "1s--2s", "1h"} {
		if err := new(Delay).UnmarshalText([]byte(text)); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}

// A timingOutlet notes when each answer is sent.
type timingOutlet struct {
	waiting []string
	sent    map[string]time.Time
}

func (o *timingOutlet) add(answer []byte, _ netip.AddrPort) {
	o.waiting = append(o.waiting, string(answer))
}

func (o *timingOutlet) flush() {
	for _, answer := range o.waiting {
		o.sent[answer] = time.Now()
	}
	o.waiting = nil
}

func TestEveryAnswerIsSentWithinTheRange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		delay := Delay{60 * time.Millisecond, 120 * time.Millisecond}
		d, closing := newDelayer(delay), make(chan struct{})
		go d.run(closing)
		out, read := &timingOutlet{sent: map[string]time.Time{}}, map[string]time.Time{}
		for n := range 1000 {
			answer := strconv.Itoa(n)
			read[answer] = time.Now()
			d.hold(out, []byte(answer), netip.AddrPort{}, time.Now())
			time.Sleep(300 * time.Microsecond)
			if n%500 == 499 { // long enough for the delayer to fall idle
				time.Sleep(time.Second)
			}
		}
		d.hold(out, []byte("last"), netip.AddrPort{}, time.Now())
		close(closing)
		synctest.Wait()

		for answer, at := range read {
			if took := out.sent[answer].Sub(at); took < delay.Min || took > delay.Max+2*delayTick {
				t.Fatalf("answer %s took %v", answer, took)
			}
		}
		if out.sent["last"].IsZero() {
			t.Error("closing lost an answer")
		}
	})
}
