package procedures

import (
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A refusal is an error response. A check returns nil if the request passes.
// The values below are shared, so the methods that add to one return a copy.
type refusal struct {
	status int
	reason string
	why    string
	// warning is the text of table 4.4.2-2, and others the texts that differ in
	// MCVideo and MCData. With neither a text nor a body, why is sent.
	warning string
	others  map[mc.Service]string
	detail  string        // a second Warning, since the first must be sent exactly
	info    *xmlbody.Info // the state that the client is to go back to
}

var (
	unknownUser = &refusal{status: 404, reason: "unknown-user", why: "the sender is not provisioned for this service",
		warning: "141 user unknown to the participating function"}
	notAuthorised = &refusal{status: 404, reason: "no-authorisation", why: "the sender has not passed service authorisation",
		warning: unknownUser.warning}
	tokenExpired = (&refusal{status: 404, reason: "token-expired", why: "the access token has expired, and only alerts are served without a new one",
		warning: unknownUser.warning}).explained()
	badToken = &refusal{status: 403, reason: "bad-token", why: "the access token was not accepted",
		warning: "101 service authorisation failed"}
	tooManyClients = &refusal{status: 486, reason: "too-many-clients", why: "the user has too many clients",
		warning: "164 maximum number of service authorizations reached", others: map[mc.Service]string{
			mc.MCVideo: "166 maximum number of service authorizations reached",
			mc.MCData:  "228 maximum number of service authorizations reached"}}
	wrongClient    = (&refusal{status: 403, reason: "wrong-client", why: "the client ID is not one that service authorisation bound"}).explained()
	notOwnIdentity = &refusal{status: 403, reason: "not-own-identity", why: "the request is about another user",
		warning: "100 function not allowed due to user authorisation", others: map[mc.Service]string{mc.MCData: ""}}
	foreignUser = &refusal{status: 403, reason: "foreign-user", why: "a partner is trusted only for users and groups of its own domain",
		warning: "180 service not authorized by the interconnected system"}
	unknownTarget = &refusal{status: 404, reason: "unknown-target", why: "the target is not a known user"}
	unknownTag    = &refusal{status: 412, reason: "unknown-tag", why: "SIP-If-Match names no current publication"}
	notUnderstood = &refusal{status: 400, reason: "no-procedure", why: "the body asks for no procedure that this server has"}
	badPosition   = &refusal{status: 400, reason: "bad-position", why: "the position is out of range"}
	noGroup       = &refusal{status: 400, reason: "no-group", why: "the request names no group"}

	unknownGroup = &refusal{status: 404, reason: "unknown-group", why: "the group does not exist in this service",
		warning: "163 the group identity indicated in the request does not exist"}
	disabledGroup = &refusal{status: 403, reason: "disabled-group", why: "the group is disabled",
		warning: "115 group is disabled"}
	alertOnTemplate = &refusal{status: 403, reason: "preconfigured-group", why: "the group is only a template",
		warning: "168 alert is not allowed on the preconfigured group"}
	callOnTemplate = &refusal{status: 403, reason: "preconfigured-group", why: alertOnTemplate.why,
		warning: "167 call is not allowed on the preconfigured group"}
	notMember = &refusal{status: 403, reason: "not-member", why: "the caller is not a member of the group",
		warning: "116 user is not part of the MCPTT group"}
	notAffiliated = &refusal{status: 403, reason: "not-affiliated", why: "the sender is not affiliated to the group",
		warning: "120 user is not affiliated to this group"}
	tooManyAffiliations = &refusal{status: 486, reason: "too-many-affiliations", why: "the sender is affiliated to as many groups as the profile allows",
		warning: "102 too many simultaneous affiliations"}
	badIndicators = &refusal{status: 403, reason: "bad-indicators", why: "the alert, emergency and imminent peril indicators do not go together",
		warning: "150 invalid combinations of data received in MIME body"}
	noCalledParty = &refusal{status: 403, reason: "no-called-party", why: "the request must name exactly one other user",
		warning: "145 unable to determine called party"}
	noRight       = &refusal{status: 403, reason: "no-right"}
	inactiveAlias = (&refusal{status: 403, reason: "inactive-alias", why: "the functional alias is not active for the sender"}).explained()
	falsePriority = &refusal{status: 403, reason: "false-priority", why: "Resource-Priority claims a state that is neither asked for nor in force"}
	noCalls       = &refusal{status: 403, reason: "no-calls", why: "calls are offered in MCPTT, within this system"}
	callIsOver    = &refusal{status: 481, reason: "call-is-over", why: "the call has ended"}

	noPrivateCalls = &refusal{status: 403, reason: "no-right", why: "the sender's profile sets allow-private-call to false",
		warning: "107 user not authorised to make private calls"}
	calleeNotAllowed = &refusal{status: 403, reason: "no-right", why: "the callee is not on the PrivateCallList of the sender's profile",
		warning: "144 user not authorised to call this particular user"}
	noAdHocCalls = &refusal{status: 403, reason: "no-right", warning: "184 user not authorised to make adhoc group calls"}

	badCriteria = &refusal{status: 403, reason: "bad-criteria", why: "the criteria cannot be evaluated",
		warning: "187 can't determine the adhoc group participants", others: map[mc.Service]string{
			mc.MCData: "240 Can't determine the adhoc group participants"}}
	tooManyParticipants = &refusal{status: 403, reason: "too-many-participants", why: "more users match than adhoc.max_participants allows",
		warning: "189 maximum number of allowed adhoc group participants exceeded", others: map[mc.Service]string{
			mc.MCData: "242 maximum number of allowed adhoc group participants exceeded"}}
	unknownAdHoc = &refusal{status: 403, reason: "unknown-adhoc-group", why: "there is no such ad hoc group",
		warning: "195 can't determine the adhoc group", others: map[mc.Service]string{
			mc.MCVideo: "194 can't determine the adhoc group", mc.MCData: "247 can't determine the adhoc group"}}
	tooManyAdHoc   = (&refusal{status: 486, reason: "too-many-adhoc-groups", why: "as many ad hoc groups are active as adhoc.max_groups allows"}).explained()
	notParticipant = &refusal{status: 403, reason: "not-participant", why: "the sender is not a participant of the ad hoc group",
		warning: notOwnIdentity.warning, others: notOwnIdentity.others}
	mayNotModify = &refusal{status: 403, reason: "no-right", warning: notOwnIdentity.warning, others: notOwnIdentity.others}
)

// because returns the refusal with a more exact cause.
func (r refusal) because(why string) *refusal {
	r.why = why
	return &r
}

// explained returns the refusal with its cause as a Warning of its own.
func (r refusal) explained() *refusal {
	r.detail = r.why
	return &r
}

// with returns the refusal with an info body.
func (r refusal) with(info xmlbody.Info) *refusal {
	r.info = &info
	return &r
}

func (r *refusal) answer(s mc.Service) Answer {
	a := Answer{Status: r.status, Reason: r.reason, Why: r.why}
	warning, differs := r.others[s]
	if !differs {
		warning = r.warning
	}
	if warning != "" {
		a.Warnings = append(a.Warnings, warning)
	}
	if r.detail != "" {
		a.Warnings = append(a.Warnings, r.detail)
	}
	if r.info != nil {
		a.Body = &xmlbody.Body{Service: s, Info: r.info}
	} else if len(a.Warnings) == 0 {
		a.Warnings = []string{r.why}
	}
	return a
}

// BadToken returns the answer to a service authorisation whose token failed for the given cause.
func BadToken(s mc.Service, cause string) Answer {
	return badToken.because(cause).explained().answer(s)
}

// UnknownUser returns the answer to a request whose asserted identity is nobody's.
func UnknownUser(s mc.Service) Answer { return unknownUser.answer(s) }
