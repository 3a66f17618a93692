package procedures

import (
	"time"

	"mcserver/internal/incident"
	"mcserver/internal/mc"
	"mcserver/xmlbody"
)

// A Method says how a request arrived.
type Method uint8

// The methods.
const (
	Message   Method = iota
	Publish          // of affiliations or functional aliases
	Authorise        // a PUBLISH or REGISTER for service authorisation
	Subscribe        // to affiliations or functional aliases
	Invite
	Reinvite
	CallEnded       // the last dialog of a call is over
	PartnerAccepted // a partner has answered 200 to an alert that was passed on
	PartnerSilent   // a partner has not answered an alert or cancel in time
	PartnerAnswered // a partner for which we stand in has accepted an alert or cancel
	CallLeft        // some of those who only stay for an ad hoc call are not in it
)

// A Request is what an authenticated sender asks for.
type Request struct {
	Method  Method
	Service mc.Service
	// ID is the same for two copies of one request, and differs otherwise. It is alphanumeric.
	ID string
	// From is the authenticated user. It is empty when Partner is set.
	From mc.UserID
	// Reporter is the registered device of that user that the request came from, if any.
	Reporter mc.Reporter
	// Partner is the domain of the interconnected system that sent the request.
	Partner string
	// Operator marks a request from the control room, whose sender need not be
	// affiliated, a participant or authorised for the service.
	Operator bool
	// TokenExpired marks a sender who is known only by an access token that has expired since the log-on.
	TokenExpired bool
	// Admitted marks an alert or cancel that passed its checks when it came, and is decided again
	// to be stored. The sender's log-on and the limits are not checked again, since they may have changed.
	Admitted bool `json:"-"`
	// Timeout is how long the sender will wait for the answer. Zero means as long as an IMS core does.
	Timeout time.Duration
	Target  string // the Request-URI
	Body    xmlbody.Body

	Publishing Publishing
	Calling    Calling
}

// Publishing is the part of a request that only Publish and Authorise have (RFC 3903).
type Publishing struct {
	Match    string // SIP-If-Match
	Withdraw bool   // Expires is zero
	// Grant is what a verified access token allows, without its tag. It is nil
	// when the request has no token.
	Grant *mc.Authorisation
	// Binding is how to reach the client that showed the token, should it have no registration.
	Binding *mc.Binding
}

// Calling is the part of a request that only Invite, Reinvite, CallEnded and CallLeft have.
type Calling struct {
	Key        incident.Key // of the call in progress; unset for Invite
	CallID     string       // likewise
	Priorities []string     // the Resource-Priority values
	Talker     mc.UserID    // who has the floor
	Absent     mc.Users     // for CallLeft, those who are not in the call
	Unanswered bool         // for CallEnded: nobody but the caller was ever in the call
	// Obstacle, if set, is the answer that package sip must give because it cannot
	// set the call up. An alert in the request is raised all the same.
	Obstacle *Answer
}

// An Answer is the final response to a request.
type Answer struct {
	Status   int
	Warnings []string      // the text of each Warning header
	Body     *xmlbody.Body // may be nil
	// Reason is a fixed label for a refusal, such as "not-affiliated", and Why
	// names the check that failed in a sentence.
	Reason, Why string
	Tag         string // the SIP-ETag of an accepted publication

	// Forward, if set, replaces the answer: the request is passed on, and what comes back is relayed.
	Forward *Forward
	// Besides, if set, is passed on as well as the answer being given, and what comes back is not relayed.
	Besides *Forward
	// Also, if set, is a request about another incident, to decide before the answer is given.
	Also *Request
	// Call is the call that an accepted Invite or Reinvite belongs to.
	Call *Call
	// Followup is the body of the INFO that Warning 149 announces.
	Followup *xmlbody.Body
	// Node, with status 302, is the cluster node that holds the group's call,
	// and Contact is the URI that the engine has for it.
	Node, Contact string
}

// A Forward is a request that is passed on as a proxy would.
type Forward struct {
	To   mc.UserID // one of our users, or a partner's public service identity
	Body *xmlbody.Body
	// Then, if set, is a request to decide once the partner has answered 2xx.
	Then *Request
	// Key is the incident that the request is about, in the system that controls it.
	Key incident.Key
	// Done, if set, is to be called once with the final answer to a request for a partner.
	Done func(Answer) `json:"-"`
}

// A Decision is what must happen. The incident is stored first, then the
// answer is given, and then the incident's new notifications are sent.
type Decision struct {
	Answer Answer
	// Incident is the new state, or nil if nothing changes.
	Incident *incident.Incident
	// Sender is whom the request was taken to come from, and Presence, if set,
	// what is now known of that user.
	Sender   mc.UserID
	Presence *mc.Presence
	// Locate is true if the sender is to be asked for a location report.
	Locate bool
	// Query, if set, is what the sender is owed after a request for the location of others.
	Query *LocationQuery
	// Retell lists partners' users whose radios have registered again, and who
	// are to be sent the outstanding notifications again.
	Retell mc.Users
	// Changes says, after a Review of everyone, how changes of the directory have touched a live alert.
	Changes []string
	// Instead, if set, is a request to decide in place of this one.
	Instead *Request
}

// How long a notification is retried, unless it is of an alert or state that is still in force.
const (
	notificationLife = 24 * time.Hour
	resultLife       = 5 * time.Minute
	// A partner keeps a watch or an affiliation until it hears otherwise, however long it was away.
	partnerLife = 365 * 24 * time.Hour
)
