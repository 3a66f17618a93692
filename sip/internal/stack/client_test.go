package stack

import (
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/internal/mc"
)

func TestSizes(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		// The sender has no listener for the transport, or any other.
		a := serve(t, Options{Listen: []Listen{}})
		b, requests := collecting(t, Options{Listen: []Listen{{transport, "127.0.0.1:0"}}})
		for _, size := range []int{0, 1301, 4000, 40_000} {
			n := send(a, hopTo(b), 1, size)[0]
			in := await(t, requests)
			equal(t, "body", string(in.Body()), n.body)
			in.Respond(202, "Accepted", nil, "text/plain", in.Body())
			r := n.wait(t)
			wantStatus(t, r, 202)
			equal(t, "parsed response", r.Response, nil)
			equal(t, "flow", r.Flow.Transport+r.Flow.Remote.String(), transport+addrOf(b, transport))
		}
	})
}

func TestRetransmissionAndTimeout(t *testing.T) {
	t.Parallel()
	const t1 = 10 * time.Millisecond
	s, p := serve(t, Options{T1: t1}), udpPeer(t)
	start := time.Now()
	wantErr(t, send(s, p.hop(), 1, 10)[0].wait(t), ErrTimeout, true)
	if elapsed := time.Since(start); elapsed < 64*t1 {
		t.Errorf("gave up after %v", elapsed)
	}
	// At 0, 1, 3, 7, 15, 23 and so on to 63 times T1; fewer if timers run late.
	copies := p.drain(20 * time.Millisecond)
	if len(copies) < 3 || len(copies) > 11 {
		t.Fatalf("sent %d times", len(copies))
	}
	for _, w := range copies {
		equal(t, "retransmission", w, copies[0])
	}

	l := listenTCP(t)
	wantErr(t, send(s, l.hop(), 1, 10)[0].wait(t), ErrTimeout, true)
	equal(t, "copies over TCP", len(l.next().drain(20*time.Millisecond)), 1)
}

func TestProvisionalLateAndDuplicateResponses(t *testing.T) {
	s, p := serve(t, Options{T1: 40 * time.Millisecond}), udpPeer(t)
	n := send(s, p.hop(), 1, 0)[0]
	w := p.read()
	p.write(w.answer(100))
	equal(t, "retransmission while proceeding", p.read(), w)
	equal(t, "results so far", len(n.results), 0)
	for _, status := range []int{480, 480, 200, 100} {
		p.write(w.answer(status))
	}
	r := n.wait(t)
	wantStatus(t, r, 480)
	equal(t, "reason", r.Response.Reason, "Reason")
	p.ping()
	s.lock()
	defer s.unlock()
	equal(t, "transactions left", len(s.clients), 0)
}

func TestOddResponsesMatch(t *testing.T) {
	s := serve(t, Options{})
	p := dial(t, s, "tcp")
	p.ping()
	for name, edit := range map[string]func(wire) wire{
		"compact":    func(w wire) wire { return w.with("Via:", "v:", "Content-Length:", "l:") },
		"lower case": func(w wire) wire { return wire(strings.ToLower(string(w))) },
		"spacing": func(w wire) wire {
			return w.with("Via: ", "VIA\t:\r\n  ", ";branch=", " ;\r\n\tBranch = ", "1 MESSAGE", "1\t MESSAGE ")
		},
		"parameters": func(w wire) wire {
			return w.with(";rport", `;x="a;branch=b,c";rport=1`, "\r\nFrom", ";received=127.0.0.1\r\nFrom")
		},
		"CSeq first": func(w wire) wire { return w.with("CSeq: 1 MESSAGE\r\n", "", "Via:", "CSeq: 1 MESSAGE\r\nVia:") },
		"no reason":  func(w wire) wire { return w.with(" Reason", "") },
		"no length":  func(w wire) wire { return w.with("Content-Length: 0\r\n", "") },
		"bad To":     func(w wire) wire { return w.with("To: ", "To: \"") },
	} {
		for _, status := range []int{200, 404} {
			t.Log(name, status)
			n := send(s, p.hop(), 1, 0)[0]
			p.write(edit(p.read().answer(status)))
			wantStatus(t, n.wait(t), status)
		}
	}
}

func TestAbandoned(t *testing.T) {
	t.Parallel()
	overBoth(t, func(t *testing.T, transport string) {
		s := serve(t, Options{})
		p := dial(t, s, transport)
		p.ping()
		all := notes(p.hop(), 0, 3, 0)
		all[1].abandoned.Store(true)
		sendAll(s, all)
		wantErr(t, all[1].wait(t), ErrAbandoned, false)
		equal(t, "order", p.read().get("Subject")+" "+p.read().get("Subject"), "0.0 0.2")
		if transport == "udp" {
			all[0].abandoned.Store(true)
			wantErr(t, all[0].wait(t), ErrAbandoned, true)
		}
	})
}

func TestUnusableHops(t *testing.T) {
	s := serve(t, Options{})
	for _, hop := range []mc.Hop{{}, {Transport: "udp"}, {Transport: "sctp", Addr: "127.0.0.1:1"}, {Transport: "tls", Flow: "nonsense"}} {
		wantErr(t, send(s, hop, 1, 0)[0].wait(t), ErrUnreachable, false)
	}
}

func TestLargeRequestMovesToTCP(t *testing.T) {
	s := serve(t, Options{UDPMaxSize: 1300})
	udp, l := bothPeers(t)
	small := send(s, udp.hop(), 1, 100)[0]
	udp.write(udp.read().answer(200))
	wantStatus(t, small.wait(t), 200)

	all := notes(udp.hop(), 0, 2, 4000)
	all[1].body = "small, but must not overtake"
	sendAll(s, all)
	tcp := l.next()
	for i, n := range all {
		w := tcp.read()
		equal(t, "order", w.get("Subject"), fmt.Sprint("0.", i))
		contains(t, w.get("Via"), "SIP/2.0/TCP "+addrOf(s, "tcp"))
		tcp.write(w.answer(200))
		wantStatus(t, n.wait(t), 200)
	}
}

func TestLargeRequestFallsBackToUDP(t *testing.T) {
	s := serve(t, Options{UDPMaxSize: 1300})
	udp, l := bothPeers(t)
	l.Close()
	for _, size := range []int{1301, 4000, 40_000} {
		n := send(s, udp.hop(), 1, size)[0]
		w := udp.read()
		for len(w) < size {
			w = udp.read()
		}
		contains(t, w.get("Via"), "SIP/2.0/UDP")
		udp.write(w.answer(200))
		wantStatus(t, n.wait(t), 200)
	}
	if r := send(s, udp.hop(), 1, 70_000)[0].wait(t); r.Err == nil || !strings.Contains(r.Err.Error(), ErrUnreachable.Error()) {
		t.Errorf("more than a datagram: got %+v", r)
	}
	s.lock()
	defer s.unlock()
	equal(t, "refusal remembered", s.avoids(target{"tcp", parseAddrPort(udp.addr())}), true)
}

// waitFor has a peer count as near, and be waited for however long the test is kept off the CPU.
func waitFor(s *Stack, p *peer) {
	s.lock()
	defer s.unlock()
	w := &must(s.udpPath(parseAddrPort(p.addr()), "")).pacer.window
	w.fastest, w.timeout = 1, time.Hour
}

// A tenth of the recipients behind a receiver with a small buffer are dead. T1 is
// so long that any request that is lost, or stuck behind the dead, fails the test.
func TestBurstDoesNotDrownReceiver(t *testing.T) {
	s, p := serve(t, Options{T1: time.Hour}), udpPeer(t)
	equal(t, "error", p.conn.(*net.UDPConn).SetReadBuffer(65535), nil)
	waitFor(s, p)
	all := notes(p.hop(), 0, 3000, 1500)
	sendAll(s, all)
	for i := range all {
		w := p.read()
		equal(t, "order", w.get("Subject"), fmt.Sprint("0.", i))
		if i%10 != 5 {
			p.write(w.answer(200))
		}
	}
	wantStatus(t, all[len(all)-1].wait(t), 200)
}

func TestDeadRecipientsDoNotStallTheRest(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		a := serve(t, Options{T1: time.Hour})
		b := serve(t, Options{Listen: []Listen{{transport, "127.0.0.1:0"}}, Handle: func(in *Incoming) {
			if len(in.Body()) == 0 {
				accept(in)
			}
		}})
		send(a, hopTo(b), 60, 1500)
		if transport == "tcp" {
			send(a, hopTo(b), 1000, 1500)
		}
		wantStatus(t, send(a, hopTo(b), 1, 0)[0].wait(t), 200)
	})
}

func TestAtTheLimitIdleConnectionsGiveWayAndRequestsWait(t *testing.T) {
	s := serve(t, Options{MaxDialled: 100, MaxOpen: 3})
	dial(t, s, "tcp").ping() // which leaves room for two
	var all []*note
	for range 12 {
		radio := serve(t, Options{Listen: []Listen{{"tcp", "127.0.0.1:0"}}, Handle: func(in *Incoming) {
			time.AfterFunc(20*time.Millisecond, func() { accept(in) })
		}})
		all = append(all, notes(hopTo(radio), 0, 1, 10)...)
	}
	sendAll(s, all)
	for _, n := range all {
		wantStatus(t, n.wait(t), 200)
	}
	dial(t, s, "tcp").ping()
	s.lock()
	defer s.unlock()
	equal(t, "dialled connections beside two accepted ones", s.dialled.count, 1)
}

func TestSmallStreamAndResponsesPassLargeStream(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		s := serve(t, Options{T1: time.Hour, Handle: accept})
		p := dial(t, s, transport)
		p.ping()
		if transport == "udp" {
			waitFor(s, p)
		}
		sendAll(s, notes(p.hop(), 1, 10_000, 1000))
		sendAll(s, notes(p.hop(), 2, 100, 1000))
		p.write(request("OPTIONS", "a"))

		var next [3]int
		for answered := false; next[2] < 100 || !answered; {
			w := p.read()
			if w.firstLine() == "SIP/2.0 200 OK" {
				answered = true
				continue
			}
			stream := w.get("Subject")[0] - '0'
			equal(t, "order", w.get("Subject"), fmt.Sprintf("%d.%d", stream, next[stream]))
			next[stream]++
			p.write(w.answer(200))
		}
		if next[1] > 600 {
			t.Errorf("%d of the large stream came first", next[1])
		}
	})
}

func parsed(w wire) *sipgo.Request {
	req := must(sipgo.ParseMessage([]byte(w))).(*sipgo.Request)
	req.RemoveHeader("Via")
	return req
}

func TestDo(t *testing.T) {
	s, p, results := serve(t, Options{}), udpPeer(t), make(chan Result, 1)
	req := parsed(request("NOTIFY", "a").withBody("state"))
	req.AppendHeader(sipgo.NewHeader("Subject", "a\r\nEvil: b"))
	s.Do(p.hop(), req, func(r Result) { results <- r })
	w := p.expect("NOTIFY sip:server@mc.invalid SIP/2.0")
	equal(t, "source", p.remote.String(), addrOf(s, "udp"))
	contains(t, w, "Subject: a  Evil: b\r\nMax-Forwards: 70\r\nContent-Length: 5\r\n\r\nstate")
	p.write(w.answer(200).withBody("thanks"))
	equal(t, "body", string(await(t, results).Response.Body()), "thanks")
}

func TestDatagramAndStray(t *testing.T) {
	strays := make(chan *sipgo.Response, 2)
	s, p := serve(t, Options{Stray: func(res *sipgo.Response, _ Flow) { strays <- res }}), udpPeer(t)
	stamp := s.NewBranch(p.hop())
	sent := notes(p.hop(), 0, 1, 0)[0].Append(nil, stamp)
	equal(t, "error", s.Datagram(p.hop(), sent), nil)
	equal(t, "datagram", p.read(), wire(sent))
	p.write(request("MESSAGE", "foreign").answer(200))
	p.write(wire(sent).answer(200))
	equal(t, "Call-ID", await(t, strays).CallID().Value(), string(stamp.Token))
	contains(t, s.Datagram(mc.Hop{Addr: "bearer.invalid:5060"}, sent).Error(), "needs UDP and an IP address")
}

func TestTapSeesEachMessage(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		seen := make(chan string, 100)
		s := serve(t, Options{T1: time.Hour, Handle: accept, Tap: func(out bool, f Flow, data []byte) {
			seen <- fmt.Sprint(out, f.Remote, wire(data))
		}})
		p := dial(t, s, transport)
		check := func(out bool, w wire) {
			t.Helper()
			equal(t, "tap", await(t, seen), fmt.Sprint(out, parseAddrPort(p.addr()), w))
		}
		p.write(request("MESSAGE", "a"))
		check(false, request("MESSAGE", "a"))
		check(true, p.read())
		send(s, p.hop(), 2, 10)
		check(true, p.read())
		check(true, p.read())
	})
}

// Whatever the moment of Close, each request is reported once.
func TestCloseDuringTraffic(t *testing.T) {
	overBoth(t, func(t *testing.T, transport string) {
		b := serve(t, Options{Listen: []Listen{{transport, "127.0.0.1:0"}}, Handle: accept})
		for round := range 10 {
			a := serve(t, Options{})
			var senders sync.WaitGroup
			var all []*note
			for stream := range uint64(3) {
				batch := notes(hopTo(b), stream, 200, 500)
				all = append(all, batch...)
				senders.Go(func() { sendAll(a, batch) })
			}
			time.Sleep(time.Duration(round) * 500 * time.Microsecond)
			a.Close()
			senders.Wait()
			for _, n := range all {
				if r := n.wait(t); r.Status != 200 {
					wantErr(t, r, ErrClosed, r.Sent)
				}
			}
		}
	})
}

func TestStreamsAreFairAcrossDestinations(t *testing.T) {
	const crowd = 500
	order, release := make(chan string, crowd+2), make(chan struct{})
	s := serve(t, Options{T1: time.Hour, Tap: func(_ bool, _ Flow, data []byte) {
		order <- wire(data).get("Subject")
		<-release // holds the writer back until everything is queued
	}})
	send(s, udpPeer(t).hop(), 1, 0)
	await(t, order)
	for range crowd {
		sendAll(s, notes(udpPeer(t).hop(), 1, 1, 0))
	}
	sendAll(s, notes(udpPeer(t).hop(), 2, 1, 0))
	close(release)
	ahead := 0
	for await(t, order) != "2.0" {
		ahead++
	}
	equal(t, "sent ahead of the small stream", ahead, quantum)
}
