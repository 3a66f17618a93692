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

// maxChallenges is how many a request answers: the first, and one more if that nonce is stale.
const maxChallenges = 2

var errNoAnswer = errors.New("the server does not answer")

// A request is a SIP request without the headers that identify its transaction.
type request struct {
	method, target, to string
	user               string // the name of the sender
	headers            string // whole lines
	body               []byte
}

// A transaction is a request that awaits its final response.
type transaction struct {
	request    request
	link       link
	challenges int // how many it has had
	data       []byte
	sent       time.Time
	resend     time.Time
	interval   time.Duration
	done       func(refusal error, now time.Time) // called once, with the lock held
}

// send starts a transaction. Done gets nil for a 2xx.
func (r *Radios) send(req request, done func(refusal error, now time.Time)) {
	r.start(&transaction{request: req, done: done})
}

func (r *Radios) start(t *transaction) {
	req, now := t.request, time.Now()
	link, at := r.linkOf(req.user)
	r.mu.Lock()
	r.serial++
	serial := r.serial
	data := fmt.Appendf(make([]byte, 0, 512+len(req.headers)+len(req.body)), "%[1]s %[2]s SIP/2.0\r\n"+
		"Via: SIP/2.0/%[3]s %[4]s;rport;branch=z9hG4bK%[5]d.%[6]s\r\nMax-Forwards: 70\r\nFrom: <%[7]s>;tag=%[6]s\r\nTo: <%[8]s>\r\n"+
		"Call-ID: %[5]d.%[6]s\r\nCSeq: 1 %[1]s\r\n%[9]sContent-Length: %[10]d\r\n\r\n%[11]s",
		req.method, req.target, strings.ToUpper(link.transport()), at, serial, r.id, r.site.uri(req.user), req.to,
		r.authorization(req)+req.headers, len(req.body), req.body)
	t.link, t.data = link, data
	t.sent, t.resend, t.interval = now, now.Add(t1), t1
	r.requests[serial] = t
	r.mu.Unlock()

	if err := link.send(data); err != nil {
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
	if m.status() < 200 || !bytes.Contains(m.callID, []byte(r.id)) {
		return
	}
	if m.status() == 401 && r.repeatWithPassword(m) {
		return
	}
	var refusal error
	switch status := m.status(); {
	case (status == 401 || status == 407) && r.site.Password == "":
		refusal = fmt.Errorf("the server asks for a password: give one, or add %s to its sip.trusted", r.site.Radios.Addr())
	case status == 404:
		refusal = fmt.Errorf("the server does not know the bench site's users and groups: it answers %.200q", answerText(m))
	case status >= 300:
		refusal = fmt.Errorf("the server answers %.200q", answerText(m))
	}
	r.finish(number(m.callID), refusal, now)
}

// repeatWithPassword has a challenged request sent again, and reports whether it will be.
// The reader that calls it holds the lock and must not wait for a write, so runTimers does the sending.
func (r *Radios) repeatWithPassword(m *message) bool {
	serial := number(m.callID)
	t := r.requests[serial]
	if t == nil || t.challenges == maxChallenges {
		return false
	}
	if usable := r.learnChallenge(t.request.user, m); !usable {
		return false
	}
	t.challenges++
	delete(r.requests, serial)
	r.repeats = append(r.repeats, t)
	select {
	case r.challenged <- struct{}{}:
	default:
	}
	return true
}

func (r *Radios) takeRepeats() []*transaction {
	r.mu.Lock()
	defer r.mu.Unlock()
	repeats := r.repeats
	r.repeats = nil
	return repeats
}

func answerText(m *message) string {
	text := string(after(m.start, " "))
	if warning := between(m.warning, `"`, '"'); len(warning) > 0 {
		text += ": " + string(warning)
	}
	return text
}

// runTimers retransmits over UDP, repeats challenged requests, and gives up on requests that get no answer.
func (r *Radios) runTimers() {
	ticker := time.NewTicker(t1 / 5)
	defer ticker.Stop()
	for {
		select {
		case <-r.closing:
			return
		case <-r.challenged:
			for _, t := range r.takeRepeats() {
				r.start(t)
			}
		case now := <-ticker.C:
			for _, t := range r.overdue(now) {
				_ = t.link.send(t.data) // a failed send is like a lost datagram: the timer fires again
			}
		}
	}
}

func (r *Radios) overdue(now time.Time) (again []*transaction) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for serial, t := range r.requests {
		switch {
		case now.Sub(t.sent) > requestTimeout:
			r.finish(serial, errNoAnswer, now)
		case t.link.transport() == "udp" && now.After(t.resend):
			t.interval = min(2*t.interval, t2)
			t.resend, again = now.Add(t.interval), append(again, t)
		}
	}
	return again
}

const serviceHeaders = "P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n" +
	"Accept-Contact: *;+g.3gpp.mcptt;require;explicit\r\n" +
	`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit` + "\r\n"

func (s Site) message(from string, body xmlbody.Body, headers string) request {
	contentType, data := body.Marshal()
	return request{method: "MESSAGE", target: s.uri("mcptt"), user: from, to: s.uri("mcptt"), body: data,
		headers: serviceHeaders + headers + "Content-Type: " + contentType + "\r\n"}
}

// eventRequest returns a group's alert or cancel. The Kamailio baseline keeps no
// groups and only copies the body, so X-Members and X-Contact give it the recipients,
// or X-Host and X-First-Port if each has its own port, and the body already names
// the calling user. mcserver ignores all of that.
func (s Site) eventRequest(f Fleet, g int, k kind) request {
	body := xmlbody.Body{Info: &xmlbody.Info{RequestURI: s.uri(f.group(g)), CallingUserID: s.uri(f.sender(g)),
		AlertInd: new(k == alert), ClientID: fmt.Sprintf("urn:uuid:00000000-0000-4000-8000-%012x", g)}}
	if k == alert {
		body.Location = randomLocation(true)
	}
	first := s.memberAt(f, g*f.Members)
	recipients := fmt.Sprintf("X-Members: %d\r\nX-Contact: %s;transport=%s\r\n", f.Members, first, s.Transport)
	if s.Separate {
		recipients = fmt.Sprintf("X-Members: %d\r\nX-Host: %s\r\nX-First-Port: %d\r\nX-Transport: %s\r\n",
			f.Members, first.Addr(), first.Port(), s.Transport)
	}
	return s.message(f.sender(g), body, recipients)
}

func (s Site) positionReport(name string) request {
	return s.message(name, xmlbody.Body{Location: randomLocation(false)}, "")
}

func (r *Radios) registration(name string) request {
	s := r.site
	_, at := r.linkOf(name)
	return request{method: "REGISTER", target: "sip:" + s.Domain, user: name, to: s.uri(name),
		headers: "Contact: <" + s.contact(name, at) + ">\r\nExpires: 7200\r\n"}
}

// randomLocation returns a report from within one degree square.
func randomLocation(emergency bool) *xmlbody.Location {
	return &xmlbody.Location{Report: &xmlbody.Report{Emergency: emergency,
		Position: &mc.Position{Lat: 48 + rand.Float64(), Lon: 2 + rand.Float64(), At: time.Now()}}}
}
