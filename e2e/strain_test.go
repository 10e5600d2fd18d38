//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// flood keeps some requests under way until it is stopped, and counts what becomes of them.
type flood struct {
	stop            func()
	served, refused atomic.Int64
	refusal         atomic.Pointer[testbed.Response]
}

func startFlood(t testing.TB, c *testbed.Caddy, underWay int, next func() request) *flood {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	f, via := &flood{stop: func() { cancel(); running.Wait() }}, c.Transport()
	t.Cleanup(f.stop)
	running.Go(func() {
		for ramp := time.Tick(25 * time.Millisecond); underWay > 0 && ctx.Err() == nil; <-ramp {
			underWay--
			running.Go(func() {
				for ctx.Err() == nil {
					asked := next()
					asked.Via = via
					response, err := c.Try(asked)
					switch {
					case err != nil: // A reload drops a connection now and then.
					case response.StatusCode == http.StatusOK:
						f.served.Add(1)
					default:
						f.refused.Add(1)
						f.refusal.Store(response)
					}
				}
			})
		}
	})
	return f
}

func waitForStrain(t testing.TB, c *testbed.Caddy, value float64) {
	t.Helper()
	testbed.Eventually(t, fmt.Sprint("riskgate_strain to be ", value), func() bool { return c.Metric("riskgate_strain") == value })
}

// fourWorkers gives the app a queue. It returns how many requests are in it or at work.
func fourWorkers(c *testbed.Caddy, costs map[string]time.Duration) (inApp *atomic.Int64) {
	inApp = new(atomic.Int64)
	workers := make(chan struct{}, 4)
	for path, cost := range costs {
		c.App.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			inApp.Add(1)
			defer inApp.Add(-1)
			workers <- struct{}{}
			<-time.After(cost)
			<-workers
			w.Header().Set("Content-Type", "text/html")
			_, _ = w.Write([]byte("<p>A page"))
		})
	}
	return inApp
}

func TestStrainMovesTheQueueToOurSide(t *testing.T) {
	t.Parallel()
	cfg := apiConfig("site a.test {\nsecret_key " + key + "\n}\nsite b.test")
	cfg.Global, cfg.Site = "debug", gate("crowd off", rule("partner", "allow", "client_ip 192.0.2.9"), rule("diffs", "limit 1 1h", "query once=1"))
	s := serve(t, cfg)
	c, siteA, siteB := s.Caddy, "http://a.test:"+s.Port, "http://b.test:"+s.Port
	inApp := fourWorkers(c, map[string]time.Duration{"/wiki/": 20 * time.Millisecond, "/diff/": 250 * time.Millisecond})
	reader := from("192.0.2.1", chrome)
	c.Get(siteA+"/wiki/1", reader)
	c.Get(siteA+"/a.css", from("192.0.2.1", fetch))
	c.Get(siteB+"/wiki/1", reader)
	equal(t, "strain at first", c.Metric("riskgate_strain"), 0)

	fleet := chrome.With("User-Agent", chrome["User-Agent"]+" <Fleet>")
	scrape := func() request {
		return request{URL: fmt.Sprint(siteA, "/diff/", rand.Uint32()), Header: from(anyAddress(), fleet)}
	}
	f := startFlood(t, c, 150, scrape)
	waitForStrain(t, c, 2) // The sites share an app.
	testbed.Eventually(t, "the app's queue to go", func() bool { return inApp.Load() < 16 && f.refused.Load() > 0 })
	refusal := f.refusal.Load()
	equal(t, "a refusal", fmt.Sprint(refusal.StatusCode, " ", refusal.Header.Get("Retry-After")), "503 10")
	contains(t, "explain", s.cli("explain", refusal.RequestID()), "The app had no room")

	c.Reload(cfg)
	equal(t, "strain after a reload", c.Metric("riskgate_strain"), 2)
	for name, asked := range map[string]request{
		"a reader, on the scraper's pages": {URL: siteA + "/diff/1", Header: reader},
		"a newcomer":                       {URL: siteA + "/wiki/2", Header: from(anyAddress(), chrome)},
		"a newcomer at the other site":     {URL: siteB + "/wiki/2", Header: from(anyAddress(), chrome)},
		"the operator's rule":              {URL: siteA + "/diff/2", Header: from("192.0.2.9", fleet)},
	} {
		equal(t, name, c.Send(asked).Outcome(), "app")
	}

	// Whoever sits through the busy page gets in, and the refusal has not used up a limit.
	again, patient := siteA+"/diff/3?once=1", from("198.51.100.1", fleet)
	page := c.Get(again, patient)
	if page.StatusCode == http.StatusServiceUnavailable {
		contains(t, "the busy page", page.Text, "This site is busy", `http-equiv="refresh"`)
		page = c.Get(again, patient.With("Cookie", strings.Split(page.Header.Get("Set-Cookie"), ";")[0]))
	}
	equal(t, "someone who has sat through it", page.Outcome(), "app")

	contains(t, "status", s.cli("status"), "strained", "/diff/*", "<Fleet>")
	v := s.signIn("key", key)
	contains(t, "the overview", v.read(""), "the app was queueing")
	contains(t, "the Load page", v.read("load"), "Strained", "/diff/*", "Response time")
	contains(t, "the fleet there", v.open("load").Text, "&lt;Fleet&gt;")
	lacks(t, "the other site's", s.operator("b.test").read("load"), "Fleet", "/diff")
	if c.Metric("riskgate_waits_total", "refused") == 0 || c.Metric("riskgate_waits_total", "admitted") == 0 {
		t.Error("waits were not counted")
	}

	f.stop()
	waitForStrain(t, c, 0)
	c.WaitForLog("the strain has ended")
	c.WaitForLog(`"name":"riskgate_strain"`)
	equal(t, "lines in the log", strings.Count(c.Log(), "the app is strained"), 2)
}

func TestAnAppThatCallsItselfDoesNotWaitForItself(t *testing.T) {
	t.Parallel()
	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate("crowd off", "allow monitors")})
	fourWorkers(c, map[string]time.Duration{"/inner/": 200 * time.Millisecond})
	var outerCalls, failures atomic.Int64
	via := c.Transport()
	c.App.HandleFunc("/outer/", func(w http.ResponseWriter, _ *http.Request) {
		inner, err := c.Try(request{URL: "/inner/1", Header: userAgent("Uptime-Kuma/1.23.0"), Via: via})
		if err != nil || inner.StatusCode != http.StatusOK {
			failures.Add(1)
		}
		outerCalls.Add(1)
		w.Header().Set("Content-Type", "text/html")
	})
	f := startFlood(t, c, 60, func() request {
		return request{URL: fmt.Sprint("/outer/", rand.Uint32()), Header: from(anyAddress(), chrome)}
	})
	waitForStrain(t, c, 1)
	before := outerCalls.Load()
	testbed.Eventually(t, "more pages", func() bool { return outerCalls.Load() > before+100 })
	equal(t, "the app's own calls that failed", failures.Load(), 0)
	f.stop()
}

// readingScript opens pages of the site in a frame, and reports how long each took with all of its parts.
const readingScript = `<!doctype html><body><script>
(async () => {
	for (let n = 0; ; n++) {
		const frame = document.createElement("iframe"), began = performance.now();
		frame.src = "/index.php?title=Main_Page&n=" + n;
		const hasPage = () => frame.contentDocument.querySelector("#firstHeading");
		await new Promise(done => { frame.onload = () => hasPage() && done(); document.body.append(frame); });
		await fetch("/person/took?ms=" + Math.round(performance.now() - began));
		frame.remove();
		await new Promise(done => setTimeout(done, 1000));
	}
})();
</script>`

// scrapedWiki is a MediaWiki on four workers of PHP-FPM, and a person who reads it in Chromium.
type scrapedWiki struct {
	*testbed.Caddy
	t testing.TB
}

func startScrapedWiki(t testing.TB, options string) scrapedWiki {
	site := ":$PORT {\nhandle /person/* {\nreverse_proxy $APP\n}\nhandle {\nriskgate {\napp mediawiki\n" + options + "\n}\n" +
		testbed.StartMediaWiki(t, nil).FastCGI(t) + "}\n}"
	w := scrapedWiki{start(t, config{Servers: testbed.TrustLoopback, Sites: site}), t}
	w.App.Serve("/person/reads", "text/html", readingScript)
	testbed.Chromium(t, "http://localhost:"+w.Port+"/person/reads", testbed.Settings{})
	testbed.Eventually(t, "the person to read", func() bool { return len(w.pages()) >= 4 })
	return w
}

// pages returns how many milliseconds each of the person's took.
func (w scrapedWiki) pages() (times []int) {
	for _, seen := range w.App.Requests("/person/took") {
		took, err := strconv.Atoi(seen.URL.Query().Get("ms"))
		must(w.t, err)
		times = append(times, took)
	}
	return times
}

// wikiScrapers get past detection. Each has the wiki parse something that no cache holds.
func wikiScrapers() map[string]func() request {
	text := func() string {
		return url.QueryEscape(fmt.Sprint(rand.Uint32(), strings.Repeat("\n== [[A]] ==\n* {{lc:B}} ''c'' <b>d</b>", 60)))
	}
	return map[string]func() request{
		"library": func() request {
			return request{URL: "/api.php?action=parse&format=json&text=" + text(), Header: from(anyAddress(), userAgent("python-requests/2.32.3"))}
		},
		"solver": func() request {
			return request{URL: "/index.php?title=Special:ExpandTemplates&wpInput=" + text(), Header: from(anyAddress(), with(oldPass(testbed.Secret, 0)))}
		},
	}
}

func TestAPersonReadsAScrapedWikiOnPHPFPM(t *testing.T) {
	w := startScrapedWiki(t, "")
	f := startFlood(t, w.Caddy, 150, wikiScrapers()["library"])
	waitForStrain(t, w.Caddy, 1)
	before := len(w.pages())
	testbed.Eventually(t, "the person to go on reading", func() bool { return len(w.pages()) >= before+3 })
	testbed.Eventually(t, "the scraper to wait", func() bool { return w.Metric("riskgate_waits_total") > 0 })
	if f.served.Load() == 0 {
		t.Error("the scraper got nothing")
	}
	for _, snapshot := range w.History("ip/127.0.0.1") {
		equal(t, "the person's "+snapshot.Path, snapshot.Decision, "allow")
	}
}

// BenchmarkScrapedWiki counts pages from 15 s after a scraper with 200 requests under way begins, for 45 s.
func BenchmarkScrapedWiki(b *testing.B) {
	for _, scene := range [][2]string{{"library", "auto"}, {"solver", "auto"}, {"library", "off"}} {
		b.Run(scene[0]+"/capacity "+scene[1], func(b *testing.B) {
			w := startScrapedWiki(b, "capacity "+scene[1])
			<-time.After(10 * time.Second)
			calm := w.pages()[2:]
			f := startFlood(b, w.Caddy, 200, wikiScrapers()[scene[0]])
			<-time.After(15 * time.Second)
			before, served := len(w.pages()), f.served.Load()
			var newcomers, quick atomic.Int64
			var arriving sync.WaitGroup
			for range 45 {
				arriving.Go(func() {
					began := time.Now()
					page, err := w.Try(request{URL: "/index.php?title=Main_Page&n=0", Header: from(anyAddress(), with(oldPass(testbed.Secret, 0)))})
					newcomers.Add(1)
					if err == nil && page.StatusCode == http.StatusOK && time.Since(began) <= time.Second {
						quick.Add(1)
					}
				})
				<-time.After(time.Second)
			}
			scraped := w.pages()[before:]
			b.ReportMetric(float64(f.served.Load()-served)/45, "scraped/s")
			arriving.Wait()
			b.Logf("the person's pages, in ms: %d when calm, and %d when scraped", calm, scraped)
			b.ReportMetric(100*float64(quick.Load())/float64(newcomers.Load()), "%newcomers<1s")
		})
	}
}
