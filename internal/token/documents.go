package token

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"mcserver/internal/mc"
)

// managementScopes grant a service's documents, as the scope of the service itself does.
var managementScopes = [mc.NumServices][]string{
	mc.MCPTT:   {"3gpp:mc:ptt_config_management_service", "3gpp:mc:ptt_group_management_service"},
	mc.MCVideo: {"3gpp:mc:video_config_management_service", "3gpp:mc:video_group_management_service"},
	mc.MCData:  {"3gpp:mc:data_config_management_service", "3gpp:mc:data_group_management_service"},
}

// VerifyForDocuments checks a token that is presented for documents. It returns the
// ID claim of each service for which the token is good, or an error if there is none.
func (v *Verifier) VerifyForDocuments(ctx context.Context, raw string) (ids [mc.NumServices]string, err error) {
	now := v.now()
	payload, err := v.open(ctx, strings.TrimSpace(raw), now)
	if err != nil {
		return ids, err
	}
	var c claims
	if json.Unmarshal(payload, &c) != nil {
		return ids, errors.New("the token's claims are malformed")
	}
	granted := strings.Fields(strings.Join(slices.Concat(c.Scope, c.SCP), " "))
	for _, s := range mc.Services {
		if slices.ContainsFunc(managementScopes[s], func(scope string) bool { return slices.Contains(granted, scope) }) {
			c.Scope = append(c.Scope, scopes[s][0])
		}
		switch fault := c.check(v.options, s, now); {
		case fault == nil:
			ids[s] = c.id(s)
		case err == nil || errors.Is(fault, ErrExpired):
			err = fault
		}
	}
	if ids == [mc.NumServices]string{} {
		return ids, err
	}
	return ids, nil
}

// Endpoints are where users sign in.
type Endpoints struct {
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
}

// Endpoints returns those that the issuer publishes. They are empty if the issuer
// is never contacted. The error is ErrUnavailable if they cannot be had before ctx ends.
func (v *Verifier) Endpoints(ctx context.Context) (Endpoints, error) {
	i, discovers := v.keys.(*issuer)
	if !discovers {
		return Endpoints{}, nil
	}
	if i.endpoints.Load() == nil {
		if done := i.refresh(ctx, v.now()); done != nil {
			select {
			case <-done:
			case <-ctx.Done():
			}
		}
	}
	if endpoints := i.endpoints.Load(); endpoints != nil {
		return *endpoints, nil
	}
	return Endpoints{}, ErrUnavailable
}
