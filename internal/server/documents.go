package server

import (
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
	url := s.ClientsURL()
	settings := xcap.Settings{Directory: cfg.Directory, URL: url, Tokens: tokens}
	if a := cfg.Authorisation; a.Issuer == "" && a.KeyFile == "" {
		settings.SignIn = token.Endpoints{Authorization: url + clients.AuthorizePath, Token: url + clients.TokenPath}
	}
	s.documents.Reload(settings)
}
