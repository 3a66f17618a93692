package api

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"

	"mcserver/internal/mc"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

// acting is the part of a body that names the identity to act as, in place of admin.operator.
type acting struct {
	As string `json:"as"`
}

// request builds the request that the operator's own radio would send for this action.
func (a *API) request(who acting, s mc.Service, info xmlbody.Info) (procedures.Request, error) {
	dir := a.engine.Directory()
	name := cmp.Or(who.As, string(a.options.Settings().Operator))
	if name == "" {
		return procedures.Request{}, problem(http.StatusConflict, "no-operator",
			`there is no identity to act as: set admin.operator to a user who has the right, or name one as "as" in the request`)
	}
	user := dir.User(userID(dir, name))
	if user == nil {
		return procedures.Request{}, problem(http.StatusUnprocessableEntity, "unknown-operator", "%.200q is not a configured user, and so cannot act", name)
	}
	return procedures.Request{Method: procedures.Message, Service: s, ID: rand.Text(), From: user.ID, Operator: true,
		Target: dir.PSI(s), Body: xmlbody.Body{Service: s, Info: &info}}, nil
}

// act has the engine decide and record an operator's request, and returns who made it.
func (a *API) act(ctx context.Context, who acting, s mc.Service, info xmlbody.Info) (mc.UserID, error) {
	req, err := a.request(who, s, info)
	if err != nil {
		return "", err
	}
	answer, err := a.engine.Do(ctx, req)
	if err != nil {
		return "", fmt.Errorf("wait for the verdict: %w", err)
	}
	if answer.Status != http.StatusOK {
		return "", refusal(answer, req.From)
	}
	return req.From, nil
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
