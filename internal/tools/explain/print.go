package explain

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"

	"mcserver/internal/tools/radio"
)

// maxText is the most characters that are shown of any one text.
const maxText = 500

// uriPassword matches the password that a SIP URI may have (RFC 3261, 19.1.1).
var uriPassword = regexp.MustCompile(`(?i)(sips?:[^\s:@<>]*):[^\s@<>,]*@`)

// sanitise makes every text safe to print.
func (e *Explanation) sanitise() {
	texts := []*string{&e.Message, &e.Procedure, &e.exchange.sender}
	for i := range e.Facts {
		texts = append(texts, &e.Facts[i].Value)
	}
	lists := [][]string{e.Repairs, e.Departures}
	if v := e.Verdict; v != nil {
		texts, lists = append(texts, &v.Sender, &v.Basis, &v.Why), append(lists, v.Warnings)
	}
	for _, list := range lists {
		for i := range list {
			texts = append(texts, &list[i])
		}
	}
	for _, text := range texts {
		runes := []rune(uriPassword.ReplaceAllString(*text, "$1:…@"))
		if len(runes) > maxText {
			runes = append(runes[:maxText], '…')
		}
		*text = radio.Printable(string(runes))
	}
}

var roleNames = map[Role]string{Request: "a client's request", Notification: "a server's notification",
	Receipt: "a server's receipt", Interconnect: "a request between systems", Response: "a response"}

// String lays the explanation out for a terminal.
func (e Explanation) String() string {
	var b strings.Builder
	rows := func(name string, values ...string) {
		for _, value := range values {
			if value != "" {
				fmt.Fprintf(&b, "  %-18s %s\n", name, value)
				name = ""
			}
		}
	}
	if p := e.Packet; p != nil {
		fmt.Fprintf(&b, "Packet %d, %s, %s from %s to %s\n", p.Number, p.Time.Format("2006-01-02 15:04:05.000Z"), strings.ToUpper(p.Transport), p.From, p.To)
	}
	b.WriteString(cmp.Or(e.Message, "An XML body") + "\n")
	rows("Kind", roleNames[e.Role])
	rows("Procedure", e.Procedure)
	rows("Clause", e.Clause)
	rows("Service", e.Service)
	for _, f := range e.Facts {
		rows(f.Name, f.Value)
	}
	rows("Position", e.position())
	rows("About the file", e.Repairs...)
	rows("Departures", e.Departures...)
	if len(e.Departures) == 0 {
		rows("Departures", "none found")
	}
	if v := e.Verdict; v != nil {
		if v.Sender != "" {
			rows("Taken to be from", v.Sender, v.Basis)
		}
		status := "cannot be determined"
		if v.Status != 0 {
			status = strings.TrimSpace(fmt.Sprint(v.Status, " ", v.Reason))
		}
		rows("Answer", status, v.Why)
		rows("With warning", v.Warnings...)
		rows("Note", v.Caveat)
	}
	return b.String()
}

func (e Explanation) position() string {
	p := e.Position
	if p == nil {
		return ""
	}
	text := fmt.Sprintf("latitude %.5f, longitude %.5f", p.Lat, p.Lon)
	if p.Heading != nil {
		text += fmt.Sprintf(", heading %.0f°", *p.Heading)
	}
	if !p.At.IsZero() {
		text += ", at " + p.At.UTC().Format(time.RFC3339)
	}
	return text
}
