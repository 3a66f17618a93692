package signin

import (
	"slices"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

var generalScopes = []string{oidc.ScopeOpenID, oidc.ScopeProfile, oidc.ScopeOfflineAccess}

// serviceScopes are those of TS 33.180, B.4.2.2, and the older one for MCPTT.
var serviceScopes = [mc.NumServices][]string{
	mc.MCPTT:   append(scopesOf("ptt"), "3gpp:mcptt:ptt_server"),
	mc.MCVideo: scopesOf("video"),
	mc.MCData:  scopesOf("data"),
}

func scopesOf(service string) []string {
	prefix := "3gpp:mc:" + service
	return []string{prefix + "_service", prefix + "_key_management_service",
		prefix + "_config_management_service", prefix + "_group_management_service"}
}

func supportedScopes() []string {
	return slices.Concat(generalScopes, slices.Concat(serviceScopes[:]...))
}

// among returns the scopes that are also in wanted.
func among(scopes, wanted []string) []string {
	return slices.DeleteFunc(scopes, func(scope string) bool { return !slices.Contains(wanted, scope) })
}

// scopesFor returns the scopes that a user may have.
func scopesFor(user *directory.User) []string {
	scopes := slices.Clone(generalScopes)
	for _, s := range mc.Services {
		if user.Profiles[s] != nil {
			scopes = append(scopes, serviceScopes[s]...)
		}
	}
	return scopes
}

// idClaims returns the user's ID in each service that the user has.
func idClaims(user *directory.User) map[string]any {
	claims := map[string]any{}
	for _, s := range mc.Services {
		if user.Profiles[s] != nil {
			claims[s.String()+"_id"] = user.ID
		}
	}
	return claims
}
