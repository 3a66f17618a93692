package api

import (
	"fmt"
	"net/http"
	"slices"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// This file is how an operator signs in as a user, in place of showing a token.

// rightsOf returns what a user may do in any service. The user may be nil.
func rightsOf(user *directory.User) (rights mc.Rights) {
	if user == nil {
		return 0
	}
	for _, profile := range user.Profiles {
		if profile != nil {
			rights |= profile.Rights
		}
	}
	return rights
}

func namesOf(rights mc.Rights) []string {
	var names []string
	for name, right := range mc.RightNames {
		if rights.Has(right) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// sessionKey returns what signs a user's sessions. They end when the password or a token changes.
func (a *API) sessionKey(user *directory.User) string {
	settings := a.options.Settings()
	return fmt.Sprintf("%q %q %q %q", settings.Token, settings.ReadToken, user.ID, user.Credentials)
}

// grantUser returns the access of a user's session. The right is looked up each time, so a reload can take it away.
func (a *API) grantUser(s session) access {
	user := a.engine.Directory().User(s.user)
	maySignIn := rightsOf(user).Has(mc.MayUseConsole) && user.Credentials != directory.Credentials{}
	if maySignIn && s.signedWith(a.sessionKey(user)) {
		return full
	}
	return none
}

// signedInUser returns the user whose session a request has been admitted with, or "" for a token or its session.
func (a *API) signedInUser(r *http.Request) mc.UserID {
	if _, hasToken := bearerToken(r); hasToken {
		return ""
	}
	s, _ := a.sessionOf(r)
	return s.user
}

// checkPassword returns the user whose name and password these are, if that user may use the console.
func (a *API) checkPassword(r *http.Request, name, password string) (*directory.User, error) {
	dir := a.engine.Directory()
	user := dir.User(userID(dir, name))
	has, err := a.try(r, credential{kind: passwordCredential, text: fmt.Sprintf("%q %q", name, password), grants: func() access {
		if user != nil && user.HasPassword(a.options.Settings().Realm, password) {
			return full
		}
		return none
	}})
	switch {
	case err != nil:
		return nil, err
	case has == none:
		return nil, problem(http.StatusUnauthorized, "unauthorised", "the user name or password is wrong")
	case !rightsOf(user).Has(mc.MayUseConsole):
		return nil, problem(http.StatusForbidden, "no-right", "%s lacks the right 'console'", user.ID)
	}
	return user, nil
}
