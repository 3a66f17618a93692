package stack

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestResponseEchoesRequest(t *testing.T) {
	s, requests := collecting(t, Options{})
	p := dial(t, s, "udp")
	req := request("SUBSCRIBE", "a").with("From:", "v: SIP/2.0/TCP b.invalid, SIP/2.0/TLS c.invalid;branch=3\r\n"+
		"Record-Route: <sip:b.invalid;lr>;x=1\r\nf:")
	p.write(req)
	in := await(t, requests)
	equal(t, "size", in.Size, len(req))
	equal(t, "remote", in.Flow.Remote.String(), p.addr())
	equal(t, "local", in.Flow.Local.String(), addrOf(s, "udp"))
	in.Respond(200, "O\r\nK", []Header{{"Subject", "a\r\nEvil: b"}}, "text/plain", []byte("hello"))
	in.Respond(500, "Too Late", nil, "", nil)

	_, port, _ := net.SplitHostPort(p.addr())
	equal(t, "response", p.read(), wire("SIP/2.0 200 O  K\r\n"+
		"Via: SIP/2.0/UDP radio.invalid;rport="+port+";branch=z9hG4bKa;received=127.0.0.1\r\n"+
		"Via: SIP/2.0/TCP b.invalid\r\nVia: SIP/2.0/TLS c.invalid;branch=3\r\n"+
		"From: <sip:radio@mc.invalid>;tag=near\r\nTo: <sip:server@mc.invalid>;tag="+in.ToTag()+"\r\n"+
		"Call-ID: a\r\nCSeq: 1 SUBSCRIBE\r\nRecord-Route: <sip:b.invalid;lr>;x=1\r\n"+
		"Subject: a  Evil: b\r\nContent-Type: text/plain\r\nContent-Length: 5\r\n\r\nhello"))
	p.write(request("CANCEL", "b"))
	p.expect(" 481 ")
}

func TestResponseGoesToSourceAddressAndViaPort(t *testing.T) {
	s := serve(t, Options{Handle: accept})
	listener := udpPeer(t)
	_, port, _ := net.SplitHostPort(listener.addr())
	dial(t, s, "udp").write(request("MESSAGE", "a").with("radio.invalid;rport", "radio.invalid:"+port+";maddr=127.0.0.3;received=127.0.0.4"))
	equal(t, "Via", listener.expect(" 200 ").get("Via"),
		"SIP/2.0/UDP radio.invalid:"+port+";maddr=127.0.0.3;branch=z9hG4bKa;received=127.0.0.1")
}

func TestRetransmissionIsHandledOnce(t *testing.T) {
	for name, req := range map[string]wire{
		"RFC 3261": request("MESSAGE", "a"),
		"RFC 2543": request("MESSAGE", "a").with(";branch=z9hG4bKa", ""),
	} {
		t.Run(name, func(t *testing.T) {
			s, requests := collecting(t, Options{})
			p := dial(t, s, "udp")
			p.write(req)
			p.write(req)
			p.ping()
			accept(await(t, requests))
			first := p.expect(" 200 ")
			p.write(req)
			equal(t, "repeated response", p.read(), first)
			equal(t, "further requests", len(requests), 0)

			p.write(req.with("CSeq: 1", "CSeq: 2"))
			equal(t, "CSeq of a new request on the old branch", await(t, requests).CSeq().SeqNo, 2)
		})
	}
}

func TestAnswerIsForgottenAfterTimerJ(t *testing.T) {
	s, requests := collecting(t, Options{T1: time.Millisecond})
	p := dial(t, s, "udp")
	p.write(request("MESSAGE", "a"))
	accept(await(t, requests))
	eventually(t, "the request was handled anew", func() bool {
		p.write(request("MESSAGE", "a"))
		return len(requests) > 0
	})
}

func TestDuplicateOnNewConnectionGetsTheResponse(t *testing.T) {
	s, requests := collecting(t, Options{})
	old, fresh := dial(t, s, "tcp"), dial(t, s, "tcp")
	old.write(request("MESSAGE", "a"))
	in := await(t, requests)
	old.reset()
	fresh.write(request("MESSAGE", "a"))
	fresh.ping()
	accept(in)
	fresh.expect(" 200 ")
	equal(t, "further requests", len(requests), 0)
}

func TestMergedRequest(t *testing.T) {
	s, requests := collecting(t, Options{})
	p := dial(t, s, "udp")
	p.write(request("MESSAGE", "a"))
	p.write(request("MESSAGE", "a").with("bKa", "bKb"))
	p.expect(" 482 ")
	await(t, requests).Respond(401, "Unauthorized", nil, "", nil)
	p.expect(" 401 ")

	// After a refusal, a client that forgets to raise its CSeq is still heard.
	p.write(request("MESSAGE", "a").with("bKa", "bKc"))
	accept(await(t, requests))
	p.expect(" 200 ")
	p.write(request("MESSAGE", "a").with("bKa", "bKd"))
	p.expect(" 482 ")
}

func TestPanicInHandlerGives500(t *testing.T) {
	p := dial(t, serve(t, Options{Handle: func(*Incoming) { panic("bug") }}), "tcp")
	for _, id := range []string{"a", "b"} {
		p.write(request("MESSAGE", id))
		p.expect(" 500 ")
	}
}

func TestOwnRequestIsLooped(t *testing.T) {
	s, requests := collecting(t, Options{})
	proxy := udpPeer(t)
	send(s, proxy.hop(), 1, 0)
	proxy.write(proxy.read().with("Via:", "Via: SIP/2.0/UDP proxy.invalid;rport;branch=z9hG4bKp\r\nVia:"))
	equal(t, "our own is looped", await(t, requests).Looped, true)
	send(serve(t, Options{}), hopTo(s), 1, 0)
	equal(t, "another stack's is looped", await(t, requests).Looped, false)
}

func TestInviteResponseIsRepeatedUntilAck(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		transport string
		status    int
	}{{"udp", 200}, {"tcp", 200}, {"udp", 486}} {
		t.Run(c.transport+strconv.Itoa(c.status), func(t *testing.T) {
			s, requests := collecting(t, Options{T1: 40 * time.Millisecond})
			p := dial(t, s, c.transport)
			p.write(request("INVITE", "a"))
			equal(t, "To of 100", p.expect(" 100 ").get("To"), "<sip:server@mc.invalid>")
			in := await(t, requests)
			in.Respond(c.status, "Final", nil, "", nil)
			final := p.expect(" Final")
			equal(t, "retransmission", p.read(), final)

			ack, handled := request("ACK", "a").with("To: <sip:server@mc.invalid>", "To: "+final.get("To")), 0
			if c.status == 200 {
				ack, handled = ack.with("bKa", "bKb"), 1
			}
			p.write(ack)
			p.write(ack)
			p.ping()
			equal(t, "responses after the ACK", len(p.drain(350*time.Millisecond)), 0)
			equal(t, "ACKs handled", len(requests), handled)
		})
	}
}

func TestChallengeIsNotRepeated(t *testing.T) {
	p := dial(t, serve(t, Options{T1: 5 * time.Millisecond, Handle: func(in *Incoming) {
		in.Respond(401, "Unauthorized", nil, "", nil)
	}}), "udp")
	p.write(request("INVITE", "a"))
	p.expect(" 401 ")
	equal(t, "further responses", len(p.drain(50*time.Millisecond)), 0)
}

func TestMissingAckIsReported(t *testing.T) {
	missed := make(chan struct{})
	s := serve(t, Options{T1: 2 * time.Millisecond, Handle: func(in *Incoming) {
		in.OnNoAck(func() { close(missed) })
		accept(in)
	}})
	dial(t, s, "udp").write(request("INVITE", "a"))
	await(t, missed)
	s.lock()
	defer s.unlock()
	equal(t, "entries left", len(s.servers)+len(s.unacked)+len(s.mergeKeys), 0)
}

func TestCancel(t *testing.T) {
	s, requests := collecting(t, Options{})
	p := dial(t, s, "tcp")
	p.write(request("INVITE", "a"))
	p.expect(" 100 ")
	in, cancelled := await(t, requests), make(chan struct{}, 2)
	in.OnCancel(func() { cancelled <- struct{}{} })
	p.write(request("CANCEL", "a"))
	ok, terminated := p.expect(" 200 "), p.expect(" 487 ")
	equal(t, "CSeq of 200", ok.get("CSeq"), "1 CANCEL")
	equal(t, "CSeq of 487", terminated.get("CSeq"), "1 INVITE")
	equal(t, "To", ok.get("To"), terminated.get("To"))
	await(t, cancelled)
	in.OnCancel(func() { cancelled <- struct{}{} })
	equal(t, "late OnCancel ran", len(cancelled), 1)

	// A CANCEL that comes after the final response changes nothing.
	accept(in)
	p.write(request("INVITE", "b"))
	p.expect(" 100 ")
	in = await(t, requests)
	in.OnCancel(func() { t.Error("an answered INVITE was cancelled") })
	accept(in)
	p.expect(" 200 ")
	p.write(request("CANCEL", "b"))
	for w := p.expect(" 200 "); w.get("CSeq") != "1 CANCEL"; {
		w = p.expect(" 200 ")
	}
}

func TestAnotherAddressCannotCancel(t *testing.T) {
	needAddress(t, "127.0.0.2")
	s, requests := collecting(t, Options{})
	dial(t, s, "udp").write(request("INVITE", "a"))
	await(t, requests)
	dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	other := newPeer(t, must(dialer.Dial("udp", addrOf(s, "udp"))))
	other.write(request("CANCEL", "a"))
	other.expect(" 481 ")
}

func TestIgnoredRequestExpires(t *testing.T) {
	dropped := make(chan string, 1)
	s, _ := collecting(t, Options{T1: time.Millisecond, Dropped: func(reason string) { dropped <- reason }})
	p := dial(t, s, "tcp")
	p.write(request("MESSAGE", "a"))
	equal(t, "reason", await(t, dropped), dropIgnored)
	p.write(request("INVITE", "b"))
	p.skipTo(" 408 ")
}

func TestAnswerCacheIsBounded(t *testing.T) {
	s := serve(t, Options{})
	s.lock()
	defer s.unlock()
	large := make([]byte, maxCachedBytes/10)
	for i := range uint64(25) {
		s.cacheResponse(&serverTx{key: txKey{i}, response: large})
	}
	equal(t, "large answers kept", len(s.completed.responses), 10)
	for i := range uint64(maxCachedResponses + 5) {
		s.cacheResponse(&serverTx{key: txKey{i, 1}, response: large[:1]})
	}
	equal(t, "small answers kept", len(s.completed.responses), maxCachedResponses)
}

func TestValuesAndList(t *testing.T) {
	req := cutMessage([]byte(request("MESSAGE", "a").with("CSeq", "a: *;+x=\"1,2\", *;y\r\nACCEPT-contact: *;z,,\r\n"+
		"P-Asserted-Identity: \"A \\\", B\" <sip:a,b@c>,\r\n <tel:1>\r\nCSeq"))).request()
	for _, c := range []struct{ got, want []string }{
		{Values(req, "Accept-Contact"), []string{`*;+x="1,2", *;y`, "*;z,,"}},
		{List(req, "A"), []string{`*;+x="1,2"`, "*;y", "*;z"}},
		{List(req, "p-asserted-identity"), []string{`"A \", B" <sip:a,b@c>`, "<tel:1>"}},
		{Values(req, "i"), []string{"a"}},
		{List(req, "Event"), nil},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("got %s, want %s", strings.Join(c.got, "|"), strings.Join(c.want, "|"))
		}
	}
}
