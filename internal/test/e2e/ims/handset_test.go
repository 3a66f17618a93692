//go:build linux

package ims

import (
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/internal/tools/imslab"
	"mcserver/xmlbody"
)

const (
	accessHost = "127.0.0.4" // where the radios are
	service    = "sip:mcptt@example.org"
	fire       = "sip:fire@example.org"

	// The subscribers in subscribers.yaml who register by IMSI.
	erinsIMSI    = "001010000000001"
	tessIMSI     = "001010000000002"
	unlistedIMSI = "001010000000003" // lab.yaml has none of its identities

	raised, cancelled = "MESSAGE alert=true", "MESSAGE alert=false"
)

// quiet is how long a test listens for a message that must not come.
const quiet = 700 * time.Millisecond

func mcID(name string) string     { return "sip:" + name + "@example.org" }
func publicID(name string) string { return "sip:" + name + "@" + imslab.Realm }

func groupAlert(on bool) xmlbody.Body {
	return xmlbody.Body{Info: &xmlbody.Info{RequestURI: fire, AlertInd: &on}}
}

// A handset is a radio that is its own P-CSCF: it follows the Service-Route, and
// asserts its first associated identity. It hears only what comes through the S-CSCF.
type handset struct {
	*rig.Member
	lab         *lab
	registersAs string
	callID      string // of its registration
	cseq        int
	route       string
}

// handset returns a subscriber's device, not yet registered.
func (l *lab) handset(subscriber, transport string) *handset {
	l.t.Helper()
	m := rig.NewMember(l.t, rig.Dial(l.t, transport, accessHost, imslab.SCSCF), subscriber+"@"+imslab.Realm)
	m.ID = publicID(subscriber)
	return &handset{Member: m, lab: l, registersAs: m.ID, callID: rand.Text()}
}

// online returns a subscriber's device, registered.
func (l *lab) online(subscriber, transport string) *handset {
	l.t.Helper()
	h := l.handset(subscriber, transport)
	h.register(nil)
	return h
}

var firstURI = regexp.MustCompile(`\w+:[^>, ]+`)

// register sends a REGISTER, and waits until mcserver has accepted the S-CSCF's report of it.
func (h *handset) register(body *xmlbody.Body, headers ...string) {
	h.lab.t.Helper()
	before := h.lab.thirdPartyRegistrations()
	h.cseq += 2 // the challenge uses up a number
	request := h.Phone.Request("REGISTER", h.registersAs, body, "Expires: 600", "Call-ID: "+h.callID, fmt.Sprintf("CSeq: %d REGISTER", h.cseq))
	ok := h.Must(200, request.With(headers...))
	if identity := firstURI.FindString(ok.Header("P-Associated-URI")); identity != "" {
		h.ID, h.route = identity, ok.Header("Service-Route")
	}
	rig.Eventually(h.lab.t, "mcserver accepts the third-party REGISTER for "+h.registersAs, func() bool {
		return h.lab.thirdPartyRegistrations() > before
	})
}

func (h *handset) logOff() {
	h.lab.t.Helper()
	h.register(nil, "Expires: 0")
}

// request returns an initial request to the MCPTT service.
func (h *handset) request(method string, body xmlbody.Body, headers ...string) rig.Message {
	if method == "INVITE" {
		body.SDP = h.Voice().SDP()
	}
	return h.Phone.Request(method, h.ID, &body).Aimed(service).
		With("To: <"+service+">", "Route: "+h.route, "P-Asserted-Identity: <"+h.ID+">").With(headers...)
}

// send sends a MESSAGE, which must be accepted.
func (h *handset) send(body xmlbody.Body, headers ...string) {
	h.lab.t.Helper()
	h.Must(200, h.request("MESSAGE", body, headers...))
}

// hears waits for an alert or a cancel, which must be that user's.
func (h *handset) hears(gist, sender string) xmlbody.Body {
	h.lab.t.Helper()
	m := h.Gets(gist)
	body := m.Parsed()
	if body.Info.CallingUserID != mcID(sender) {
		h.lab.t.Fatalf("%s wants %q from %s, and got\n%s", h.Name, gist, sender, m)
	}
	return body
}

// hearsNoAlert fails the test if an alert has come that no hears has taken, or comes soon.
func (h *handset) hearsNoAlert() {
	h.lab.t.Helper()
	time.Sleep(quiet)
	if unread := h.Unread(); slices.Contains(unread, raised) {
		h.lab.t.Errorf("%s at %s must get no alert, and got %q", h.Name, h.Phone.Addr(), unread)
	}
}

// probe returns the S-CSCF's answer to a MESSAGE for a subscriber from mcserver's address.
func (l *lab) probe(subscriber string) int {
	l.t.Helper()
	phone := rig.Dial(l.t, "udp", imslab.ServerHost, imslab.SCSCF)
	defer phone.Close()
	target := publicID(subscriber)
	return phone.Do(phone.Request("MESSAGE", service, nil).Aimed(target).With("To: <"+target+">").Carrying("text/plain", "probe")).Status()
}
