package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// acting is the part of a body that names the identity to act as, in place of admin.operator.
type acting struct {
	As string `json:"as"`
}

// actor returns the user in whose name a request acts, which is nil if there is none.
func (a *API) actor(r *http.Request, who acting) (*directory.User, error) {
	dir, signedIn := a.engine.Directory(), a.signedInUser(r)
	if signedIn != "" && who.As != "" && userID(dir, who.As) != signedIn {
		return nil, problem(http.StatusForbidden, "not-as-another", "%s has signed in, and cannot act as anyone else", signedIn)
	}
	name := cmp.Or(string(signedIn), who.As, string(a.options.Settings().Operator))
	if name == "" {
		return nil, nil
	}
	user := dir.User(userID(dir, name))
	if user == nil {
		return nil, problem(http.StatusUnprocessableEntity, "unknown-operator", "%.200q is not a configured user, and so cannot act", name)
	}
	return user, nil
}

// request builds the request that the operator's own radio would send for this action.
func (a *API) request(r *http.Request, who acting, s mc.Service, info xmlbody.Info) (procedures.Request, error) {
	user, err := a.actor(r, who)
	if err != nil {
		return procedures.Request{}, err
	}
	if user == nil {
		return procedures.Request{}, problem(http.StatusConflict, "no-operator",
			`there is no identity to act as: set admin.operator to a user who has the right, or name one as "as" in the request`)
	}
	return procedures.Request{Method: procedures.Message, Service: s, ID: rand.Text(), From: user.ID, Operator: true,
		Target: a.engine.Directory().PSI(s), Body: xmlbody.Body{Service: s, Info: &info}}, nil
}

// act has the engine decide and record an operator's request, and returns who made it.
func (a *API) act(r *http.Request, who acting, s mc.Service, info xmlbody.Info) (mc.UserID, error) {
	req, err := a.request(r, who, s, info)
	if err != nil {
		return "", err
	}
	return req.From, a.do(r.Context(), req)
}

func (a *API) do(ctx context.Context, req procedures.Request) error {
	answer, err := a.engine.Do(ctx, req)
	if err != nil {
		return fmt.Errorf("wait for the response: %w", err)
	}
	if answer.Status != http.StatusOK || answer.Forward != nil {
		return refusal(answer, req.From)
	}
	return nil
}

// refusal converts a procedure's refusal of an operator's request into a Problem.
func refusal(answer procedures.Answer, operator mc.UserID) *Problem {
	status := http.StatusConflict
	switch {
	case answer.Forward != nil:
		return problem(status, "partner-controls", "a partner system controls this; only a radio's request is passed on to it")
	case answer.Status >= http.StatusInternalServerError:
		status = answer.Status
	case answer.Reason == "no-right" || answer.Reason == "unknown-user":
		status = http.StatusForbidden
	case answer.Reason == "bad-criteria" || answer.Reason == "too-many-participants":
		status = http.StatusUnprocessableEntity
	}
	why := answer.Why
	if rest, found := strings.CutPrefix(why, "the sender "); found {
		why = string(operator) + " " + rest
	}
	p := problem(status, answer.Reason, "%s", why)
	p.SIPStatus = answer.Status
	return p
}
