package accesslog

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const (
	fields = `{"request": {"remote_ip": "192.0.2.1", "remote_port": "60230", "client_ip": "192.0.2.1", "proto": "HTTP/2.0", "method": "GET", "host": "a.example", ` +
		`"uri": "/a%20b?c", "headers": {"User-Agent": ["agent"]}, "tls": {}}, "size": 2, "status": 200}`
	console = "2030/01/01 12:00:00.014\t\x1b[34mINFO\x1b[0m\thttp.log.access.log0\thandled request\t" + fields
	traefik = `{"ClientAddr":"192.0.2.1:43640","ClientHost":"192.0.2.1","DownstreamStatus":200,"RequestAddr":"a.example","RequestHost":"a.example","RequestMethod":"GET",` +
		`"RequestPath":"/a%20b?c","RequestProtocol":"HTTP/1.1","RequestScheme":"https","StartUTC":"2030-01-01T12:00:00.01Z","level":"info","msg":"","request_User-Agent":"agent","time":"2030-01-01T12:00:09Z"}`
	nginx = `{"time_iso8601":"2030-01-01T13:00:00+01:00","remote_addr":"192.0.2.1","request":"GET /a%20b?c HTTP/1.1","status":200,"http_referer":"",` +
		`"http_user_agent":"agent","http_x_forwarded_for":"","host":"a.example"}`
	fromFlat = "12:00:00 192.0.2.1 GET a.example/a b agent proxied=true tls=false"
)

func replaced(text string, pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(text)
}

func TestOtherFormats(t *testing.T) {
	const stamp = "2030/01/01 12:00:00.014"
	for line, want := range map[string]string{
		console: fromCaddy,
		replaced(console, stamp, "1.893499200014e+09"):                                                    fromCaddy,
		replaced(console, stamp, "2030-01-01T12:00:00.014Z"):                                              fromCaddy,
		replaced(console, stamp, "2030-01-01T12:00:00Z", "\t", "#011"):                                    fromCaddy,
		replaced(console, "\t", "    "):                                                                   fromCaddy,
		stamp + "\tINFO\tserving initial configuration":                                                   "1: " + errOtherText.Error(),
		stamp + "\tINFO\tadmin\tstarted\t" + `{"address": "localhost"}`:                                   "1: " + ErrOther.Error(),
		replaced(caddy, `"remote_ip":"192.0.2.1","client_ip":"192.0.2.1"`, `"remote_addr":"192.0.2.1:5"`): fromCaddy,

		traefik: fromFlat,
		replaced(traefik, "192.0.2.1:43640", "10.0.0.2:1", `"192.0.2.1"`, `"192.0.2.1, 10.0.0.9"`): fromFlat,
		replaced(traefik, `"request_User-Agent":"agent",`, ""):                                     "1: " + errTraefikAgent.Error(),
		replaced(traefik, `"agent"`, `"REDACTED"`):                                                 "1: " + errTraefikAgent.Error(),
		replaced(traefik, `"request_User-Agent":"agent"`, `"request_X-Forwarded-Server":"vm"`):     replaced(fromFlat, "agent", ""),

		nginx: fromFlat,
		replaced(nginx, `"time_iso8601":"2030-01-01T13:00:00+01:00"`, `"msec":"1893499200.010"`):                                   fromFlat,
		replaced(nginx, `"time_iso8601":"2030-01-01T13:00:00+01:00"`, `"time_local":"01/Jan/2030:12:00:00 +0000"`):                 fromFlat,
		replaced(nginx, `"request":"GET /a%20b?c HTTP/1.1"`, `"uri":"/index.php","request_method":"GET","request_uri":"/a%20b?c"`): fromFlat,
		replaced(nginx, `"agent"`, `""`):                   replaced(fromFlat, "agent", ""),
		replaced(nginx, "http_user_agent", "gone"):         "1: " + errFlatAgent.Error(),
		replaced(nginx, "remote_addr", "a", "http_x", "b"): "1: " + errFlatClient.Error(),
		replaced(nginx, "time_iso8601", "gone"):            "1: " + errTime.Error(),
		replaced(nginx, "GET /a%20b?c HTTP/1.1", ""):       "1: " + ErrOther.Error(),
		`{"who":"192.0.2.1"}`:                              "1: " + errOtherJSON.Error(),

		replaced(combined, "192.0.2.1", "192.0.2.1, 10.0.0.2"):           fromCombined,
		"a.example:443 " + replaced(combined, "192.0.2.1", "2001:db8::"): replaced(fromCombined, "GET ", "GET a.example:443", "192.0.2.1", "2001:db8::"),
		replaced(combined, "agent", `a: {\"b\" | c`):                     replaced(fromCombined, "agent", `a: {"b" | c`),
		"-- Boot 0123 --": "1: " + errOtherText.Error(),
		"Jan 01 12:00:00 vm systemd[1]: Started caddy.service - Caddy.": "1: " + errOtherText.Error(),
	} {
		if got := describe(t, line); got != want {
			t.Errorf("%s\n got %s\nwant %s", line, got, want)
		}
	}
}

func prefixed(prefix string) func(string) string {
	return func(line string) string { return prefix + line }
}

func underKey(key string) func(string) string {
	return func(line string) string {
		text, _ := json.Marshal(map[string]string{key: line + "\n", "stream": "stdout", "time": "2031-05-05T05:05:05Z"})
		return string(text)
	}
}

var collectors = []func(string) string{
	prefixed("web-1  | "), prefixed("\x1b[36mweb_1  |\x1b[0m "), prefixed("web.1.x7k2@node    | "), prefixed("2031-05-05T05:05:05.123456789Z "),
	prefixed("[pod/web-0/caddy] "), prefixed("2031-05-05T05:05:05.1+02:00 stderr F "), prefixed("Dec 21 09:00:00 vm caddy[812]: "), prefixed("déc.  1 09:00:00.123 vm nginx: "),
	prefixed("2031-05-05T05:05:05+0000 vm caddy[812]: "), prefixed("Mon 2031-05-05 05:05:05 UTC vm caddy[812]: "), prefixed("<190>May  5 05:05:05 vm nginx: "),
	prefixed("[  12.345678] vm caddy[812]: "), underKey("log"), underKey("MESSAGE"),
}

func TestAnyFormatReadsTheSameThroughAnyCollectors(t *testing.T) {
	formats := map[string]string{combined: fromCombined, caddy: fromCaddy, console: fromCaddy, traefik: fromFlat, nginx: fromFlat}
	rapid.Check(t, func(t *rapid.T) {
		line := rapid.SampledFrom(slices.Sorted(maps.Keys(formats))).Draw(t, "line")
		agent := rapid.StringMatching(`a[a-z :|{\[\]/;-]{0,12}z`).Draw(t, "agent")
		line, want := replaced(line, `"agent"`, `"`+agent+`"`, `ag\u0065nt`, agent), replaced(formats[line], "agent", agent)
		for _, collector := range rapid.SliceOfN(rapid.IntRange(0, len(collectors)-1), 1, 2).Draw(t, "collectors") {
			line = collectors[collector](line)
		}
		if got := describe(t, line); got != want {
			t.Fatalf("%q\n got %s\nwant %s", line, got, want)
		}
	})
}

func TestTheClientIsFoundAsCaddyFindsIt(t *testing.T) {
	trusted := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	balanced := replaced(combined, "192.0.2.1", "10.0.0.2")
	direct := replaced(caddy, "192.0.2.1", "10.0.0.2", `"Empty":[]`, `"X-Forwarded-For":["198.51.100.1"],"Cf-Connecting-Ip":["203.0.113.7"]`)
	for _, e := range []struct {
		proxies    Proxies
		line, want string
	}{
		{Proxies{Networks: trusted}, balanced + ` "203.0.113.7"`, "203.0.113.7"},
		{Proxies{}, balanced + ` "203.0.113.7"`, "10.0.0.2"},
		{Proxies{Networks: trusted}, combined + ` "203.0.113.7"`, "192.0.2.1"},
		{Proxies{Networks: trusted}, balanced + ` "-"`, "10.0.0.2"},
		{Proxies{Networks: trusted}, balanced + ` 12 "router" "198.51.100.1:80"`, "10.0.0.2"},
		{Proxies{Networks: trusted}, balanced + ` rt=0.1 xff="203.0.113.7"`, "203.0.113.7"},
		{Proxies{Networks: trusted}, balanced + ` "unknown, 198.51.100.1, 203.0.113.7:80, 10.0.0.9"`, "203.0.113.7"},
		{Proxies{Networks: trusted}, balanced + ` "10.0.0.8, 10.0.0.9"`, "10.0.0.8"},
		{Proxies{Networks: trusted, Strict: true}, balanced + ` "10.0.0.8, 10.0.0.9"`, "10.0.0.2"},
		{Proxies{Networks: trusted, Strict: true}, balanced + ` "198.51.100.1, 203.0.113.7:80, 10.0.0.9"`, "203.0.113.7"},
		{Proxies{Networks: trusted, Strict: true}, balanced + ` 198.51.100.1, 203.0.113.7 198.51.100.2 0.1`, "203.0.113.7"},
		{Proxies{Networks: trusted}, balanced + ` 198.51.100.1:80`, "10.0.0.2"},
		{Proxies{Unix: true}, replaced(combined, "192.0.2.1", "unix:") + ` "203.0.113.7"`, "203.0.113.7"},
		{Proxies{Networks: trusted}, replaced(nginx, "192.0.2.1", "10.0.0.2", `for":""`, `for":"203.0.113.7"`), "203.0.113.7"},
		{Proxies{Networks: trusted, Headers: []string{"CF-Connecting-IP"}}, direct, "203.0.113.7"},
		{Proxies{Networks: trusted}, replaced(direct, `"client_ip":"10.0.0.2"`, `"client_ip":"10.0.0.7"`), "10.0.0.7"},
	} {
		var got string
		if err := Read(strings.NewReader(e.line), func(entry *Entry) error {
			e.proxies.FindClient(entry)
			got = fmt.Sprint(entry.Addr)
			return entry.Problem
		}); err != nil || got != e.want {
			t.Errorf("%s under %+v: got %s, %v", e.line, e.proxies, got, err)
		}
	}
}

func TestTheLinesOfOtherProxies(t *testing.T) {
	const manager = `[01/Jan/2030:12:00:00 +0000] - 200 200 - GET https a.example "/a%20b?c" [Client 192.0.2.1] [Length 5] [Gzip -] [Sent-to 10.0.0.9] "agent" "-"`
	const amazon = `h2 2030-01-01T12:00:00.010000Z app/a/1 192.0.2.1:4000 10.0.0.9:80 0.000 0.001 0.000 200 200 34 366 "GET https://a.example:443/a%20b?c HTTP/2.0" "agent" - - arn "Root=1" "a.example"`
	const envoy = `[2030-01-01T12:00:00.010Z] "GET /a%20b?c HTTP/2" 200 - 0 5 2 1 "192.0.2.1,10.0.0.2" "agent" "id" "a.example" "10.0.0.9:80"`
	const traefikTail = ` 12 "web@docker" "http://10.0.0.9:80" 3ms`
	for line, want := range map[string]string{
		manager: fromFlat, "web-1  | " + manager: fromFlat, envoy: fromFlat,
		amazon: replaced(fromFlat, "a.example", "a.example:443"),
		replaced(combined, "GET /", "GET http://a.example/"): fromFlat,
		combined + traefikTail:                               fromCombined,
		replaced(combined, "agent", "-") + traefikTail:       "1: " + errTraefikAgent.Error(),
		underKey("message")(nginx):                           fromFlat,
		replaced(nginx, "remote_addr", "remoteAddr", "2030-01-01T13:00:00+01:00", "[01/Jan/2030:12:00:00 +0000]"): fromFlat,
	} {
		if got := describe(t, line); got != want {
			t.Errorf("%s\n got %s\nwant %s", line, got, want)
		}
	}
}

func TestALogThatIsPackedSaysSo(t *testing.T) {
	if err := Read(strings.NewReader("\x28\xb5\x2f\xfd\x00"), nil); fmt.Sprint(err) != "it is compressed with Zstandard: unpack it first" {
		t.Errorf("got %v", err)
	}
}
