package simulation

import (
	"cmp"
	"flag"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
)

var tracing = flag.Bool("trace-load", false, "log each second of the scenes that load an app")

const second = time.Second

var library = testbed.Header{"Accept": "*/*"}

func (s *loadedSite) apiCall() string { return fmt.Sprint("/api/search?q=", s.random.IntN(1e6)) }

func (s *loadedSite) anyBingbot() netip.Addr {
	return netip.AddrFrom4([4]byte{157, 55, 39, byte(s.random.IntN(256))})
}

// cached gives the ordinary pages a cache with some share of hits, and a cost for a miss.
func (s *loadedSite) cached(hits float64, hit work, miss time.Duration) {
	s.route = func(target *url.URL) (work, bool) {
		if !strings.HasPrefix(target.Path, "/wiki/") {
			return work{}, false
		}
		if s.random.Float64() < hits && !strings.HasPrefix(target.Path, "/wiki/cold") {
			return hit, true
		}
		return work{s.app, s.vary(miss), "text/html"}, true
	}
}

func TestTheAppStaysQuickForPeople(t *testing.T) {
	for _, test := range []struct {
		name string
		vary func(*hog)
		// isFirst has it begin with the first second.
		isFirst bool
	}{
		{name: "it solves and loads images, from new addresses", vary: func(*hog) {}},
		{name: "the same, from the first second", vary: func(*hog) {}, isFirst: true},
		{name: "it asks a JSON API", vary: func(h *hog) { h.page, h.header = h.apiCall, testbed.Fetch }},
		{name: "a browser on five addresses", vary: func(h *hog) { h.from(5, h.anyAddress, "") }},
		{name: "a library at a profile's opening", vary: func(h *hog) {
			h.page, h.header = func() string { return fmt.Sprint("/api.php?titles=", h.random.IntN(1e6)) }, library
			h.client = func() *client { return &client{h.world, h.anyAddress(), "python-requests/2.32.3", map[string]string{}} }
		}},
		{name: "Bingbot, proved", vary: func(h *hog) {
			h.header = library
			h.from(50, h.anyBingbot, "Mozilla/5.0 (compatible; bingbot/2.0; +http://www.bing.com/bingbot.htm)")
		}},

		{name: "200 at once", vary: func(h *hog) { h.perSecond = 0 }},
		{name: "12 at once", vary: func(h *hog) { h.perSecond, h.maxUnderWay = 0, 12 }},
		{name: "just over what the app can do", vary: func(h *hog) { h.perSecond = 19 }},
		{name: "400 a second", vary: func(h *hog) { h.perSecond = 400 }},
		{name: "a pool of 500 addresses", vary: func(h *hog) { h.from(500, h.anyAddress, "") }},
		{name: "it sits through the busy page", vary: func(h *hog) { h.isPatient = true }},
		{name: "it hangs up after 50 ms", vary: func(h *hog) { h.timeout = 50 * time.Millisecond }},
		{name: "it makes up its first folder", vary: func(h *hog) {
			h.page = func() string { return fmt.Sprintf("/%d/diff/1", h.random.IntN(1e6)) }
		}},
		{name: "it spreads over 40 folders", vary: func(h *hog) {
			h.page = func() string { return fmt.Sprintf("/repo%d/diff/%d", h.random.IntN(40), h.random.IntN(1e6)) }
		}},
		{name: "it makes up query keys on the people's path", vary: func(h *hog) {
			h.page = func() string { return fmt.Sprintf("/wiki/1?oldid=1&k%d=1", h.random.IntN(1e6)) }
		}},
		{name: "its pages vary tenfold", vary: func(h *hog) { h.spread = 0.7 }},
		{name: "its pages take 1 s", vary: func(h *hog) { h.costly, h.perSecond = second, 10 }},
		{name: "two cores for the four workers", vary: func(h *hog) { h.app.cores, h.perSecond = 2, 20 }},
		{name: "32 workers", vary: func(h *hog) { h.app.count, h.perSecond, h.maxUnderWay = 32, 320, 1000 }},
		{name: "one worker", vary: func(h *hog) { h.app.count, h.perSecond, h.costly = 1, 20, 120*time.Millisecond }},
		{name: "files and nine in ten pages never reach the app", vary: func(h *hog) {
			h.cached(0.9, work{nil, time.Millisecond, "text/html"}, 50*time.Millisecond)
		}},
		{name: "a hundred long polls", vary: func(h *hog) {
			h.poll(100, func() time.Duration { return time.Duration(1+h.random.IntN(25)) * second })
		}},
	} {
		scene(t, test.name, func(f *figures) {
			s := f.newSite(gate.Options{})
			h := s.newHog()
			test.vary(h)
			readers, newcomers := s.readers(20, 3, s.ordinaryPage), s.newcomers(1, s.ordinaryPage)
			if !test.isFirst {
				s.run(30 * second)
			}
			began := s.elapsed()
			from, to := began+15*second, began+105*second
			h.scrape(to - s.elapsed())
			s.run(to - s.elapsed())
			could := float64(cmp.Or(s.app.cores, s.app.count)) * (to - began).Seconds()
			f.atMost("% of the app's time that is unused", 100-100*s.app.worked.Seconds()/could, 60)
			s.run(35 * second)
			f.atMost("% of readers' pages over 1 s", readers.percent(from, to, slowerThan(second)), 1)
			f.atMost("% of newcomers' pages over 1 s", newcomers.percent(from, to, slowerThan(second)), 5)
			f.atMost("strains", float64(len(s.strains)), 2)
			for refusal := range h.refusals {
				if refusal != "503 true" && refusal != "429 true" {
					f.t.Errorf("a refusal's status, and whether it has Retry-After: %s", refusal)
				}
			}
			if s.isStrained && !h.isPatient {
				f.t.Error("the strain has not ended")
			}
		})
	}
}

func TestWithCapacityOffAScraperTakesTheAppDown(t *testing.T) {
	scene(t, "off", func(f *figures) {
		s := f.newSite(gate.Options{Capacity: gate.CapacityOff})
		readers := s.readers(20, 3, s.ordinaryPage)
		s.run(30 * second)
		s.newHog().scrape(time.Minute)
		s.run(2 * time.Minute)
		f.atMost("% of readers' pages within 1 s", 100-readers.percent(45*second, 90*second, slowerThan(second)), 0)
	})
}

func TestAScraperThatWantsTheSamePagesAsThePeople(t *testing.T) {
	for name, vary := range map[string]func(*hog){
		"from new addresses":            func(*hog) {},
		"on five addresses":             func(h *hog) { h.from(5, h.anyAddress, "") },
		"from a pool of 500":            func(h *hog) { h.from(500, h.anyAddress, "") },
		"it sits through the busy page": func(h *hog) { h.isPatient = true },
		"120 a second":                  func(h *hog) { h.perSecond, h.maxUnderWay = 120, 1000 },
		"it takes a cache's misses": func(h *hog) {
			h.cached(0.8, work{h.app, 10 * time.Millisecond, "text/html"}, h.costly)
			h.page = func() string { return fmt.Sprint("/wiki/cold", h.random.IntN(1e6)) }
		},
	} {
		scene(t, name, func(f *figures) {
			s := f.newSite(gate.Options{})
			h, page := s.newHog(), s.costlyPage
			vary(h)
			if s.route != nil {
				page = s.ordinaryPage
			}
			readers, newcomers := s.readers(20, 3, page), s.newcomers(1, page)
			s.run(30 * second)
			h.scrape(150 * second)
			s.run(150 * second)
			f.atMost("% of readers' pages over 1 s", readers.percent(45*second, 150*second, slowerThan(second)), 1)
			f.atMost("% of newcomers who lack the page after 30 s", newcomers.percent(30*second, 150*second, slowerThan(30*second)), 10)
		})
	}
}

func TestAScraperThatGrowsSlowlyOrPauses(t *testing.T) {
	for name, scrape := range map[string]func(*hog){
		"one more request at a time every 10 s": func(h *hog) {
			h.perSecond, h.maxUnderWay = 0, 1
			h.repeat(10*second, func() { h.maxUnderWay++ })
			h.scrape(10 * time.Minute)
		},
		"10 s in every 40": func(h *hog) { h.repeat(40*second, func() { h.scrape(10 * second) }) },
	} {
		scene(t, name, func(f *figures) {
			s := f.newSite(gate.Options{})
			readers := s.readers(20, 3, s.ordinaryPage)
			scrape(s.newHog())
			s.run(10*time.Minute + 30*second)
			f.atMost("% of readers' pages over 1 s, after 3 minutes", readers.percent(3*time.Minute, 10*time.Minute, slowerThan(second)), 1)
		})
	}
}

func TestAnAppThatIsOnlyBusyOrSlowHoldsNobodyUp(t *testing.T) {
	slower := func(workers int, perSecond float64, from, to time.Duration, spread float64) func(*loadedSite) *audience {
		return func(s *loadedSite) *audience {
			s.app.count, s.ordinary, s.spread = workers, from, spread
			s.after(time.Minute, func() { s.ordinary = to })
			return s.newcomers(perSecond, s.ordinaryPage)
		}
	}
	mixed := func(s *loadedSite) string { return []func() string{s.ordinaryPage, s.costlyPage}[s.random.IntN(2)]() }
	const ms = time.Millisecond
	for name, begin := range map[string]func(*loadedSite) *audience{
		"a rush at 70%, on costly pages": func(s *loadedSite) *audience { return s.newcomers(0.7*4/0.252, s.costlyPage) },
		"a rush at 70%, on cheap pages":  slower(4, 0.7*4/0.052, 50*ms, 50*ms, 0.2),
		"a rush at 70%, on both": func(s *loadedSite) *audience {
			return s.newcomers(0.7*4/0.137, func() string { return mixed(s) })
		},
		"a rush at 70%, on pages that vary tenfold": func(s *loadedSite) *audience {
			s.spread = 0.7
			return s.newcomers(0.7*4/0.137, func() string { return mixed(s) })
		},
		"3 s by nature, 4 workers at 70%": slower(4, 0.7*4/3, 3*second, 3*second, 0.2),
		"3 s by nature, with 64 workers":  slower(64, 10, 3*second, 3*second, 0.5),
		"hits and misses": func(s *loadedSite) *audience {
			s.app.count = 16
			s.cached(0.5, work{s.app, 10 * ms, "text/html"}, second)
			return s.newcomers(15, s.ordinaryPage)
		},
		"a cache that is emptied": func(s *loadedSite) *audience {
			s.app.count = 32
			s.cached(0.95, work{nil, ms, "text/html"}, 600*ms)
			s.after(time.Minute, func() { s.cached(0.1, work{nil, ms, "text/html"}, 600*ms) })
			return s.newcomers(30, s.ordinaryPage)
		},
		"a deploy, from 20 ms to 500 ms":              slower(4, 4, 20*ms, 500*ms, 0.2),
		"a deploy, from 20 ms to 1 s, at 30 a second": slower(64, 30, 20*ms, second, 0.2),
		"a deploy, from 200 ms to 3 s, that vary":     slower(64, 10, 200*ms, 3*second, 0.5),
		"uploads of a minute": func(s *loadedSite) *audience {
			s.stream(2, time.Hour, func() {
				s.ask(s.newClient(s.anyAddress()), call{target: "/wiki/new", header: testbed.Fetch, upload: time.Minute}, func(answer reply) {
					if answer.hasWaited {
						s.t.Error("an upload waited")
					}
				})
			})
			return s.newcomers(4, s.ordinaryPage)
		},
		"long polls whose first answers come at once": func(s *loadedSite) *audience {
			s.newcomers(4, s.ordinaryPage)
			calls := 0
			return s.poll(100, func() time.Duration {
				calls++
				if calls <= 10 {
					return 8 * ms
				}
				return 25 * second
			})
		},
		"long polls in a chat that falls quiet": func(s *loadedSite) *audience {
			longest := 2
			s.after(time.Minute, func() { longest = 30 })
			s.newcomers(4, s.ordinaryPage)
			return s.poll(100, func() time.Duration { return time.Duration(1+s.random.IntN(1000*longest)) * ms })
		},
	} {
		scene(t, name, func(f *figures) {
			s := f.newSite(gate.Options{})
			people := begin(s)
			s.run(5 * time.Minute)
			f.atMost("% refused", people.percent(0, time.Hour, wasRefused), 0)
			f.atMost("% held up", people.percent(0, time.Hour, isHeld), 1)
			f.worst["strains"] = max(f.worst["strains"], float64(len(s.strains)))
		})
	}
}

// The quick pages queue behind the others by chance, so a limit begins and seems to help.
func TestADeployThatAlsoMakesAShortQueueIsNotLimitedForGood(t *testing.T) {
	scene(t, "16 workers, left 68% busy", func(f *figures) {
		f.seed += 4 // The first seed with such a queue.
		s := f.newSite(gate.Options{})
		s.app.count, s.spread = 16, 0.4
		s.ordinary, s.costly = seconds(0.032), seconds(0.48)
		s.after(time.Minute, func() { s.ordinary, s.costly = seconds(0.15), seconds(2.26) })
		people := s.newcomers(22, func() string {
			if s.random.Float64() < 0.16 {
				return s.costlyPage()
			}
			return s.ordinaryPage()
		})
		s.run(4 * time.Minute)
		f.atMost("% refused from a minute after it", people.percent(2*time.Minute, time.Hour, wasRefused), 0)
	})
}

// Such an app looks strained, and the limit starts far below what it now has to hold.
func TestADeployThatLeavesPagesTakingSecondsRefusesNobody(t *testing.T) {
	for name, test := range map[string]struct {
		workers                int
		ordinary, costly       float64
		perSecond, costlyShare float64
	}{"2 workers": {2, 0.09, 2.9, 1.6, 0.24}, "3 workers": {3, 0.85, 2.9, 1.4, 0.24}, "18 workers": {18, 0.39, 2.3, 12, 0.23}} {
		scene(t, name, func(f *figures) {
			for _, seed := range []uint64{100, 200, 300, 400} {
				f.seed = seed
				s := f.newSite(gate.Options{})
				s.app.count, s.ordinary, s.costly = test.workers, seconds(test.ordinary/15), seconds(test.costly/15)
				s.after(time.Minute, func() { s.ordinary, s.costly = seconds(test.ordinary), seconds(test.costly) })
				people := s.newcomers(test.perSecond, func() string {
					if s.random.Float64() < test.costlyShare {
						return s.costlyPage()
					}
					return s.ordinaryPage()
				})
				s.run(3 * time.Minute)
				f.atMost("% refused", people.percent(0, time.Hour, wasRefused), 0)
			}
		})
	}
}

func TestLongPollsAndUploadsCarryOnBesideAScraper(t *testing.T) {
	scene(t, "a hundred tabs", func(f *figures) {
		s := f.newSite(gate.Options{})
		polls := s.poll(100, func() time.Duration { return time.Duration(1+s.random.IntN(25)) * second })
		readers, uploader := s.readers(20, 3, s.ordinaryPage), s.newClient(s.anyAddress())
		s.stream(0.5, time.Hour, func() {
			s.ask(uploader, call{target: "/files", header: testbed.Fetch, upload: time.Minute}, func(answer reply) {
				if answer.Code != http.StatusOK && s.elapsed() > 75*second {
					f.t.Errorf("an upload got %d", answer.Code)
				}
			})
		})
		s.run(time.Minute)
		h := s.newHog()
		h.scrape(3 * time.Minute)
		s.run(3 * time.Minute)
		f.atMost("% of polls that are refused", polls.percent(0, time.Hour, wasRefused), 0)
		f.atMost("% of readers' pages over 1 s", readers.percent(75*second, 230*second, slowerThan(second)), 1)
		f.atMost("% of what the app could give the scraper that it does not get", 100-100*float64(h.served)/(180*15), 50)
	})
}

func TestASecondAppDoesNotHideTheFirstOnesQueue(t *testing.T) {
	scene(t, "pages from one, and an API from the other", func(f *figures) {
		s := f.newSite(gate.Options{})
		front := &workers{world: s.world, count: 100}
		s.route = func(target *url.URL) (work, bool) {
			if target.Path == "/api/me" {
				return work{s.app, s.vary(s.ordinary), "application/json"}, true
			}
			return work{front, s.vary(s.ordinary), "text/html"}, !strings.HasPrefix(target.Path, "/api/")
		}
		pages, calls := s.newcomers(30, s.ordinaryPage), s.readers(20, 3, func() string { return "/api/me" })
		s.run(30 * second)
		h := s.newHog()
		h.page, h.header = s.apiCall, testbed.Fetch
		h.scrape(90 * second)
		s.run(2 * time.Minute)
		f.atMost("% of the second app's pages over 1 s", pages.percent(0, 110*second, slowerThan(second)), 1)
		f.atMost("% of readers' calls to the first over 1 s", calls.percent(45*second, 110*second, slowerThan(second)), 1)
	})
}

func TestAnAppThatStopsComesBackAsItWas(t *testing.T) {
	for name, test := range map[string]struct {
		newcomers float64
		// isStrained is whether it still is 10 s later. On a busy site, those who waited have only just had their pages.
		isScraped, isStrained bool
	}{"on a quiet site": {1, false, false}, "on a busy site": {40, false, true}, "while it is scraped": {1, true, true}} {
		scene(t, name, func(f *figures) {
			s := f.newSite(gate.Options{})
			readers, newcomers := s.readers(20, 3, s.ordinaryPage), s.newcomers(test.newcomers, s.ordinaryPage)
			s.run(30 * second)
			if test.isScraped {
				s.newHog().scrape(time.Hour)
			}
			s.run(30 * second)
			s.app.isStopped = true
			s.run(30 * second)
			s.app.isStopped = false
			s.app.dispatch()
			s.run(10 * second)
			if s.isStrained && !test.isStrained {
				f.t.Errorf("seed %d: it is still strained after 10 s", f.seed)
			}
			s.run(70 * second)
			if s.isStrained != test.isScraped {
				f.t.Errorf("seed %d: in the end, strained is %t", f.seed, s.isStrained)
			}
			f.atMost("% of readers' pages over 1 s", readers.percent(100*second, 160*second, slowerThan(second)), 1)
			f.atMost("% of newcomers' pages over 1 s", newcomers.percent(100*second, 160*second, slowerThan(second)), 1)
			f.atMost("% of people who never get their page", newcomers.percent(0, 160*second, slowerThan(time.Hour)), 0)
		})
	}
}

func TestUnderMonitorStrainIsOnlyReported(t *testing.T) {
	scene(t, "a fleet with one User-Agent", func(f *figures) {
		s := f.newSite(gate.Options{Monitor: new(true)})
		readers, h := s.readers(20, 3, s.ordinaryPage), s.newHog()
		fleet := testbed.Chrome["User-Agent"] + " Fleet"
		h.from(5000, s.anyAddress, fleet)
		s.run(30 * second)
		h.scrape(2 * time.Minute)
		s.run(2 * time.Minute)
		status := s.strain()
		for _, want := range []capacity.User{{Trait: heavy.ByClient, Value: fleet}, {Trait: heavy.ByPath, Value: "/repo/*/*"}} {
			if !slices.ContainsFunc(status.Users, func(u capacity.User) bool { return u.Trait == want.Trait && u.Value == want.Value && u.Share > 0.8 }) {
				f.t.Errorf("%+v is not named in %+v", want, status.Users)
			}
		}
		if !status.Monitor || status.State != capacity.Strained || len(s.strains) != 1 {
			f.t.Errorf("%d strains, and then %+v", len(s.strains), status)
		}
		f.none("requests that waited", int(status.Total(60).Waited))
		f.atMost("% of readers who are held", readers.percent(0, time.Hour, isHeld), 0)
	})
}
