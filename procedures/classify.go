package procedures

import (
	"cmp"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/xmlbody"
)

// A Procedure is one kind of request.
type Procedure struct {
	Name   string // a fixed label for logs and metrics, such as "group-alert"
	Clause string // where it is specified, or that it is our own encoding

	kind   Kind
	decide func(*draft) Decision
	// checkAtHome, if set, checks the sender's profile before the request is forwarded to a partner.
	checkAtHome func(*draft) *refusal
	// refusalInfo, if set, is the body of the refusal of a sender who cannot be identified.
	refusalInfo *xmlbody.Info
	noSender    bool // the request comes from a system, not from a user
	routine     bool
}

// A Kind is a class of procedures that callers treat alike.
type Kind uint8

// The kinds of procedure.
const (
	KindOther   Kind = iota
	KindUnknown      // the request asks for no procedure that the server has
	KindGroupAlert
	KindIndividualAlert
	KindAdHocAlert
	KindCancel         // of an alert, an emergency or an imminent peril, by MESSAGE
	KindForward        // the request is passed on, to a partner or from one
	KindBetweenSystems // two systems exchange the participants of an ad hoc group
)

// Kind returns the procedure's class.
func (p Procedure) Kind() Kind { return p.kind }

// Routine reports whether the procedure's requests are so frequent that the
// accepted ones are only counted, and kept out of the history and the log.
func (p Procedure) Routine() bool { return p.routine }

var (
	groupAlert = Procedure{Name: "group-alert", Clause: "TS 24.379, 12.1.3.1",
		decide: (*draft).groupAlert, kind: KindGroupAlert, checkAtHome: (*draft).checkGroupAlertAtHome}
	groupCancel = Procedure{Name: "group-alert-cancel", Clause: "TS 24.379, 12.1.3.2",
		decide: (*draft).groupCancel, kind: KindCancel, checkAtHome: (*draft).checkGroupCancelAtHome}
	emergencyCancel = Procedure{Name: "emergency-cancel", Clause: "TS 24.379, 12.1.3.3",
		decide: (*draft).emergencyCancel, kind: KindCancel, checkAtHome: (*draft).checkEmergencyCancelAtHome}
	perilCancel = Procedure{Name: "imminent-peril-cancel", Clause: "TS 24.379, 10.1.6",
		decide: (*draft).perilCancel, kind: KindCancel, checkAtHome: (*draft).checkPerilCancelRight}
	individualAlert = Procedure{Name: "individual-alert", Clause: "TS 23.280, 10.10.1.2.1.3 (our encoding)",
		decide: (*draft).individualAlert, kind: KindIndividualAlert, checkAtHome: (*draft).checkIndividualAlert}
	individualCancel = Procedure{Name: "individual-alert-cancel", Clause: "TS 23.280, 10.10.1.2.2.3 (our encoding)",
		decide: (*draft).individualCancel, kind: KindCancel, checkAtHome: (*draft).checkIndividualCancel}
	adHocAlert = Procedure{Name: "adhoc-alert", Clause: "TS 24.379, 12.1A.3.1",
		decide: (*draft).adHocAlert, kind: KindAdHocAlert, refusalInfo: &adHocNotRaised}
	adHocCancel = Procedure{Name: "adhoc-alert-cancel", Clause: "TS 24.379, 12.1A.3.2",
		decide: (*draft).adHocCancel, kind: KindCancel, checkAtHome: (*draft).checkAdHocCancelAtHome}
	adHocModify = Procedure{Name: "adhoc-criteria-change", Clause: "TS 24.379, 12.1A.1.5",
		decide: (*draft).adHocModify, checkAtHome: (*draft).checkModifyRight}
	partnerSearch = Procedure{Name: "partner-user-search", Clause: "TS 24.379, 17.3.6 (for alerts, our encoding)",
		decide: (*draft).partnerSearch, kind: KindBetweenSystems, noSender: true}
	partnerRelease = Procedure{Name: "partner-release", Clause: "TS 24.379, 17.3.6 (for alerts, our encoding)",
		decide: (*draft).partnerRelease, kind: KindBetweenSystems, noSender: true}
	partnerUsers = Procedure{Name: "partner-user-list", Clause: "TS 24.379, 17.4.6 (for alerts, our encoding)",
		decide: (*draft).partnerUsers, kind: KindBetweenSystems, noSender: true}
	toPartner = Procedure{Name: "forward-to-partner", Clause: "TS 24.379, 12.1.2.1",
		decide: (*draft).toPartner, kind: KindForward}
	partnerAccepted = Procedure{Name: "implicit-affiliation", Clause: "TS 24.379, 12.1.2.1", decide: (*draft).partnerAccepted}
	fromPartner     = Procedure{Name: "forward-to-user", Clause: "TS 24.379, 12.1.2.2",
		decide: (*draft).fromPartner, kind: KindForward, noSender: true}
	partnerSilent = Procedure{Name: "stand-in-for-partner", Clause: "our own",
		decide: (*draft).partnerSilent, noSender: true, routine: true}
	partnerAnswered = Procedure{Name: "partner-answered", Clause: "our own",
		decide: (*draft).partnerAnswered, noSender: true, routine: true}
	locationReport  = Procedure{Name: "location-report", Clause: "TS 24.379, 13.2.4", decide: (*draft).locationReport, routine: true}
	locationQuery   = Procedure{Name: "location-request", Clause: "TS 24.379, 13.2.3.2", decide: (*draft).locationQuery}
	listeningReport = Procedure{Name: "listening-report", Clause: "TS 24.379, 14.3.3", decide: (*draft).listeningReport}
	affiliation     = Procedure{Name: "affiliation", Clause: "TS 24.379, 9.2.2", decide: (*draft).publish}
	aliasActivation = Procedure{Name: "functional-alias", Clause: "TS 24.379, 9A.2.2", decide: (*draft).publish}
	subscription    = Procedure{Name: "subscription", Clause: "TS 24.379, 9.2.2.2.4", decide: (*draft).subscribe}
	authorisation   = Procedure{Name: "service-authorisation", Clause: "TS 24.379, 7.3", decide: (*draft).authorise}
	groupCall       = Procedure{Name: "group-call", Clause: "TS 24.379, 10.1.1.4.2", decide: (*draft).groupCall}
	adHocCall       = Procedure{Name: "adhoc-call", Clause: "TS 24.379, 17.4", decide: (*draft).adHocCall}
	privateCall     = Procedure{Name: "private-call", Clause: "TS 24.379, 11.1.1.4", decide: (*draft).privateCall}
	callUpdate      = Procedure{Name: "call-update", Clause: "TS 24.379, 10.1.1.4.7 and 10.1.1.4.8", decide: (*draft).callUpdate}
	callEnd         = Procedure{Name: "call-end", Clause: "TS 24.379, 10.1.1.4.4",
		decide: (*draft).callEnd, noSender: true}
	callLeave = Procedure{Name: "call-leave", Clause: "TS 23.280, 10.10.3.3.4",
		decide: (*draft).callLeave, noSender: true}
	unknown = Procedure{Name: "unknown", kind: KindUnknown, decide: func(d *draft) Decision { return d.refuse(notUnderstood) }}
)

// PartnerUpdate names the work of Relayed and Settle in logs and metrics. It decides nothing by itself.
var PartnerUpdate = Procedure{Name: "partner-update", routine: true}

// The values of req-type, resp-type and session-type (annex F.1.3).
const (
	modification   = "ad-hoc-emergency-alert-participant-criteria-modification"
	searchRequest  = "get-userlist-adhoc-group-call-request"
	searchResponse = "get-userlist-adhoc-group-call-response"
	addRequest     = "adhoc-group-call-add-participants-request"
	removeRequest  = "adhoc-group-call-remove-participants-request"
	releaseRequest = "adhoc-group-call-release-notification-request"

	prearrangedSession = "prearranged"
	chatSession        = "chat"
	privateSession     = "private"
	adHocSession       = "adhoc"
)

// Classify returns which procedure a request asks for, and which incident it is
// about. The key is zero for a procedure that needs none.
func Classify(w World, req Request) (Procedure, incident.Key) {
	d := draft{World: w, req: req, info: infoOf(req)}
	switch req.Method {
	case Publish:
		if req.Body.Presence != nil && req.Body.Presence.Aliases {
			return aliasActivation, incident.Key{}
		}
		return affiliation, incident.Key{}
	case Authorise:
		return authorisation, incident.Key{}
	case Subscribe:
		return subscription, incident.Key{}
	case Invite:
		return d.classifyInvite()
	case Reinvite:
		return callUpdate, req.Calling.Key
	case CallEnded:
		return callEnd, req.Calling.Key
	case CallLeft:
		return callLeave, req.Calling.Key
	case PartnerAccepted:
		return partnerAccepted, incident.Key{}
	case PartnerSilent:
		_, key := d.classifyMessage()
		return partnerSilent, key
	case PartnerAnswered:
		_, key := d.classifyMessage()
		return partnerAnswered, key
	}
	if req.Partner != "" {
		if p, key, ok := d.classifyBetweenSystems(); ok {
			return p, key
		}
	}
	p, key := d.classifyMessage()
	if req.Partner == "" && d.controller(key) != nil {
		return toPartner, incident.Key{}
	}
	return p, key
}

func (d *draft) classifyMessage() (Procedure, incident.Key) {
	info, body := d.info, d.req.Body
	says := meaning.Of(&info)
	switch kind := says.Kind(); {
	case info.ReqType == modification:
		return adHocModify, d.groupKey()
	case info.ReqType != "" || info.RespType != "" || kind == meaning.Receipt:
		return unknown, incident.Key{}
	case kind == meaning.Alert && says.AdHocAlert:
		return adHocAlert, d.newAdHocKey()
	case kind == meaning.AlertCancel && says.AdHocAlert:
		return adHocCancel, d.groupKey()
	case kind == meaning.Alert && d.isPrivate():
		return individualAlert, d.pairKey()
	case kind == meaning.AlertCancel && d.isPrivate():
		return individualCancel, d.pairKey()
	case kind == meaning.Alert:
		return groupAlert, d.groupKey()
	case kind == meaning.AlertCancel:
		return groupCancel, d.groupKey()
	// A MESSAGE can only end a state. The cancel procedures refuse one that would start it.
	case kind == meaning.PerilCancel || kind == meaning.Peril:
		return perilCancel, d.groupKey()
	case kind == meaning.EmergencyCancel || kind == meaning.Emergency:
		return emergencyCancel, d.groupKey()
	case body.Location != nil && body.Location.Report != nil:
		return locationReport, incident.Key{}
	case body.Location != nil && body.Location.RequestID != "":
		return locationQuery, incident.Key{}
	case body.Listening != nil:
		return listeningReport, incident.Key{}
	}
	return unknown, incident.Key{}
}

func (d *draft) classifyInvite() (Procedure, incident.Key) {
	switch {
	case d.info.SessionType == adHocSession && d.asksForNewGroup():
		return adHocCall, d.newAdHocKey()
	case d.info.SessionType == adHocSession || is(d.info.AdHocAlertGroupInd):
		return adHocCall, d.groupKey()
	case d.isPrivate():
		return privateCall, d.pairKey()
	}
	return groupCall, d.groupKey()
}

func (d *draft) isReceipt() bool { return meaning.Of(&d.info).Receipt }

func (d *draft) isPrivate() bool {
	return d.info.SessionType == privateSession || d.req.Body.List != nil || d.Directory.FindUser(d.addressee()) != nil
}

// addressee returns the group or user that the request names: in its body, or,
// as older clients do, in its Request-URI.
func (d *draft) addressee() string {
	if d.info.RequestURI != "" {
		return d.info.RequestURI
	}
	if d.Directory.FindGroup(d.req.Target) != nil || d.Directory.FindUser(d.req.Target) != nil {
		return d.req.Target
	}
	return ""
}

func (d *draft) groupKey() incident.Key {
	return d.liveGroupKey(cmp.Or(d.addressee(), d.info.CallingGroupID))
}

// pairKey names the incident between the user whose alert is meant and its target.
func (d *draft) pairKey() incident.Key {
	key := incident.Key{Service: d.req.Service, From: d.claimedSender()}
	if isNot(d.info.AlertInd) && d.info.OriginatedBy != "" && d.req.Method == Message {
		key.From = d.userNamed(d.info.OriginatedBy)
	}
	list := d.req.Body.List
	switch {
	case list != nil && len(list.URIs) == 1:
		key.To = d.userNamed(list.URIs[0])
	case list == nil:
		key.To = d.userNamed(cmp.Or(d.addressee(), d.info.CalledPartyID))
	}
	if d.req.Method != Message {
		return key
	}
	return d.livePairKey(key)
}

// claimedSender is the authenticated user, or the one whom a partner names.
func (d *draft) claimedSender() mc.UserID {
	if d.req.Partner == "" {
		return d.current(d.req.From)
	}
	if d.req.Method == Publish || d.req.Method == Subscribe {
		if group, user := PartnersGroup(d.World, d.req); group != "" {
			return user
		}
	}
	if d.req.Method == Publish && d.info.CallingUserID == "" && d.req.Body.Presence != nil {
		return mc.UserID(normal(d.req.Body.Presence.Entity))
	}
	return mc.UserID(normal(d.info.CallingUserID))
}

// infoOf returns the request's info body, or an empty one. An indicator that
// the sender's own system removed is put back (see partner_profile.go).
func infoOf(req Request) xmlbody.Info {
	if req.Body.Info == nil {
		return xmlbody.Info{}
	}
	info := *req.Body.Info
	if removed := deniedAtHome(req); removed != nil {
		*removed.field(&info) = no
	}
	return info
}

// is and isNot test an indicator, which is neither when it is absent.
func is(indicator *bool) bool    { return indicator != nil && *indicator }
func isNot(indicator *bool) bool { return indicator != nil && !*indicator }

// The values of an indicator. Nothing writes through them.
var yes, no = new(true), new(false)
