package server

import (
	"net"
	"net/netip"
	"net/url"
	"strings"

	"mcserver/internal/clients"
	"mcserver/internal/clients/xcap"
	"mcserver/internal/config"
	"mcserver/internal/token"
	"mcserver/sip"
)

// documentsFor returns the documents that clients may subscribe to, or nil if the site serves none.
func (s *Server) documentsFor(cfg *config.Config) sip.Documents {
	if cfg.Clients.Listen == "" {
		return nil
	}
	return &s.documents
}

// reloadDocuments has the documents made from a configuration.
func (s *Server) reloadDocuments(cfg *config.Config, tokens *token.Verifier) {
	base := s.ClientsURL()
	settings := xcap.Settings{Directory: cfg.Directory, URL: base, SIP: s.sipServers(cfg), Tokens: tokens}
	if s.issuesTokens(cfg) {
		settings.SignIn = token.Endpoints{Authorization: base + clients.AuthorizePath, Token: base + clients.TokenPath}
		settings.Generation = s.signIn.Generation
	}
	s.documents.Reload(settings)
}

// sipServers returns where a radio reaches the SIP listeners: nowhere, if it must go through a core.
func (s *Server) sipServers(cfg *config.Config) (servers []string) {
	public, err := url.Parse(s.ClientsURL())
	if err != nil || cfg.Directory.Policy().Core != nil {
		return nil
	}
	for _, transport := range []string{"udp", "tcp", "tls"} {
		if bound, err := netip.ParseAddrPort(s.SIPAddr(transport)); err == nil {
			servers = append(servers, transport+"://"+reachedAt(transport, bound, s.started.SIP.Advertise, public.Hostname()))
		}
	}
	return servers
}

// reachedAt returns the host:port of a SIP listener. Unless an address is advertised, the host of
// clients.url stands in where the listener has no address of its own, or TLS needs a name.
func reachedAt(transport string, bound netip.AddrPort, advertised, clientsHost string) string {
	if _, _, err := net.SplitHostPort(advertised); err == nil {
		return advertised
	}
	host, port, _ := net.SplitHostPort(bound.String())
	inCertificate := transport == "tls" && net.ParseIP(clientsHost) == nil
	switch {
	case advertised != "":
		host = strings.Trim(advertised, "[]")
	case inCertificate || bound.Addr().IsUnspecified():
		host = clientsHost
	}
	return net.JoinHostPort(host, port)
}
