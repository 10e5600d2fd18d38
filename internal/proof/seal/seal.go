// Package seal encrypts the few secrets that are stored, under the config's own.
// A sealed secret is version | nonce | AES-256-GCM, bound to its owner.
package seal

import (
	"crypto/aes"
	"crypto/cipher"

	"github.com/riskgate/caddy-riskgate/internal/proof/token"
)

const version = 1

// Sealer is safe for concurrent use.
type Sealer struct{ ciphers []cipher.AEAD }

// New derives a purpose's keys. The first secret seals, and all open.
func New(secrets []string, purpose string) *Sealer {
	s := new(Sealer)
	for _, secret := range secrets {
		block, _ := aes.NewCipher(token.DeriveKey(secret, purpose)) // The key has a size that AES takes.
		aead, _ := cipher.NewGCMWithRandomNonce(block)              // It takes any AES block.
		s.ciphers = append(s.ciphers, aead)
	}
	return s
}

// Seal encrypts a secret.
func (s *Sealer) Seal(owner, secret string) []byte {
	return s.ciphers[0].Seal([]byte{version}, nil, []byte(secret), []byte(owner)) //nolint:gosec // This AEAD makes its own nonce.
}

// Open decrypts a secret. It is retiring if an older secret sealed it.
func (s *Sealer) Open(owner string, sealed []byte) (secret string, retiring, ok bool) {
	if len(sealed) == 0 || sealed[0] != version {
		return "", false, false
	}
	for i, aead := range s.ciphers {
		if plain, err := aead.Open(nil, nil, sealed[1:], []byte(owner)); err == nil {
			return string(plain), i > 0, true
		}
	}
	return "", false, false
}
