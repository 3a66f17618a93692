// Package departure says where a request is not in the form that TS 24.379 and
// its sister specifications give it. The running server and the explain command
// share these rules. The form of a body's XML is judged by xmlbody, and that of
// SIP itself by package sip.
package departure

import (
	"fmt"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// A Request is what the rules look at.
type Request struct {
	Method procedures.Method
	Kind   procedures.Kind
	Body   xmlbody.Body
	// Header returns a header's values, joined by commas, given its long name in lower case. It is nil for a bare body.
	Header func(name string) string
	// Initial says that the request is outside a dialog, and so must name the service in its headers.
	Initial bool
	// Target is the Request-URI in its normal form, and ToServer says that it is a public service identity.
	Target   string
	ToServer bool
}

// A list of departures, each a sentence.
type list []string

func (l *list) addIf(departs bool, text string) {
	if departs {
		*l = append(*l, text)
	}
}

// Unreadable describes an error of xmlbody.Parse.
func Unreadable(err error) string { return fmt.Sprintf("The body cannot be read: %v.", err) }

// InServiceHeaders checks the headers by which an IMS core routes a request, whoever sends it.
func (r *Request) InServiceHeaders() []string {
	if !r.Initial {
		return nil
	}
	var found list
	icsi := r.Body.Service.ICSI()
	if !strings.Contains(r.Header("p-preferred-service"), icsi) && !strings.Contains(r.Header("p-asserted-service"), icsi) {
		found = append(found, "Neither P-Preferred-Service nor P-Asserted-Service names "+icsi+".")
	}
	if r.Method == procedures.Message || r.Method == procedures.Invite {
		accepted := strings.ToLower(r.Header("accept-contact"))
		for _, tag := range []string{"+g.3gpp." + r.Body.Service.String(), "+g.3gpp.icsi-ref"} {
			if !strings.Contains(accepted, tag) {
				found = append(found, "No Accept-Contact has the feature tag "+tag+".")
			}
		}
	}
	return found
}

// InClientRequest checks what a client's request must hold for its procedure.
func (r *Request) InClientRequest(dir *directory.Directory) []string {
	var info xmlbody.Info
	if r.Body.Info != nil {
		info = *r.Body.Info
	}
	var found list
	found.addIf(r.Initial && !r.ToServer && namesAddressee(r.Target, info.RequestURI, dir),
		"The Request-URI is the group or user, and should be the server's public service identity.")
	found.addIf(r.Kind == procedures.KindGroupAlert && info.RequestURI == "", "The body does not name the group in its request-uri element.")
	raises := RaisesAlert(r.Kind)
	found.addIf((raises || r.Kind == procedures.KindCancel) && info.ClientID == "", "The body has no client ID.")
	found.addIf(raises && r.Header != nil && !hasPosition(r.Body), "The alert has no position.")
	found.addIf(r.Initial && info.CallingUserID != "",
		"A client does not name the calling user; the server takes it from the authenticated identity.")
	if r.Method == procedures.Invite && (isTrue(info.EmergencyInd) || isTrue(info.ImminentPerilInd)) {
		found.addIf(r.Header("resource-priority") == "", "An emergency or imminent peril call has no Resource-Priority.")
	}
	if r.Initial && r.Method == procedures.Publish {
		expires := r.Header("expires")
		found.addIf(expires != "4294967295" && expires != "0", "Expires should be 4294967295, or 0 to withdraw.")
	}
	found.addIf(r.Kind == procedures.KindUnknown, "The body has no indicator, request type or report that says what is asked.")
	return found
}

// RaisesAlert reports whether a procedure is a group, individual or ad hoc alert.
func RaisesAlert(kind procedures.Kind) bool {
	return kind == procedures.KindGroupAlert || kind == procedures.KindIndividualAlert || kind == procedures.KindAdHocAlert
}

func isTrue(indicator *bool) bool { return indicator != nil && *indicator }

func hasPosition(body xmlbody.Body) bool {
	return body.Location != nil && body.Location.Report != nil && body.Location.Report.Position != nil
}

// namesAddressee reports whether a Request-URI is a known group or user, or the one that the body is addressed to.
func namesAddressee(target, inBody string, dir *directory.Directory) bool {
	if dir.FindGroup(target) != nil || dir.FindUser(target) != nil {
		return true
	}
	addressee, _ := mc.Normalize(inBody) // what is not a URI gives "", which has no name
	return nameIn(target) != "" && nameIn(target) == nameIn(addressee)
}

// nameIn returns an identity without its scheme and host, so that sip:fire@example.org and tel:fire give the same.
func nameIn(id string) string {
	_, rest, _ := strings.Cut(id, ":")
	name, _, _ := strings.Cut(rest, "@")
	return name
}
