//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// serveBook has pages that load nothing, and each turns to the next after a second. The last
// stays open for longer than a browser takes to warn of an unused preload, and then calls /done.
func serveBook(c *testbed.Caddy, pages int) {
	c.App.HandleFunc("/book/{page}", func(w http.ResponseWriter, r *http.Request) {
		page, _ := strconv.Atoi(r.PathValue("page"))
		next := fmt.Sprintf(`setTimeout(() => location = "/book/%d", 1050)`, page+1)
		if page == pages {
			next = `console.warn("the end"); setTimeout(() => fetch("/done"), 6000)`
		}
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprint(w, `<!doctype html><link rel="icon" href="data:,"><script>`, next, `</script>`)
	})
}

func TestAScriptWearsOutAndABrowserDoesNot(t *testing.T) {
	t.Parallel()
	t.Run("a script", func(t *testing.T) {
		t.Parallel()
		c := start(t, config{Servers: testbed.TrustLoopback, Site: "riskgate"})
		pages, tick := 0, time.Tick(time.Second/5)
		page := c.Get(anyPage(), from("192.0.2.1", chrome))
		for ; page.Outcome() == "app" && pages < 100; pages++ {
			<-tick
			page = c.Get(anyPage(), from("192.0.2.1", chrome))
		}
		equal(t, "its page after ten seconds or so", page.Outcome(), "challenge")
		contains(t, "explain", riskgateSays(t, c, "explain", page.RequestID()), "Crowd", "loaded nothing that a browser would")
		equal(t, "somebody else", c.Get(anyPage(), from("192.0.2.2", chrome)).Outcome(), "app")
	})
	for name, browser := range testbed.Engines {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, console := start(t, config{Site: "log\nriskgate"}), filepath.Join(t.TempDir(), "console")
			serveBook(c, 12) // Every third has the link.
			settings := testbed.Settings{Flags: []string{"--enable-logging", "--log-file=" + console}}
			browser(t, "http://localhost:"+c.Port+"/book/1", settings)
			c.App.Last("/done")
			equal(t, "challenges", c.Metric("riskgate_challenges_total"), 0)
			contains(t, "the access log", c.Log(), `"uri":"/.riskgate/seen?`)
			if name != "webkit" {
				lacks(t, "the access log", c.Log(), "rel=preload")
			}
			if name == "chromium" {
				text, err := os.ReadFile(console)
				must(t, err)
				contains(t, "the console", string(text), "the end")
				lacks(t, "the console", string(text), "/.riskgate/seen")
			}
		})
	}
}

func TestChromiumLoadsAPageWhosePrefetchWasRefused(t *testing.T) {
	t.Parallel()
	c := start(t, config{Servers: testbed.TrustLoopback, Site: "riskgate"})
	c.App.Serve("/results", "text/html", `<!doctype html><a href="/article">An article</a>
		<script type="speculationrules">{"prefetch": [{"urls": ["/article"]}]}</script>
		<script>setTimeout(() => document.links[0].click(), 3000)</script>`)
	// Strangers' prefetches have a budget, which this keeps spent.
	s := startScraper(t, 25, anyPage, chrome.With("Sec-Purpose", "prefetch"), c)
	testbed.Eventually(t, "a refusal", func() bool { return s.challenge.Load() != nil })
	equal(t, "its status", s.challenge.Load().StatusCode, http.StatusTooManyRequests)

	testbed.Chromium(t, "http://localhost:"+c.Port+"/results", testbed.Settings{})
	contains(t, "where she landed", c.App.Last("/landed").URL.Query().Get("url"), "/article")
	var decisions []string
	testbed.Eventually(t, "both snapshots", func() bool {
		decisions = nil
		for _, snapshot := range c.History("ip/127.0.0.1") {
			if snapshot.Path == "/article" {
				decisions = append(decisions, snapshot.Decision+" by "+snapshot.Cause)
			}
		}
		return len(decisions) >= 2
	})
	equal(t, "the click, and the prefetch before it", strings.Join(decisions, ", "), "allow by score, block by limit")
	equal(t, "challenges", c.Metric("riskgate_challenges_total"), 0)
	equal(t, "crowds", c.Metric("riskgate_crowd"), 0)
}

func TestGitCarriesOnWhileACrowdTakesSnapshots(t *testing.T) {
	t.Parallel()
	const repository = "/git/tools/project.git"
	const snapshot = repository + "/snapshot/project-main.tar.gz"
	s, dir := behindApp(t, "app cgit /git", testbed.StartCgit(t, "/git", accountsNamed("ann"))), t.TempDir()
	git := func(args ...string) string {
		return testbed.Git(t, dir, append([]string{"-c", "http.extraHeader=X-Forwarded-For: " + anyAddress()}, args...)...)
	}
	git("clone", s.site+repository, "first")
	git("-C", "first", "commit", "--allow-empty", "-m", "Begin")
	git("-C", "first", "push", strings.Replace(s.site, "//", "//ann:"+rightPassword+"@", 1)+repository, "HEAD:main")

	scraper := startScraper(t, 25, func() string { return snapshot }, curl, s.Caddy)
	waitForCrowd(t, s.Caddy, "suspected")
	s.WaitForLog("many strangers get data or downloads, and no pages")
	contains(t, "the command", riskgateSays(t, s.Caddy, "crowd"), "many strangers at /git/tools get data or downloads")
	equal(t, "a refusal so far", scraper.challenge.Load(), nil)

	riskgateSays(t, s.Caddy, "crowd", "on")
	testbed.Eventually(t, "a refusal", func() bool { return scraper.challenge.Load() != nil })
	refusal := scraper.challenge.Load()
	equal(t, "the refusal", fmt.Sprint(refusal.StatusCode, " ", s.Snapshot(refusal).Cause), "429 limit")
	git("-C", "first", "commit", "--allow-empty", "-m", "Add quince jam")
	git("-C", "first", "push", strings.Replace(s.site, "//", "//ann:"+rightPassword+"@", 1)+repository, "HEAD:main")
	git("clone", s.site+repository, "second")
	contains(t, "a clone", git("-C", "second", "log"), "Add quince jam")
}

func TestABotThatHasLoggedInIsNoStranger(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate("app mediawiki", "crowd on")})
	c.App.HandleFunc("/api.php", func(w http.ResponseWriter, r *http.Request) {
		if r.PostFormValue("lgpassword") == rightPassword {
			http.SetCookie(w, &http.Cookie{Name: "wiki_BPsession", Value: "a"})
		}
		w.Header().Set("Content-Type", "application/json")
	})
	refusalsAfter := func(password string) (refusals int) {
		bot := from(anyAddress(), curl)
		form := bot.With("Content-Type", "application/x-www-form-urlencoded")
		body := "lgname=ann&lgpassword=" + url.QueryEscape(password)
		login := c.Send(request{Method: "POST", URL: "/api.php", Header: form, Body: body})
		equal(t, "the login", login.Outcome(), "app")
		for range 150 {
			if c.Get("/api.php?action=query", bot).StatusCode == http.StatusTooManyRequests {
				refusals++
			}
		}
		return refusals
	}
	equal(t, "a bot whose login failed is refused", refusalsAfter("wrong") > 0, true)
	equal(t, "refusals of one whose login succeeded", refusalsAfter(rightPassword), 0)
}

func TestACrowdAndAForcedModeSurviveARestart(t *testing.T) {
	t.Parallel()
	c := start(t, config{Servers: testbed.TrustLoopback, Site: "riskgate"})
	stranger := func() string { return c.Get(anyPage(), from(anyAddress(), chrome)).Outcome() }
	c.Get("/", from("192.0.2.1", chrome))
	c.Get("/landing.js", from("192.0.2.1", fetch))
	t.Run("a crowd comes", func(t *testing.T) {
		startScraper(t, 100, anyPage, chrome, c)
		waitForCrowd(t, c, "on")
	})
	c.Stop()
	c.Run()
	equal(t, "a stranger", stranger(), "challenge")
	equal(t, "a reader", c.Get("/next", from("192.0.2.1", chrome)).Outcome(), "app")

	file := filepath.Join(c.Dir, "riskgate", "crowds")
	before, err := os.ReadFile(file)
	must(t, err)
	riskgateSays(t, c, "crowd", "off")
	testbed.Eventually(t, "the order to be saved", func() bool {
		saved, _ := os.ReadFile(file)
		return string(saved) != string(before) && strings.Contains(string(saved), "off")
	})
	c.Kill()
	c.Run()
	contains(t, "after a kill", riskgateSays(t, c, "crowd"), "off (forced)")

	c.Stop()
	must(t, os.WriteFile(file, before[:len(before)-1], 0o600))
	c.Run()
	c.WaitForLog("what was saved about crowds cannot be read")
	equal(t, "a stranger, once the file is damaged", stranger(), "app")
}
