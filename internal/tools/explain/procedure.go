package explain

import (
	"cmp"
	"slices"
	"strings"

	"mcserver/internal/mc"
	"mcserver/internal/meaning"
	"mcserver/procedures"
	"mcserver/xmlbody"
)

func infoOf(body xmlbody.Body) xmlbody.Info { return *cmp.Or(body.Info, &xmlbody.Info{}) }

// serviceOf takes the service from the body, else from the headers, else from the identities.
func serviceOf(m *message, body xmlbody.Body) (mc.Service, bool) {
	if body.Named {
		return body.Service, true
	}
	headers := strings.ToLower(m.header("p-asserted-service") + m.header("p-preferred-service") + m.header("accept-contact"))
	for _, service := range mc.Services {
		inHeaders := strings.Contains(headers, "."+service.String())
		inTarget := mc.UserPart(m.target()) == service.String()
		if inHeaders || inTarget {
			return service, true
		}
	}
	return mc.MCPTT, false
}

// isServer reports whether an identity is a public service identity: one that
// the configuration names, or one that looks like the default.
func (x *explainer) isServer(id string) bool {
	dir := x.world.Directory
	_, ours := dir.ServiceAt(id)
	partner := dir.Partner(mc.Domain(id))
	ofPartner := partner != nil && partner.HasPSI(id)
	namedAfterService := slices.ContainsFunc(mc.Services[:], func(s mc.Service) bool { return mc.UserPart(id) == s.String() })
	looksLikeDefault := namedAfterService && dir.FindUser(id) == nil
	return ours || ofPartner || looksLikeDefault
}

// roleOf decides who sends a request to whom, from the identities and from elements that only a server writes.
func (x *explainer) roleOf(m *message, body xmlbody.Body) Role {
	info := infoOf(body)
	sender, _ := m.sender()
	switch {
	case x.isServer(sender) && x.isServer(m.target()), strings.Contains(info.ReqType+info.RespType, "adhoc-group-call-"):
		return Interconnect
	case meaning.Of(&info).Receipt:
		return Receipt
	case x.isServer(m.target()), m.method() == "REGISTER":
		return Request
	case x.isServer(sender), m.method() == "NOTIFY", writtenByServer(body):
		return Notification
	}
	return Request
}

// writtenByServer reports whether a body has a form that only a server sends.
func writtenByServer(body xmlbody.Body) bool {
	info := infoOf(body)
	configuresOrRequestsLocation := body.Location != nil && body.Location.Report == nil
	// A client addresses the group itself. A server addresses a member, and names the group separately.
	toGroupMember := info.RequestURI != "" && info.CallingGroupID != "" && info.RequestURI != info.CallingGroupID
	// A client's individual alert has a client ID, and lists its target. A server's names both users.
	namesBothUsers := info.RequestURI != "" && info.CallingUserID != ""
	hasClientParts := info.ClientID != "" || body.List != nil
	toIndividual := info.SessionType == "private" && namesBothUsers && !hasClientParts
	return info.RespType != "" || configuresOrRequestsLocation || toGroupMember || toIndividual
}

// methodOf returns the way in which a request reaches the procedures, if it does.
func methodOf(m *message, body xmlbody.Body) (procedures.Method, bool) {
	switch method := m.method(); {
	case method == "INVITE" && m.inDialog():
		return procedures.Reinvite, true
	case method == "INVITE":
		return procedures.Invite, true
	case method == "SUBSCRIBE":
		return procedures.Subscribe, true
	case body.Settings != nil, infoOf(body).AccessToken != "", method == "PUBLISH" && strings.HasPrefix(m.header("event"), "poc-settings"):
		return procedures.Authorise, true
	case method == "PUBLISH", body.Presence != nil:
		return procedures.Publish, true
	default:
		return procedures.Message, method == "MESSAGE" || m.isBare()
	}
}

// procedureOf names a request's procedure. What a server sends is named after the request that causes it.
func (x *explainer) procedureOf(m *message, body xmlbody.Body, role Role) procedures.Procedure {
	info := infoOf(body)
	method, decided := methodOf(m, body)
	switch location := body.Location; {
	case m.method() == "NOTIFY" && body.Presence != nil && body.Presence.Aliases:
		return procedures.Procedure{Name: "functional-alias", Clause: "TS 24.379, 9A.2.2.2.5"}
	case m.method() == "NOTIFY" && body.Presence != nil:
		return procedures.Procedure{Name: "affiliation", Clause: "TS 24.379, 9.2.2.2.5"}
	case !decided && m.method() == "REGISTER":
		return procedures.Procedure{Name: "registration", Clause: "RFC 3261, 10"}
	case !decided:
		return procedures.Procedure{Name: strings.ToLower(m.method())}
	case location != nil && location.Configuration != nil:
		return procedures.Procedure{Name: "location-configuration", Clause: "TS 24.379, 13.2.2"}
	case location != nil && location.RequestID != "":
		return procedures.Procedure{Name: "location-request", Clause: "TS 24.379, 13.2.3"}
	case len(info.Participants) > 0 && role != Request:
		return procedures.Procedure{Name: "adhoc-participants", Clause: "TS 23.280, table 10.10.3.2.6-1 (our encoding)"}
	}

	req := procedures.Request{Method: method, Service: body.Service, Target: m.target(), Body: body}
	if role == Interconnect {
		req.Partner = "partner"
		if p, _ := procedures.Classify(x.world, req); p.Kind() == procedures.KindBetweenSystems {
			return p
		}
	}
	if role != Request {
		info = meaning.WithoutReceipt(info)
		info.RequestURI, info.ReqType, info.RespType = "", cmp.Or(info.ReqType, info.RespType), ""
		req.Target, req.Partner, req.Body.Info = "", "", &info
	}
	p, _ := procedures.Classify(x.world, req)
	if p.Kind() == procedures.KindForward { // Forwarding is only how this server routes the request. Classify it as the partner would.
		req.Partner = "partner"
		p, _ = procedures.Classify(x.world, req)
	}
	if role == Receipt {
		p.Clause = "TS 24.379, 6.3.3.1.20"
	}
	return p
}
