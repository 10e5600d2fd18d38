package simulation

import (
	"flag"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var seeds = flag.Uint64("seeds", 1, "how many seeds each scene is run with")

// figures keeps the worst of each figure over the seeds.
type figures struct {
	t     *testing.T
	seed  uint64
	worst map[string]float64
}

func (f *figures) atMost(what string, got, limit float64) {
	f.t.Helper()
	f.worst[what] = max(f.worst[what], got)
	if got > limit {
		f.t.Errorf("seed %d: %s is %.3g, over %g", f.seed, what, got, limit)
	}
}

func (f *figures) none(what string, got int) {
	f.t.Helper()
	f.atMost(what, float64(got), 0)
}

func (f *figures) states(w *world, want ...crowd.State) {
	f.t.Helper()
	if !slices.Equal(w.changes, want) {
		f.t.Errorf("seed %d: the states were %q, want %q", f.seed, w.changes, want)
	}
}

// scene runs with each seed. With -v it prints the figures that docs/accuracy.md gives.
func scene(t *testing.T, name string, play func(f *figures)) {
	t.Run(name, func(t *testing.T) {
		testbed.NotQuick(t, "simulates hours of traffic")
		f := &figures{t: t, worst: map[string]float64{}}
		for f.seed = range *seeds {
			play(f)
		}
		for _, what := range slices.Sorted(maps.Keys(f.worst)) {
			t.Logf("%s: %.3g", what, f.worst[what])
		}
	})
}

func (f *figures) world() *world { return newWorld(f.t, f.seed, 1, gate.Options{}) }

const fewPeople = 0.1 // a second

func TestACrowdIsStopped(t *testing.T) {
	sequential := func(s *scraper) {
		n := 0
		s.address = func() netip.Addr {
			n++
			return netip.AddrFrom4([4]byte{byte(11 + n>>16), byte(n >> 8), byte(n), 7})
		}
	}
	for _, test := range []struct {
		name      string
		perSecond float64
		within    time.Duration
		nodes     int
		vary      func(*scraper)
	}{
		{"25 a second", 25, 20 * time.Second, 1, nil},
		{"1 a second", 1, 10 * time.Minute, 1, nil},
		{"1000 a second", 1000, 5 * time.Second, 1, nil},
		{"it fetches images and the link", 25, 10 * time.Minute, 1, func(s *scraper) { s.fetchesParts = true }},
		{"so does one of 1 a second", 1, 10 * time.Minute, 1, func(s *scraper) { s.fetchesParts = true }},
		{"so does one that reuses 500 addresses", 25, 2 * time.Minute, 1, func(s *scraper) {
			s.fetchesParts = true
			s.reuse(500)
		}},
		{"it reuses 8000 addresses", 25, 20 * time.Second, 1, func(s *scraper) { s.reuse(8000) }},
		{"it calls pages fetches", 25, 20 * time.Second, 1, func(s *scraper) { s.header = testbed.Fetch }},
		{"it calls pages images", 25, 20 * time.Second, 1, func(s *scraper) { s.header = image.With("Referer", "https://site.test/") }},
		{"it works through networks in turn", 25, 30 * time.Second, 1, sequential},
		{"so does one of 1000 a second", 1000, 10 * time.Second, 1, sequential},
		{"through another proxy", 25, 20 * time.Second, 1, func(s *scraper) { s.asks = true }},
		{"through another proxy, as fetches", 25, 20 * time.Second, 1, func(s *scraper) { s.asks, s.header = true, testbed.Fetch }},
		{"three nodes", 25, 20 * time.Second, 3, nil},
		{"three nodes, 1 a second", 1, 10 * time.Minute, 3, nil},
	} {
		scene(t, test.name, func(f *figures) {
			w := newWorld(f.t, f.seed, test.nodes, gate.Options{})
			s, p, length := w.newScraper(), w.newPeople(w.anyPage), test.within+time.Duration(5000/test.perSecond)*time.Second
			if test.vary != nil {
				test.vary(s)
			}
			w.stream(test.perSecond, length, s.scrape)
			w.stream(fewPeople, length, p.arrive)
			var began time.Duration
			w.repeat(100*time.Millisecond, func() {
				if began == 0 && w.nodes[0].Crowd.State(site.Default, crowd.Auto) == crowd.Active {
					began = w.elapsed()
				}
			})
			w.run(length + time.Minute)
			f.atMost("seconds until it is on", began.Seconds(), test.within.Seconds())
			f.atMost("% that reach the app after "+test.within.String(), s.shareAfter(test.within), 1)
			f.none("people who lack their page or a part", p.failed)
			f.states(w, crowd.Active)
		})
	}
}

func TestACrowdIsChallengedOnlyWhereItIs(t *testing.T) {
	for name, confine := range map[string]func(*scraper){
		"one path": func(s *scraper) { s.page = func() string { return fmt.Sprint("/repo/commit/", s.random.Uint32()) } },
		"two paths": func(s *scraper) {
			s.page = func() string { return fmt.Sprint([]string{"/blame/", "/diff/"}[s.random.IntN(2)], s.random.Uint32()) }
		},
		"one query": func(s *scraper) { s.page = func() string { return fmt.Sprint("/repo?filter=", s.random.Uint32()) } },
		"one network": func(s *scraper) { // In the built-in data these eight /16s have one ASN, which has none of the people.
			s.address = func() netip.Addr {
				return netip.AddrFrom4([4]byte{191, byte(176 + s.random.IntN(8)), byte(s.random.Uint32()), byte(s.random.Uint32())})
			}
		},
		"one network with no ASN": func(s *scraper) {
			s.address = func() netip.Addr {
				return netip.AddrFrom4([4]byte{198, 18, byte(s.random.Uint32()), byte(s.random.Uint32())})
			}
		},
		"one IPv6 network": func(s *scraper) {
			s.address = func() netip.Addr {
				return netip.AddrFrom16([16]byte{0x2a, 1, 2, 3, byte(s.random.Uint32()), byte(s.random.Uint32()), byte(s.random.Uint32())})
			}
		},
	} {
		scene(t, name, func(f *figures) {
			w := f.world()
			s, p := w.newScraper(), w.newPeople(func() string { return []string{"/", "/repo", "/repo/issues/1", w.anyPage()}[w.random.IntN(4)] })
			confine(s)
			w.stream(25, 20*time.Minute, s.scrape)
			w.stream(fewPeople, 20*time.Minute, p.arrive)
			w.run(20 * time.Minute)
			f.atMost("% that reach the app after 20s", s.shareAfter(20*time.Second), 1)
			f.none("people elsewhere who are challenged", p.challenged)
			f.states(w, crowd.Active)
		})
	}
}

func TestOneAddressOrSubnetCannotHaveOthersChallenged(t *testing.T) {
	for name, hosts := range map[string]int{"an address": 1, "a subnet": 250} {
		scene(t, name, func(f *figures) {
			w := newWorld(f.t, f.seed, 1, gate.Options{HighRate: new(0)})
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			s.address = func() netip.Addr { return netip.AddrFrom4([4]byte{200, 1, 2, byte(w.random.IntN(hosts))}) }
			w.stream(25, 10*time.Minute, s.scrape)
			w.stream(fewPeople, 10*time.Minute, p.arrive)
			w.run(10 * time.Minute)
			f.none("people who are challenged", p.challenged)
		})
	}
}

func TestARushOfPeopleIsLeftAlone(t *testing.T) {
	one := func(path string) func() string { return func() string { return path } }
	for name, vary := range map[string]func(*people){
		"from a front page": func(p *people) { p.page = one("/blog/launch") },
		"from a newsletter": func(p *people) {
			p.page = func() string { return fmt.Sprintf("/news/%d?subscriber=%d", p.random.IntN(5), p.random.Uint32()) }
		},
		"from search, with assets elsewhere":      func(p *people) { p.assetsElsewhere = true },
		"the same, where the link is not allowed": func(p *people) { p.assetsElsewhere, p.policy = true, "default-src 'none'" },
		"the same, through another proxy":         func(p *people) { p.assetsElsewhere, p.asks = true, true },
	} {
		scene(t, name, func(f *figures) {
			w := f.world()
			p := w.newPeople(w.anyPage)
			vary(p)
			w.stream(20, time.Hour, p.arrive)
			w.run(time.Minute)
			f.atMost("% challenged in the first minute", 100*float64(p.challenged)/float64(p.arrived), 1)
			w.run(time.Hour)
			f.atMost("% challenged in the hour", 100*float64(p.challenged)/float64(p.arrived), 0.1)
			f.none("people who lack their page or a part", p.failed)
			f.states(w)
		})
	}
}

func TestAQuietSiteSeesNothingForAWeek(t *testing.T) {
	scene(t, "with stray bots", func(f *figures) {
		const week = 7 * 24 * time.Hour
		w := f.world()
		s, p := w.newScraper(), w.newPeople(w.anyPage)
		w.stream(2.0/60, week, s.scrape)
		w.stream(3.0/60, week, p.arrive)
		w.run(week)
		f.none("people who are challenged", p.challenged)
		f.none("people who get a cookie", p.withCookie)
		f.states(w)
	})
}

func TestANameThatNothingProvesHasABudget(t *testing.T) {
	names := []string{"SeznamBot/4.0", "MojeekBot/0.11", "Googlebot/2.1", "bingbot/2.0", "YandexBot/3.0", "Baiduspider/2.0"}
	as := func(name string) testbed.Header {
		return testbed.Header{"User-Agent": "Mozilla/5.0 (compatible; " + name + ")"}
	}
	for name, count := range map[string]int{"one name": 1, "six names": len(names)} {
		scene(t, name, func(f *figures) {
			w := newWorld(f.t, f.seed, 1, gate.Options{Token: "required"})
			s := w.newScraper()
			w.stream(25, 10*time.Minute, func() {
				s.header = as(names[w.random.IntN(count)])
				s.scrape()
			})
			w.run(time.Minute)
			f.atMost("% that get in, in the first minute", s.shareAfter(0), 25)
			w.run(9 * time.Minute)
			f.atMost("% that get in, in ten minutes", s.shareAfter(0), 25)
			refusal := w.send(w.anyAddress(), "/", as(names[0]))
			if refusal.Code != http.StatusTooManyRequests || refusal.Header().Get("Retry-After") == "" {
				f.t.Errorf("past the budget: %d %v", refusal.Code, refusal.Header())
			}
		})
	}
	scene(t, "one fast impostor spends little of it", func(f *figures) {
		w := f.world()
		impostor, genuine := w.newScraper(), w.newScraper()
		for s, perSecond := range map[*scraper]float64{impostor: 25, genuine: 1} {
			s.header = as(names[0])
			s.reuse(1)
			w.stream(perSecond, 10*time.Minute, s.scrape)
		}
		w.run(10 * time.Minute)
		f.none("the real crawler's refusals", len(genuine.sent)-len(genuine.admitted))
	})
}

func TestReadersCarryOn(t *testing.T) {
	for name, nodes := range map[string]int{"one node": 1, "three nodes": 3} {
		scene(t, name, func(f *figures) {
			w := newWorld(f.t, f.seed, nodes, gate.Options{})
			p, refused := w.newPeople(w.anyPage), 0
			w.stream(fewPeople, 10*time.Minute, func() {
				reader := p.newPerson()
				p.open(reader, w.anyPage(), false)
				w.repeat(3*time.Minute, func() { p.open(reader, w.anyPage(), false) })
				w.repeat(40*time.Second, func() {
					if !reader.gets(fmt.Sprint("/api/poll?", w.random.Uint32()), testbed.Fetch) {
						refused++
					}
				})
			})
			w.run(10 * time.Minute)
			w.stream(5, 3*time.Hour, w.newScraper().scrape)
			w.run(3 * time.Hour)
			f.none("readers who are challenged", p.challenged)
			f.none("their refused fetches", refused+p.failed)
			f.states(w, crowd.Active)
		})
	}
}

func TestImagesAndCallsFromOtherSitesAreNeverRefused(t *testing.T) {
	for name, asks := range map[string]bool{"inline": false, "through another proxy": true} {
		scene(t, name, func(f *figures) {
			w, refused := f.world(), 0
			w.asks = asks
			w.stream(25, 10*time.Minute, func() {
				if !w.newClient(w.anyAddress()).gets("/static/badge.png", image) || !w.newClient(w.anyAddress()).gets("/api/status", testbed.Fetch) {
					refused++
				}
			})
			w.run(5 * time.Minute)
			if asks { // Only the app's answers can show that these are no pages.
				f.states(w)
			} else {
				w.stream(25, 5*time.Minute, w.newScraper().scrape)
				w.run(5 * time.Minute)
				f.states(w, crowd.Suspected, crowd.Active) // The calls alone are suspected.
			}
			f.none("refusals", refused)
		})
	}
}

func TestACrowdThatComesAmongPeopleIsFound(t *testing.T) {
	for name, test := range map[string]struct {
		people, crowd float64
		pause         time.Duration
	}{"on a busy site": {2, 25, 0}, "after a rush has ended": {20, 1, 15 * time.Minute}} {
		scene(t, name, func(f *figures) {
			w := f.world()
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			s.fetchesParts = true
			w.stream(test.people, 10*time.Minute, p.arrive)
			w.run(10*time.Minute + test.pause)
			began := w.elapsed()
			w.stream(test.crowd, 20*time.Minute, s.scrape)
			if test.pause == 0 {
				w.stream(test.people, 20*time.Minute, p.arrive)
			}
			w.run(20 * time.Minute)
			f.atMost("seconds until the last gets in", (s.lastAdmitted() - began).Seconds(), 600)
			f.none("people who lack their page or a part", p.failed)
		})
	}
}

func TestItStandsDownSlowly(t *testing.T) {
	scene(t, "a crowd that pauses", func(f *figures) {
		w := f.world()
		s, p := w.newScraper(), w.newPeople(w.anyPage)
		w.stream(0.5, 5*time.Hour, p.arrive)
		burst := func(pause time.Duration) {
			w.stream(25, 3*time.Minute, s.scrape)
			w.run(3*time.Minute + pause)
		}
		burst(8 * time.Minute)
		burst(8 * time.Minute)
		f.states(w, crowd.Active)
		w.run(4 * time.Minute)
		f.states(w, crowd.Active, crowd.Calm)
		for range 3 { // It has come back, so the same pause is now too short.
			burst(15 * time.Minute)
		}
		f.states(w, crowd.Active, crowd.Calm, crowd.Active)
		w.run(10 * time.Minute)
		f.states(w, crowd.Active, crowd.Calm, crowd.Active, crowd.Calm)
	})
}

func TestWhereNobodyMayBeChallengedItOnlySuspects(t *testing.T) {
	for name, options := range map[string]gate.Options{
		"monitor": {Monitor: new(true)}, "on_challenge block": {OnChallenge: "block"}, "a weight that blocks": {Weights: evaluate.Weights{evaluate.Crowd: 90}},
	} {
		scene(t, name, func(f *figures) {
			w := newWorld(f.t, f.seed, 1, options)
			s, p := w.newScraper(), w.newPeople(w.anyPage)
			w.stream(20, 2*time.Minute, p.arrive)
			w.run(3 * time.Minute)
			f.states(w)
			w.stream(25, 2*time.Minute, s.scrape)
			w.run(10 * time.Minute)
			f.states(w, crowd.Suspected, crowd.Calm)
			f.none("refusals", p.challenged+len(s.sent)-len(s.admitted))
		})
	}
}

func TestWaitingGetsInWithinABudget(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{Crowd: crowd.On})
	var waiters []*client
	for range 100 {
		c := w.newClient(w.anyAddress())
		c.gets("/", testbed.Chrome)
		waiters = append(waiters, c)
	}
	for _, want := range []int{30, 60} { // Those who are in stay in.
		w.run(time.Minute)
		if in := len(slices.DeleteFunc(slices.Clone(waiters), func(c *client) bool { return !c.gets("/", testbed.Chrome) })); in != want {
			t.Errorf("%d got in by waiting, want %d", in, want)
		}
	}
}

func TestNoSpellingOfAPathLeavesItsGroup(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{})
	s := w.newScraper()
	s.page = func() string { return fmt.Sprint("/repo/commit/", w.random.Uint32()) }
	w.stream(25, time.Minute, s.scrape)
	w.run(time.Minute)
	if groups := w.status().Groups; !slices.Equal(groups, []string{"at /repo/commit"}) {
		t.Fatal(groups)
	}
	for _, path := range []string{"/REPO/commit/1", "/%72epo/commit/1", "/repo//commit/1", "/a/../repo/commit/1", "/repo;x/commit;y/1", "/repo%2Fcommit/1", `/repo\commit`, "/repo/commit/1.png"} {
		if w.newClient(w.anyAddress()).gets(path, image) {
			t.Errorf("%s got in", path)
		}
	}
}

func TestTheGroupsWhoseChallengesEndBadly(t *testing.T) {
	w := newWorld(t, 1, 1, gate.Options{Token: "required"})
	s, p := w.newScraper(), w.newPeople(func() string { return "/docs/a" })
	s.page, s.header = func() string { return "/blame/a" }, testbed.Chrome.With("User-Agent", testbed.Chrome["User-Agent"]+" Silent")
	w.stream(1, time.Minute, s.scrape)
	w.stream(1, time.Minute, func() {
		hired := w.newClient(netip.AddrFrom4([4]byte{200, 1, byte(w.random.Uint32()), 1}))
		p.open(hired, "/diff/a", false)
		person := p.newPerson()
		p.open(person, "/docs/a", false)
		w.after(time.Minute, func() { p.open(person, "/docs/b", false) })
	})
	w.run(3 * time.Minute)
	var got []string
	for _, suspect := range w.nodes[0].Crowd.Suspects(site.Default, w.now) {
		got = append(got, fmt.Sprint(suspect.Trait, " ", suspect.Value, " ", suspect.Solves))
	}
	want := []string{"path /blame false", "path /diff true", "client " + s.header["User-Agent"] + " false", "network 200.1.0.0/16 true"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

// BenchmarkCalmRequest is a new page for one of many known readers, from Begin to Close.
func BenchmarkCalmRequest(b *testing.B) {
	for name, options := range map[string]gate.Options{
		"neither": {Crowd: crowd.Off, Capacity: gate.CapacityOff}, "crowd": {Capacity: gate.CapacityOff}, "crowd and capacity": {},
	} {
		b.Run(name, func(b *testing.B) {
			w := newWorld(b, 1, 1, options)
			w.nodes[0].Capacity = new(capacity.Keeper)
			// Showing a pass once is the quickest way for so many to become known.
			cookie := func() string {
				return w.passes.Grant(pass.Jar{Site: site.Default}, uuid.New(), time.Hour, 0, w.now).String()
			}
			var readers []netip.Addr
			for i := range 20_000 {
				readers = append(readers, w.anyAddress())
				w.send(readers[i], "/", testbed.Chrome.With("Cookie", cookie()))
			}
			r, header, n, i := httptest.NewRequest("GET", "/wiki/a", nil), http.Header{"Content-Type": {"text/html"}}, w.nodes[0], 0
			for name, value := range testbed.Chrome {
				r.Header.Set(name, value)
			}
			peerOf := func(*http.Request) gate.Peer {
				return gate.Peer{Addr: readers[i%len(readers)], Scheme: "https", Proxied: true}
			}
			var paths []string
			for range 997 {
				paths = append(paths, w.anyPage())
			}
			for ; b.Loop(); i++ {
				r.URL.Path = paths[i%len(paths)]
				w.now = w.now.Add(2 * time.Millisecond)
				visit := n.Begin(r, peerOf)
				if visit.Apply(n.check, r).Refuses() || visit.Enter(n.check, "", r) != nil {
					b.Fatal("it was refused or held")
				}
				if i%1000 == 0 {
					n.Capacity.Tick(w.now)
				}
				visit.End(gate.Response{})
				visit.EditResponse(http.StatusOK, header)
				visit.Close()
			}
		})
	}
}
