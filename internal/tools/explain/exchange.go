package explain

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"mcserver/xmlbody"
)

// An exchange is a message's place in its transaction.
type exchange struct {
	transaction transaction
	method      string   // of the request
	status      int      // of a response
	sender      string   // of the request
	parties     []string // every identity of those whom the request is from and to
	repeated    bool     // a retransmission
}

// A transaction tells a request from its copy on another hop by the top Via's branch.
type transaction struct{ callID, cseq, branch string }

var branchParam = regexp.MustCompile(`(?i);\s*branch\s*=\s*([^\s;,]+)`)

func (x *explainer) exchangeOf(m *message, body xmlbody.Body) exchange {
	number, method, _ := strings.Cut(strings.Join(strings.Fields(m.header("cseq")), " "), " ")
	e := exchange{transaction: transaction{callID: m.header("call-id"), cseq: number + " " + method}, method: method}
	if match := branchParam.FindStringSubmatch(m.First("via")); match != nil {
		e.transaction.branch = match[1]
	}
	if m.isResponse() {
		e.sender = identity(m.header("from"))
		if words := strings.Fields(m.Start); len(words) > 1 {
			e.status, _ = strconv.Atoi(words[1]) // the start line was recognised by its three digits
		}
	} else {
		e.sender, _ = m.sender()
		e.method = m.method()
	}
	info := infoOf(body)
	for _, id := range []string{e.sender, identity(m.header("from")), identity(m.header("to")), identity(info.RequestURI), identity(info.CallingUserID)} {
		if id != "" {
			e.parties = append(e.parties, id)
		}
		if user := x.world.Directory.FindUser(id); user != nil {
			e.parties = append(e.parties, string(user.ID))
		}
	}
	return e
}

// matchAnswers gives each request the first final answer that its file holds, and marks retransmissions.
func matchAnswers(all []Explanation) {
	type sending struct {
		transaction
		status   int
		from, to netip.AddrPort
	}
	answers, seen := map[transaction]int{}, map[sending]bool{}
	for i := range all {
		x := &all[i].exchange
		if x.transaction.callID == "" {
			continue
		}
		if x.status >= 200 && answers[x.transaction] == 0 {
			answers[x.transaction] = x.status
		}
		if p := all[i].Packet; p != nil {
			s := sending{x.transaction, x.status, p.From, p.To}
			x.repeated, seen[s] = seen[s], true
		}
	}
	for i := range all {
		e := &all[i]
		if e.Role == Response {
			continue
		}
		e.Answered = answers[e.exchange.transaction]
		if v := e.Verdict; v != nil && v.Status != 0 && e.Answered != 0 {
			v.Caveat = difference(v.Status, e.Answered)
		}
	}
}

const judgedAlone = "this message is judged alone, without the registrations, affiliations, alerts and calls that came before it"

// difference gives the likely reason why a server answered otherwise than the verdict, or "" if it did not.
func difference(verdict, answered int) string {
	reason := judgedAlone + "; or that server had another configuration"
	switch {
	case verdict == answered:
		return ""
	case isChallenge(answered):
		reason = "that is a challenge, and here the sender is accepted without a password"
	case answered == 408 || answered >= 500:
		reason = "that reflects the server's or a partner's condition at the time, which the message does not show"
	case answered == 403:
		reason = "passwords are not checked here, and " + reason
	}
	return fmt.Sprintf("the answer in the file is %d: %s", answered, reason)
}

func isChallenge(status int) bool { return status == 401 || status == 407 }
