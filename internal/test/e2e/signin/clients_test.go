package signin

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"mcserver/internal/mc"
	"mcserver/internal/test/rig"
	"mcserver/xmlbody"
)

// These tests make each real client's requests at power-on, in its order, as its source has them.

const clientID = "urn:uuid:1"

// A handset is alice's, at an address that is not trusted.
type handset struct {
	*rig.Member
	t      *testing.T
	server *rig.Server
	token  string
}

func powerOn(t *testing.T) *handset {
	t.Parallel()
	s := rig.Serve(t, strings.Replace(brigade, password, rig.MemberPassword, 1)+plain)
	return &handset{Member: s.Member(rig.DigestTCP, "alice"), t: t, server: s}
}

func (h *handset) get(path string) string { return string(get(h.t, h.server, 200, path, h.token)) }

// find returns the first group of a pattern, which must match.
func (h *handset) find(text, pattern string) string {
	h.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		h.t.Fatalf("want %s in\n%s", pattern, text)
	}
	return match[len(match)-1]
}

// signIn fills in the page, and exchanges the code.
func (h *handset) signIn(app oauth2.Config) {
	h.t.Helper()
	verifier := oauth2.GenerateVerifier()
	address := app.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier), oauth2.SetAuthURLParam("nonce", "n"))
	action := h.find(h.get(strings.TrimPrefix(address, h.server.ClientsURL())), `action="([^"]+)"`)
	response, err := web.PostForm(h.server.ClientsURL()+action, url.Values{"username": {"alice"}, "password": {rig.MemberPassword}})
	if err != nil {
		h.t.Fatal(err)
	}
	response.Body.Close()
	h.exchange(app, h.find(response.Header.Get("Location"), "^"+regexp.QuoteMeta(app.RedirectURL)+`\?code=([^&]+)&state=state$`), verifier)
}

func (h *handset) exchange(app oauth2.Config, code, verifier string) {
	h.t.Helper()
	app.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	tokens, err := app.Exchange(h.t.Context(), code, oauth2.VerifierOption(verifier))
	if err != nil {
		h.t.Fatal(err)
	}
	h.token = tokens.AccessToken
}

func (h *handset) send(method string, body *xmlbody.Body, headers ...string) rig.Message {
	return h.Must(200, h.Phone.Request(method, h.ID, body, headers...))
}

// subscribe returns the body of the first NOTIFY.
func (h *handset) subscribe(event string, body *xmlbody.Body, headers ...string) string {
	accepted := h.send("SUBSCRIBE", body, append(headers, "Event: "+event)...)
	for {
		if notify := h.Gets("NOTIFY"); notify.Header("Call-ID") == accepted.Header("Call-ID") {
			return notify.Body()
		}
	}
}

func (h *handset) logOn(s mc.Service) {
	h.send("PUBLISH", &xmlbody.Body{Service: s, Info: &xmlbody.Info{AccessToken: h.token, ClientID: clientID},
		Settings: &xmlbody.Settings{ClientID: clientID}}, "Event: poc-settings", "Expires: 4294967295")
}

func (h *handset) affiliate(s mc.Service) {
	tuple := xmlbody.Tuple{ClientID: clientID, Entries: []xmlbody.Entry{{URI: fire}}}
	h.send("PUBLISH", &xmlbody.Body{Service: s, Presence: &xmlbody.Presence{Entity: h.ID, PID: "1", Tuples: []xmlbody.Tuple{tuple}}},
		"Event: presence", "Expires: 4294967295")
}

func (h *handset) alert() {
	h.Say(xmlbody.Info{RequestURI: fire, AlertInd: new(true), ClientID: clientID})
	h.Gets("MESSAGE receipt")
}

func scopes(kinds ...string) []string {
	all := []string{"openid"}
	for _, service := range []string{"ptt", "video", "data"} {
		for _, kind := range kinds {
			all = append(all, "3gpp:mc:"+service+"_"+kind+"service")
		}
	}
	return all
}

func TestOpenMCXStarts(t *testing.T) {
	h := powerOn(t)
	h.Register()
	h.find(h.subscribe("reg", nil, "To: <"+h.ID+">"), `state="active"`)
	discovery := h.get("/.well-known/openid-configuration")
	h.signIn(oauth2.Config{ClientID: "mcserver", RedirectURL: "http://127.0.0.1:8901/callback",
		Scopes:   scopes("", "config_management_", "group_management_"),
		Endpoint: oauth2.Endpoint{AuthURL: h.find(discovery, `"authorization_endpoint":"([^"]+)`), TokenURL: h.find(discovery, `"token_endpoint":"([^"]+)`)}})

	profile := h.get("/xcap-root/org.3gpp.mcptt.user-profile/users/" + url.QueryEscape(h.ID) + "/mcptt-user-profile-1.xml")
	for _, s := range mc.Services {
		h.find(h.get("/xcap-root/org.3gpp."+s.String()+".service-config/global/service-config.xml"),
			"<confidentiality-protection>false</confidentiality-protection><integrity-protection>false<")
	}
	h.get("/xcap-root/org.openmobilealliance.groups/global/byGroupID/" + url.QueryEscape(h.find(profile, `<MCPTTGroupInfo><entry><uri-entry>([^<]+)`)))
	for _, s := range mc.Services {
		h.logOn(s)
		status := h.subscribe("presence", &xmlbody.Body{Service: s, Info: &xmlbody.Info{RequestURI: h.ID}, Filter: &xmlbody.Filter{Tuples: []string{clientID}}})
		h.find(status, `<tuple id="`+clientID+`">.*`+fire+`" status="affiliated"`)
		h.affiliate(s)
	}
	h.alert()
}

func TestMCOPStarts(t *testing.T) {
	h := powerOn(t)
	initial := h.get("/xcap-root/org.3gpp.mcptt.ue-init-config/users/" + clientID + "/" + clientID)
	h.signIn(oauth2.Config{ClientID: "mcptt_client", RedirectURL: "mcptt://organization_mcptt/cb",
		Scopes:   scopes("", "key_management_", "config_management_", "group_management_"),
		Endpoint: oauth2.Endpoint{AuthURL: h.find(initial, `<idms-auth-endpoint>([^<]+)`), TokenURL: h.find(initial, `<idms-token-endpoint>([^<]+)`)}})
	h.Name = "alice@example.org"
	h.Register()
	h.logOn(mc.MCPTT)
	for entry, root := range map[string]string{
		"org.3gpp.mcptt.ue-config/users/" + clientID + "/":        "<mcptt-UE-configuration ",
		"org.3gpp.mcptt.user-profile/users/" + h.ID + "/":         "<mcptt-user-profile ",
		"org.3gpp.mcptt.service-config/global/service-config.xml": "<service-configuration-info ",
		"org.openmobilealliance.groups/global/byGroup/" + fire:    "<group ",
	} {
		diff := h.subscribe("xcap-diff", &xmlbody.Body{Info: &xmlbody.Info{AccessToken: h.token}, List: &xmlbody.ResourceList{URIs: []string{entry}}})
		h.find(h.get("/xcap-root/"+h.find(diff, `sel="([^"]+)`)), root)
	}
	h.subscribe("presence", &xmlbody.Body{Info: &xmlbody.Info{RequestURI: h.ID}})
	h.affiliate(mc.MCPTT) // and there it stops: it has no alerts
}

func TestCimsStarts(t *testing.T) {
	h := powerOn(t)
	h.get("/org.3gpp.mcptt.ue-init-config/users/" + url.QueryEscape("sip:"+clientID) + "/" + url.QueryEscape(clientID))
	app := oauth2.Config{ClientID: "MCPTT_UE", RedirectURL: "https://localhost/callback",
		Endpoint: oauth2.Endpoint{TokenURL: h.server.ClientsURL() + "/idms/tokenreq"}}
	verifier := oauth2.GenerateVerifier()
	answer := h.get("/idms/authreq?" + url.Values{"user_name": {"alice"}, "user_password": {rig.MemberPassword}, // with no response_type
		"client_id": {app.ClientID}, "redirect_uri": {app.RedirectURL}, "state": {"state"}, "scope": {"openid cims:provisioning 3gpp:mcptt:ptt_server"},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)}, "code_challenge_method": {"S256"}}.Encode())
	h.exchange(app, h.find(answer, `"code":"([^"]+)`), verifier)

	var me struct {
		Services []struct {
			Kind string
			SIP  struct {
				Host, Transport, Domain string
				Port                    int
			}
			Account struct{ MSISDN, AuthID, SIPHA1, MCPTTID string }
		}
	}
	if err := json.Unmarshal([]byte(h.get("/provisioning/me")), &me); err != nil || len(me.Services) != 1 {
		t.Fatalf("got %+v, %v", me, err)
	}
	ptt := me.Services[0]
	if ptt.Kind != "ptt" || ptt.Account.SIPHA1 != "" || ptt.Account.MCPTTID != alice {
		t.Errorf("got %+v", ptt)
	}
	phone := rig.Dial(t, strings.ToLower(ptt.SIP.Transport), rig.DigestTCP.From, fmt.Sprint(ptt.SIP.Host, ":", ptt.SIP.Port))
	h.Member = rig.NewMember(t, phone, ptt.Account.AuthID)
	h.ID = "sip:" + ptt.Account.MSISDN + "@" + ptt.SIP.Domain
	h.Register()
	h.logOn(mc.MCPTT)
	h.find(h.get("/org.3gpp.mcptt.user-profile/users/"+url.QueryEscape(alice)+"/user-profile"), `<EmergencyAlert><entry [^>]+><uri-entry>`+fire)
	h.find(h.get("/org.openmobilealliance.groups/users/"+url.QueryEscape(alice)), fire)
	h.affiliate(mc.MCPTT)
	h.alert()
}
