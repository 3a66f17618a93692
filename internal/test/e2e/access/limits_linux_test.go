package access

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// memoryCap is the most resident memory, in MiB, that a server may ever have had in these tests.
const memoryCap = 200

func capped(t *testing.T, site string) *rig.Server {
	s := rig.Serve(t, site)
	t.Cleanup(func() {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID()))
		_, peak, _ := strings.Cut(string(status), "VmHWM:")
		var kiB int
		if _, err := fmt.Sscan(peak, &kiB); err != nil || kiB>>10 > memoryCap {
			t.Errorf("the server is above %d MiB, or gone: %v", memoryCap, err)
		}
		t.Logf("the server's peak was %d MiB", kiB>>10)
	})
	return s
}

func numbered(format string, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestLimitsOnOneRequest(t *testing.T) {
	t.Parallel()
	s := capped(t, crew)
	p := rig.Dial(t, "tcp", trusted, s.SIP())
	raise := func(b *xmlbody.Body) rig.Message { return p.Request("MESSAGE", alice, b) }
	info := raise(alert(true)).Body()
	extended := func(xml string) rig.Message {
		return raise(nil).Carrying(infoType, strings.Replace(info, "</mcpttinfo>", xml+"</mcpttinfo>", 1))
	}
	criteria := func(text string) rig.Message { return raise(adHocAlert(text)) }

	for name, c := range map[string]struct {
		request    func(n int) rig.Message
		limit, far int
		status     int
	}{
		"message size": {func(n int) rig.Message {
			m := extended(strings.Repeat(" ", n))
			return extended(strings.Repeat(" ", 2*n-len(m)))
		}, 256 << 10, 16 << 20, 513},
		"headers": {func(n int) rig.Message {
			return raise(alert(true)).With(strings.TrimSpace(numbered("X%d: 1\r\n", n-8)))
		}, 1000, 15000, 513},
		"Contacts": {func(n int) rig.Message {
			return p.Request("REGISTER", alice, nil, "Expires: 0", "Contact: "+numbered(",<sip:%d@a>", n)[1:])
		}, 32, 1000, 403},
		"parts": {func(n int) rig.Message {
			return raise(nil).Carrying("multipart/mixed;boundary=b", numbered("--b\r\nContent-Type: a/b\r\n\r\n%d\r\n", n-1)+
				"--b\r\nContent-Type: "+infoType+"\r\n\r\n"+info+"\r\n--b--")
		}, 16, 7000, 413},
		"XML depth": {func(n int) rig.Message {
			return extended(strings.Repeat("<a>", n-1) + strings.Repeat("</a>", n-1))
		}, 32, 30000, 413},
		"attributes":      {func(n int) rig.Message { return extended("<a" + numbered(` a%d=""`, n) + "/>") }, 32, 20000, 413},
		"criteria length": {func(n int) rig.Message { return criteria("role:x," + strings.Repeat(" ", n-13) + "role:x") }, 2048, 100000, 403},
		"criteria terms":  {func(n int) rig.Message { return criteria(strings.Repeat(",role:x", n)[1:]) }, 256, 290, 403},
		"criteria depth": {func(n int) rig.Message {
			return criteria(strings.Repeat("(", n) + "role:x" + strings.Repeat(")", n))
		}, 16, 1000, 403},
	} {
		equal(t, name+" at the limit: the status", p.Do(c.request(c.limit)).Status(), 200)
		for _, n := range []int{c.limit + 1, c.far} {
			if response := p.Do(c.request(n)); response.Status() != c.status || response.Header("Warning") == "" {
				t.Errorf("%s of %d: want %d with a Warning, got\n%s", name, n, c.status, response.Head())
			}
		}
	}
	p.Must(400, raise(nil).Carrying(infoType, `<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><mcpttinfo>&b;</mcpttinfo>`))
}

func TestLimitsOnWhatIsKept(t *testing.T) {
	t.Parallel()
	s := capped(t, crew+"adhoc: {max_groups: 20, max_participants: 2}\n")
	p := rig.Dial(t, "tcp", trusted, s.SIP())
	wantContains(t, "the Warning", p.Must(403, p.Request("MESSAGE", bob, adHocAlert("role:responder"))).Header("Warning"), "189 maximum")
	for _, c := range []struct {
		setting       string
		limit, status int
		request       func(contact string) rig.Message
	}{
		{"limits.subscriptions", 64, 486, func(contact string) rig.Message {
			return p.Request("SUBSCRIBE", alice, nil, contact, "Event: presence")
		}},
		{"adhoc.max_groups", 20, 486, func(string) rig.Message { return p.Request("MESSAGE", bob, adHocAlert("role:x")) }},
	} {
		for i := range c.limit {
			p.Must(200, c.request(fmt.Sprintf("Contact: <sip:%d@radio.invalid>", i)))
		}
		wantContains(t, "the Warning", p.Must(c.status, c.request("Contact: <sip:more@radio.invalid>")).Header("Warning"), c.setting)
	}
	for i := range 20 { // each new binding displaces the oldest at its address
		listed := p.Must(200, p.Request("REGISTER", alice, nil, fmt.Sprintf("Contact: <sip:%d@radio.invalid>", i))).Headers("Contact")
		if len(listed) != min(i+1, 16) {
			t.Fatalf("%d bindings after %d registrations", len(listed), i+1)
		}
	}
	p.Must(200, p.Request("MESSAGE", alice, alert(true)))
}

func TestRequestRateSparesAlertsAndOthers(t *testing.T) {
	t.Parallel()
	s := capped(t, crew+"limits: {request_rate: 5}\n")
	p, other, core := rig.Dial(t, "tcp", rig.Host(t), s.SIP()), rig.Dial(t, "tcp", rig.Host(t), s.SIP()), rig.Dial(t, "tcp", trusted, s.SIP())
	for range 50 {
		p.Write(p.Request("REGISTER", alice, nil))
		core.Must(200, core.Request("REGISTER", bob, nil))
	}
	for range 50 {
		p.Write(p.Request("REGISTER", alice, nil))
	}
	wantContains(t, "the Warning", p.Await("a refusal", func(m rig.Message) bool { return m.Status() == 503 }).Header("Warning"), "limits.request_rate")
	p.Must(200, signed(t, p, p.Request("MESSAGE", alice, alert(true)), 0, "alice", "secret"))
	other.Must(401, other.Request("REGISTER", alice, nil))
}

func TestAcksAndLargeRequestsCountTowardsTheRate(t *testing.T) {
	t.Parallel()
	s := capped(t, crew+"limits: {request_rate: 5}\n")
	p := rig.Dial(t, "tcp", rig.Host(t), s.SIP())
	large := func() rig.Message { return p.Request("REGISTER", alice, nil, "Subject: "+strings.Repeat("x", 20_000)) }
	for what, burst := range map[string]func() (flood, last rig.Message){
		"ACKs": func() (flood, last rig.Message) {
			return rig.Message(strings.Repeat(string(p.Request("ACK", alice, nil)), 20)), p.Request("OPTIONS", alice, nil)
		},
		"large requests": func() (flood, last rig.Message) { return large() + large(), p.Request("REGISTER", alice, nil) },
	} {
		rig.Eventually(t, what+" use up a new address's allowance", func() bool {
			p = rig.Dial(t, "tcp", rig.Host(t), s.SIP())
			defer p.Close()
			flood, last := burst()
			p.Write(flood)
			return p.Do(last).Status() == 503
		})
	}
}

func TestANeighboursFloodOfAlertsSparesAUsersOwnFlow(t *testing.T) {
	t.Parallel()
	s := capped(t, crew+"limits: {request_rate: 5}\n")
	for transport, name := range map[string]string{"udp": "alice", "tcp": "mallory"} {
		user, host := "sip:"+name+"@example.org", rig.Host(t)
		own, neighbour := rig.Dial(t, transport, host, s.SIP()), rig.Dial(t, transport, host, s.SIP())
		own.Must(200, signed(t, own, own.Request("REGISTER", user, nil), 0, name, "secret"))
		rig.Eventually(t, "the neighbour is refused", func() bool {
			return neighbour.Do(neighbour.Request("MESSAGE", user, alert(true))).Status() == 503
		})
		own.Must(200, signed(t, own, own.Request("MESSAGE", user, alert(true)), 0, name, "secret"))
	}
}

func TestAFloodOfLargeRequestsLeavesRoomForAnAlert(t *testing.T) {
	t.Parallel()
	s := capped(t, crew)
	alices, bobs := registered(t, s, alice), registered(t, s, bob)
	var floods sync.WaitGroup
	defer floods.Wait()
	for _, host := range []string{rig.Host(t), trusted} {
		p := rig.Dial(t, "tcp", host, s.SIP())
		request := p.Request("PUBLISH", mallory, nil, "Event: poc-settings").Carrying(infoType, "<mcpttinfo>"+strings.Repeat("<a/>", 60000)+"</mcpttinfo>")
		floods.Go(func() {
			for range 1000 { // 240 MB
				request = request.Next()
				p.Write(request)
			}
		})
	}
	for _, raised := range []bool{true, false} {
		alices.Must(200, alices.Request("MESSAGE", alice, alert(raised)))
		equal(t, "alert-ind", *bobs.Notification().Parsed().Info.AlertInd, raised)
		floods.Wait()
	}
}
