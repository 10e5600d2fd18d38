package inspect

import (
	"encoding/json"
	"errors"
	"io"
	"mime/multipart"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

// Whatever else a body holds, a name that Go's own encoders put there is found or the body is refused.
func FuzzNoNameIsMissed(f *testing.F) {
	f.Add("ann@a.test", "password", "a&user=b;user=c")
	f.Add(" Änn+%41 ", "USER[]", `{"user":"eve"}`)
	f.Add("a\x00b", "", "\r\n--b--")
	f.Fuzz(func(t *testing.T, name, otherKey, otherValue string) {
		if !utf8.ValidString(name) || strings.TrimSpace(name) == "" || otherKey == "user" {
			return
		}
		object, _ := json.Marshal(map[string]string{otherKey: otherValue, "user": name})
		var parts strings.Builder
		w := multipart.NewWriter(&parts)
		if err := errors.Join(w.WriteField(otherKey, otherValue), w.WriteField("user", name), w.Close()); err != nil {
			t.Fatal(err)
		}
		for contentType, body := range map[string]string{
			"application/x-www-form-urlencoded": url.Values{otherKey: {otherValue}, "user": {name}}.Encode(),
			"application/json":                  string(object), w.FormDataContentType(): parts.String(),
		} {
			r := httptest.NewRequest("POST", "/", strings.NewReader(body))
			r.Header.Set("Content-Type", contentType)
			if found, err := findWhole(r, "", 1<<20, "user"); err == nil && !slices.Contains(found, strings.TrimSpace(name)) {
				t.Errorf("Find in %q: %q", body, found)
			}
			if found, err := Fields(r, 1<<20, "user"); err == nil && !slices.Contains(found[0], strings.TrimSpace(name)) {
				t.Errorf("Fields in %q: %q", body, found)
			}
			if left, _ := io.ReadAll(r.Body); string(left) != body {
				t.Errorf("the app gets %q for %q", left, body)
			}
		}
	})
}
