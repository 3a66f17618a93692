package radio

import (
	"fmt"
	"strings"

	"mcserver/sip"
	"mcserver/xmlbody"
)

// An Answer is the server's final response to a request.
type Answer struct {
	Status   int      `json:"status"`
	Reason   string   `json:"reason"`
	Warnings []string `json:"warnings,omitempty"` // the text of each, such as "120 user is not affiliated to this group"
	// Body is empty if the response had none, or one that could not be read.
	Body xmlbody.Body `json:"body,omitzero"`
}

// Group returns the group that the answer names, as that to an ad hoc alert does, or "".
func (a Answer) Group() string {
	if a.Body.Info == nil {
		return ""
	}
	return a.Body.Info.CallingGroupID
}

// String returns the status and the warnings, in one line that is safe to print.
func (a Answer) String() string {
	line := fmt.Sprintf("%d %s", a.Status, a.Reason)
	if len(a.Warnings) > 0 {
		line += ": " + strings.Join(a.Warnings, "; ")
	}
	return Printable(line)
}

// A RefusedError is the error for an Answer that is not a 2xx.
type RefusedError struct{ Answer }

func (e *RefusedError) Error() string { return "refused with " + e.String() }

func answerOf(response sip.ClientMessage, err error) (Answer, error) {
	if err != nil {
		return Answer{}, err
	}
	a := Answer{Status: response.Status, Reason: response.Reason}
	for _, warning := range response.Header.Values("Warning") {
		a.Warnings = append(a.Warnings, warningText(warning))
	}
	if body, err := xmlbody.Parse(response.ContentType, response.Body); err == nil {
		a.Body = body
	}
	if a.Status >= 300 {
		return a, &RefusedError{a}
	}
	return a, nil
}

var unescaper = strings.NewReplacer(`\\`, `\`, `\"`, `"`)

// warningText returns the quoted part of a Warning (RFC 3261, 20.43), or all of one that has none.
func warningText(value string) string {
	first, last := strings.IndexByte(value, '"'), strings.LastIndexByte(value, '"')
	if first == last {
		return value
	}
	return unescaper.Replace(value[first+1 : last])
}
