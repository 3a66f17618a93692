package trace

import (
	"cmp"
	"strconv"
	"strings"

	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/internal/siphead"
	"mcserver/xmlbody"
)

// A Summary is what a ladder diagram shows of a message, and what messages are selected by.
type Summary struct {
	Label  string // the method, or the status and its phrase
	Status int    // zero for a request
	CallID string
	CSeq   string
	About  string // what the body says, such as "alert" or "receipt"

	from, to string
	owner    string   // whose alert the body is about, if it says
	names    []string // the groups and users that the message is addressed to or about
}

// summarise reads as much of a message as it can. Malformed ones are traced too.
func summarise(wire []byte) Summary {
	rawHead, body := siphead.Split(wire)
	head := siphead.Parse(rawHead)
	s := Summary{
		CallID: clip(head.First("call-id")),
		CSeq:   clip(head.First("cseq")),
		from:   addressIn(cmp.Or(head.First("p-asserted-identity"), head.First("from"))),
		to:     addressIn(head.First("to")),
	}
	first, rest, _ := strings.Cut(head.UnfoldedStart, " ")
	second, _, _ := strings.Cut(rest, " ")
	if strings.EqualFold(first, "SIP/2.0") {
		s.Label, s.from = clip(rest), addressIn(head.First("from"))
		s.Status, _ = strconv.Atoi(second)
	} else if strings.Contains(rest, "SIP/") {
		s.Label, s.names = clip(first), []string{clip(second)}
	}
	if len(body) > 0 {
		if parsed, err := xmlbody.Parse(head.First("content-type"), body); err == nil {
			s.readBody(parsed)
		}
	}
	return s
}

// addressIn returns the identity in a header's value, without any password, or "".
func addressIn(value string) string {
	if _, inside, found := strings.Cut(value, "<"); found {
		value, _, _ = strings.Cut(inside, ">")
	}
	id, err := mc.Normalize(value)
	if err != nil {
		return ""
	}
	return id
}

func (s *Summary) readBody(body xmlbody.Body) {
	s.About = about(body)
	info := body.Info
	if info == nil {
		return
	}
	s.owner = clip(cmp.Or(info.OriginatedBy, info.CallingUserID))
	s.names = append(s.names, clip(info.RequestURI), clip(info.CallingGroupID), clip(info.CalledPartyID))
	if body.List != nil && len(body.List.URIs) == 1 {
		s.names = append(s.names, clip(body.List.URIs[0]))
	}
}

func about(body xmlbody.Body) string {
	info := cmp.Or(body.Info, &xmlbody.Info{})
	says := meaning.Of(info)
	if says.Receipt {
		return "receipt"
	}
	var said []string
	say := func(name string, indicator *bool) {
		if indicator != nil && *indicator {
			said = append(said, name)
		} else if indicator != nil {
			said = append(said, name+" off")
		}
	}
	say("alert", info.AlertInd)
	say("ad hoc alert", info.AdHocAlertInd)
	say("emergency", says.Emergency)
	say("imminent peril", says.Peril)
	switch {
	case len(said) > 0:
		return strings.Join(said, ", ")
	case len(info.Participants) > 0:
		return "participants"
	case info.Criteria != "":
		return "criteria"
	case body.Location != nil:
		return "location"
	}
	return ""
}
