package simulation

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var lynx = testbed.Header{"Accept": "text/html, text/plain", "Accept-Language": "en"}

const lynxName = "Lynx/2.9.0 libwww-FM/2.14"

// behaveOnce has each of its clients load a page and an image.
func (s *scraper) behaveOnce() {
	for _, c := range s.pool {
		c.gets("/", testbed.Chrome)
		c.gets("/static/logo.png", image)
	}
}

func (w *world) force(mode crowd.Mode) { w.nodes[0].Crowd.Force(site.Default, mode, w.now) }

func TestAScriptOnAFewAddressesWearsOut(t *testing.T) {
	renames := func(s *scraper) { s.pool = nil } // Each request then picks a User-Agent.
	underCrowdOn := func(s *scraper) {
		s.behaveOnce()
		s.force(crowd.On)
	}
	for _, test := range []struct {
		name      string
		addresses int
		perSecond float64
		nodes     int
		vary      func(*scraper)
	}{
		{"one address", 1, 5, 1, nil},
		{"five addresses", 5, 5, 1, nil},
		{"twenty addresses", 20, 5, 1, nil},
		{"twelve addresses, at two a second", 12, 2, 1, nil},
		{"three nodes, which share no budgets", 5, 5, 3, nil},
		{"it changes its User-Agent", 5, 5, 1, renames},
		{"it posts", 5, 5, 1, func(s *scraper) { s.method = "POST" }},
		{"it once fetched an image", 20, 5, 1, (*scraper).behaveOnce},
		{"so it did, under crowd on", 20, 5, 1, underCrowdOn},
		{"the same, calling pages fetches", 20, 5, 1, func(s *scraper) {
			underCrowdOn(s)
			s.header = testbed.Fetch
		}},
		{"the same, through another proxy", 20, 5, 1, func(s *scraper) {
			s.asks = true
			underCrowdOn(s)
		}},
	} {
		scene(t, test.name, func(f *figures) {
			w := newWorld(f.t, f.seed, test.nodes, gate.Options{})
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			s.reuse(test.addresses)
			if test.vary != nil {
				test.vary(s)
			}
			w.stream(test.perSecond, 5*time.Minute, s.scrape)
			w.stream(fewPeople, 5*time.Minute, p.arrive)
			w.run(5 * time.Minute)
			f.atMost("pages that it gets", float64(len(s.admitted)), 350)
			f.atMost("% that reach the app after two minutes", s.shareAfter(2*time.Minute), 3)
			f.none("people who lack their page or a part", p.failed)
		})
	}
}

func TestKeepingCookiesOrASolvedAddressDoesNotStopTheWear(t *testing.T) {
	for name, prepare := range map[string]func(*client){
		"it keeps the cookie for waiting": func(*client) {},
		"it solved once, and lost the pass": func(c *client) {
			c.solve()
			c.gets("/", testbed.Chrome)
			clear(c.cookies)
		},
	} {
		scene(t, name, func(f *figures) {
			w, pages := f.world(), 0
			c := w.newClient(w.anyAddress())
			prepare(c)
			w.stream(0.25, 30*time.Minute, func() {
				if c.gets(w.anyPage(), testbed.Chrome) {
					pages++
				}
			})
			w.run(30 * time.Minute)
			f.atMost("pages that it gets, of 450", float64(pages), 45)
		})
	}
}

func TestAnAvidReaderDoesNotWearOut(t *testing.T) {
	for name, vary := range map[string]func(*people, *client){
		"with images":                   func(*people, *client) {},
		"with assets elsewhere":         func(p *people, _ *client) { p.assetsElsewhere = true },
		"where the link is not allowed": func(p *people, _ *client) { p.assetsElsewhere, p.policy = true, "img-src cdn.test" },
		"through another proxy":         func(p *people, _ *client) { p.assetsElsewhere, p.asks = true, true },
		"under crowd on, with images but no link": func(p *people, c *client) {
			p.policy = "default-src 'none'"
			p.open(c, "/", false)
			p.run(time.Second)
			p.force(crowd.On)
		},
	} {
		scene(t, name, func(f *figures) {
			w := f.world()
			p := w.newPeople(w.anyPage)
			reader := p.newPerson()
			vary(p, reader)
			for range 40 { // She begins by opening many tabs.
				p.open(reader, w.anyPage(), false)
			}
			w.repeat(5*time.Second, func() { p.open(reader, w.anyPage(), false) })
			w.run(time.Hour)
			f.none("challenges, refusals and cookies", p.challenged+p.failed+p.withCookie)
		})
	}
}

func TestWhatCannotFetchTheLinkDoesNotWearOnACalmSite(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{})
	reader, monitor := w.newClient(w.anyAddress()), w.newClient(w.anyAddress())
	reader.userAgent = lynxName
	for n := range 200 {
		w.run(5 * time.Second)
		if !reader.gets(w.anyPage(), lynx) || !monitor.gets("/", testbed.Chrome) {
			t.Fatalf("Lynx, or a monitor of one page, was refused at page %d", n)
		}
	}
}

func TestWearChallengesNobodyWhereItMayNot(t *testing.T) {
	for name, options := range map[string]gate.Options{
		"monitor":              {Monitor: new(true)},
		"on_challenge block":   {OnChallenge: "block"},
		"a weight that blocks": {Weights: evaluate.Weights{evaluate.Crowd: 90}},
		"high_rate off":        {HighRate: new(0)},
		"crowd off":            {Crowd: crowd.Off},
	} {
		w := newWorld(t, 1, 1, options)
		s := w.newScraper()
		s.reuse(1)
		w.stream(2, 5*time.Minute, s.scrape)
		w.run(5 * time.Minute)
		if len(s.admitted) != len(s.sent) {
			t.Errorf("%s: %d of %d got in", name, len(s.admitted), len(s.sent))
		}
	}
}

// linksOf has a client load some pages, and returns the Link header of each until one is refused.
func (c *client) linksOf(pages int) (links []string) {
	for range pages {
		c.run(time.Second)
		response := c.request(c.anyPage(), testbed.Chrome)
		if response.Code != http.StatusOK {
			break
		}
		links = append(links, response.Header().Get("Link"))
	}
	return links
}

func TestTheLinkTakesTheQuietestFormThatWorks(t *testing.T) {
	const safari = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 (KHTML, like Gecko) " +
		"Version/26.0 Safari/605.1.15"
	// Each page has no link, a prefetch or an image to preload.
	for _, test := range []struct{ policy, userAgent, want string }{
		{"", "", "--pppiiiii"},
		{"", safari, "--iiiiiiii"},
		{"default-src 'self'; script-src 'nonce-a'", "", "--pppiiiii"},
		{"default-src 'none'; IMG-SRC data: 'self'", "", "--iiiiiiii"},
		{"default-src *, img-src cdn.test", "", "------------"},
		{"img-src; img-src *", "", "------------"},
	} {
		w := newWorld(t, 1, 1, gate.Options{Weights: evaluate.Weights{evaluate.SuspiciousFingerprint: 0}})
		w.policy = test.policy
		c, got := w.newClient(w.anyAddress()), ""
		if test.userAgent != "" {
			c.userAgent = test.userAgent
		}
		for _, link := range c.linksOf(12) {
			_, relation, _ := strings.Cut(link, "; ")
			got += map[string]string{"": "-", "rel=prefetch": "p", "rel=preload; as=image": "i"}[relation]
		}
		if got != test.want {
			t.Errorf("%q, %q: got %s, want %s", test.policy, test.userAgent, got, test.want)
		}
	}
}

func TestALinkCountsOnlyForItsOwnClient(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*client)
		counts bool
	}{
		"the same client":    {func(*client) {}, true},
		"another address":    {func(c *client) { c.addr = c.anyAddress() }, false},
		"another User-Agent": {func(c *client) { c.userAgent += " Other" }, false},
		"a minute later":     {func(c *client) { c.run(time.Minute) }, false},
	} {
		w := newWorld(t, 1, 1, gate.Options{})
		owner := w.newClient(w.anyAddress())
		target, _, _ := strings.Cut(owner.linksOf(9)[8][1:], ">")
		fetcher := *owner
		test.change(&fetcher)
		if !fetcher.gets(target, image) {
			t.Errorf("%s got no image", name)
		}
		if got := len(owner.linksOf(9)) == 9; got != test.counts {
			t.Errorf("%s: the link refunded its pages: %t", name, got)
		}
		w.force(crowd.On)
		if fetcher.addr != owner.addr && fetcher.gets("/", testbed.Chrome) {
			t.Errorf("%s became known", name)
		}
	}
}
