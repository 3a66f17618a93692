package bench

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// The timers of RFC 3261, 17.1.2.
const (
	t1             = 500 * time.Millisecond
	t2             = 4 * time.Second
	requestTimeout = 64 * t1
)

var errNoAnswer = errors.New("the server does not answer")

// A request is a SIP request without the headers that identify its transaction.
type request struct {
	method, target, from, to string
	headers                  string // whole lines
	body                     []byte
}

// A transaction is a request that awaits its final response.
type transaction struct {
	data     []byte
	sent     time.Time
	resend   time.Time
	interval time.Duration
	done     func(refusal error, now time.Time) // called once, with the lock held
}

// send starts a transaction. Done gets nil for a 2xx.
func (r *Radios) send(req request, done func(refusal error, now time.Time)) {
	now := time.Now()
	r.mu.Lock()
	r.serial++
	serial := r.serial
	data := fmt.Appendf(make([]byte, 0, 512+len(req.headers)+len(req.body)), "%[1]s %[2]s SIP/2.0\r\n"+
		"Via: SIP/2.0/%[3]s %[4]s;rport;branch=z9hG4bK%[5]d.%[6]s\r\nMax-Forwards: 70\r\nFrom: <%[7]s>;tag=%[6]s\r\nTo: <%[8]s>\r\n"+
		"Call-ID: %[5]d.%[6]s\r\nCSeq: 1 %[1]s\r\n%[9]sContent-Length: %[10]d\r\n\r\n%[11]s",
		req.method, req.target, strings.ToUpper(r.site.Transport), r.site.Radios, serial, r.id, req.from, req.to, req.headers, len(req.body), req.body)
	r.requests[serial] = &transaction{data: data, sent: now, resend: now.Add(t1), interval: t1, done: done}
	r.mu.Unlock()

	if err := r.link.send(data); err != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.finish(serial, fmt.Errorf("send to the server: %w", err), now)
	}
}

func (r *Radios) finish(serial int, refusal error, now time.Time) {
	if t := r.requests[serial]; t != nil {
		delete(r.requests, serial)
		t.done(refusal, now)
	}
}

func (r *Radios) answered(m *message, now time.Time) {
	var refusal error
	switch status := m.status(); {
	case status < 200 || !bytes.Contains(m.callID, []byte(r.id)):
		return
	case status == 401 || status == 407:
		refusal = fmt.Errorf("the server asks for a password: add %s to its sip.trusted", r.site.Radios.Addr())
	case status == 404:
		refusal = fmt.Errorf("the server does not know the bench site's users and groups: it answers %.200q", answerText(m))
	case status >= 300:
		refusal = fmt.Errorf("the server answers %.200q", answerText(m))
	}
	r.finish(number(m.callID), refusal, now)
}

func answerText(m *message) string {
	text := string(after(m.start, " "))
	if warning := between(m.warning, `"`, '"'); len(warning) > 0 {
		text += ": " + string(warning)
	}
	return text
}

// runTimers retransmits over UDP, and gives up on requests that get no answer.
func (r *Radios) runTimers() {
	ticker := time.NewTicker(t1 / 5)
	defer ticker.Stop()
	for {
		select {
		case <-r.closing:
			return
		case now := <-ticker.C:
			for _, data := range r.overdue(now) {
				_ = r.link.send(data) // a failed send is like a lost datagram: the timer fires again
			}
		}
	}
}

func (r *Radios) overdue(now time.Time) (again [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for serial, t := range r.requests {
		switch {
		case now.Sub(t.sent) > requestTimeout:
			r.finish(serial, errNoAnswer, now)
		case r.site.Transport == "udp" && now.After(t.resend):
			t.interval = min(2*t.interval, t2)
			t.resend, again = now.Add(t.interval), append(again, t.data)
		}
	}
	return again
}

const serviceHeaders = "P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n" +
	"Accept-Contact: *;+g.3gpp.mcptt;require;explicit\r\n" +
	`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit` + "\r\n"

func (s Site) message(from string, body xmlbody.Body, headers string) request {
	contentType, data := body.Marshal()
	return request{method: "MESSAGE", target: s.uri("mcptt"), from: s.uri(from), to: s.uri("mcptt"), body: data,
		headers: serviceHeaders + headers + "Content-Type: " + contentType + "\r\n"}
}

// eventRequest returns a group's alert or cancel. The Kamailio baseline keeps no
// groups and only copies the body, so X-Members and X-Contact give it the recipients,
// and the body already names the calling user. mcserver ignores all three.
func (s Site) eventRequest(f Fleet, g int, k kind) request {
	body := xmlbody.Body{Info: &xmlbody.Info{RequestURI: s.uri(f.group(g)), CallingUserID: s.uri(f.sender(g)),
		AlertInd: new(k == alert), ClientID: fmt.Sprintf("urn:uuid:00000000-0000-4000-8000-%012x", g)}}
	if k == alert {
		body.Location = randomLocation(true)
	}
	return s.message(f.sender(g), body,
		fmt.Sprintf("X-Members: %d\r\nX-Contact: %s;transport=%s\r\n", f.Members, s.membersAt(f), s.Transport))
}

func (s Site) positionReport(name string) request {
	return s.message(name, xmlbody.Body{Location: randomLocation(false)}, "")
}

func (s Site) registration(name string) request {
	return request{method: "REGISTER", target: "sip:" + s.Domain, from: s.uri(name), to: s.uri(name),
		headers: "Contact: <" + s.contact(name, s.Radios) + ">\r\nExpires: 7200\r\n"}
}

// randomLocation returns a report from within one degree square.
func randomLocation(emergency bool) *xmlbody.Location {
	return &xmlbody.Location{Report: &xmlbody.Report{Emergency: emergency,
		Position: &mc.Position{Lat: 48 + rand.Float64(), Lon: 2 + rand.Float64(), At: time.Now()}}}
}
