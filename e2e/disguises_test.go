//go:build unix

package e2e

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestDrivenBrowsersCannotPassAChallenge(t *testing.T) {
	version := regexp.MustCompile(`\d+`).FindString(run(t, testbed.ChromiumPath(t), "--version"))
	disguise := "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/" + version + ".0.0.0 Safari/537.36"
	headless := func(flags ...string) func(*testing.T, string) {
		return func(t *testing.T, url string) {
			testbed.Chromium(t, url, testbed.Settings{Flags: append(flags, "--headless")})
		}
	}
	npm := func(kind string) func(*testing.T, string) {
		return func(t *testing.T, url string) {
			node(t, map[string]any{"Kind": kind, "URL": url, "Header": header{"User-Agent": disguise}, "Chromium": testbed.ChromiumPath(t), "Flags": testbed.ChromiumFlags(t)})
		}
	}
	for name, test := range map[string]struct {
		visit func(*testing.T, string)
		path  string
		// proof is why it is blocked. With none, it stops at the page's button, so many times.
		proof   string
		presses float64
	}{
		"headless":                      {headless(), "/", "HeadlessChrome", 0},
		"Playwright":                    {npm("playwright"), "/required", "webdriver", 0},
		"headless, User-Agent replaced": {headless("--user-agent=" + disguise), "/required", "", 1},
		"the same, with a big screen":   {headless("--user-agent="+disguise, "--screen-info={1920x1080}"), "/required", "", 1},
		"Patchright":                    {npm("patchright"), "/required", "", 1},
		"fingerprint-injector":          {npm("injector"), "/required", "", 7},
	} {
		t.Run(name, func(t *testing.T) {
			c, site := overTLS(t)
			test.visit(t, site+test.path)
			if test.proof != "" {
				snapshot := latest(t, c, test.path, func(s history.Snapshot) bool { return s.Decision != "challenge" })
				contains(t, snapshot.Decision, fmt.Sprint(snapshot.Decision, snapshot.Details), "block", test.proof)
			} else {
				testbed.Eventually(t, "its answers", func() bool {
					return c.Metric("riskgate_challenges_total", "press")+c.Metric("riskgate_challenges_total", "solved") >= test.presses
				})
				equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved"), 0)
			}
			equal(t, "requests that reached the app", len(c.App.Requests(test.path)), 0)
		})
	}
}

func TestLibrariesThatCopyABrowserAreFoundOut(t *testing.T) {
	direct, site := overTLS(t)
	proxied := start(t, config{Servers: testbed.TrustLoopback, Sites: "https://localhost:$PORT {\n$TLS\nriskgate\nreverse_proxy $APP\n}"})
	for _, test := range []struct {
		c                    *testbed.Caddy
		kind, profiles, want string
	}{
		{direct, "impit", "default", "AutomationTool"},
		{direct, "impit", "chrome chrome142 chrome151 firefox firefox144", "TLS handshake"},
		{direct, "wreq", "default firefox_147", "no person started"},
		{direct, "wreq", "safari_26", ""}, // It gets in, as the docs say.
		{direct, "got", "default", "SuspiciousFingerprint"},
		{proxied, "got", "chrome firefox", "an older version's"},
	} {
		profiles := strings.Fields(test.profiles)
		url := strings.Replace(site, direct.Port, test.c.Port, 1) + "/" + test.kind
		node(t, map[string]any{"Kind": test.kind, "URL": url, "Profiles": profiles, "Header": header{"X-Forwarded-Proto": "https"}})
		for _, profile := range profiles {
			path := "/" + test.kind + "/" + profile
			snapshot := latest(t, test.c, path, nil)
			contains(t, path, fmt.Sprint(snapshot.Signals, snapshot.Details), test.want)
			equal(t, path+" reached the app", len(test.c.App.Requests(path)) > 0, test.want == "")
		}
	}
	for _, userAgent := range []string{
		"Mozilla/4.0 (compatible; MSIE 8.0; Windows NT 6.1; Trident/4.0)",
		"Opera/9.80 (Windows NT 6.1; U; en) Presto/2.10.289 Version/12.00",
		"Mozilla/5.0 (Windows NT 6.1) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/41.0.2228.0 Safari/537.36",
		"Mozilla/5.0 (Windows; U; Windows NT 5.1; en-US; rv:1.9.1.3) Gecko/20090824 Firefox/3.5.3",
	} {
		plain := header{"User-Agent": userAgent, "Accept": "text/html", "Accept-Language": "en", "Accept-Encoding": "gzip"}
		equal(t, userAgent, proxied.Get("https://localhost:"+proxied.Port, plain).Outcome(), "challenge")
	}
}

func TestRareBrowsersAreLetInUnnoticed(t *testing.T) {
	c := start(t, config{Sites: "https://localhost:$PORT {\n$TLS\nriskgate\nreverse_proxy $APP\n}\nhttp://localhost:$PORT2 {\nriskgate\nreverse_proxy $APP\n}"})
	browsers := map[string]testbed.Browser{"webkit": testbed.WebKit, "qtwebengine": testbed.QtWebEngine}
	maps.Copy(browsers, testbed.SmallBrowsers)
	for name, open := range browsers {
		for scheme, port := range map[string]string{"https": c.Port, "http": c.Port2} {
			if name == "dillo" && scheme == "https" || name == "qtwebengine" && scheme == "http" {
				continue // Dillo cannot be told to trust the certificate, and Qt is slow to start.
			}
			t.Run(name+" "+scheme, func(t *testing.T) {
				path := "/" + name + "/" + scheme
				open(t, scheme+"://localhost:"+port+path, testbed.Settings{})
				snapshot := latest(t, c, path, nil)
				equal(t, fmt.Sprint(snapshot.UserAgent, snapshot.Details), snapshot.Decision, "allow")
			})
		}
	}
}

func TestASmallBrowserThatIsChallengedGetsThePage(t *testing.T) {
	c := start(t, config{Site: required})
	for name, open := range testbed.SmallBrowsers {
		t.Run(name, func(t *testing.T) {
			before := c.Metric("riskgate_challenges_total", "issued")
			open(t, "http://localhost:"+c.Port+"/page", testbed.Settings{})
			testbed.Eventually(t, "a challenge page", func() bool { return c.Metric("riskgate_challenges_total", "issued") > before })
		})
	}
}

// pressable is a challenge page whose button fills the window, and which reports that it is there.
const pressable = spy + `<style>button { position: fixed; inset: 0; width: 100% }</style>`

func TestAnOddBrowserAlwaysHasAWayThrough(t *testing.T) {
	virtual := []string{"--use-angle=swiftshader", "--enable-unsafe-swiftshader"}
	const switched = `<script>Object.defineProperty(Navigator.prototype, "hardwareConcurrency", {get: () => 77})</script>`
	const hidden = `<script>WebGLRenderingContext.prototype.getParameter = () => "Graphics card"</script>`
	for name, test := range map[string]struct {
		open      testbed.Browser
		flags     []string
		extension string // what one would put in the page
		presses   float64
		short     bool
	}{
		"QtWebEngine":                                      {open: testbed.QtWebEngine},
		"a virtual machine, with a privacy tool":           {testbed.Chromium, virtual, switched, 0, true},
		"a virtual machine, with one that hides its WebGL": {testbed.Chromium, virtual, hidden, 1, true},
	} {
		t.Run(name, func(t *testing.T) {
			page := "challenge_page " + testbed.WriteFile(t, "page.html", test.extension+pressable)
			c, site, _ := twoSites(t, "https", gate("token required", page), config{})
			test.open(t, site+"/page", testbed.Settings{Flags: test.flags})
			if test.presses > 0 {
				contains(t, "message", spiedMessage(c), "Press the button")
				testbed.Eventually(t, "a press to count", func() bool {
					testbed.Click(t, 400, 400)
					return c.Metric("riskgate_challenges_total", "solved") > 0
				})
			}
			signals := strings.Split(c.App.Last("/page").Header.Get("Riskgate-Signals"), ",")
			equal(t, "presses", c.Metric("riskgate_challenges_total", "press"), test.presses)
			equal(t, "its oddities were seen", slices.Contains(signals, "UnusualFingerprint") || slices.Contains(signals, "SuspiciousFingerprint"), test.short)
		})
	}
}
