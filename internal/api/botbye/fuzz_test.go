package botbye

import (
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"strings"
	"testing"
)

func FuzzParseToken(f *testing.F) {
	for i, seed := range []string{"", "a=1&token=abc&b=2", "token%253Dabc%2526b", "token+missing", " =null= ", "%zz&token=%", "mytoken=a&token=&token=b"} {
		f.Add(seed, uint8(i))
	}
	f.Fuzz(func(t *testing.T, text string, escapes uint8) {
		if got := parseToken(text); len(got) > len(text) || got != strings.Trim(got, "= ") || strings.Contains(got, "&token=") || got == "null" || got == "undefined" {
			t.Errorf("%q has the token %q", text, got)
		}
		token, other := base64.RawURLEncoding.EncodeToString([]byte("\x01"+text)), hex.EncodeToString([]byte(text))
		for _, sent := range []string{token, token + "=", "token=" + token, "mytoken=" + other + "&token=" + token + "&token=" + other} {
			for range escapes % 4 {
				sent = url.QueryEscape(sent)
			}
			if got := parseToken(sent); got != token {
				t.Errorf("%q has the token %q, want %q", sent, got, token)
			}
		}
	})
}
