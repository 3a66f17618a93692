package radio

import (
	"context"
	"errors"
	"net/textproto"

	"mcserver/sip"
	"mcserver/xmlbody"
)

// Values of req-type and session-type (TS 24.379, F.1.3).
const (
	modification   = "ad-hoc-emergency-alert-participant-criteria-modification"
	privateSession = "private"
)

// Alert raises an emergency alert in a group (TS 24.379, 12.1.1.1).
func (r *Radio) Alert(ctx context.Context, group string) (Answer, error) {
	body := r.alertBody(xmlbody.Info{RequestURI: group, AlertInd: new(true)})
	return r.Send(ctx, body)
}

// AlertUser raises an individual alert (TS 23.280, 10.10.1.2.1.3, in our encoding).
func (r *Radio) AlertUser(ctx context.Context, user string) (Answer, error) {
	body := r.alertBody(xmlbody.Info{SessionType: privateSession, AlertInd: new(true)})
	body.List = &xmlbody.ResourceList{URIs: []string{user}}
	return r.Send(ctx, body)
}

// AlertAdHoc alerts whoever meets the criteria (TS 24.379, 12.1A.1.1). The
// answer's Group is the new ad hoc group. information may be empty.
func (r *Radio) AlertAdHoc(ctx context.Context, criteria, information string) (Answer, error) {
	return r.Send(ctx, r.alertBody(xmlbody.Info{AdHocAlertInd: new(true), Criteria: criteria, AdditionalInformation: information}))
}

// Modify replaces the criteria of an ad hoc alert (TS 24.379, 12.1A.1.5).
func (r *Radio) Modify(ctx context.Context, group, criteria string) (Answer, error) {
	return r.Send(ctx, r.body(xmlbody.Info{RequestURI: group, AdHocAlertInd: new(true), ReqType: modification, Criteria: criteria}))
}

// A Cancellation names an alert to cancel, by either Group or User.
type Cancellation struct {
	Group      string
	AdHoc      bool   // Group is an ad hoc group
	User       string // the target of an individual alert
	Originator string // who raised it, unless the radio's own user did
	Emergency  bool   // also end the group's in-progress emergency
}

// Cancel cancels an alert (TS 24.379, 12.1.1.2 and 12.1A.1.2). If the emergency
// was to end too, a 200 means that at least one did, and the Receipt says which.
func (r *Radio) Cancel(ctx context.Context, c Cancellation) (Answer, error) {
	var emergency *bool
	if c.Emergency {
		emergency = new(false)
	}
	body := r.body(xmlbody.Info{RequestURI: c.Group, OriginatedBy: c.Originator})
	switch info := body.Info; {
	case (c.Group == "") == (c.User == ""):
		return Answer{}, errors.New("a cancel names either a group or a user")
	case c.User != "" && (c.AdHoc || c.Emergency):
		return Answer{}, errors.New("an individual alert is not ad hoc, and has no emergency state")
	case c.User != "":
		info.SessionType, info.AlertInd = privateSession, new(false)
		body.List = &xmlbody.ResourceList{URIs: []string{c.User}}
	case c.AdHoc:
		info.AdHocAlertInd, info.AdHocEmergencyInd = new(false), emergency
	default:
		info.AlertInd, info.EmergencyInd = new(false), emergency
	}
	return r.Send(ctx, body)
}

// CancelEmergency ends a group's in-progress emergency and leaves its alerts (TS 24.379, 12.1.1.5).
func (r *Radio) CancelEmergency(ctx context.Context, group string) (Answer, error) {
	return r.Send(ctx, r.body(xmlbody.Info{RequestURI: group, EmergencyInd: new(false)}))
}

// CancelPeril ends a group's imminent peril state (TS 24.379, 10.1.6.2.1).
func (r *Radio) CancelPeril(ctx context.Context, group string) (Answer, error) {
	return r.Send(ctx, r.body(xmlbody.Info{RequestURI: group, ImminentPerilInd: new(false)}))
}

// Send sends any body in a MESSAGE to the server, in the radio's service.
func (r *Radio) Send(ctx context.Context, body xmlbody.Body) (Answer, error) {
	return answerOf(r.do(ctx, "MESSAGE", r.acceptContact(), body))
}

// acceptContact returns the header that asks for the radio's service.
func (r *Radio) acceptContact() textproto.MIMEHeader {
	return textproto.MIMEHeader{
		"Accept-Contact": {"*;" + r.serviceTag() + ";require;explicit", "*;" + r.icsiTag() + ";require;explicit"},
	}
}

func (r *Radio) do(ctx context.Context, method string, header textproto.MIMEHeader, body xmlbody.Body) (sip.ClientMessage, error) {
	s, err := r.activeSession()
	if err != nil {
		return sip.ClientMessage{}, err
	}
	header.Set("P-Preferred-Service", r.opts.Service.ICSI())
	m := sip.ClientMessage{Method: method, Target: r.opts.PSI, Header: header}
	body.Service = r.opts.Service
	m.ContentType, m.Body = body.Marshal()
	return s.client.Do(ctx, m)
}

// body adds who is asking to info.
func (r *Radio) body(info xmlbody.Info) xmlbody.Body {
	r.mu.Lock()
	defer r.mu.Unlock()
	info.ClientID = r.opts.ClientID
	if len(r.aliases) > 0 {
		info.Alias = r.aliases[0]
	}
	return xmlbody.Body{Info: &info}
}

// alertBody adds who is asking, and from where if that is known.
func (r *Radio) alertBody(info xmlbody.Info) xmlbody.Body {
	body := r.body(info)
	if position := r.currentPosition(); position != nil {
		body.Location = &xmlbody.Location{Report: &xmlbody.Report{Emergency: true, Position: position}}
	}
	return body
}
