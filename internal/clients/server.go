// Package clients is the HTTP server that radios use before they send any SIP.
// It owns the listener and its limits. The packages below it add the routes.
package clients

import (
	"cmp"
	"log/slog"
	"net"
	"net/http"
	"time"

	"mcserver/internal/config"
	"mcserver/internal/httpserver"
)

const (
	// maxConnections is enough for a fleet that starts at once, since a radio needs its connection only briefly.
	maxConnections = 4096
	maxBodySize    = 64 << 10
)

// The paths at which the UE initial configuration has users sign in, if the site has no outside issuer.
const (
	AuthorizePath = "/authorize"
	TokenPath     = "/token"
)

// A Server serves HTTP to radios. A nil Server is one that is not configured:
// URL, Serve, Reload and Close may be called on it, and do nothing.
type Server struct {
	url  string
	mux  *http.ServeMux
	http *httpserver.Server
}

// Listen binds the listener. Nothing is read until Serve, and less while isAlerting returns true.
func Listen(settings config.Clients, isAlerting func() bool, log *slog.Logger) (*Server, error) {
	mux := http.NewServeMux()
	server, err := httpserver.Listen(httpserver.Options{Section: "clients", Listen: settings.Listen, TLS: settings.TLS,
		Handler: http.MaxBytesHandler(mux, maxBodySize), Log: log,
		MaxConnections: maxConnections, WriteTimeout: time.Minute, IdleTimeout: 30 * time.Second,
		Wrap: func(l net.Listener) net.Listener { return paced(l, isAlerting) }})
	if err != nil {
		return nil, err
	}
	return &Server{url: cmp.Or(settings.URL, listenerURL(settings, server.Addr())), mux: mux, http: server}, nil
}

// listenerURL has the configured host, which may be the name in a certificate, and the port that was bound.
func listenerURL(settings config.Clients, bound string) string {
	scheme := "http://"
	if settings.TLS.Cert != "" {
		scheme = "https://"
	}
	host, _, _ := net.SplitHostPort(settings.Listen)
	boundHost, port, _ := net.SplitHostPort(bound)
	return scheme + net.JoinHostPort(cmp.Or(host, boundHost), port)
}

// Handle adds a route, with a pattern of [http.ServeMux]. Reading more than
// 64 KiB of a request's body fails with an [http.MaxBytesError].
func (s *Server) Handle(pattern string, handler http.Handler) { s.mux.Handle(pattern, handler) }

// URL returns where radios reach the server, without a final slash.
func (s *Server) URL() string {
	if s == nil {
		return ""
	}
	return s.url
}

// Serve starts to serve, and returns.
func (s *Server) Serve() {
	if s != nil {
		s.http.Serve()
	}
}

// Reload puts a new certificate in force. On an error the old one stays.
func (s *Server) Reload(settings config.Clients) error {
	if s == nil {
		return nil
	}
	return s.http.Reload(settings.TLS)
}

// Close gives requests a moment to finish, and closes every connection.
func (s *Server) Close() {
	if s != nil {
		s.http.Close()
	}
}
