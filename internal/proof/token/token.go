// Package token signs small payloads so that a client can carry them.
//
// A token is base64url(version | payload | MAC). The MAC is HMAC-SHA256, cut to
// 128 bits, over the token's scope, version and payload, under a key that HKDF
// derives for the token's purpose. Payloads are readable by the client.
package token

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"hash"
	"sync"
)

// maxLength is the size of the longest token that is looked at.
const maxLength = 4096

const (
	version = 1
	macSize = 16
)

// Strict decoding gives each token exactly one spelling.
var encoding = base64.RawURLEncoding.Strict()

// Signer makes and checks the tokens of one purpose. It is safe for concurrent use.
type Signer struct {
	keys []*sync.Pool // of *keyedHash; the first signs
}

// keyedHash carries its own buffer, so that signing allocates nothing.
type keyedHash struct {
	hash.Hash
	buf []byte
}

// DeriveKey returns the 32 bytes that a secret stands for in one purpose.
func DeriveKey(secret, purpose string) []byte {
	key, err := hkdf.Key(sha256.New, []byte(secret), []byte("riskgate"), purpose, sha256.Size)
	if err != nil {
		panic(err) // Only FIPS mode refuses any, and those are shorter than a config's secret may be.
	}
	return key
}

// NewSigner takes one secret or more. The first signs, and all verify.
func NewSigner(secrets []string, purpose string) *Signer {
	s := new(Signer)
	for _, secret := range secrets {
		key := DeriveKey(secret, purpose)
		s.keys = append(s.keys, &sync.Pool{New: func() any { return &keyedHash{Hash: hmac.New(sha256.New, key)} }})
	}
	return s
}

// Sign returns a token that opens only for the same scope, such as a site.
func (s *Signer) Sign(scope string, payload []byte) string {
	signed := append(make([]byte, 0, 1+len(payload)+macSize), version)
	signed = append(signed, payload...)
	mac := sum(s.keys[0], scope, signed)
	return encoding.EncodeToString(append(signed, mac[:]...))
}

// Opened is the content of a genuine token.
type Opened struct {
	Payload []byte
	// Retiring is set when an older secret signed the token.
	Retiring bool
}

// Open checks a token and returns what it holds.
func (s *Signer) Open(scope, token string) (Opened, bool) {
	if len(token) > maxLength {
		return Opened{}, false
	}
	raw, err := encoding.DecodeString(token)
	// The decoder skips line breaks; the length check refuses them.
	if err != nil || len(raw) < 1+macSize || raw[0] != version || encoding.EncodedLen(len(raw)) != len(token) {
		return Opened{}, false
	}
	signed, got := raw[:len(raw)-macSize], raw[len(raw)-macSize:]
	for i, key := range s.keys {
		if want := sum(key, scope, signed); hmac.Equal(got, want[:]) {
			return Opened{Payload: signed[1:], Retiring: i > 0}, true
		}
	}
	return Opened{}, false
}

func sum(key *sync.Pool, scope string, signed []byte) [macSize]byte {
	h := key.Get().(*keyedHash)
	defer key.Put(h)
	// The length keeps bytes from moving between the scope and the payload.
	h.buf = binary.AppendUvarint(h.buf[:0], uint64(len(scope)))
	h.buf = append(append(h.buf, scope...), signed...)
	h.Reset()
	_, _ = h.Write(h.buf) // A hash never fails.
	h.buf = h.Sum(h.buf[:0])
	return [macSize]byte(h.buf)
}
