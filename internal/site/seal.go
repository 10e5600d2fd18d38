package site

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
)

const sealVersion = 1

// sealer encrypts the keys that sign webhooks, as version | nonce | AES-256-GCM,
// bound to their site. The first secret seals, and all open.
type sealer struct{ ciphers []cipher.AEAD }

func newSealer(secrets []string) (*sealer, error) {
	s := new(sealer)
	for _, secret := range secrets {
		key, err := hkdf.Key(sha256.New, []byte(secret), []byte("riskgate"), "signing keys", 32)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		s.ciphers = append(s.ciphers, aead)
	}
	return s, nil
}

func (s *sealer) seal(domain, secret string) []byte {
	return s.ciphers[0].Seal([]byte{sealVersion}, nil, []byte(secret), []byte(domain)) //nolint:gosec // This AEAD makes its own nonce.
}

func (s *sealer) open(domain string, sealed []byte) (secret string, retiring bool, err error) {
	for i, aead := range s.ciphers {
		if plain, err := aead.Open(nil, nil, sealed[1:], []byte(domain)); err == nil && sealed[0] == sealVersion {
			return string(plain), i > 0, nil
		}
	}
	return "", false, errors.New("the signing key was encrypted under a secret that the config no longer has: list that secret again, or add a key that signs")
}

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
	secret, _, err := r.sealer.open(s.Domain, key.Sealed)
	return secret, err
}
