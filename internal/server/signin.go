package server

import (
	"context"
	"time"

	"mcserver/internal/clients/signin"
	"mcserver/internal/config"
	"mcserver/internal/token"
	"mcserver/sip"
)

// issuesTokens reports whether the built-in provider is on: the server has a listener for clients, and no outside issuer.
func (s *Server) issuesTokens(cfg *config.Config) bool {
	return s.started.Clients.Listen != "" && cfg.Authorisation.Issuer == "" && cfg.Authorisation.KeyFile == ""
}

// acceptOwnTokens has the built-in provider's tokens verified, if it is on.
func (s *Server) acceptOwnTokens(cfg *config.Config, settings *sip.Settings) {
	if s.issuesTokens(cfg) {
		settings.Tokens = token.NewForOwnKeys(s.signIn.PublicKeys, cfg.Authorisation.Audience)
		settings.Revocations = s.signIn
	}
}

// reloadSignIn gives the built-in provider its users and applications, or turns it off.
func (s *Server) reloadSignIn(cfg *config.Config) {
	if !s.issuesTokens(cfg) {
		s.signIn.Reload(nil)
		return
	}
	s.signIn.Reload(&signin.Settings{Issuer: s.ClientsURL(), Directory: cfg.Directory, Realm: cfg.SIP.Realm,
		Audience: cfg.Authorisation.Audience, Apps: cfg.Clients.Apps, KeyVersion: cfg.Clients.KeyVersion})
}

// keysTimeout keeps a store that is down from holding up a reload. The next token then has the keys read.
const keysTimeout = 3 * time.Second

// readSignInKeys has the keys replaced if their version has been raised. It does not wait
// for the first token, since without them a stored log-on cannot be known to be revoked.
func (s *Server) readSignInKeys() {
	ctx, cancel := context.WithTimeout(context.Background(), keysTimeout)
	defer cancel()
	if _, err := s.signIn.PublicKeys(ctx); err != nil {
		s.log.Warn("the keys for sign-in cannot be read or replaced yet", "error", err)
	}
}
