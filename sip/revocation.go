package sip

import (
	"mcserver/internal/directory"
	"mcserver/internal/mc"
)

// Revocations knows which of the built-in issuer's tokens were ended before their time.
// Each token is of a generation, and all those of a generation are revoked together.
type Revocations interface {
	// Generation returns that of a verified token, or an error if it has been revoked.
	Generation(user *directory.User, accessToken string) (string, error)
	// IsRevoked does not block.
	IsRevoked(user *directory.User, generation string) bool
}

// generationOf is "" for the token of an outside issuer.
func (s *Server) generationOf(user *directory.User, accessToken string) (string, error) {
	revocations := s.settings.Load().Revocations
	if revocations == nil {
		return "", nil
	}
	return revocations.Generation(user, accessToken)
}

// isRevoked reports whether the token of a log-on has been revoked since.
func (s *Server) isRevoked(u mc.UserID, a *mc.Authorisation) bool {
	revocations := s.settings.Load().Revocations
	if revocations == nil || a.Generation == "" {
		return false
	}
	user := s.handler.Directory().User(u)
	return user != nil && revocations.IsRevoked(user, a.Generation)
}
