package directory

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

// Fingerprint returns a short digest that is equal for equal directories,
// whatever order they were written in. Credentials are no part of it, so it may
// be shown to anyone. The first call takes time in proportion to the directory.
func (d *Directory) Fingerprint() string { return d.fingerprint() }

func (s *Site) fingerprint() string {
	hash := sha256.New()
	encoder := json.NewEncoder(hash)
	add := func(v any) { _ = encoder.Encode(v) } // it cannot fail: the values are plain data, and the writer is a hash
	add([]any{s.Domain, s.PSI, s.Roles, s.Labels, s.AreasGeoJSON, s.Policy, s.Partners})
	for _, u := range s.Users {
		public := *u
		public.Credentials = Credentials{}
		add(&public)
	}
	for _, g := range s.Groups {
		add(g)
	}
	return hex.EncodeToString(hash.Sum(nil)[:8])
}
