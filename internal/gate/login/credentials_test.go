package login

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
)

func TestAPasswordIsKnownOnlyIfNoOtherCanReachTheApp(t *testing.T) {
	const annX = "Basic YW5uOng="
	user := Sources{Fields: []inspect.Field{{Name: "u"}}, Headers: []string{"Authorization"}}
	told, untold := Event{User: user, Password: Sources{Fields: []inspect.Field{{Name: "p"}, {Name: "code"}}}}, Event{User: user}
	seen := map[string]bool{}
	for _, test := range []struct {
		event               Event
		authorization, body string
		known               bool
	}{
		{told, "", "u=ann&p=x", true}, {told, "", "u=ann&p=x+", true}, {told, "", "u=ann&p=x&code=1", true}, {told, "", "u=ann&p=x&code=2", true},
		{untold, annX, "", true}, {told, annX, "code=1", true}, {told, annX, "code=2", true},
		{told, "", "u=ann&other=x", false}, {told, "", "u=ann&p=x&p=y", false}, {told, "", "U=ann&p=x", false}, {told, "", "u=ann&u=bob&p=x", false},
		{untold, "", "u=ann&p=x", false}, {untold, annX, "u=ann&p=y", false}, {told, annX, "u=ann&p=y", false}, {untold, "Bearer x", "", false},
	} {
		r := httptest.NewRequest("POST", "/", strings.NewReader(test.body))
		r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Authorization": {test.authorization}}
		found, err := test.event.findCredentials(r, "", 1<<20)
		if err != nil || len(found.names) == 0 || (found.password != "") != test.known || test.known && seen[found.password] {
			t.Errorf("%q with %q: %+v, %v", test.body, test.authorization, found, err)
		}
		seen[found.password] = true
	}
}

func FuzzParseBasic(f *testing.F) {
	f.Add("ann", "a:b", "! ")
	f.Fuzz(func(t *testing.T, name, password, junk string) {
		parseBasic(junk)
		r := httptest.NewRequest("GET", "/", nil)
		r.SetBasicAuth(name, password)
		wantName, wantPassword, _ := r.BasicAuth()
		value := r.Header.Get("Authorization")
		value = value[:7] + strings.Join(notBase64.FindAllString(junk, -1), "") + value[7:]
		if name, password, ok := parseBasic(value); !ok || name != wantName || password != wantPassword {
			t.Errorf("%q: got %q, %q", value, name, password)
		}
	})
}

var cookieTime = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func TestACookieCountsIfABrowserWouldKeepAValue(t *testing.T) {
	for lines, want := range map[string]bool{
		"id_1=a": true, `id_1={"a":"é"}; Path=/`: true, "id_1=a; expires=Tue, 01-Jan-2030 00:00:01 GMT": true, "id_1=; Max-Age=0\nid_1=a": true,
		"id_1=a; Max-Age=9; Expires=Thu, 01 Jan 1970 00:00:00 GMT": true, "id_1=a; Path=/\nid_1=; Path=/old": true,

		"": false, "lang=id_1=a": false, "xid_1=a": false, "id_1=": false, `id_1=""`: false, "id_1=%20": false, "id_1=+": false, "id_1=a; Max-Age=0": false,
		"id_1=a; max-age=-1": false, "id_1=deleted; expires=Thu, 01-Jan-1970 00:00:01 GMT": false, "id_1=a\nid_1=a; Max-Age=0": false,
	} {
		if got := cookieSetBy(http.Header{"Set-Cookie": strings.Split(lines, "\n")}, "id_*", cookieTime) != ""; got != want {
			t.Errorf("%q: got %t", lines, got)
		}
	}
}

func FuzzAnotherCookieIsNoSuccess(f *testing.F) {
	f.Add("%7C; id=a")
	f.Fuzz(func(t *testing.T, text string) {
		if cookieSetBy(http.Header{"Set-Cookie": {"lang=" + text, "id=;" + text}}, "id", cookieTime) != "" {
			t.Errorf("%q passes for the cookie", text)
		}
	})
}
