package xcap

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// This file has the two JSON documents that cims asks for beside those of XCAP.

const accountSelector = "provisioning/me"

func jsonDocument(value any) document {
	body, _ := json.Marshal(value) // plain data cannot fail
	return newDocument(body)
}

func (e *edition) groupList(user *directory.User) document {
	type item struct {
		URI     mc.GroupID `json:"uri"`
		Name    string     `json:"display_name"`
		ETag    string     `json:"etag"`
		Members int        `json:"member_count"`
	}
	items := []item{}
	for _, id := range user.Groups {
		g := e.Directory.Group(id)
		members := max(len(g.Members[mc.MCPTT]), len(g.Members[mc.MCVideo]), len(g.Members[mc.MCData]))
		items = append(items, item{id, cmp.Or(g.Name, mc.UserPart(id)), e.group(g).etag, members})
	}
	return jsonDocument(items)
}

type object = map[string]any

// account says where and as whom a user registers. It has no sipHa1, which would
// turn a token into a password. Without one, cims uses the password of the sign-in.
func (e *edition) account(user *directory.User) (document, error) {
	identities := append([]string{string(user.ID)}, user.AlsoKnownAs...)
	i := slices.IndexFunc(identities, func(uri string) bool { return strings.HasPrefix(uri, "sip:") })
	if i < 0 {
		return document{}, fmt.Errorf("%w: the user needs a sip: URI in also_known_as to register with", errNotFound)
	}
	name, domain := mc.UserPart(identities[i]), mc.Domain(identities[i])
	digestName := name
	if domain != e.Directory.Domain() {
		digestName += "@" + domain
	}

	var listeners []object
	for _, listener := range e.SIP {
		if u, err := url.Parse(listener); err == nil {
			port, _ := strconv.Atoi(u.Port())
			listeners = append(listeners, object{"transport": strings.ToUpper(u.Scheme), "host": u.Hostname(), "port": port})
		}
	}
	if len(listeners) == 0 {
		return document{}, fmt.Errorf("%w: radios register with the SIP core, whose accounts this server does not know", errNotFound)
	}
	best := listeners[len(listeners)-1]
	return jsonDocument(object{
		"user": object{"displayName": cmp.Or(user.Name, name), "loginId": digestName},
		"services": []object{{
			"kind":    "ptt",
			"sip":     object{"host": best["host"], "port": best["port"], "transport": best["transport"], "transports": listeners, "domain": domain},
			"account": object{"msisdn": name, "authId": digestName, "mcpttId": user.ID},
		}},
	}), nil
}
