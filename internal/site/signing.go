package site

import (
	"errors"
	"fmt"
	"slices"
)

// SigningKey returns the key that signs the site's webhooks, or nil. One that was
// chosen at run time comes before the config's first.
func (s *Site) SigningKey() *Key {
	if i := slices.IndexFunc(s.Keys, func(k Key) bool { return len(k.Sealed) > 0 }); i >= 0 {
		return &s.Keys[i]
	}
	if s.signer != "" {
		return &s.Keys[0]
	}
	return nil
}

// SigningSecret returns the text of the key that signs the site's webhooks.
func (r *Registry) SigningSecret(s *Site) (string, error) {
	key := s.SigningKey()
	if key == nil {
		return "", errors.New("the site has no key that signs: add one")
	}
	if err := key.Usable(r.now()); err != nil {
		return "", fmt.Errorf("%s signs the site's webhooks, but %w: add a key that signs", key.ID, err)
	}
	if key.Configured {
		return s.signer, nil
	}
	secret, _, ok := r.sealer.Open(s.Domain, key.Sealed)
	if !ok {
		return "", errors.New("the signing key was encrypted under a secret that the config no longer has: list that secret again, or add a key that signs")
	}
	return secret, nil
}
