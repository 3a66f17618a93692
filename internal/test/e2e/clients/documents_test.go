package clients

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/tokentest"
)

// A site is a server that serves documents, and its outside issuer.
type site struct {
	*rig.Server
	t      *testing.T
	issuer *tokentest.Issuer
}

func serveDocuments(t *testing.T, directory string) site {
	s := site{rig.New(t), t, tokentest.New(t)}
	s.configure(directory)
	s.Start()
	return s
}

func (s site) configure(directory string) {
	s.Configure(directory + "clients: {listen: '{host}:8443'}\nauthorisation: {issuer: '" + s.issuer.URL + "'}\n")
}

func (s site) token(user string) string { return s.issuer.Sign(s.issuer.Claims(user)) }

var web = &http.Client{Timeout: rig.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}

// must makes a request, such as "GET /path", that must get a status.
func (s site) must(status int, request, token string, headers ...string) (http.Header, string) {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequest(method, "http://"+s.Host+":8443"+path, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Set(name, value)
	}
	response, err := web.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	if response.StatusCode != status {
		s.t.Errorf("%s: got %d %s, want %d", request, response.StatusCode, body, status)
	}
	return response.Header, string(body)
}

const (
	profiles      = "org.3gpp.mcptt.user-profile/users/"
	groups        = "org.openmobilealliance.groups/"
	serviceConfig = "org.3gpp.mcptt.service-config/global/service-config.xml"
	initialConfig = "org.3gpp.mcptt.ue-init-config/users/sip:urn:uuid:1/urn:uuid:1"
)

func TestThePathsOfEachClient(t *testing.T) {
	t.Parallel()
	const odd = "sip:a/b+%20c@example.org"
	s := serveDocuments(t, brigade+"  - {id: '"+odd+"', groups: "+fire+"}\n")
	for path, kind := range map[string]string{
		"org.3gpp.mcptt.ue-config/users/urn:uuid:1/urn:uuid:1":                "3gpp.mcptt-ue-config+xml",
		"org.3gpp.mcptt.ue-config/users/USER/urn%3Auuid%3A1":                  "3gpp.mcptt-ue-config+xml",
		"org.3gpp.mcvideo.ue-config/users/USER/urn:uuid:1":                    "3gpp.mcvideo-ue-config+xml",
		"org.3gpp.mcdata.ue-config/users/USER/urn:uuid:1":                     "3gpp.mcdata-ue-config+xml",
		profiles + "USER/mcptt-user-profile-1.xml":                            "3gpp.mcptt-user-profile+xml",
		profiles + "USER/mcptt-user-profile":                                  "3gpp.mcptt-user-profile+xml",
		profiles + "USER/user-profile":                                        "3gpp.mcptt-user-profile+xml",
		"org.3gpp.mcvideo.user-profile/users/USER/mcvideo-user-profile-1.xml": "3gpp.mcvideo-user-profile+xml",
		"org.3gpp.mcdata.user-profile/users/USER/mcdata-user-profile-1.xml":   "3gpp.mcdata-user-profile+xml",
		serviceConfig: "3gpp.mcptt-service-config+xml",
		initialConfig: "3gpp.mcptt-ue-init-config+xml",
		"org.3gpp.mcptt.service-config/users/USER/service-config":           "3gpp.mcptt-service-config+xml",
		"org.3gpp.mcvideo.service-config/global/mcvideo-service-config.xml": "3gpp.mcvideo-service-config+xml",
		"org.3gpp.mcdata.service-config/global/service-config.xml":          "3gpp.mcdata-service-config+xml",
		groups + "global/byGroupID/" + url.QueryEscape(fire):                "oma.poc.groups+xml",
		groups + "global/byGroup/" + fire:                                   "oma.poc.groups+xml",
		groups + "users/USER/" + fire:                                       "oma.poc.groups+xml",
	} {
		for _, user := range []string{alice, odd} {
			token := s.token(user)
			header, body := s.must(200, "GET /"+strings.Replace(path, "USER", user, 1), token)
			expect(t, header.Get("Content-Type")+" "+body, "application/vnd."+kind+" <?xml")
			encoded := "GET /xcap-root/" + strings.Replace(path, "USER", url.QueryEscape(user), 1)
			s.must(304, encoded, token, "If-None-Match: "+header.Get("ETag"))
			s.must(200, encoded, token, `If-None-Match: "older"`)
		}
	}
	_, list := s.must(200, "GET /"+groups+"users/"+alice, s.token(alice))
	expect(t, list, `[{"uri":"`+fire+`","display_name":"fire"`, `"member_count":3}`, rescue)
	_, initial := s.must(200, "GET /"+initialConfig, "")
	expect(t, initial, "<idms-auth-endpoint>"+s.issuer.URL+"/auth<", "<CMS-XCAP-root-URI>http://"+s.Host+":8443/xcap-root<")
}

func TestUsersGetOnlyTheirOwnDocuments(t *testing.T) {
	t.Parallel()
	const disabled, own = "sip:dave@example.org", "GET /" + profiles + carol + "/user-profile"
	s := serveDocuments(t, brigade+"  - {id: "+disabled+", disabled: true}\n")
	with := func(claim string, value any) string {
		claims := s.issuer.Claims(carol)
		claims[claim] = value
		return s.issuer.Sign(claims)
	}
	good := s.token(carol)
	s.must(200, own, with("scope", "3gpp:mc:ptt_config_management_service"))
	for _, c := range []struct {
		status         int
		request, token string
	}{
		{401, own, ""},
		{401, "GET /" + serviceConfig, ""},
		{401, "GET /provisioning/me", ""},
		{401, own, "nonsense"},
		{401, own, with("exp", time.Now().Add(-time.Hour).Unix())},
		{401, own, with("scope", "openid")},
		{401, own, tokentest.New(t).Sign(s.issuer.Claims(carol))},
		{403, own, s.token(alice)},
		{403, "GET /" + profiles + "sip:nobody@example.org/user-profile", good},
		{403, "GET /org.3gpp.mcptt.ue-config/users/" + alice + "/1", good},
		{403, "GET /" + groups + "global/byGroupID/" + fire, good},
		{403, "GET /" + groups + "global/byGroupID/sip:nowhere@example.org", good},
		{403, "GET /" + groups + "users/" + alice + "/" + fire, good},
		{403, "GET /" + groups + "users/" + alice, good},
		{403, "GET /" + serviceConfig, s.token(disabled)},
		{403, "GET /provisioning/me", s.token(disabled)},
		{403, "GET /" + serviceConfig, s.token("sip:nobody@example.org")},
		{404, "GET /" + profiles + carol + "/index", good},
		{404, own + "/~~/mcptt-user-profile/Status", good},
		{404, "GET /" + profiles, good},
		{404, "GET /v1/users", good},
		{405, "PUT /" + serviceConfig, good},
	} {
		header, body := s.must(c.status, c.request, c.token)
		expect(t, body, "!example.org")
		if c.status == 401 {
			expect(t, header.Get("WWW-Authenticate"), "Bearer")
		}
	}
}

func TestAnIssuerThatIsDown(t *testing.T) {
	t.Parallel()
	s := serveDocuments(t, brigade)
	s.issuer.SetDown(true)
	s.must(503, "GET /"+serviceConfig, s.token(alice))
	s.must(503, "GET /"+initialConfig, "")
}
