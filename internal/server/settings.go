package server

import (
	"fmt"
	"log/slog"

	"mcserver/internal/config"
	"mcserver/internal/token"
	"mcserver/sip"
)

// settingsOf reads the certificates and keys that a configuration names.
func settingsOf(cfg *config.Config, log *slog.Logger) (sip.Settings, error) {
	settings := sip.Settings{SIP: cfg.SIP, Limits: cfg.Limits}
	var err error
	if settings.TLS, err = cfg.SIP.TLS.Load(); err != nil {
		return settings, fmt.Errorf("sip.tls: %w", err)
	}
	if a := cfg.Authorisation; a.Issuer != "" || a.KeyFile != "" {
		if settings.Tokens, err = token.New(token.Options{Issuer: a.Issuer, KeyFile: a.KeyFile, Audience: a.Audience, Log: log}); err != nil {
			return settings, fmt.Errorf("authorisation: %w", err)
		}
	}
	return settings, nil
}

// Check reports what Start would find wrong with the files that a configuration names.
func Check(cfg *config.Config) error {
	_, err := settingsOf(cfg, nil)
	return err
}
