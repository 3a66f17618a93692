package token

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"mcserver/internal/mc"
)

// scopes holds the scopes that grant each service, the current name first.
var scopes = [mc.NumServices][]string{
	mc.MCPTT:   {"3gpp:mc:ptt_service", "3gpp:mcptt:ptt_server"},
	mc.MCVideo: {"3gpp:mc:video_service"},
	mc.MCData:  {"3gpp:mc:data_service"},
}

type claims struct {
	Issuer    string           `json:"iss"`
	Audience  texts            `json:"aud"`
	Expiry    *jwt.NumericDate `json:"exp"`
	NotBefore *jwt.NumericDate `json:"nbf"`
	Scope     texts            `json:"scope"`
	SCP       texts            `json:"scp"` // what some issuers call scope
	MCPTTID   texts            `json:"mcptt_id"`
	MCVideoID texts            `json:"mcvideo_id"`
	MCDataID  texts            `json:"mcdata_id"`
}

// texts is a claim that is a string or a list of them. Blank strings and values
// of other types are left out, so that an odd claim that is not needed does no harm.
type texts []string

func (t *texts) UnmarshalJSON(data []byte) error {
	var value any
	if err := json.Unmarshal(data, &value); err != nil {
		return err
	}
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	*t = nil
	for _, item := range items {
		text, _ := item.(string)
		if text = strings.TrimSpace(text); text != "" {
			*t = append(*t, text)
		}
	}
	return nil
}

// id returns the user's ID in a service, which of several is the first, or "".
func (c *claims) id(s mc.Service) string {
	ids := [mc.NumServices]texts{c.MCPTTID, c.MCVideoID, c.MCDataID}[s]
	if len(ids) == 0 {
		return ""
	}
	return ids[0]
}

// end returns the time from which the token is refused.
func (c *claims) end() time.Time { return c.Expiry.Time().Add(leeway) }

// check returns the first fault. Expiry comes last, so that ErrExpired means that there is no other.
func (c *claims) check(o Options, s mc.Service, now time.Time) error {
	granted := strings.Fields(strings.Join(slices.Concat(c.Scope, c.SCP), " "))
	switch {
	case c.Expiry == nil:
		return errors.New("the token has no exp claim")
	case c.NotBefore != nil && now.Add(leeway).Before(c.NotBefore.Time()):
		return errors.New("the token is not valid yet")
	case o.Issuer != "" && c.Issuer != "" && !sameIssuer(c.Issuer, o.Issuer):
		return errors.New("the token is from another issuer")
	case o.Audience != "" && !slices.Contains(c.Audience, o.Audience):
		return errors.New("the token is for another audience")
	case !slices.ContainsFunc(scopes[s], func(scope string) bool { return slices.Contains(granted, scope) }):
		return fmt.Errorf("the token's scope lacks %s", scopes[s][0])
	case c.id(s) == "":
		return fmt.Errorf("the token has no %s_id claim", s)
	case !now.Before(c.end()):
		return ErrExpired
	}
	return nil
}

func sameIssuer(a, b string) bool { return strings.TrimSuffix(a, "/") == strings.TrimSuffix(b, "/") }
