package access

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"mcserver/internal/test/rig"
)

// ask makes an HTTP request from a host, with headers given as name and value.
func ask(t *testing.T, s *rig.Server, host, request, body string, headers ...string) (status int, header http.Header) {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequest(method, "http://"+s.Host+":8080"+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(host)}}
	response, err := (&http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	return response.StatusCode, response.Header
}

func TestGuessingTheAdminTokenIsSlowed(t *testing.T) {
	t.Parallel()
	s := rig.Serve(t, crew+"admin: {listen: '{host}:8080', token: "+rig.Token+", read_token: reader}\n")
	must := func(want int, host, request string, headers ...string) {
		t.Helper()
		status, _ := ask(t, s, host, request, "", headers...)
		equal(t, fmt.Sprint("the status of ", request, headers), status, want)
	}
	const forged = "mcserver_session=id.99999999999."
	for way, try := range map[string]func(host, guess string) (int, http.Header){
		"a bearer token": func(host, guess string) (int, http.Header) {
			return ask(t, s, host, "GET /v1/status", "", "Authorization", "Bearer "+guess)
		},
		"signing in": func(host, guess string) (int, http.Header) {
			return ask(t, s, host, "POST /v1/session", `{"token": "`+guess+`"}`)
		},
		"a cookie": func(host, guess string) (int, http.Header) {
			return ask(t, s, host, "GET /v1/status", "", "Cookie", forged+guess)
		},
		"signing out": func(host, guess string) (int, http.Header) {
			return ask(t, s, host, "DELETE /v1/session", "", "Authorization", "Bearer reader", "Cookie", forged+guess)
		},
	} {
		host := rig.Host(t)
		_, header := ask(t, s, host, "POST /v1/session", `{"token": "`+rig.Token+`"}`)
		session, _, _ := strings.Cut(header.Get("Set-Cookie"), ";")

		for range 30 { // repeating one wrong token counts as a single guess
			try(host, "stale")
		}
		must(200, host, "GET /v1/status", "Authorization", "Bearer "+rig.Token)

		checked := 0
		for i := range 60 {
			if status, header := try(host, fmt.Sprint(i)); status != 429 || header.Get("Retry-After") != "5" {
				checked++
			}
		}
		if checked < 9 || checked > 20 {
			t.Errorf("%d of 60 guesses by %s were checked, want 9 more and one every 5 s", checked, way)
		}
		cookie := way == "a cookie" || way == "signing out"
		rig.Eventually(t, "not even the right token is checked, unless only cookies were wrong", func() bool {
			checked++
			try(host, fmt.Sprint("more", checked))
			status, _ := ask(t, s, host, "GET /v1/status", "", "Authorization", "Bearer "+rig.Token)
			return status == 429 != cookie
		})
		must(200, host, "GET /v1/status", "Cookie", session)
		must(200, host, "GET /readyz")
		must(200, rig.Host(t), "GET /v1/status", "Authorization", "Bearer "+rig.Token)
	}
}

func TestHTTPSReloadsItsCertificateAndStaysOn(t *testing.T) {
	t.Parallel()
	s, old, renewed := rig.New(t), rig.NewAuthority(t), rig.NewAuthority(t)
	shakes := func(authority *rig.Authority) bool {
		config := &tls.Config{RootCAs: x509.NewCertPool()}
		config.RootCAs.AppendCertsFromPEM([]byte(authority.PEM))
		conn, err := tls.Dial("tcp", s.Host+":8080", config)
		if err == nil {
			conn.Close()
		}
		return err == nil
	}
	old.Certify(s, "example.org")
	s.Configure(crew + "admin: {listen: '{host}:8080', tls: {cert: cert.pem, key: key.pem}}\n")
	s.Launch()
	rig.Eventually(t, "HTTPS is served", func() bool { return shakes(old) })

	renewed.Certify(s, "example.org")
	s.Reload()
	equal(t, "a handshake with the new certificate", shakes(renewed), true)
	s.Configure(crew)
	s.Reload()
	equal(t, "a handshake once admin.tls is gone from the file", shakes(renewed), true)
}
