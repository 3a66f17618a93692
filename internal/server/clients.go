package server

import (
	"mcserver/internal/clients"
	"mcserver/internal/config"
)

// listenForClients binds the HTTP server for radios, if the site has one.
func (s *Server) listenForClients(cfg *config.Config) (err error) {
	if cfg.Clients.Listen == "" {
		return nil
	}
	if s.clients, err = clients.Listen(cfg.Clients, s.engine.IsAlerting, s.log); err != nil {
		return err
	}
	s.documents.Route(s.clients.Handle)
	s.signIn.Route(s.clients.Handle)
	return nil
}

// ClientsURL returns where radios sign in and fetch their documents, or "".
func (s *Server) ClientsURL() string { return s.clients.URL() }
