// Package explain says what a saved SIP message, XML body or packet capture
// means, and where it departs from the standard form. It sends nothing, and
// its results hold no credentials and no control characters.
package explain

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/mc"
	"mcserver/internal/presence"
	"mcserver/internal/siphead"
	"mcserver/procedures"
	"mcserver/sip"
	"mcserver/xmlbody"
)

// MaxFile is the size of the largest file that is read.
const MaxFile = 256 << 20

// An Explanation is of one message or body.
type Explanation struct {
	File    string  `json:"file,omitempty"`    // set by a caller that reads several
	Packet  *Packet `json:"packet,omitempty"`  // in a capture
	Message string  `json:"message,omitempty"` // the first line; empty for a bare body

	Role      Role   `json:"role"`
	Procedure string `json:"procedure,omitempty"` // for a response, only if its request came before it
	Clause    string `json:"clause,omitempty"`
	Service   string `json:"service,omitempty"`

	Facts    []Fact       `json:"facts,omitempty"`
	Position *mc.Position `json:"position,omitempty"`
	// Repairs lists the faults of the saved file that were corrected to read it. The message on the wire may not have had them.
	Repairs    []string `json:"repairs,omitempty"`
	Departures []string `json:"departures,omitempty"`
	Verdict    *Verdict `json:"verdict,omitempty"`

	// Answered is the final status that the file holds for a request, or 0.
	Answered int `json:"answered,omitempty"`

	kind     procedures.Kind // of a request's procedure
	exchange exchange
}

// A Role is a message's part in its procedure.
type Role string

// The roles.
const (
	Request      Role = "request"      // from a client
	Notification Role = "notification" // from a server to a client
	Receipt      Role = "receipt"      // from a server to the client that asked
	Interconnect Role = "interconnect" // from one system to another
	Response     Role = "response"
)

// A Fact is one thing that a message says.
type Fact struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Options configures File. The zero value is valid.
type Options struct {
	// Config, if set, adds a Verdict to each request.
	Config *config.Config
	// From is who sends a bare body. The default is its calling user.
	From string
}

// An explainer reads one file.
type explainer struct {
	Options
	settings sip.Settings
	world    procedures.World        // without a configuration, that of a site with no users
	requests map[string]*Explanation // by Call-ID and CSeq, for their responses
}

// File explains each message in a file. If a capture is damaged, it returns
// the messages before the damage with the error.
func File(data []byte, o Options) ([]Explanation, error) {
	if len(data) > MaxFile {
		return nil, fmt.Errorf("it is larger than %d MiB", MaxFile>>20)
	}
	cfg := o.Config
	if cfg == nil {
		var err error
		if cfg, err = config.Parse("empty.yaml", []byte("domain: explain.invalid"), "."); err != nil {
			return nil, err
		}
	}
	x := explainer{Options: o, settings: sip.Settings{SIP: cfg.SIP, Limits: cfg.Limits}, requests: map[string]*Explanation{},
		world: procedures.World{Directory: cfg.Directory, Presence: presence.NewTable(), Now: time.Now()}}
	messages, err := messagesIn(data)
	explanations := make([]Explanation, len(messages))
	for i, m := range messages {
		explanations[i] = x.explain(m)
	}
	matchAnswers(explanations)
	return explanations, err
}

func messagesIn(data []byte) ([]*message, error) {
	if isCapture(data) {
		messages, err := readCapture(data)
		if err == nil && len(messages) == 0 {
			err = errors.New("the capture holds no SIP over UDP or TCP; TLS, tunnels and unusual link layers cannot be read")
		}
		return messages, err
	}
	text := asUTF8(data)
	if contentType, ok := xmlbody.Sniff(data); ok && bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		head := siphead.Head{Headers: []siphead.Header{{Name: "content-type", Value: contentType}}}
		return []*message{{Head: head, body: bytes.TrimPrefix(data, []byte(byteOrderMark))}}, nil
	}
	if messages := readText(text); len(messages) > 0 {
		return messages, nil
	}
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")) {
		return nil, errors.New("it looks like XML, but not a body that MCPTT, MCVideo or MCData uses for alerts")
	}
	return nil, errors.New("it is not a SIP message, an XML body, or a capture in pcap or pcapng form")
}

func (x *explainer) explain(m *message) Explanation {
	body, parseErr := xmlbody.Parse(m.header("content-type"), m.body)
	e := Explanation{Packet: m.packet, Message: m.Start, Repairs: m.repairs, Facts: factsOf(m, body), exchange: x.exchangeOf(m, body)}
	if body.Location != nil && body.Location.Report != nil {
		e.Position = body.Location.Report.Position
	}
	if service, ok := serviceOf(m, body); ok {
		e.Service, body.Service = service.String(), service
	}
	transaction := m.header("call-id") + " " + m.header("cseq")
	if m.isResponse() {
		e.Role = Response
		if request := x.requests[transaction]; request != nil {
			e.Procedure, e.Clause, e.Service = request.Procedure, request.Clause, request.Service
		}
	} else {
		e.Role = x.roleOf(m, body)
		p := x.procedureOf(m, body, e.Role)
		e.Procedure, e.Clause, e.kind = p.Name, p.Clause, p.Kind()
		x.requests[transaction] = &e
		if x.Config != nil {
			e.Verdict = x.verdict(m, body, parseErr, e.Role)
		}
	}
	e.Departures = x.departures(m, body, parseErr, &e)
	e.sanitise()
	return e
}
