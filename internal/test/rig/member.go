package rig

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/icholy/digest"

	"mcserver/xmlbody"
)

// MemberPassword is what a Member answers a challenge with.
const MemberPassword = "radio-check-1234"

// A Way is how a Member reaches the server.
type Way struct{ Transport, From string }

// The ways in to a site that trusts 127.0.0.1 alone.
var (
	TrustedUDP = Way{"udp", "127.0.0.1"}
	TrustedTCP = Way{"tcp", "127.0.0.1"}
	DigestUDP  = Way{"udp", "127.0.0.9"}
	DigestTCP  = Way{"tcp", "127.0.0.9"}
)

// A Member is a phone that belongs to a user of example.org. It answers
// challenges, takes calls, and sees a retransmitted request only once.
type Member struct {
	Phone *Phone
	Name  string
	ID    string

	t testing.TB

	mu       sync.Mutex
	statuses map[string]int // by method, where that is not 200
	answers  map[string]Message
	requests []Message
	voice    *Voice
	sample   Message // if set, the response whose status and body each INVITE gets
}

// NewMember takes over the answering of a phone. It does not register.
func NewMember(t testing.TB, phone *Phone, name string) *Member {
	m := &Member{Phone: phone, Name: name, ID: "sip:" + name + "@example.org", t: t,
		statuses: map[string]int{}, answers: map[string]Message{}}
	phone.Answer.Store(0)
	var answering sync.WaitGroup
	answering.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(3 * time.Millisecond) {
			for _, request := range phone.Take(func(r Message) bool { return r.Status() == 0 }) {
				m.answer(request)
			}
		}
	})
	t.Cleanup(answering.Wait)
	return m
}

// Member returns a user's radio, not yet registered.
func (s *Server) Member(way Way, name string) *Member {
	s.t.Helper()
	return NewMember(s.t, Dial(s.t, way.Transport, way.From, s.SIP()), name)
}

// Join returns a user's radio, registered.
func (s *Server) Join(way Way, name string) *Member {
	s.t.Helper()
	m := s.Member(way, name)
	m.Register()
	return m
}

// Answers sets the status that the member gives to a method; 0 gives none.
func (m *Member) Answers(method string, status int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.statuses[method] = status
}

// AnswersInvitesLike has INVITEs answered with the status and the body of a sample response.
func (m *Member) AnswersInvitesLike(sample Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sample = sample
}

func (m *Member) answer(request Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	method, _ := request.StartLine()
	key := request.Header("Call-ID") + request.Header("To") + request.Header("CSeq")
	response, repeated := m.answers[key]
	status, set := m.statuses[method]
	silent := set && status == 0
	switch {
	case response != "": // a retransmission gets the same response
	case method == "ACK" || silent:
	case set && status != 200:
		response = request.Response(status)
	case method == "INVITE" && m.sample != "":
		response = request.Response(m.sample.Status(), "Contact: "+m.contact()).
			With(strings.TrimSpace("Content-Type: " + m.sample.Header("Content-Type"))).WithBody(m.sample.Body())
	case method == "INVITE":
		response = m.acceptance(request)
	default:
		response = request.Response(200)
	}
	m.answers[key] = response
	if response != "" {
		m.Phone.Write(response)
	}
	if !repeated {
		m.requests = append(m.requests, request)
	}
}

// WithBody returns a message with another body, and its length.
func (m Message) WithBody(body string) Message {
	return Message(m.Head() + "\r\n\r\n" + body).With("Content-Length: " + strconv.Itoa(len(body)))
}

// Replacing returns a message with each old text replaced by the new one after it.
func (m Message) Replacing(oldNew ...string) Message {
	m = Message(strings.NewReplacer(oldNew...).Replace(string(m)))
	return m.WithBody(m.Body())
}

func (m Message) sequence() int {
	number, _, _ := strings.Cut(m.Header("CSeq"), " ")
	n, _ := strconv.Atoi(number)
	return n
}

// Must sends a request, again with credentials if it is challenged, and requires a status.
func (m *Member) Must(status int, request Message) Message {
	m.t.Helper()
	method, uri := request.StartLine()
	response := m.Phone.Do(request)
	if method == "INVITE" && response.Status() >= 300 {
		m.Phone.Write(("ACK" + request[len(method):]).WithBody("").
			With("To: "+response.Header("To"), fmt.Sprintf("CSeq: %d ACK", request.sequence())))
	}
	challengeHeader, credentialsHeader := "WWW-Authenticate", "Authorization"
	if response.Status() == 407 {
		challengeHeader, credentialsHeader = "Proxy-Authenticate", "Proxy-Authorization"
	}
	if (response.Status() == 401 || response.Status() == 407) && request.Header(credentialsHeader) == "" {
		challenge, err := digest.ParseChallenge(response.Headers(challengeHeader)[0])
		if err != nil {
			m.t.Fatal(err)
		}
		credentials, err := digest.Digest(challenge, digest.Options{Method: method, URI: uri, Username: m.Name, Password: MemberPassword, Cnonce: rand.Text()})
		if err != nil {
			m.t.Fatal(err)
		}
		return m.Must(status, request.Next().With(credentialsHeader+": "+credentials.String()))
	}
	if response.Status() != status {
		m.t.Fatalf("want status %d for\n%s\ngot\n%s", status, request, response)
	}
	return response
}

// Register sends an initial registration, or a refresh if the headers repeat a Call-ID.
func (m *Member) Register(headers ...string) Message {
	m.t.Helper()
	return m.Must(200, m.Phone.Request("REGISTER", m.ID, nil, headers...))
}

// Send sends a MESSAGE, and requires a status.
func (m *Member) Send(status int, body xmlbody.Body) Message {
	m.t.Helper()
	return m.Must(status, m.Phone.Request("MESSAGE", m.ID, &body))
}

// Say sends a MESSAGE with an info body, which must be accepted.
func (m *Member) Say(info xmlbody.Info) Message {
	m.t.Helper()
	return m.Send(200, xmlbody.Body{Info: &info})
}

// Gist is a request in a few words: its method, indicators and priority, such as
// "MESSAGE alert=true" or "re-INVITE peril=false mcpttp.0".
func (m Message) Gist() string {
	method, _ := m.StartLine()
	if method == "INVITE" && strings.Contains(m.Header("To"), ";tag=") {
		method = "re-INVITE"
	}
	words, body := []string{method}, m.Parsed()
	info := body.Info
	for _, word := range []struct {
		text    string
		applies bool
	}{
		{"receipt", strings.Contains(m.Body(), "-rcvd") || info.RespType != ""},
		{"list", method == "MESSAGE" && info.Criteria != "" && info.AdHocAlertInd == nil && info.RespType == ""},
		{"configure", body.Location != nil && body.Location.Configuration != nil},
		{"locate", body.Location != nil && body.Location.RequestID != ""},
	} {
		if word.applies {
			return method + " " + word.text
		}
	}
	names := []string{"emergency", "alert", "peril", "adhoc", "adhoc-emergency"}
	for i, ind := range []*bool{info.EmergencyInd, info.AlertInd, info.ImminentPerilInd, info.AdHocAlertInd, info.AdHocEmergencyInd} {
		if ind != nil {
			words = append(words, fmt.Sprint(names[i], "=", *ind))
		}
	}
	return strings.Join(append(words, m.Headers("Resource-Priority")...), " ")
}

// Gets removes and returns the first request with that gist, waiting for it if need be.
func (m *Member) Gets(gist string) Message {
	m.t.Helper()
	for deadline := time.Now().Add(Timeout); time.Now().Before(deadline); time.Sleep(3 * time.Millisecond) {
		m.mu.Lock()
		if i := slices.IndexFunc(m.requests, func(r Message) bool { return r.Gist() == gist }); i >= 0 {
			request := m.requests[i]
			m.requests = slices.Delete(m.requests, i, i+1)
			m.mu.Unlock()
			return request
		}
		m.mu.Unlock()
	}
	m.t.Fatalf("%s never got %q, but has %q", m.Name, gist, m.Unread())
	return ""
}

// Unread removes the requests that no Gets has taken, and returns their gists.
func (m *Member) Unread() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	var gists []string
	for _, request := range m.requests {
		gists = append(gists, request.Gist())
	}
	m.requests = nil
	return gists
}

// AllGet is Gets for several members.
func AllGet(gist string, members ...*Member) {
	members[0].t.Helper()
	for _, m := range members {
		m.Gets(gist)
	}
}

// NoMoreNotifications waits, and fails the test if a member has an alert, cancel,
// invitation or release that no Gets has taken.
func NoMoreNotifications(wait time.Duration, members ...*Member) {
	members[0].t.Helper()
	time.Sleep(wait)
	routine := []string{"ACK", "NOTIFY", "MESSAGE receipt", "MESSAGE list", "MESSAGE configure", "MESSAGE locate"}
	for _, m := range members {
		if unexpected := slices.DeleteFunc(m.Unread(), func(gist string) bool { return slices.Contains(routine, gist) }); len(unexpected) > 0 {
			m.t.Errorf("%s also got %q", m.Name, unexpected)
		}
	}
}

// Sample returns the value of one line of /metrics, such as `mcserver_calls`, and 0 if there is none.
func (s *Server) Sample(series string) float64 {
	_, page := s.HTTP("GET", "/metrics", "")
	_, rest, _ := strings.Cut(page, "\n"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, _ := strconv.ParseFloat(text, 64)
	return value
}
