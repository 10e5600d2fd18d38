//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const html = "text/html; charset=utf-8"

// inBrowsers runs a test in each headed browser. Nothing drives them: the app's
// pages move them along, and the test watches from the server's side.
func inBrowsers(t *testing.T, test func(t *testing.T, open testbed.Browser)) {
	for name, open := range testbed.Browsers {
		t.Run(name, func(t *testing.T) { test(t, open) })
	}
}

// inEngines is inBrowsers with WebKit too.
func inEngines(t *testing.T, test func(t *testing.T, open testbed.Browser)) {
	for name, open := range testbed.Engines {
		t.Run(name, func(t *testing.T) { test(t, open) })
	}
}

// twoSites serves site.test behind the directives, and other.test with none.
func twoSites(t *testing.T, scheme, directives string, base config) (c *testbed.Caddy, site, other string) {
	tls := map[string]string{"https": "$TLS"}[scheme]
	base.Sites = fmt.Sprintf("%[1]s://site.test:$PORT {\n%[2]s\n%[3]s\nreverse_proxy $APP\n}\n%[1]s://other.test:$PORT {\n%[2]s\nreverse_proxy $APP\n}",
		scheme, tls, directives)
	c = start(t, base)
	return c, scheme + "://site.test:" + c.Port, scheme + "://other.test:" + c.Port
}

// afterLoad is a page that acts as a person would: once it has loaded, so that it stays in the history.
func afterLoad(body, script string) string {
	return body + `<script>addEventListener("load", () => setTimeout(() => {` + script + `}))</script>`
}

func TestABrowserIsLetInUnnoticed(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		for _, scheme := range []string{"http", "https"} {
			t.Run(scheme, func(t *testing.T) {
				c, site, _ := twoSites(t, scheme, "riskgate", config{})
				c.App.Serve("/busy", html, `<link rel=stylesheet href=/style><link rel=manifest href=/manifest><img src=/image><video src=/video></video>
					<iframe src=/frame></iframe><script>
					new WebSocket("/socket"); new EventSource("/events"); navigator.sendBeacon("/beacon", "x"); new Worker("/worker");
					fetch("/call", {method: "PUT", body: "{}"}); new FontFace("f", "url(/font)").load(); import("/module");
					navigator.serviceWorker?.register("/service-worker")</script>`)
				open(t, site+"/busy", testbed.Settings{})
				for _, path := range strings.Fields("/style /image /video /frame /socket /events /beacon /worker /call /font /module") {
					equal(t, path+" cookies", c.App.Last(path).Header.Get("Cookie"), "")
				}
				for _, s := range c.History("ip/127.0.0.1") {
					if s.Decision != "allow" || s.Score != 0 || s.Token != "none" {
						t.Errorf("%s: %s with %v, token %s", s.Path, s.Decision, s.Details, s.Token)
					}
				}
			})
		}
	})
}

func TestABrowserSolvesAndLandsWhereItWasGoing(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		for _, scheme := range []string{"http", "https"} {
			t.Run(scheme, func(t *testing.T) {
				c, site, other := twoSites(t, scheme, "riskgate {\ntoken required\n}\nheader >Content-Security-Policy \"default-src 'self'\"", config{})
				target := site + "/bug?id=1&then=back#c38"
				c.App.Serve("/link", html, `<a href="`+target+`">bug</a><script>addEventListener("pageshow", () => {
					if (sessionStorage.left) fetch("/came-back");
					else setTimeout(() => { sessionStorage.left = 1; document.links[0].click() })})</script>`)
				open(t, other+"/link", testbed.Settings{})

				landed := c.App.Last("/landed").URL.Query()
				equal(t, "URL", landed.Get("url"), target)
				equal(t, "Referer", c.App.Last("/bug").Referer(), other+"/")
				equal(t, "Sec-Fetch-Site", c.App.Last("/bug").Header.Get("Sec-Fetch-Site"), map[string]string{"https": "cross-site"}[scheme])
				equal(t, "requests that reached the app", len(c.App.Requests("/bug")), 1)
				equal(t, "cookies that the app saw", c.App.Last("/bug").Header.Get("Cookie"), "")
				c.App.Last("/came-back")
				equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved"), 1)
			})
		}
	})
}

func TestScriptsAndAnswerWorkWhereverTheGateStands(t *testing.T) {
	required := gate("token required")
	for name, directives := range map[string]string{
		"handle_path":  "handle_path /app/* {\n" + required + "reverse_proxy $APP\n}",
		"path matcher": strings.Replace(required, "riskgate", "riskgate /app/login", 1),
	} {
		t.Run(name, func(t *testing.T) {
			c, site, _ := twoSites(t, "http", directives, config{})
			testbed.Chromium(t, site+"/app/login", testbed.Settings{})
			equal(t, "URL", c.App.Last("/landed").URL.Query().Get("url"), site+"/app/login")
			equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved"), 1)
		})
	}
}

func TestThreeTabsAllPass(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		c, site, other := twoSites(t, "https", gate("token required"), config{})
		c.App.Serve("/tabs", html, afterLoad("", `for (const n of [1, 2, 3]) open("`+site+`/tab" + n, "_blank", "noopener")`))
		open(t, other+"/tabs", testbed.Settings{})
		for _, path := range []string{"/tab1", "/tab2", "/tab3"} {
			equal(t, path, c.App.Last(path).Header.Get("Riskgate-Decision"), "allow")
		}
	})
}

const challengePosts = "rule posts challenge {\nmethod POST\n}"

func TestAPassComesWithACrossSitePost(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		c, site, other := twoSites(t, "https", gate("token required"), config{})
		c.App.Serve("/checkout", html, afterLoad("", `location = "`+other+`/pay"`))
		c.App.Serve("/pay", html, afterLoad(`<form method=post action="`+site+`/paid"><input name=ok value=1></form>`, `document.forms[0].submit()`))
		open(t, site+"/checkout", testbed.Settings{})
		equal(t, "Sec-Fetch-Site", c.App.Last("/paid").Header.Get("Sec-Fetch-Site"), "cross-site")
	})
}

// behindTor makes loopback a Tor exit, which is evidence that waiting can clear.
func behindTor(t *testing.T) config {
	return config{Riskgate: "mmdb " + mmdbtest.File(t, mmdbtest.Records{"127.0.0.0/8": {"is_tor_exit_node": true}})}
}

func TestWithoutJavaScriptABrowserWaitsAndGetsIn(t *testing.T) {
	t.Parallel()
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		c, site, _ := twoSites(t, "https", "riskgate", behindTor(t))
		open(t, site+"/page?id=1#part", testbed.Settings{NoScript: true})
		arrived := c.App.Last("/page")
		equal(t, "query", arrived.URL.RawQuery, "id=1")
		equal(t, "Referer", arrived.Referer(), "")
		equal(t, "token", c.History("request_id/" + arrived.Header.Get("Riskgate-Request-Id"))[0].Token, "timed")
		equal(t, "challenges issued", c.Metric("riskgate_challenges_total", "issued"), 1)
	})
}

// spy is a challenge page that reports what it shows, by way of an image at an exempt URL.
const spy = `<!doctype html><h1>{{.Title}}</h1>{{template "solver" .}}<img src="/.well-known/shown/{{.Challenge.WithoutScript}}"><script>
	const status = document.querySelector("[role=status]");
	new MutationObserver(() => {
		const shown = new URLSearchParams({rel: status.textContent, resource: document.querySelector("h1").textContent});
		if (!document.querySelector("button").hidden) new Image().src = "/.well-known/webfinger?" + shown;
	}).observe(status, {childList: true})</script>`

func spiedMessage(c *testbed.Caddy) string {
	return c.App.Last("/.well-known/webfinger").URL.Query().Get("rel")
}

func spying(t *testing.T) string { return "challenge_page " + testbed.WriteFile(t, "spy.html", spy) }

func TestWithoutCookiesThereIsOneMessageAndNoLoop(t *testing.T) {
	t.Parallel()
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		t.Run("script", func(t *testing.T) {
			c, site, _ := twoSites(t, "https", gate("token required", spying(t)), config{})
			open(t, site+"/page", testbed.Settings{NoCookies: true})
			contains(t, "message", spiedMessage(c), "Allow cookies")
			equal(t, "challenges issued", c.Metric("riskgate_challenges_total", "issued"), 1)
		})
		t.Run("no script", func(t *testing.T) {
			c, site, _ := twoSites(t, "https", gate(spying(t)), behindTor(t))
			open(t, site+"/page", testbed.Settings{NoCookies: true, NoScript: true})
			c.App.Last("/.well-known/shown/cookies")
			equal(t, "challenges issued", c.Metric("riskgate_challenges_total", "issued"), 2)
		})
	})
}

func TestAPassThatNeverArrivesEndsInAMessage(t *testing.T) {
	// Something in front drops cookies from page loads, but not from the page's calls.
	c, site, _ := twoSites(t, "http", "@pages not path /.riskgate/*\nrequest_header @pages -Cookie\nreverse_proxy 127.0.0.1:$PORT2\n}\n"+
		"http://:$PORT2 {\n"+gate("token required", spying(t)), config{})
	testbed.Chromium(t, site+"/page", testbed.Settings{})
	contains(t, "message", spiedMessage(c), "could not be finished")
	equal(t, "heading", c.App.Last("/.well-known/webfinger").URL.Query().Get("resource"), "Check stopped")
	equal(t, "challenges issued", c.Metric("riskgate_challenges_total", "issued"), 4)
}

func TestAnotherSitesFormIsNotReplayed(t *testing.T) {
	inEngines(t, func(t *testing.T, open testbed.Browser) {
		c, site, other := twoSites(t, "https", gate(challengePosts, spying(t)), config{})
		c.App.Serve("/form", html, afterLoad(`<form method=post action="`+site+`/save"><input name=a value=1></form>`, `document.forms[0].submit()`))
		open(t, other+"/form", testbed.Settings{})
		contains(t, "message", spiedMessage(c), "Go back and send it again")
		equal(t, "heading", c.App.Last("/.well-known/webfinger").URL.Query().Get("resource"), "Check finished")
		equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved"), 1)
		equal(t, "forms that reached the app", len(c.App.Requests("/save")), 0)
	})
}
