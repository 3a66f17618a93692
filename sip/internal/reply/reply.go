// Package reply turns the answers of package procedures into SIP responses.
package reply

import (
	"slices"
	"strings"
	"unicode"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/sip/internal/stack"
)

// Send gives a request its final response. The host is the agent that each
// Warning names, and the headers come before those that the answer implies.
func Send(in *stack.Incoming, host string, a procedures.Answer, headers ...stack.Header) {
	headers = slices.Clip(headers)
	for _, text := range a.Warnings {
		headers = append(headers, stack.Header{Name: "Warning", Value: "399 " + host + " " + quote(text)})
	}
	if a.Status == 302 && a.Contact != "" {
		headers = append(headers, stack.Header{Name: "Contact", Value: "<" + strings.Trim(a.Contact, "<>") + ">"})
	}
	headers = EchoCharging(headers, in.Request, host)
	var contentType string
	var body []byte
	if a.Body != nil {
		contentType, body = a.Body.Marshal()
	}
	in.Respond(a.Status, phrase(a.Status), headers, contentType, body)
}

// Refusal returns an answer that the edge gives by itself. The reason is a fixed
// label for logs and metrics, and why is sent as the Warning.
func Refusal(status int, reason, why string) procedures.Answer {
	return procedures.Answer{Status: status, Reason: reason, Why: why, Warnings: []string{why}}
}

// ServiceHeaders returns the headers that mark a request as the server's own in
// a service (TS 24.379, 6.3.2.2).
func ServiceHeaders(s mc.Service, psi string) []stack.Header {
	const insist = ";require;explicit"
	return []stack.Header{
		{Name: "P-Asserted-Identity", Value: "<" + psi + ">"},
		{Name: "P-Asserted-Service", Value: s.ICSI()},
		{Name: "Accept-Contact", Value: "*;" + mediaTag(s) + insist},
		{Name: "Accept-Contact", Value: "*;" + icsiTag(s) + insist},
	}
}

// FeatureTags returns the parameters by which a Contact declares a service (RFC 3840).
func FeatureTags(s mc.Service) string { return ";" + mediaTag(s) + ";" + icsiTag(s) }

func mediaTag(s mc.Service) string { return "+g.3gpp." + s.String() }

func icsiTag(s mc.Service) string {
	return `+g.3gpp.icsi-ref="` + strings.ReplaceAll(s.ICSI(), ":", "%3A") + `"`
}

// quote returns text as a quoted string (RFC 3261, 25.1) of valid UTF-8 on one line.
func quote(text string) string {
	var b strings.Builder
	b.WriteByte('"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteByte('\\')
		case unicode.IsControl(r):
			r = ' '
		}
		b.WriteRune(r)
	}
	b.WriteByte('"')
	return b.String()
}
