//go:build unix

package e2e

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func startAuth(t *testing.T, options ...string) *recipe {
	return startRecipe(t, "forward-auth", ":9180", ":$PORT", "site localhost", fmt.Sprintf("site localhost\n\t\tsecret %q", testbed.Secret),
		"allow feeds", strings.Join(append(options, "allow feeds"), "\n\t\t"))
}

func behindEachProxy(t *testing.T, test func(t *testing.T, r *recipe, proxy string), options ...string) {
	for name, putInFront := range otherProxies {
		t.Run(name, func(t *testing.T) {
			r := startAuth(t, options...)
			putInFront(r)
			test(t, r, name)
		})
	}
	t.Run("a stand-in for envoy", func(t *testing.T) {
		r := startAuth(t, append(options, "proxy envoy")...)
		r.startEnvoyStandIn()
		test(t, r, "envoy")
	})
}

func TestAuthJudgesTheClientsRequestOnce(t *testing.T) {
	behindEachProxy(t, func(t *testing.T, r *recipe, _ string) {
		r.expect("app", chrome, "GET /", "HEAD /")
		r.expect("app", curl, "GET /robots.txt", "GET /.well-known/webfinger?resource=a")
		r.expect("app", curl.With("Origin", "https://other.test", "Access-Control-Request-Method", "PUT"), "OPTIONS /api")
		r.expect("block", curl, "GET /", "GET /robots.txt?a=1", "POST /robots.txt", "HEAD /", "GET /refusal", "GET /with-ticket")
		r.expect("challenge", fetch, "GET /members", "GET /%6dembers", "GET /a/../members")
		r.expect("app", feedReader, "GET /feed", "GET /feed", "GET /feed")
		hasty := r.call("GET /feed", feedReader, "")
		equal(t, "over a preset's rate", fmt.Sprint(hasty.StatusCode, " ", hasty.Header.Get("Retry-After")), "429 60")
		blocked := r.call("GET /", curl, "")
		equal(t, "the operator's status", blocked.StatusCode, 451)
		contains(t, "the JSON", blocked.Text, `"request_id":"`+blocked.RequestID())
		equal(t, "its caching", strings.Join(blocked.Header["Cache-Control"], ","), "no-store")

		upload := strings.Repeat("x", 2<<20)
		equal(t, "an upload", r.recorded(r.call("PUT /files/a%20b?c=d", fetch, upload)), "allow PUT localhost/files/a%20b of localhost from 127.0.0.1")
		seen := r.App.Last("/files/a b")
		equal(t, "its body", seen.Text == upload, true)
		equal(t, "what the app is told", seen.Header.Get("Riskgate-Decision")+" "+seen.Header.Get("Riskgate-Score"), "allow 0")
		equal(t, "a client with no name", r.Snapshot(r.call("GET /", header{}, "")).UserAgent, "")
		equal(t, "snapshots", len(r.History("ip/127.0.0.1")), 21)
		equal(t, "decisions", r.Metric("riskgate_decisions_total"), 21)
	}, "preset_rate 3", "block_status 451")
}

func TestAuthBelievesNothingThatTheClientWrites(t *testing.T) {
	behindEachProxy(t, func(t *testing.T, r *recipe, proxy string) {
		forged := []string{
			"X-Forwarded-Method", "DELETE", "X-Forwarded-Uri", "/robots.txt", "X-Forwarded-Host", "other.test", "X-Forwarded-For", "203.0.113.9", "X-Real-Ip", "203.0.113.9",
			"Riskgate-Decision", "forged", "Riskgate-Score", "forged", "Riskgate-Signals", "forged", "Riskgate-Visitor-Id", "forged", "Riskgate-Country", "forged",
		}
		for want, h := range map[string]header{"allow": chrome, "block": curl} {
			equal(t, "forged headers", r.recorded(r.elsewhere("/private", h.With(forged...))), want+" GET localhost/private of localhost from 127.0.0.2")
		}
		lacks(t, "the app's headers", fmt.Sprint(r.App.Last("/private").Header), "forged")

		for _, name := range []string{"X-Original-Uri", "X-Original-Url"} {
			equal(t, name+" opens the door", r.elsewhere("/secret", curl.With(name, "/robots.txt")).Outcome() == "app", false)
		}
		asQuestion := curl.With("X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/robots.txt")
		for _, path := range []string{"/.riskgate/check", "/.riskgate/../secret", "/a/../.riskgate/x", "/.RISKGATE/x", "/%2Eriskgate/x"} {
			equal(t, path+" is refused", r.call("GET "+path, asQuestion, "").StatusCode >= 400, true)
		}
		equal(t, "requests for /secret", len(r.App.Requests("/secret")), 0)
		if proxy != "envoy" { // Its questions never have X-Original-* headers, so a client's are ignored.
			equal(t, "snapshots after questions that disagree", len(r.History("ip/127.0.0.2")), 2)
		}
	})
}

func TestAuthChallengesAndRenewsPasses(t *testing.T) {
	behindEachProxy(t, func(t *testing.T, r *recipe, proxy string) {
		page := r.call("POST /members/post", chrome.With("Content-Type", formType, "Sec-Fetch-Site", "same-origin"), "text=unsent")
		equal(t, "a challenged form", r.recorded(page), "challenge POST localhost/members/post of localhost from 127.0.0.1")
		equal(t, "how it resumes", page.Attribute("data-resume"), "replay")
		if proxy != "nginx" && proxy != "haproxy" { // They send no body, and fetch no refusal.
			lacks(t, "its page", page.Text, "data-body")
		} else {
			equal(t, "its page's copy", page.Attribute("data-body"), base64.StdEncoding.EncodeToString([]byte("text=unsent")))
		}
		fresh := r.call("POST /members/post", with(r.EarnPass(page)), "")
		equal(t, "with a fresh pass", fresh.Outcome()+fresh.Cookie()+fresh.Header.Get("Cache-Control"), "app")

		keeper := pass.NewKeeper([]string{testbed.Secret}, nil)
		ageing := keeper.Grant(pass.Jar{Site: "localhost"}, uuid.New(), time.Hour, 0, time.Now().Add(-40*time.Minute))
		renewed := r.call("GET /members", with(ageing.Name+"="+ageing.Value), "")
		equal(t, "with an ageing pass", renewed.Outcome(), "app")
		if proxy != "traefik" { // It can copy only cookies to the response.
			equal(t, "its caching", renewed.Header.Get("Cache-Control"), "no-store")
		}
		contains(t, "the renewal", renewed.Cookie(), "riskgate_pass=")
		again := r.call("GET /members", with(renewed.Cookie()), "")
		equal(t, "with the renewed pass", again.Outcome()+again.Cookie(), "app")
	})
}

func TestAuthInABrowser(t *testing.T) {
	behindEachProxy(t, func(t *testing.T, r *recipe, _ string) {
		testbed.Chromium(t, r.site+"/members?a=1#b", testbed.Settings{})
		equal(t, "where it landed", r.App.Last("/landed").URL.Query().Get("url"), r.site+"/members?a=1#b")
		equal(t, "challenges", r.Metric("riskgate_decisions_total", "challenge"), 1)
		equal(t, "challenges solved", r.Metric("riskgate_challenges_total", "solved"), 1)
	})
}

// 127.0.0.2 is the CDN. It names the client and the scheme, and passes on whatever else the client wrote.
func TestAuthBehindTraefikBehindACDN(t *testing.T) {
	r := startRecipe(t, "forward-auth", ":9180", ":$PORT", "127.0.0.1/32", "127.0.0.1/32 127.0.0.2/32")
	r.startTraefikWith("--entrypoints.web.forwardedHeaders.trustedIPs=127.0.0.2/32")
	viaCDN := []string{
		"X-Forwarded-For", "198.51.100.1, 203.0.113.9",
		"X-Forwarded-Method", "DELETE", "X-Forwarded-Uri", "/robots.txt", "X-Forwarded-Host", "other.test",
	}
	for want, h := range map[string]header{"allow": chrome, "block": curl} {
		equal(t, "through the CDN", r.recorded(r.elsewhere("/private", h.With(viaCDN...))), want+" GET localhost/private of localhost from 203.0.113.9")
		equal(t, "around it", r.recorded(r.call("GET /private", h.With(viaCDN...), "")), want+" GET localhost/private of localhost from 127.0.0.1")
	}
}

func TestAuthKnowsTheSecurePassOfAWebSocketBehindTraefik(t *testing.T) {
	r := startAuth(t)
	keeper := pass.NewKeeper([]string{testbed.Secret}, nil)
	cookie := keeper.Grant(pass.Jar{Site: "localhost", Secure: true}, uuid.New(), time.Hour, 0, time.Now())
	socket := fetch.With("X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/members", "X-Forwarded-Proto", "wss")
	equal(t, "without a pass", r.call("GET /", socket, "").Outcome(), "challenge")
	equal(t, "with one", r.call("GET /", socket.With("Cookie", cookie.Name+"="+cookie.Value), "").StatusCode, 204)
}

// ingress-nginx is not run. This asks as its documentation says that it does.
func TestAuthReadsEachSpellingOfTheQuestion(t *testing.T) {
	r := startAuth(t)
	for name, question := range map[string][]string{
		"Traefik":       {"X-Forwarded-Method", "POST", "X-Forwarded-Uri", "/a?b", "X-Forwarded-Host", "localhost:443", "X-Forwarded-For", "203.0.113.9"},
		"ingress-nginx": {"X-Original-Method", "POST", "X-Original-Url", "https://localhost/a?b", "X-Forwarded-For", "203.0.113.9"},
		"nginx's guide": {"X-Original-Method", "POST", "X-Original-Uri", "/a?b", "X-Real-Ip", "203.0.113.9"},
		"both":          {"X-Original-Method", "POST", "X-Forwarded-Method", "POST", "X-Forwarded-Uri", "/a?b", "X-Original-Url", "/a?b", "X-Real-Ip", "203.0.113.9"},
	} {
		equal(t, name, r.recorded(r.call("GET /auth", curl.With(question...), "")), "block POST localhost/a of localhost from 203.0.113.9")
		equal(t, name+", of a browser", r.call("GET /auth", chrome.With(question...), "").StatusCode, 204)
	}
}

func TestAuthSaysWhatIsWrongWithAQuestion(t *testing.T) {
	r := startAuth(t)
	question := chrome.With("X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/", "X-Forwarded-Host", "localhost")
	stranger := r.elsewhere("/", question)
	equal(t, "an untrusted peer", stranger.StatusCode, 403)
	contains(t, "its answer", stranger.Text, "trusted_proxies")
	r.WaitForLog("answers only a trusted proxy")

	for _, test := range [][3]string{
		{"X-Forwarded-Uri", "", "send X-Forwarded-Method and X-Forwarded-Uri"},
		{"X-Forwarded-Method", "", "send X-Forwarded-Method and X-Forwarded-Uri"},
		{"X-Forwarded-Method", "GET /", "method is malformed"},
		{"X-Forwarded-Uri", "/robots.txt#/private", "URI is malformed"},
		{"X-Forwarded-Uri", "http://other.test/", "URI is malformed"},
		{"X-Forwarded-Uri", "/%zz", "URI is malformed"},
		{"X-Original-Uri", "/robots.txt", "disagree on the client's URI"},
		{"X-Original-Method", "POST", "disagree on the client's method"},
		{"X-Original-Url", "https://other.test/", "disagree on the client's host"},
	} {
		answer := r.call("GET /", question.With(test[0], test[1]), "")
		equal(t, test[0]+": "+test[1], answer.StatusCode, 400)
		contains(t, "its answer", answer.Text, test[2])
	}
	equal(t, "a forged ticket", r.call("GET /refusal?ticket=AAAA", question, "").Outcome(), "403")
	equal(t, "decisions", r.Metric("riskgate_decisions_total"), 0)

	r.call("GET /", question.With("X-Forwarded-Uri", "/.riskgate/challenge.js"), "")
	r.WaitForLog("send those requests here unchecked")
}
