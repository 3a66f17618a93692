package sip

import (
	sipgo "github.com/emiago/sipgo/sip"

	"mcserver/procedures"
	"mcserver/sip/internal/dialog"
	"mcserver/sip/internal/reply"
	"mcserver/sip/internal/stack"
)

var lostDialog = reply.Refusal(481, "unknown-dialog", "there is no such call or subscription")

// dispatchUnlessLost is dispatch, but answers 481 to a request in a dialog that does
// not exist (RFC 3261, 12.2.2). That is how a peer learns that a restart has ended its call.
func (s *Server) dispatchUnlessLost(in *stack.Incoming) {
	if in.Method == sipgo.NOTIFY { // our subscriptions to a partner last for one NOTIFY, so no dialog is kept
		if handled := s.handlePartnerNotify(in); handled {
			return
		}
	}
	if !needsDialogLookup(in) {
		s.dispatch(in)
		return
	}
	id := dialog.IDOf(in)
	s.calls.Has(id, func(inCall bool) {
		s.subscriptions.Has(id, func(inSubscription bool) {
			if inCall || inSubscription {
				s.withRecover(in, s.dispatch)
			} else {
				s.refuse(in, "", lostDialog)
			}
		})
	})
}

// needsDialogLookup reports whether a request names a dialog that its handler would not look for.
func needsDialogLookup(in *stack.Incoming) bool {
	if !hasToTag(in) || mayBeAlert(in) {
		return false
	}
	switch in.Method {
	case sipgo.INVITE, sipgo.UPDATE, sipgo.INFO, sipgo.BYE, sipgo.SUBSCRIBE:
		return false
	case sipgo.REGISTER, sipgo.PUBLISH: // never in a dialog; some clients keep the tag of an earlier response
		return false
	}
	return true
}

// changeInLostCall answers 481 to a re-INVITE or UPDATE for a call that does not
// exist. An alert in it is raised first, as in an INVITE that cannot be given a call.
func (s *Server) changeInLostCall(in *stack.Incoming) {
	read := bodyOf(in)
	body, err := s.peekBody(in, read)
	hasAlert := err == nil && body.Info != nil && body.Info.AlertInd != nil && *body.Info.AlertInd
	if !hasAlert {
		s.refuse(in, "", lostDialog)
		return
	}
	req, ok := s.readRequestWith(in, procedures.Invite, read)
	if !ok {
		return
	}
	req.Calling.Obstacle = new(lostDialog)
	s.decideCall(req, func(procedures.Answer) { s.respond(in, req.From, lostDialog) })
}
