//go:build unix

package e2e

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-jose/go-jose/v4"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var googlebot = header{"User-Agent": "Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)"}

// verdict is a response's status and its snapshot's signals.
func verdict(c *testbed.Caddy, response *testbed.Response) string {
	return strings.TrimSpace(fmt.Sprint(response.StatusCode, " ", strings.Join(c.Snapshot(response).Signals, ",")))
}

func TestCrawlersAreProvedByDNS(t *testing.T) {
	dns := testbed.StartDNS(t,
		testbed.PTR("192.0.2.1", "Crawl-1.Googlebot.com"), "crawl-1.googlebot.com. A 192.0.2.1",
		testbed.PTR("2001:db8::1", "crawl-6.googlebot.com"), "crawl-6.googlebot.com. AAAA 2001:db8::1",
		testbed.PTR("192.0.2.2", "crawl-1.googlebot.com"),
		testbed.PTR("192.0.2.3", "notgooglebot.com"), "notgooglebot.com. A 192.0.2.3",
		testbed.PTR("192.0.2.4", "4.bc.googleusercontent.com"), "4.bc.googleusercontent.com. A 192.0.2.4",
		testbed.PTR("192.0.2.7", "slow.googlebot.com"),
	)
	dns.Ignore("192.0.2.6")
	dns.Ignore("slow.googlebot.com")
	c := start(t, config{Servers: testbed.TrustLoopback, Resolver: dns.Address, Site: required,
		Riskgate: "ip_list datacenter " + testbed.WriteFile(t, "hosting.txt", "192.0.2.0/30")})

	for _, h := range []header{chrome, curl, {"User-Agent": "Feedly/1.0"}} {
		c.Get("/", from("192.0.2.1", h))
	}
	equal(t, "questions about clients that claim no crawler", dns.Questions(), 0)
	for range 3 {
		equal(t, "the real one", verdict(c, c.Get("/", from("192.0.2.1", googlebot))), "200 VerifiedBot")
	}
	equal(t, "questions about it", dns.Questions(), 2)

	for address, want := range map[string]string{
		"2001:db8::1": "200 VerifiedBot", "192.0.2.2": "403 ForgedBot", "192.0.2.3": "403 ForgedBot", "192.0.2.4": "403 ForgedBot",
		"192.0.2.5": "403 ForgedBot", "192.0.2.6": "503 DeclaredBot", "192.0.2.7": "503 DeclaredBot",
	} {
		response := c.Get("/", from(address, googlebot))
		contains(t, address, verdict(c, response), want)
		equal(t, address+": told to retry", response.Header.Get("Retry-After") != "", response.StatusCode == 503)
	}
	equal(t, "Google's address under Bing's name", c.Get("/", from("192.0.2.1", header{"User-Agent": "bingbot/2.0"})).Outcome(), "block")
}

func TestCrawlersAreProvedByPublishedRanges(t *testing.T) {
	ranges := testbed.WriteFile(t, "ranges.json", `{"prefixes":[{"ipv4Prefix":"192.0.2.0/28"}]}`)
	c := start(t, config{Servers: testbed.TrustLoopback, Riskgate: "ip_list googlebot " + ranges + "\nip_list openai " + ranges, Site: gate("preset_rate 5")})
	gptbot, unprovable := header{"User-Agent": "GPTBot/1.2"}, header{"User-Agent": "DuckDuckBot/1.1"}
	for i := range 7 {
		equal(t, "listed", verdict(c, c.Get("/", from("192.0.2.1", googlebot))), "200 VerifiedBot")
		equal(t, "with no way to prove it", c.Get("/", from("192.0.2.99", unprovable)).StatusCode, map[bool]int{true: 200, false: 429}[i < 5])
	}
	equal(t, "not listed", verdict(c, c.Get("/", from("192.0.2.99", googlebot))), "403 ForgedBot")
	equal(t, "a real AI crawler", verdict(c, c.Get("/", from("192.0.2.1", gptbot))), "403 VerifiedBot,DeclaredBot")
}

func TestWebBotAuth(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	var strayFetches atomic.Int32
	serveKeys := func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: public}}})
	}
	listed := httptest.NewServer(http.HandlerFunc(serveKeys))
	defer listed.Close()
	unlisted := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { strayFetches.Add(1); serveKeys(w, r) }))
	defer unlisted.Close()
	redirecting := httptest.NewServer(http.RedirectHandler(unlisted.URL, http.StatusFound))
	defer redirecting.Close()
	c := start(t, config{Riskgate: "signature_agent " + listed.URL + " " + redirecting.URL, Site: required})
	c.WaitForLog("loaded an agent's keys")
	c.WaitForLog("the server answered 302")

	sign := func(url, agent string) (signed header) {
		must(t, json.Unmarshal([]byte(node(t, map[string]any{"Kind": "sign", "URL": url, "Agent": agent, "Key": jose.JSONWebKey{Key: private}})), &signed))
		return signed.With("User-Agent", "node")
	}
	site := "http://site.test:" + c.Port
	for name, test := range map[string]struct {
		header
		want string
	}{
		"a bare string":     {sign(site, `"`+listed.URL+`"`), "200 VerifiedBot"},
		"a dictionary":      {sign(site, `sig1="`+listed.URL+`"`), "200 VerifiedBot"},
		"for another site":  {sign("http://other.test", `"`+listed.URL+`"`), "403 ForgedBot,MissingToken"},
		"an unlisted agent": {sign(site, `"`+unlisted.URL+`"`), "403 AutomationTool,MissingToken"},
		"no keys yet":       {sign(site, `"`+redirecting.URL+`"`), "503 AutomationTool,MissingToken"},
	} {
		equal(t, name, verdict(c, c.Get("/", test.header)), test.want)
	}
	equal(t, "fetches from the unlisted agent", strayFetches.Load(), 0)
}

func TestGitCloneUnderItsPreset(t *testing.T) {
	git, root := testbed.Program(t, "git", "git"), t.TempDir()
	origin := filepath.Join(root, "project")
	run(t, git, "init", origin)
	must(t, os.WriteFile(filepath.Join(origin, "README"), []byte("hello"), 0o600))
	run(t, git, "-C", origin, "add", ".")
	run(t, git, "-C", origin, "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false", "commit", "-m", "First")

	c := start(t, config{Site: required})
	c.App.Handle("/project/", &cgi.Handler{Path: git, Args: []string{"http-backend"}, Env: []string{"GIT_PROJECT_ROOT=" + root, "GIT_HTTP_EXPORT_ALL=1"}})
	clone := func() string {
		target := filepath.Join(t.TempDir(), "clone")
		run(t, git, "clone", "http://127.0.0.1:"+c.Port+"/project", target)
		text, _ := os.ReadFile(filepath.Join(target, "README"))
		return string(text)
	}
	equal(t, "without the preset", clone(), "")
	c.Reload(config{Site: gate("token required", "allow git")})
	equal(t, "with it", clone(), "hello")
}

func TestOtherClientsPassUnderAPresetOrAShortRule(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Riskgate: "defaults {\nallow feeds previews\n}",
		Site: gate("token required", "allow monitors webhooks registries", "preset_rate 2", rule("health", "allow", "path /healthz"))})
	for i, test := range []struct {
		userAgent, method, path string
		allowed                 int
	}{
		{"FreshRSS/1.24 (Linux; https://freshrss.org)", "GET", "/feed.xml", 2},
		{"Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)", "GET", "/post", 2},
		{"Slack-ImgProxy (+https://api.slack.com/robots)", "GET", "/card.png", 2},
		{"Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)", "HEAD", "/", 2},
		{"ELB-HealthChecker/2.0", "GET", "/", 2},
		{"docker/27.0.3 go/go1.21 os/linux UpstreamClient(Docker-Client/27.0.3)", "GET", "/v2/app/manifests/latest", 8},
		{"Stripe/1.0 (+https://stripe.com/docs/webhooks)", "POST", "/webhooks/stripe", 8},
		{"", "OPTIONS", "/healthz", 10},
	} {
		// They share a User-Agent with others, who must not pay for this address's haste.
		send := func(address string) *testbed.Response {
			return c.Send(request{Method: test.method, URL: test.path, Header: from(address, header{"User-Agent": test.userAgent})})
		}
		for n := range 10 {
			equal(t, fmt.Sprint(test.userAgent, " ", n), send(fmt.Sprint("192.0.2.", i)).StatusCode, map[bool]int{true: 200, false: 429}[n < test.allowed])
		}
		equal(t, test.userAgent+" elsewhere", send(fmt.Sprint("198.51.100.", i)).Outcome(), "app")
	}
}

func TestRatesByAddress(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: "riskgate {\ndifficulty 1\n}"})
	via := c.Transport()
	get := func(h header) *testbed.Response { return c.Send(request{URL: "/landing.js", Header: h, Via: via}) }

	for person := range 700 {
		equal(t, fmt.Sprint("person ", person, " in the office"), get(from("192.0.2.1", chrome)).Outcome(), "app")
	}
	c.Reload(config{Servers: testbed.TrustLoopback, Site: "riskgate {\ndifficulty 1\nhigh_rate 1000\n}"})
	via.CloseIdleConnections()
	var last *testbed.Response
	for i := range 1000 {
		if last = get(from(fmt.Sprintf("2001:db8:0:1:%x::1", i), chrome)); last.Outcome() == "block" {
			t.Fatal("a rate blocked")
		}
	}
	equal(t, "the thousandth address in a /64", verdict(c, last), "403 HighRate")
	equal(t, "a person there, with a pass", verdict(c, get(from("2001:db8:0:1::9", with(c.EarnPass(last))))), "200")
	equal(t, "the same browser in the next /64", verdict(c, get(from("2001:db8:0:2::1", chrome))), "200")
}
