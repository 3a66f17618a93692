package config

import (
	"errors"
	"net/url"
	"slices"
	"strings"
)

// Clients configures the HTTP server at which radios sign in and fetch their documents.
type Clients struct {
	Listen string // host:port; empty means that there is no such server
	URL    string // as radios reach it, without a final slash; empty means the listener's
	TLS    TLS    // with a certificate the server speaks HTTPS
	Apps   []App  // the applications that may sign users in
	// KeyVersion is raised to have the keys of the built-in sign-in replaced.
	KeyVersion int
}

// An App is an OAuth client without a secret.
type App struct {
	ID       string
	Redirect []string // the URIs to which a code may be sent
	Loopback bool     // any http URL on a loopback address is allowed as well (RFC 8252, 7.3)
}

func defaultApps() []App {
	return []App{
		{ID: "mcserver", Loopback: true},
		{ID: "mcptt_client", Redirect: []string{"mcptt://organization_mcptt/cb"}}, // MCOP
		{ID: "MCPTT_UE", Redirect: []string{"https://localhost/callback"}},        // cims
	}
}

func readClients(v value) Clients {
	s := v.section()
	if !v.present() {
		return Clients{}
	}
	listen := s.require("listen")
	c := Clients{
		Listen: listen.bind(""),
		URL:    convert(s.get("url"), "", parseClientsURL),
		TLS:    readTLS(s.get("tls").section()),
		Apps:   readApps(s.get("apps")),

		KeyVersion: s.get("key_version").count(1, 1),
	}
	if c.Listen == "" {
		return c
	}
	ip := listenerIP(Listen{Addr: c.Listen})
	if c.TLS.Cert == "" && !ip.IsLoopback() {
		v.src.warnf(listen.place, "without clients.tls, passwords and tokens cross the network in clear text")
	}
	host, _, _ := splitHost(c.Listen)
	isName := host != "" && !isIP(host)
	if c.URL == "" && ip.IsUnspecified() && !isName {
		v.src.warnf(listen.place, "this names no address that a radio could reach: set clients.url")
	}
	return c
}

func parseClientsURL(text string) (string, error) {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || !slices.Contains([]string{"https", "http"}, u.Scheme) {
		return "", errors.New("expected a URL that starts with https:// or http://")
	}
	origin := u.Scheme + "://" + u.Host
	if !strings.EqualFold(origin, strings.TrimSuffix(text, "/")) {
		return "", errors.New("expected only a scheme, a host and a port, such as https://mc.example.org:8443")
	}
	return origin, nil
}

func readApps(v value) []App {
	if !v.present() {
		return defaultApps()
	}
	var apps []App
	for item := range v.list() {
		s := item.section()
		app := App{
			ID:       s.require("id").text(""),
			Redirect: collect(s.require("redirect"), func(v value) string { return convert(v, "", parseRedirect) }),
		}
		s.get("redirect").notEmpty()
		if slices.ContainsFunc(apps, func(other App) bool { return other.ID == app.ID }) {
			s.get("id").failf("%s is listed twice", s.get("id").quoted())
		}
		apps = append(apps, app)
	}
	return apps
}

// parseRedirect reads a redirection URI (RFC 6749, 3.1.2).
func parseRedirect(text string) (string, error) {
	if u, err := url.Parse(text); err != nil || !u.IsAbs() || strings.Contains(text, "#") {
		return "", errors.New("expected an absolute URI without a fragment, such as myapp://callback")
	}
	return text, nil
}
