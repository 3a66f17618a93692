package explain

import (
	"fmt"
	"slices"
	"strings"

	"mcserver/procedures"
	"mcserver/sip"
	"mcserver/xmlbody"
)

// departures lists where a message is not in the standard form.
func (x *explainer) departures(m *message, body xmlbody.Body, parseErr error, e *Explanation) (found []string) {
	note := func(departs bool, format string, args ...any) {
		if departs {
			found = append(found, fmt.Sprintf(format, args...))
		}
	}
	isRequest := !m.isBare() && !m.isResponse()
	if isRequest {
		if _, a := sip.Rehearse(m.wire, x.settings, x.world); a != nil && a.Reason == "malformed" {
			note(true, "The request is not valid SIP (RFC 3261): %s.", a.Why)
		}
	}
	note(parseErr != nil, "The body cannot be read: %v.", parseErr)

	method, decided := methodOf(m, body)
	// Only a request outside a dialog must name the service in its headers.
	initial := decided && isRequest && !m.inDialog() && m.method() != "REGISTER"
	icsi, accepted := body.Service.ICSI(), strings.ToLower(m.header("accept-contact"))
	note(initial && !strings.Contains(m.header("p-preferred-service")+m.header("p-asserted-service"), icsi),
		"Neither P-Preferred-Service nor P-Asserted-Service names %s.", icsi)
	if initial && (method == procedures.Message || method == procedures.Invite) {
		tag := "+g.3gpp." + body.Service.String()
		note(!strings.Contains(accepted, tag), "No Accept-Contact has the feature tag %s.", tag)
		note(!strings.Contains(accepted, "+g.3gpp.icsi-ref"), "No Accept-Contact has the feature tag +g.3gpp.icsi-ref.")
	}

	if info := infoOf(body); e.Role == Request && parseErr == nil {
		dir, target := x.world.Directory, m.target()
		misaddressed := dir.FindGroup(target) != nil || dir.FindUser(target) != nil || sameName(target, identity(info.RequestURI))
		note(initial && misaddressed && !x.isServer(target),
			"The Request-URI is the group or user, and should be the server's public service identity.")
		raises := slices.Contains([]procedures.Kind{procedures.KindGroupAlert, procedures.KindIndividualAlert, procedures.KindAdHocAlert}, e.kind)
		note(e.kind == procedures.KindGroupAlert && info.RequestURI == "", "The body does not name the group in its request-uri element.")
		note((raises || e.kind == procedures.KindCancel) && info.ClientID == "", "The body has no client ID.")
		note(raises && !m.isBare() && e.Position == nil, "The alert has no position.")
		note(initial && info.CallingUserID != "", "A client does not name the calling user; the server takes it from the authenticated identity.")
		note(method == procedures.Invite && m.header("resource-priority") == "" && (isTrue(info.EmergencyInd) || isTrue(info.ImminentPerilInd)),
			"An emergency or imminent peril call has no Resource-Priority.")
		expires := m.header("expires")
		note(initial && method == procedures.Publish && expires != "4294967295" && expires != "0", "Expires should be 4294967295, or 0 to withdraw.")
		note(e.kind == procedures.KindUnknown, "The body has no indicator, request type or report that says what is asked.")
	}
	return append(found, body.Notes...)
}

func isTrue(indicator *bool) bool { return indicator != nil && *indicator }

// sameName reports whether two identities differ at most in scheme and host, as sip:fire@example.org and tel:fire do.
func sameName(a, b string) bool {
	name := func(id string) string {
		_, rest, _ := strings.Cut(id, ":")
		user, _, _ := strings.Cut(rest, "@")
		return user
	}
	return name(a) != "" && name(a) == name(b)
}
