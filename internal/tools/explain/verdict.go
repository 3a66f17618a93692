package explain

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"mcserver/internal/departure"
	"mcserver/internal/directory"
	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip"
	"mcserver/xmlbody"
)

// A Verdict is what a server that has just started, with no data, would answer.
type Verdict struct {
	Sender   string   `json:"sender,omitempty"` // whom it takes the request to be from
	Basis    string   `json:"basis,omitempty"`  // on what grounds
	Status   int      `json:"status,omitempty"` // 0 if the file and the configuration cannot tell
	Reason   string   `json:"reason,omitempty"` // a refusal's label in logs and metrics
	Why      string   `json:"why,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// Caveat says why the answer in the file differs, or why a running server's may.
	Caveat string `json:"caveat,omitempty"`
}

// verdict returns nil for what this server would send, and not receive.
func (x *explainer) verdict(m *message, body xmlbody.Body, parseErr error, role Role) *Verdict {
	claimed, header := m.sender()
	if _, own := x.world.Directory.ServiceAt(claimed); own || role == Notification || role == Receipt {
		return nil
	}
	if m.isBare() {
		return x.bodyVerdict(m, body, parseErr)
	}
	if a := x.Config.Authorisation; a.Issuer+a.KeyFile != "" && hasToken(body) {
		return &Verdict{Why: "it depends on the access token, which is not checked here"}
	}
	if limit := x.Config.Limits.MessageSize; len(m.wire) > limit {
		return &Verdict{Status: 513, Why: fmt.Sprintf("limits.message_size is %d bytes", limit)}
	}
	v := &Verdict{Sender: claimed, Basis: fmt.Sprintf("%s names %s, %s", header, cmp.Or(claimed, "nobody"), x.trustBasis(m.packet))}
	if user := x.world.Directory.FindUser(claimed); user != nil {
		v.Sender = string(user.ID)
	}
	switch req, answer := sip.Rehearse(m.wire, x.settings, x.world); {
	case req != nil:
		x.decide(v, *req)
	case answer != nil:
		v.setAnswer(*answer)
	default:
		return &Verdict{Why: "it depends on the dialog that the request belongs to"}
	}
	return v
}

func hasToken(body xmlbody.Body) bool {
	return infoOf(body).AccessToken != "" ||
		slices.ContainsFunc(body.SIP, func(part []byte) bool { return bytes.Contains(part, []byte("access-token")) })
}

// trustBasis says what it takes for the claimed identity to be believed.
func (x *explainer) trustBasis(p *Packet) string {
	if p == nil {
		return "which is accepted from a trusted address, or with that user's password"
	}
	source := p.From.Addr()
	containsSource := func(prefixes []netip.Prefix) bool {
		return slices.ContainsFunc(prefixes, func(prefix netip.Prefix) bool { return prefix.Contains(source) })
	}
	switch {
	case containsSource(x.Config.SIP.Trusted):
		return fmt.Sprintf("and %s is trusted", source)
	case slices.ContainsFunc(x.world.Directory.Partners(), func(p *directory.Partner) bool { return containsSource(p.Trusted) }):
		return fmt.Sprintf("and %s is a partner's, which is trusted only for its own domain", source)
	}
	return fmt.Sprintf("but %s is not trusted, so the answer is 401 until the user's password is proved", source)
}

func (x *explainer) bodyVerdict(m *message, body xmlbody.Body, parseErr error) *Verdict {
	v := &Verdict{Sender: identity(x.From), Basis: "--from says so"}
	if x.From == "" {
		v.Sender, v.Basis = identity(infoOf(body).CallingUserID), "the body names that calling user, though the server goes by SIP alone"
	}
	method, _ := methodOf(m, body)
	switch user := x.world.Directory.FindUser(v.Sender); {
	case parseErr != nil:
		return &Verdict{Why: "it is refused, since the body cannot be read"}
	case method == procedures.Authorise:
		return &Verdict{Why: "it depends on the rest of the message"}
	case v.Sender == "":
		return &Verdict{Why: "it depends on who sends the body: give a URI with --from"}
	case user == nil:
		v.setAnswer(procedures.UnknownUser(body.Service))
	default:
		x.decide(v, procedures.Request{Method: method, Service: body.Service, ID: "explained", From: user.ID, Body: body})
	}
	return v
}

// decide runs the real procedure.
func (x *explainer) decide(v *Verdict, req procedures.Request) {
	p, key := procedures.Classify(x.world, req)
	d := p.Decide(x.world, incident.Incident{Key: key}, req)
	v.Sender = string(cmp.Or(d.Sender, req.From, mc.UserID(v.Sender)))
	// Whether an alert is accepted, or lacks the right, is mostly settled by the configuration.
	settled := departure.RaisesAlert(p.Kind()) && (d.Answer.Status == 200 || d.Answer.Reason == "no-right")
	if !settled && d.Answer.Forward == nil && d.Instead == nil {
		v.Caveat = "a running server may answer otherwise: " + judgedAlone
	}
	switch {
	case d.Instead != nil:
		x.decide(v, *d.Instead)
	case d.Answer.Forward != nil:
		v.Why = fmt.Sprintf("it is passed on to %s, whose answer is relayed", d.Answer.Forward.To)
	case d.Answer.Status >= 300:
		v.setAnswer(d.Answer)
	default:
		v.setAnswer(d.Answer)
		v.Why = fmt.Sprintf("it passes every check; users notified, besides the sender: %d", notifiedUsers(d))
		if req.Method == procedures.Invite {
			v.Why = "it passes every check; the call also needs a usable SDP offer, and someone to answer"
		}
	}
}

func notifiedUsers(d procedures.Decision) int {
	users := map[mc.UserID]bool{}
	for _, notification := range cmp.Or(d.Incident, &incident.Incident{}).Notices {
		for _, u := range notification.To {
			users[u] = true
		}
	}
	delete(users, d.Sender)
	return len(users)
}

func (v *Verdict) setAnswer(a procedures.Answer) {
	v.Status, v.Reason, v.Why, v.Warnings = a.Status, a.Reason, a.Why, slices.Clone(a.Warnings)
}
