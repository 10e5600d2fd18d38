package token

import (
	"bytes"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func signer(purpose string, secrets ...string) *Signer {
	s := NewSigner(secrets, purpose)
	return s
}

func TestAnyChangeIsRefused(t *testing.T) {
	s := signer("test", "secret")
	rapid.Check(t, func(t *rapid.T) {
		scope, payload := rapid.String().Draw(t, "scope"), rapid.SliceOfN(rapid.Byte(), 0, 100).Draw(t, "payload")
		token := s.Sign(scope, payload)
		if opened, ok := s.Open(scope, token); !ok || !bytes.Equal(opened.Payload, payload) || opened.Retiring {
			t.Fatalf("%q opened as %v, %t", token, opened, ok)
		}
		at := rapid.IntRange(0, len(token)-1).Draw(t, "position")
		character := string(rapid.RuneFrom([]rune("AQgw0_-=\n ")).Draw(t, "character"))
		for _, changed := range []string{
			token[:at] + character + token[at+1:], token[:at] + character + token[at:], token[:at] + token[at+1:], token[:at], token + character,
		} {
			if _, ok := s.Open(scope, changed); ok && changed != token {
				t.Errorf("%q was accepted in place of %q", changed, token)
			}
		}
	})
}

func TestAByteCannotMoveBetweenScopeAndPayload(t *testing.T) {
	s := signer("test", "secret")
	raw, _ := encoding.DecodeString(s.Sign("site", []byte("\x0123")))
	// Without a length, "site" | 01 | 01 "23" and "site" 01 | 01 | "23" would be the same bytes.
	if _, ok := s.Open("site\x01", encoding.EncodeToString(raw[1:])); ok {
		t.Error("accepted")
	}
}

func TestTokensAreBoundToSecretPurposeAndScope(t *testing.T) {
	token := signer("pass", "old").Sign("a.example", nil)
	for name, test := range map[string]struct {
		signer       *Signer
		scope        string
		ok, retiring bool
	}{
		"same":            {signer("pass", "old"), "a.example", true, false},
		"rotated":         {signer("pass", "new", "old"), "a.example", true, true},
		"another secret":  {signer("pass", "new"), "a.example", false, false},
		"another purpose": {signer("challenge", "old"), "a.example", false, false},
		"another scope":   {signer("pass", "old"), "b.example", false, false},
	} {
		if opened, ok := test.signer.Open(test.scope, token); ok != test.ok || opened.Retiring != test.retiring {
			t.Errorf("%s: ok %t, retiring %t", name, ok, opened.Retiring)
		}
	}
}

// The value was worked out with Python's hmac and hashlib. Browsers hold such tokens.
func TestVersionOneIsStable(t *testing.T) {
	if got, want := signer("pass", "secret").Sign("a.example", []byte("payload")), "AXBheWxvYWQyUA8nkZ3qD_PvaLcbWo3B"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestLengthLimit(t *testing.T) {
	s := signer("test", "secret")
	fits := maxLength/4*3 - 1 - macSize
	for size, want := range map[int]bool{fits: true, fits + 1: false} {
		if _, ok := s.Open("", s.Sign("", []byte(strings.Repeat("x", size)))); ok != want {
			t.Errorf("a payload of %d bytes: ok %t", size, ok)
		}
	}
}
