package botauth

import (
	"crypto"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	// directoryPath is where an agent publishes its keys.
	directoryPath = "/.well-known/http-message-signatures-directory"
	// MaxDirectorySize is the size of the largest directory that is read.
	MaxDirectorySize = 64 << 10
)

// Keys are one agent's public keys.
type Keys []Key

// Key is a public key, and what its directory says of it.
type Key struct {
	public            crypto.PublicKey
	thumbprint, label string
	// These are zero where the directory sets no limit.
	notBefore, expires time.Time
}

// find returns the key that a keyid names, if it is in force. The draft asks for
// a thumbprint, but Google signs with the short kid that its directory has.
func (keys Keys) find(id string, now time.Time) crypto.PublicKey {
	for _, key := range keys {
		isInForce := !key.notBefore.After(now.Add(clockSkew)) && (key.expires.IsZero() || key.expires.After(now))
		if id != "" && (id == key.thumbprint || id == key.label) && isInForce {
			return key.public
		}
	}
	return nil
}

// ParseKeys reads a JSON Web Key Set. It skips keys that it cannot use.
func ParseKeys(data []byte) (Keys, error) {
	var directory struct{ Keys []json.RawMessage }
	if err := json.Unmarshal(data, &directory); err != nil {
		return nil, fmt.Errorf("it is not a key directory: %w", err)
	}
	keys := Keys{}
	for _, encoded := range directory.Keys {
		if key, ok := parseKey(encoded); ok {
			keys = append(keys, key)
		}
	}
	areWithdrawn := directory.Keys != nil && len(directory.Keys) == 0
	if len(keys) == 0 && !areWithdrawn {
		return nil, errors.New("it holds no Ed25519, ECDSA or RSA public key")
	}
	return keys, nil
}

func parseKey(encoded []byte) (Key, bool) {
	var key jose.JSONWebKey
	var limits struct{ Nbf, Exp *float64 }
	if key.UnmarshalJSON(encoded) != nil || json.Unmarshal(encoded, &limits) != nil || algorithmOf(key.Key) == "" || key.Use == "enc" {
		return Key{}, false
	}
	thumbprint, err := key.Thumbprint(crypto.SHA256)
	return Key{key.Key, base64.RawURLEncoding.EncodeToString(thumbprint), key.KeyID, timeOf(limits.Nbf), timeOf(limits.Exp)}, err == nil
}

// timeOf reads seconds since 1970, or the milliseconds that some directories have.
func timeOf(number *float64) time.Time {
	const farFuture = 1e11 // in seconds; as milliseconds it is 1973
	if number == nil {
		return time.Time{}
	}
	seconds := *number
	if seconds > farFuture {
		seconds /= 1000
	}
	return time.Unix(int64(min(max(seconds, 0), farFuture)), 0)
}

// Identifier returns the form in which agents are compared, or "" if text is no agent's URL.
// That is the origin if its keys are at [directoryPath], or else their URL without its query.
func Identifier(text string) string {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Host == "" || parsed.User != nil || parsed.Scheme != "https" && parsed.Scheme != "http" {
		return ""
	}
	origin := parsed.Scheme + "://" + authority(parsed.Scheme, parsed.Host)
	if parsed.Path == "" || parsed.Path == "/" || parsed.Path == directoryPath {
		return origin
	}
	return origin + parsed.EscapedPath()
}

func isOrigin(identifier string) bool { return strings.Count(identifier, "/") == len("//") }

// KeysURL returns where an agent's keys are fetched from.
func KeysURL(agent string) string {
	if identifier := Identifier(agent); isOrigin(identifier) {
		return identifier + directoryPath
	}
	return agent
}

func authority(scheme, host string) string {
	if scheme == "http" {
		return strings.ToLower(strings.TrimSuffix(host, ":80"))
	}
	return strings.ToLower(strings.TrimSuffix(host, ":443"))
}
