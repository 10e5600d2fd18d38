package login

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
)

// BenchmarkALargeForm reads bodies that are nearly as large as WordPress's profile allows.
func BenchmarkALargeForm(b *testing.B) {
	const (
		maxBody = 16 << 20
		form    = "application/x-www-form-urlencoded"
		login   = "log=ann&pwd=x&"
	)
	event := Event{
		User:          Sources{Fields: []inspect.Field{{Name: "log"}, {Name: "username"}}},
		Password:      Sources{Fields: []inspect.Field{{Name: "pwd"}, {Name: "password"}}},
		NeedsPassword: true,
	}
	for _, body := range []struct{ name, contentType, head, piece, foot string }{
		{"no password", form, "text=", "Hello%2C+world", ""},
		{"a long text", form, login + "text=", "Hello%2C+world", ""},
		{"stray percent signs", form, login + "text=", "%41%", ""},
		{"many fields", form, login + "a=;", "&menu%5Bitem%5D%5B12%5D=some+short+text", ""},
		{"a long name", form, login + "a", "[1]", "=1"},
		{"Latin-1", form, login, "caf\xe9=some+text+that+is+a+bit+longer&", ""},
		{"JSON records", "application/json", `{"log":"ann","pwd":"x","rows":[`, `{"id":12,"title":"Hello"},`, "{}]}"},
		{"JSON numbers", "application/json", `{"log":"ann","pwd":"x","rows":[`, "1,", "1]}"},
		{"nested JSON", "application/json", `{"pwd":"x","log":` + strings.Repeat("[", 30), "[],", `"ann"` + strings.Repeat("]", 30) + "}"},
		{"many parts", "multipart/form-data; boundary=b", "--b\r\nContent-Disposition: form-data; name=pwd\r\n\r\nx\r\n", "--b\r\nContent-Disposition: form-data; name=a\r\n\r\n" + strings.Repeat("x", 300) + "\r\n", "--b--"},
	} {
		b.Run(body.name, func(b *testing.B) {
			text := body.head + strings.Repeat(body.piece, (maxBody-1000)/len(body.piece)) + body.foot
			b.ReportAllocs()
			for b.Loop() {
				r := httptest.NewRequest("POST", "/", strings.NewReader(text))
				r.Header.Set("Content-Type", body.contentType)
				if err := event.Read(r, "", maxBody, account.Attempt{}).Unreadable(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
