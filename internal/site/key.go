package site

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Scope is something that a key may do.
type Scope string

// The scopes.
const (
	ScopeChecks  Scope = "checks"  // have things judged
	ScopeHistory Scope = "history" // read snapshots
	ScopeManage  Scope = "manage"  // change the callback
)

func allScopes() []Scope { return []Scope{ScopeChecks, ScopeHistory, ScopeManage} }

// Key is a secret key, without the secret. Keys are long and random, so a plain
// hash keeps them safe.
type Key struct {
	ID        string    `json:"id"`
	Name      string    `json:"name,omitempty"`
	Hash      []byte    `json:"hash,omitempty"`
	Ending    string    `json:"ending,omitempty"`
	Scopes    []Scope   `json:"scopes,omitempty"`
	CreatedAt time.Time `json:"created_at,omitzero"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Disabled  bool      `json:"disabled,omitempty"`
	Revoked   bool      `json:"revoked,omitempty"`
	// Sealed is the secret, encrypted, of the key that signs webhooks.
	Sealed []byte `json:"sealed,omitempty"`
	// Configured marks a key from the config. A record holds one only to disable or
	// revoke it, and then with no hash, since people choose weak ones.
	Configured bool `json:"configured,omitempty"`
}

// keyPrefix starts every key that Riskgate makes.
const keyPrefix = "rg_"

func newSecret() string { return keyPrefix + strings.ToLower(rand.Text()+rand.Text()[:14]) }

// generatedKey also matches one that has lost its end in copying.
var generatedKey = regexp.MustCompile(keyPrefix + "[a-z2-7]{32,}")

// ReplaceGeneratedKeys replaces whatever has the shape of a key that Riskgate has made, for any site.
func ReplaceGeneratedKeys(text, with string) string {
	if !strings.Contains(text, keyPrefix) {
		return text
	}
	return generatedKey.ReplaceAllLiteralString(text, with)
}

func keyFor(secret string) Key {
	hash := sha256.Sum256([]byte(secret))
	id := sha256.Sum256(hash[:])
	return Key{ID: "key_" + hex.EncodeToString(id[:5]), Hash: hash[:], Ending: Mask(secret)[max(len(secret)-4, 0):], Scopes: allScopes()}
}

// Mask hides all but the last four characters of a key, and keeps its length.
func Mask(key string) string {
	shown := min(4, len(key)/3)
	return strings.Repeat("*", len(key)-shown) + key[len(key)-shown:]
}

// Why a key opens nothing.
var (
	ErrInvalidKey  = errors.New("the key is not valid")
	ErrExpiredKey  = errors.New("the key has expired")
	ErrDisabledKey = errors.New("the key or its site is disabled")
)

// Usable returns why the key cannot be used now, if it cannot.
func (k *Key) Usable(now time.Time) error {
	switch {
	case k.Revoked:
		return ErrInvalidKey
	case !k.ExpiresAt.IsZero() && !now.Before(k.ExpiresAt):
		return ErrExpiredKey
	case k.Disabled:
		return ErrDisabledKey
	}
	return nil
}

// Status says in a word whether the key can be used now.
func (k *Key) Status(now time.Time) string {
	return map[error]string{nil: "active", ErrInvalidKey: "revoked", ErrExpiredKey: "expired", ErrDisabledKey: "disabled"}[k.Usable(now)]
}

// KeyRequest describes a key to make.
type KeyRequest struct {
	Name string `json:"name,omitempty"`
	// Scopes defaults to all of them.
	Scopes    []Scope   `json:"scopes,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	// Signs makes it the key that signs webhooks. A site's first key does anyway.
	Signs bool `json:"signs,omitempty"`
}

func (k KeyRequest) check(now time.Time) error {
	switch {
	case len(k.Name) > 100:
		return errors.New("a key's name has at most 100 characters")
	case len(k.Scopes) > len(allScopes()) || slices.ContainsFunc(k.Scopes, func(s Scope) bool { return !slices.Contains(allScopes(), s) }):
		return fmt.Errorf("the scopes are %v", allScopes())
	case !k.ExpiresAt.IsZero() && !k.ExpiresAt.After(now):
		return errors.New("the expiry has passed already")
	}
	return nil
}

// AddKey makes a key and returns its secret, which cannot be had again.
func (r *Registry) AddKey(name string, request KeyRequest) (id, secret string, err error) {
	if err := request.check(r.now()); err != nil {
		return "", "", fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	secret = newSecret()
	key := keyFor(secret)
	key.Name, key.CreatedAt, key.ExpiresAt = request.Name, r.timestamp(), request.ExpiresAt.UTC()
	if len(request.Scopes) > 0 {
		key.Scopes = request.Scopes
	}
	return key.ID, secret, r.change(name, func(s *Site, record *Record) error {
		if len(record.Keys) >= MaxKeys {
			// A forgotten key is refused just as a revoked one is.
			oldest := slices.IndexFunc(record.Keys, func(k Key) bool { return k.Revoked && !k.Configured })
			if oldest < 0 {
				return fmt.Errorf("%w: the site has %d keys, so revoke one", ErrConflict, MaxKeys)
			}
			record.Keys = slices.Delete(record.Keys, oldest, oldest+1)
		}
		if signing := s.SigningKey(); request.Signs || signing == nil || signing.Revoked {
			for i := range record.Keys {
				record.Keys[i].Sealed = nil
			}
			key.Sealed = r.sealer.Seal(s.Domain, secret)
		}
		record.Keys = append(record.Keys, key)
		return nil
	})
}

// SetKeyDisabled turns a key off, or on again.
func (r *Registry) SetKeyDisabled(name, id string, disabled bool) error {
	return r.changeKey(name, id, func(key *Key) error {
		if key.Disabled = disabled; key.Revoked {
			return fmt.Errorf("%w: %s is revoked, and that is final", ErrConflict, id)
		}
		return nil
	})
}

// RevokeKey ends a key for good.
func (r *Registry) RevokeKey(name, id string) error {
	return r.changeKey(name, id, func(key *Key) error {
		key.Revoked, key.Sealed = true, nil
		return nil
	})
}

func (r *Registry) changeKey(name, id string, edit func(*Key) error) error {
	return r.change(name, func(s *Site, record *Record) error {
		if s.Key(id) == nil {
			return fmt.Errorf("%w: %s has no key %.40q", ErrNotFound, s.Domain, id)
		}
		if record.Key(id) == nil {
			record.Keys = append(record.Keys, Key{ID: id, Configured: true})
		}
		return edit(record.Key(id))
	})
}
