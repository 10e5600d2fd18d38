package simulation

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// pageLoad is one page that a person wanted.
type pageLoad struct {
	began time.Duration
	// took runs until the page's image has come, and leaves out the time spent solving. It is zero until then.
	took               time.Duration
	isHeld, wasRefused bool
}

// audience is some people, and the pages that they have wanted.
type audience struct {
	*loadedSite
	page  func() string
	loads []*pageLoad
}

func (s *loadedSite) ordinaryPage() string { return fmt.Sprint("/wiki/", s.random.IntN(1e6)) }
func (s *loadedSite) costlyPage() string   { return fmt.Sprint("/repo/diff/", s.random.IntN(1e6)) }

// readers are some people who load so many pages a second between them.
func (s *loadedSite) readers(count int, perSecond float64, page func() string) *audience {
	a := &audience{loadedSite: s, page: page}
	var all []*client
	for range count {
		all = append(all, s.newClient(s.anyAddress()))
	}
	turn := 0
	s.stream(perSecond, time.Hour, func() {
		a.open(all[turn%count])
		turn++
	})
	return a
}

// newcomers each load one page. They all have the same browser.
func (s *loadedSite) newcomers(perSecond float64, page func() string) *audience {
	a := &audience{loadedSite: s, page: page}
	s.stream(perSecond, time.Hour, func() {
		c := s.newClient(s.anyAddress())
		c.userAgent = testbed.Chrome["User-Agent"]
		a.open(c)
	})
	return a
}

func (a *audience) open(c *client) {
	load := &pageLoad{began: a.elapsed()}
	a.loads = append(a.loads, load)
	var solving time.Duration
	a.browse(c, a.page(), load, &solving, func() { load.took = a.elapsed() - load.began - solving })
}

var refreshTag = regexp.MustCompile(`http-equiv="refresh" content="(\d+)`)

// browse does what a browser does, with no help from its owner.
func (s *loadedSite) browse(c *client, target string, load *pageLoad, solving *time.Duration, done func()) {
	again := func() { s.browse(c, target, load, solving, done) }
	s.ask(c, call{target: target, header: testbed.Chrome}, func(page reply) {
		load.isHeld = load.isHeld || page.hasWaited
		switch page.Code {
		case http.StatusOK:
			c.fetchLink(page.ResponseRecorder)
			s.ask(c, call{target: "/static/logo.png", header: image}, func(part reply) {
				load.isHeld = load.isHeld || part.hasWaited
				if part.Code == http.StatusOK {
					done()
				} else {
					load.wasRefused = true
				}
			})
		case http.StatusForbidden:
			*solving += time.Second
			s.after(time.Second, func() {
				c.solve()
				again()
			})
		default:
			load.wasRefused = true
			if found := refreshTag.FindStringSubmatch(page.Body.String()); found != nil {
				seconds, _ := strconv.Atoi(found[1])
				s.after(time.Duration(seconds)*time.Second, again)
			}
		}
	})
}

// percent returns the share of the pages that were asked for in some stretch of time which pass a test.
func (a *audience) percent(from, to time.Duration, passes func(*pageLoad) bool) float64 {
	all, passed := 0, 0
	for _, load := range a.loads {
		if load.began >= from && load.began < to {
			all++
			if passes(load) {
				passed++
			}
		}
	}
	if all == 0 {
		a.t.Fatal("nobody asked for a page from ", from, " to ", to)
	}
	return 100 * float64(passed) / float64(all)
}

func slowerThan(limit time.Duration) func(*pageLoad) bool {
	return func(load *pageLoad) bool { return load.took == 0 || load.took > limit }
}

func isHeld(load *pageLoad) bool     { return load.isHeld }
func wasRefused(load *pageLoad) bool { return load.wasRefused }

// hog is a scraper that gets past detection.
type hog struct {
	*loadedSite
	perSecond float64
	// maxUnderWay bounds its requests. With no perSecond, it always has that many.
	maxUnderWay int
	client      func() *client
	page        func() string
	header      testbed.Header
	timeout     time.Duration
	// isPatient makes it sit through the busy page, as a person's browser does.
	isPatient bool

	underWay, served int
	refusals         map[string]int
}

// newHog solves challenges and loads images, from a new address each time.
func (s *loadedSite) newHog() *hog {
	return &hog{
		loadedSite: s, perSecond: 40, maxUnderWay: 200, page: s.costlyPage, header: testbed.Chrome, refusals: map[string]int{},
		client: func() *client { return s.newClient(s.anyAddress()) },
	}
}

// from limits it to some clients, which keep their cookies.
func (h *hog) from(count int, address func() netip.Addr, userAgent string) {
	var all []*client
	for range count {
		c := h.newClient(address())
		if userAgent != "" {
			c.userAgent = userAgent
		}
		all = append(all, c)
	}
	h.client = func() *client { return all[h.random.IntN(count)] }
}

func (h *hog) scrape(length time.Duration) {
	if h.perSecond > 0 {
		h.stream(h.perSecond, length, h.begin)
		return
	}
	until := h.now.Add(length)
	h.repeat(10*time.Millisecond, func() {
		for range h.maxUnderWay - h.underWay {
			if h.now.Before(until) {
				h.begin()
			}
		}
	})
}

func (h *hog) begin() {
	if h.underWay < h.maxUnderWay {
		h.underWay++
		h.fetch(h.client(), h.page(), true)
	}
}

func (h *hog) fetch(c *client, target string, maySolve bool) {
	h.ask(c, call{target: target, header: h.header, timeout: h.timeout}, func(page reply) {
		switch {
		case page.Code == http.StatusForbidden && maySolve:
			c.solve()
			h.after(time.Second, func() { h.fetch(c, target, false) })
			return
		case page.Code == http.StatusServiceUnavailable && h.isPatient:
			h.after(4*time.Second, func() { h.fetch(c, target, true) })
			return
		case page.Code == http.StatusOK:
			h.served++
			if page.Header().Get("Content-Type") == "text/html" && h.header["Sec-Fetch-Mode"] != "" {
				c.fetchLink(page.ResponseRecorder)
				h.ask(c, call{target: "/static/logo.png", header: image}, func(reply) {})
			}
		case page.Code != 499:
			h.refusals[fmt.Sprint(page.Code, " ", page.Header().Get("Retry-After") != "")]++
		}
		h.underWay--
	})
}

// poll has some open tabs each keep a long poll going.
func (s *loadedSite) poll(tabs int, length func() time.Duration) *audience {
	polls, usual := &audience{loadedSite: s}, s.route
	s.route = func(target *url.URL) (work, bool) {
		if target.Path == "/poll" {
			return work{nil, length(), "application/json"}, true
		}
		if usual == nil {
			return work{}, false
		}
		return usual(target)
	}
	for range tabs {
		c := s.newClient(s.anyAddress())
		var next func()
		next = func() {
			load := &pageLoad{began: s.elapsed()}
			polls.loads = append(polls.loads, load)
			s.ask(c, call{target: "/poll?since=1", header: testbed.Fetch}, func(answer reply) {
				load.isHeld, load.wasRefused = answer.hasWaited, answer.Code != http.StatusOK
				s.after(10*time.Millisecond, next)
			})
		}
		s.after(time.Duration(s.random.IntN(10_000))*time.Millisecond, func() {
			s.browse(c, "/chat", new(pageLoad), new(time.Duration), next)
		})
	}
	return polls
}
