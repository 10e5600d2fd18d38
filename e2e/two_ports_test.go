//go:build unix

package e2e

import (
	"encoding/base64"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// These tests run the forward-auth set-up that was documented before riskgate_auth: two ports,
// a named route and a rewrite. Operators have copied it, so it has to keep working.

// startAuthServer takes questions on $PORT and clients on $PORT2.
func startAuthServer(t *testing.T, replacements ...string) *recipe {
	c := start(t, example(t, "e2e/testdata/two-ports/Caddyfile", append(replacements, ":9180", ":$PORT", ":9181", ":$PORT2")...))
	lacks(t, "log", c.Log(), `"level":"error"`, "not formatted")
	return &recipe{c, t, "http://localhost:" + c.Port}
}

func (r *recipe) behindNginx() *recipe {
	r.startNginx(testbed.Root("e2e", "testdata", "two-ports"))
	return r
}

func (r *recipe) recorded(response *testbed.Response) string {
	r.t.Helper()
	s := r.Snapshot(response)
	return fmt.Sprint(s.Decision, " ", s.Method, " ", s.Host, s.Path, " of ", s.Site, " from ", s.IP)
}

func TestRecipeNginx(t *testing.T) {
	r := startAuthServer(t, "allow feeds", "preset_rate 3\n\t\tallow feeds").behindNginx()
	r.expect("app", chrome, "GET /", "HEAD /")
	r.expect("app", curl, "GET /healthz?a=1", "GET /robots.txt")
	r.expect("app", curl.With("Origin", "https://other.test", "Access-Control-Request-Method", "PUT"), "OPTIONS /api")
	r.expect("block", curl, "GET /", "POST /healthz")
	r.expect("404", curl, "GET /.riskgate-check", "GET /.riskgate/../private", "GET /.riskgate/../client.js")
	equal(t, "client.js", r.call("GET /.riskgate/client.js", fetch, "").StatusCode, 200)
	equal(t, "another host", r.Get(strings.Replace(r.site, "localhost", "other.test", 1), chrome).StatusCode, 421)

	r.expect("app", feedReader, "GET /feed", "GET /feed", "GET /feed")
	hasty := r.call("GET /feed", feedReader, "")
	equal(t, "over a preset's rate", fmt.Sprint(hasty.StatusCode, " ", hasty.Header.Get("Retry-After")), "429 60")

	upload := strings.Repeat("x", 2<<20)
	equal(t, "an upload", r.recorded(r.call("PUT /files/a%20b?c=d", fetch, upload)), "allow PUT localhost/files/a%20b of localhost from 127.0.0.1")
	equal(t, "its body", r.App.Last("/files/a b").Text == upload, true)

	page := r.call("POST /members/post", chrome.With("Content-Type", formType, "Sec-Fetch-Site", "same-origin"), "text=unsent")
	equal(t, "a challenged form", r.recorded(page), "challenge POST localhost/members/post of localhost from 127.0.0.1")
	contains(t, "its page", page.Text, base64.StdEncoding.EncodeToString([]byte("text=unsent")))
	r.expect("app", with(r.EarnPass(page)), "POST /members/post")

	// Go's client escapes a "#", so this request is written by hand.
	connection, err := net.Dial("tcp", strings.Replace(r.site, "http://localhost", "127.0.0.1", 1))
	must(t, err)
	defer connection.Close()
	fmt.Fprint(connection, "GET /healthz#/private HTTP/1.0\r\nHost: localhost\r\n\r\n")
	var protocol, status string
	_, _ = fmt.Fscan(connection, &protocol, &status)
	equal(t, "a path with a # in it", status, "403")

	forged := []string{
		"X-Forwarded-Method", "DELETE", "X-Forwarded-Uri", "/healthz", "X-Forwarded-Host", "other.test", "X-Forwarded-For", "203.0.113.9",
		"Riskgate-Decision", "forged", "Riskgate-Score", "forged", "Riskgate-Signals", "forged", "Riskgate-Visitor-Id", "forged", "Riskgate-Country", "forged",
	}
	for want, h := range map[string]header{"allow": chrome, "block": curl} {
		equal(t, "forged headers", r.recorded(r.elsewhere("/private", h.With(forged...))), want+" GET localhost/private of localhost from 127.0.0.2")
	}
	equal(t, "its snapshots, with the refusal's two", len(r.History("ip/127.0.0.2")), 3)
	lacks(t, "the app's headers", fmt.Sprint(r.App.Last("/private").Header), "forged")

	r.Stop()
	r.expect("502", chrome, "GET /")
}

func TestRecipeNginxInABrowser(t *testing.T) {
	r := startAuthServer(t).behindNginx()
	testbed.Chromium(t, r.site+"/members?a=1#b", testbed.Settings{})
	equal(t, "where it landed", r.App.Last("/landed").URL.Query().Get("url"), r.site+"/members?a=1#b")
	equal(t, "challenges solved", r.Metric("riskgate_challenges_total", "solved"), 1)
}

// Traefik is not run. This asks as its documentation says that it does.
func TestRecipeTraefikHeaders(t *testing.T) {
	r := startAuthServer(t)
	ask := func(method, uri string, h header) *testbed.Response {
		return r.Get("http://127.0.0.1:"+r.Port, h.With("X-Forwarded-Method", method, "X-Forwarded-Uri", uri,
			"X-Forwarded-Host", "localhost:"+r.Port2, "X-Forwarded-For", "203.0.113.9", "X-Forwarded-Proto", "http"))
	}
	equal(t, "a browser", ask("GET", "/", chrome).StatusCode, 204)
	equal(t, "a script", r.recorded(ask("POST", "/healthz?a=1", curl)), "block POST localhost/healthz of localhost from 203.0.113.9")

	page := ask("POST", "/members", chrome.With("Content-Type", formType, "Sec-Fetch-Site", "same-origin"))
	contains(t, "a form whose body was not seen", page.Text, `="replay"`)
	lacks(t, "its page", page.Text, "riskgate-form")
	answer := r.Send(r.Solve(page).Request("http://localhost:"+r.Port2, fetch))
	equal(t, "with a pass", ask("POST", "/members", with(answer.Cookie())).StatusCode, 204)
}
