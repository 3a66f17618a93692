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

const unknown = "unknown"

func infoOf(body xmlbody.Body) xmlbody.Info { return *cmp.Or(body.Info, &xmlbody.Info{}) }

// serviceOf takes the service from the body, else from the headers, else from the identities.
func serviceOf(m *message, body xmlbody.Body) (mc.Service, bool) {
	headers := strings.ToLower(m.header("p-asserted-service") + m.header("p-preferred-service") + m.header("accept-contact"))
	for _, service := range mc.Services {
		if body.Named && body.Service == service ||
			!body.Named && (strings.Contains(headers, "."+service.String()) || mc.UserPart(m.target()) == service.String()) {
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
	return ours || partner != nil && slices.Contains(partner.PSI[:], id) ||
		dir.FindUser(id) == nil && slices.ContainsFunc(mc.Services[:], func(s mc.Service) bool { return mc.UserPart(id) == s.String() })
}

// roleOf tells who sends a request to whom, by the identities and by what only a server says.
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
	case x.isServer(sender), m.method() == "NOTIFY", info.RespType != "",
		body.Location != nil && body.Location.Report == nil,
		info.RequestURI != "" && info.CallingGroupID != "" && info.RequestURI != info.CallingGroupID,
		info.SessionType == "private" && info.RequestURI != "" && info.CallingUserID != "" && info.ClientID == "" && body.List == nil:
		return Notification
	}
	return Request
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
func (x *explainer) procedureOf(m *message, body xmlbody.Body, role Role) (name, clause string) {
	info := infoOf(body)
	method, decided := methodOf(m, body)
	switch location := body.Location; {
	case m.method() == "NOTIFY" && body.Presence != nil && body.Presence.Aliases:
		return "functional-alias", "TS 24.379, 9A.2.2.2.5"
	case m.method() == "NOTIFY" && body.Presence != nil:
		return "affiliation", "TS 24.379, 9.2.2.2.5"
	case !decided && m.method() == "REGISTER":
		return "registration", "RFC 3261, 10"
	case !decided:
		return strings.ToLower(m.method()), ""
	case location != nil && location.Configuration != nil:
		return "location-configuration", "TS 24.379, 13.2.2"
	case location != nil && location.RequestID != "":
		return "location-request", "TS 24.379, 13.2.3"
	case len(info.Participants) > 0 && role != Request:
		return "adhoc-participants", "TS 23.280, table 10.10.3.2.6-1 (our encoding)"
	}

	req := procedures.Request{Method: method, Service: body.Service, Target: m.target(), Body: body}
	if role == Interconnect {
		req.Partner = "partner"
		if p, _ := procedures.Classify(x.world, req); strings.HasPrefix(p.Name, "partner-") {
			return p.Name, p.Clause
		}
	}
	if role != Request {
		info = meaning.WithoutReceipt(info)
		info.RequestURI, info.ReqType, info.RespType = "", cmp.Or(info.ReqType, info.RespType), ""
		req.Target, req.Partner, req.Body.Info = "", "", &info
	}
	p, _ := procedures.Classify(x.world, req)
	if strings.HasPrefix(p.Name, "forward-") { // that is what this server does with it, and not what it is
		req.Partner = "partner"
		p, _ = procedures.Classify(x.world, req)
	}
	if role == Receipt {
		return p.Name, "TS 24.379, 6.3.3.1.20"
	}
	return p.Name, p.Clause
}
