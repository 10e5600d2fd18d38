package token

import (
	"testing"
)

func FuzzOpen(f *testing.F) {
	s := signer("test", "secret")
	genuine := s.Sign("a.example", []byte("payload"))
	for _, token := range []string{genuine, genuine + "\n", genuine + "=", genuine[1:], "AQ"} {
		f.Add("a.example", token)
	}
	f.Fuzz(func(t *testing.T, scope, token string) {
		if opened, ok := s.Open(scope, token); ok != (scope == "a.example" && token == genuine) || !ok && opened.Payload != nil {
			t.Errorf("opened as %+v, %t", opened, ok)
		}
	})
}
