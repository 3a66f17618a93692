package media

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"mcserver/internal/mc"
)

func TestPortsRunOutAndComeBack(t *testing.T) {
	// Another pool finds a free pair, and stands for a program that holds it.
	other := newCall(t, true, Options{}).radio("other", loopback)
	first := other.AudioPort()
	c := newCall(t, true, Options{FirstPort: first - 1, LastPort: first + 2})
	if _, err := c.Join("ann", loopback); !errors.Is(err, ErrNoPorts) {
		t.Fatalf("with the only pair held elsewhere: %v", err)
	}
	other.Leave()
	for range 2 {
		ann := c.radio("ann", loopback)
		if ann.AudioPort() != first || ann.FloorPort() != first+1 || first%2 != 0 || c.pool.InUse() != 2 {
			t.Fatalf("ports %d and %d, with %d in use", ann.AudioPort(), ann.FloorPort(), c.pool.InUse())
		}
		if _, err := c.Join("bob", loopback); !errors.Is(err, ErrNoPorts) {
			t.Fatalf("with the only pair in use: %v", err)
		}
		ann.Leave()
		ann.Leave()
	}
	c.Close()
	if _, err := c.Join("ann", loopback); !errors.Is(err, ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestAnAddressOfAnotherMachineIsNotMistakenForAFullRange(t *testing.T) {
	c := newCall(t, true, Options{Address: netip.MustParseAddr("192.0.2.1")})
	if _, err := c.Join("ann", loopback); err == nil || errors.Is(err, ErrNoPorts) {
		t.Errorf("got %v", err)
	}
}

func crowd(t testing.TB) (*call, []*radio) {
	c, radios := newCall(t, true, Options{}), make([]*radio, 500)
	for i := range radios {
		radios[i] = c.join(mc.UserID(fmt.Sprint("user-", i)))
	}
	radios[0].take(radios[1:]...)
	return c, radios
}

func TestFiveHundredLegs(t *testing.T) {
	c, radios := crowd(t)
	radios[0].say("all stations", radios[1:]...)
	c.Close()
	if c.pool.InUse() != 0 {
		t.Errorf("%d ports are still in use", c.pool.InUse())
	}
}

func TestAThousandCallsLeaveNothingBehind(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := newCall(t, true, Options{})
	sink := c.port(loopback, 0)
	voice := voiceOf(t, "hello")
	for range 1000 {
		s := c.pool.NewSession(true)
		var racing sync.WaitGroup
		for range 2 {
			leg, err := s.Join("ann", loopback)
			if err != nil {
				t.Fatal(err)
			}
			leg.Connect(Peer{Audio: sink.address(), Floor: sink.address(), Signalling: loopback})
			leg.RequestFloor()
			sink.server = netip.AddrPortFrom(loopback, uint16(leg.AudioPort()))
			sink.write(voice)
			racing.Go(leg.Leave)
		}
		s.Close()
		if _, talking := s.Talker(); talking || c.pool.InUse() != 0 {
			t.Fatalf("after Close: talking %v, %d ports in use", talking, c.pool.InUse())
		}
		racing.Wait()
	}
}

func BenchmarkPacketToFiveHundred(b *testing.B) {
	_, radios := crowd(b)
	talker, voice := radios[0], voiceOf(b, "twenty milliseconds of AMR-WB at 12.65")
	talker.Leg.audio.limit.SetLimit(1e9)
	for b.Loop() {
		talker.receiveAudio(voice, talker.audio.address())
	}
}
