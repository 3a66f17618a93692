package api

import (
	"fmt"
	"math"
	"net/http"
	"net/netip"
	"time"

	"mcserver/internal/trace"
)

func (a *API) listRefusals(_ http.ResponseWriter, r *http.Request) (any, error) {
	return paged(queryOf(r, "limit", "cursor"), a.options.Refusals.Recent(),
		func(r trace.Refusal) string { return fmt.Sprintf("%016x", math.MaxInt64-r.Time.UnixNano()) },
		func(r trace.Refusal) trace.Refusal { return r })
}

type messageView struct {
	Time      time.Time      `json:"time"`
	Direction string         `json:"direction"`
	Transport string         `json:"transport"`
	Local     netip.AddrPort `json:"local"`
	Remote    netip.AddrPort `json:"remote"`
	Peer      string         `json:"peer,omitempty"`
	Label     string         `json:"label"`
	Status    int            `json:"status,omitempty"`
	About     string         `json:"about,omitempty"`
	CallID    string         `json:"call_id"`
	CSeq      string         `json:"cseq"`
	Text      string         `json:"text"`
}

func viewMessage(m *trace.Message) messageView {
	s, direction := m.Summary(), "in"
	if m.Out {
		direction = "out"
	}
	return messageView{Time: m.Time, Direction: direction, Transport: m.Transport, Local: m.Local, Remote: m.Remote, Peer: m.Peer(),
		Label: s.Label, Status: s.Status, About: s.About, CallID: s.CallID, CSeq: s.CSeq, Text: string(m.Text())}
}

func (a *API) getTrace(w http.ResponseWriter, r *http.Request) (any, error) {
	if a.options.Messages == nil {
		return nil, problem(http.StatusConflict, "trace-off", "SIP messages are not being kept: set admin.trace to true, and restart")
	}
	q := queryOf(r, "alert", "group", "call_id", "format", "limit", "cursor")
	format := q.oneOf("format", "json", "pcap")
	messages, err := a.selectMessages(q)
	if err != nil {
		return nil, err
	}
	if format != "pcap" {
		return paged(q, messages, func(m *trace.Message) string { return fmt.Sprintf("%016x", m.Seq) }, viewMessage)
	}
	offerFile(w, "application/vnd.tcpdump.pcap", "trace.pcap")
	if trace.WritePcap(w, messages) != nil {
		panic(http.ErrAbortHandler) // so that the client does not take a truncated file for a complete one
	}
	return nil, nil
}

func (a *API) selectMessages(q *query) ([]*trace.Message, error) {
	messages, dir := a.options.Messages.All(), a.engine.Directory()
	if id := q.text("alert"); id != "" {
		alert, err := a.alertWithID(id)
		if err != nil {
			return nil, err
		}
		key := alert.in.Key
		about := trace.Subject{Addressee: string(key.Group) + string(key.To), Raised: alert.At}
		if alert.kind() != adHocAlert { // an ad hoc group has only this alert, so it needs no filter by owner
			about.Owner = alert.User
		}
		messages = trace.About(messages, about, dir)
	}
	if group := q.group(dir); group != "" {
		messages = trace.About(messages, trace.Subject{Addressee: string(group)}, dir)
	}
	if callID := q.text("call_id"); callID != "" {
		messages = trace.InCall(messages, callID)
	}
	return messages, q.err
}
