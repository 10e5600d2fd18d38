package simulation

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestABrowserThatSolvesOnceGetsAThirdAtMost(t *testing.T) {
	for _, test := range []struct {
		name      string
		perSecond float64
		header    testbed.Header
		vary      func(*world)
	}{
		{"two a second", 2, testbed.Chrome, nil},
		{"seven a second", 7, testbed.Chrome, nil},
		{"it calls pages images", 2, image, nil},
		{"it calls pages prefetches", 2, prefetch, nil},
		{"it calls pages fetches, at eight a second", 8, testbed.Fetch, nil},
		{"it posts", 2, testbed.Chrome, func(w *world) { w.method = "POST" }},
		{"through another proxy", 2, testbed.Chrome, func(w *world) { w.asks = true }},
	} {
		scene(t, test.name, func(f *figures) {
			w, sent, got := f.world(), 0.0, 0.0
			if test.vary != nil {
				test.vary(w)
			}
			c := w.newClient(w.anyAddress())
			c.solve()
			w.stream(test.perSecond, 30*time.Minute, func() {
				sent++
				response := c.request(w.anyPage(), test.header)
				if response.Code == http.StatusOK {
					got++
					c.fetchLink(response)
				} else if response.Code != http.StatusTooManyRequests {
					f.t.Fatal("it was refused with ", response.Code)
				}
			})
			w.run(30 * time.Minute)
			f.atMost("% of its pages that it gets", 100*got/sent, 33)
		})
	}
}

func TestAScriptThatFetchesPartsAndNeverSolvesIsSlowed(t *testing.T) {
	scene(t, "one address", func(f *figures) {
		w := f.world()
		s := w.newScraper()
		s.fetchesParts = true
		s.reuse(1)
		w.stream(5, 10*time.Minute, s.scrape)
		w.run(10 * time.Minute)
		f.atMost("% that reach the app after two minutes", s.shareAfter(2*time.Minute), 10)
	})
}

func TestAPersonAtTheLimitLosesOnlyNewPages(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{})
	c := w.newClient(w.anyAddress())
	c.solve()
	pages := 0
	for c.gets(fmt.Sprint("/wiki/", pages), testbed.Chrome) {
		pages++
	}
	refusal := c.request("/wiki/new", testbed.Chrome)
	wait, _ := strconv.Atoi(refusal.Header().Get("Retry-After"))
	if pages != 200 || refusal.Code != http.StatusTooManyRequests || wait != 3 {
		t.Fatalf("after %d pages: %d, and a wait of %d s", pages, refusal.Code, wait)
	}
	for target, header := range map[string]testbed.Header{
		"/wiki/7": testbed.Chrome, "/static/new.png": image, "/api/new": testbed.Fetch, "/fragment": testbed.Fetch,
	} {
		if !c.gets(target, header) {
			t.Errorf("%s was refused", target)
		}
	}
	w.method = "POST"
	if !c.gets("/comment", testbed.Chrome) {
		t.Error("a form was refused")
	}
	w.method = ""
	w.run(time.Duration(wait) * time.Second)
	if !c.gets("/wiki/new", testbed.Chrome) {
		t.Error("the page was refused after the wait")
	}
}

func TestVolumeFollowsHighRate(t *testing.T) {
	const tried = 500
	for highRate, want := range map[int]int{0: tried, 5000: 200, 12_000: 400} {
		w := newWorld(t, 1, 1, gate.Options{HighRate: &highRate})
		c, pages := w.newClient(w.anyAddress()), 0
		c.solve()
		for pages < tried && c.gets(w.anyPage(), testbed.Chrome) {
			pages++
		}
		if pages != want {
			t.Errorf("with high_rate %d: %d pages, want %d", highRate, pages, want)
		}
	}
}

func TestHeavyUseByPeopleIsNeverRefused(t *testing.T) {
	scene(t, "300 pupils with one address and one browser", func(f *figures) {
		w := f.world()
		p, school := w.newPeople(w.anyPage), w.newClient(w.anyAddress())
		for range 300 {
			pupil := p.newPerson()
			pupil.addr, pupil.userAgent = school.addr, school.userAgent
			w.stream(1.0/30, 20*time.Minute, func() {
				if len(pupil.cookies) == 0 || pupil.cookies["riskgate_pass"] != "" { // Or she is at the challenge.
					p.open(pupil, w.anyPage(), false)
				}
			})
		}
		w.run(20 * time.Minute)
		f.none("pupils who lack their page or a part", p.failed)
		f.atMost("challenges", float64(p.challenged), 300)
	})
	for name, hasPass := range map[string]bool{"polling and typeahead": false, "the same, with a pass": true} {
		scene(t, name, func(f *figures) {
			w, refused := f.world(), 0
			p := w.newPeople(w.anyPage)
			reader := p.newPerson()
			if hasPass {
				reader.solve()
			}
			call := func(path string) {
				if !reader.gets(fmt.Sprint(path, w.random.Uint64()), testbed.Fetch) {
					refused++
				}
			}
			p.open(reader, "/", false)
			w.repeat(time.Second, func() { call("/poll?at=") })
			w.repeat(time.Minute, func() { w.stream(8, 5*time.Second, func() { call("/search?q=") }) })
			w.run(30 * time.Minute)
			w.force("on")
			w.run(30 * time.Minute)
			f.none("refused calls", refused)
		})
	}
}
