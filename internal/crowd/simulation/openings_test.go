package simulation

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/policy"
)

var git = testbed.Header{"User-Agent": "git/2.47.0"}

// newForge is a site whose profile opens a few folders, and whose operator opens one more.
func newForge(f *figures, options gate.Options) *world {
	open := func(folder string) policy.Rule {
		isInside := func(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, folder) }
		return policy.Rule{Name: folder, Decision: policy.Allow, Match: isInside}
	}
	options.Rules = []policy.Rule{open("/own/")}
	w := newWorld(f.t, f.seed, 1, options)
	profile := []policy.Rule{open("/archive/"), open("/api/v1/"), open("/repo.git/"), open("/cron")}
	w.nodes[0].check.AddProfile(nil, &gate.Check{Options: &gate.Options{Rules: profile}})
	w.appStatus = func(r *http.Request) int {
		if r.Header.Get("Authorization") == "token wrong" {
			return http.StatusUnauthorized
		}
		return http.StatusOK
	}
	return w
}

// taking returns a crowd that asks for one target, with a new number in place of any #.
func (w *world) taking(target string, header testbed.Header) *scraper {
	s := w.newScraper()
	s.header = header
	s.page = func() string { return strings.Replace(target, "#", fmt.Sprint(w.random.Uint32()), 1) }
	return s
}

func TestACrowdThatGetsOnlyFilesIsSuspected(t *testing.T) {
	for _, test := range []struct {
		name, target string
		header       testbed.Header
		perSecond    float64
		group        string
	}{
		{"JSON", "/api/search?q=#", testbed.Fetch, 25, "at /api/search with a query"},
		{"one JSON file, at 90 a minute", "/api/index", testbed.Fetch, 1.5, "at /api/index"},
		{"archives, by a library", "/archive/#.zip", testbed.Curl, 5, "at /archive"},
		{"archives, with made-up credentials", "/archive/#.zip", testbed.Curl.With("X-Api-Key", "any"), 5, "at /archive"},
		{"archives, as a browser's downloads", "/archive/#.zip", testbed.Chrome, 5, "at /archive"},
	} {
		scene(t, test.name, func(f *figures) {
			w := newForge(f, gate.Options{})
			s := w.taking(test.target, test.header)
			w.stream(test.perSecond, 5*time.Minute, s.scrape)
			f.atMost("seconds until it is suspected", w.runUntil(crowd.Suspected, 5*time.Minute).Seconds(), 60)
			if status := w.status(); !status.OnlyFiles || !slices.Equal(status.Groups, []string{test.group}) {
				f.t.Errorf("%+v", status)
			}
			w.run(12 * time.Minute)
			f.states(w, crowd.Suspected, crowd.Calm)
			f.none("refusals", len(s.sent)-len(s.admitted))
		})
	}
}

func TestFilesThatAreNoSignOfACrowd(t *testing.T) {
	for name, begin := range map[string]func(*world) func(){
		"hotlinked images":        func(w *world) func() { return w.taking("/static/#.png", image).scrape },
		"what the operator opens": func(w *world) func() { return w.taking("/own/#.zip", testbed.Curl).scrape },
		"readers' calls": func(w *world) func() {
			return func() {
				c := w.newClient(w.anyAddress())
				if c.gets(w.anyPage(), testbed.Chrome) {
					c.gets("/api/comments", testbed.Fetch)
				} else {
					c.solve()
					c.gets("/", testbed.Chrome)
				}
			}
		},
	} {
		scene(t, name, func(f *figures) {
			w := newForge(f, gate.Options{})
			w.stream(5, 5*time.Minute, begin(w))
			w.run(5 * time.Minute)
			f.states(w)
		})
	}
}

func TestMonitorRecordsNoChallengeForFiles(t *testing.T) {
	w, challenged := newWorld(t, 1, 1, gate.Options{Monitor: new(true)}), 0
	w.nodes[0].OnDecision = func(v *gate.Visit) {
		if v.Verdict().Decision != policy.Allow {
			challenged++
		}
	}
	w.stream(5, 2*time.Minute, w.taking("/api/search?q=#", testbed.Fetch).scrape)
	w.run(2 * time.Minute)
	if state := w.status().State; state != crowd.Suspected || challenged > 0 {
		t.Errorf("it is %s, and %d would have been refused", state, challenged)
	}
}

func TestUnderCrowdOnStrangersShareABudget(t *testing.T) {
	for _, test := range []struct {
		name, target string
		header       testbed.Header
		addresses    int
		refusal      int
	}{
		{"a known file", "/api/index", testbed.Fetch, 0, http.StatusTooManyRequests},
		{"ever new JSON, from a pool that came before", "/api/q?#", testbed.Fetch, 200, http.StatusForbidden},
		{"archives", "/archive/#.zip", testbed.Curl, 0, http.StatusTooManyRequests},
		{"archives, under git's name", "/archive/#.zip", git, 0, http.StatusTooManyRequests},
		{"archives, as a browser's downloads", "/archive/#.zip", testbed.Chrome, 0, http.StatusForbidden},
		{"an API, with a token that it ignores", "/api/v1/#", testbed.Curl.With("Authorization", "token any"), 20, http.StatusTooManyRequests},
		{"an API, from twenty addresses", "/api/v1/#", testbed.Curl, 20, http.StatusTooManyRequests},
	} {
		scene(t, test.name, func(f *figures) {
			w := newForge(f, gate.Options{})
			s := w.taking(test.target, test.header)
			if test.addresses > 0 {
				s.reuse(test.addresses)
			}
			w.stream(25, 6*time.Minute, s.scrape)
			w.run(time.Minute)
			w.force(crowd.On)
			w.run(time.Minute)
			before, statuses := len(s.admitted), map[int]bool{}
			w.repeat(10*time.Second, func() {
				statuses[w.send(w.anyAddress(), s.page(), test.header).Code] = true
			})
			w.run(4 * time.Minute)
			f.atMost("requests that it gets in a minute", float64(len(s.admitted)-before)/4, 135)
			delete(statuses, http.StatusOK)
			if len(statuses) != 1 || !statuses[test.refusal] {
				f.t.Errorf("strangers are refused with %v, want %d", statuses, test.refusal)
			}
		})
	}
}

func TestProgramsCarryOnWhileStrangersHaveSpentTheBudget(t *testing.T) {
	scene(t, "with wrong credentials too", func(f *figures) {
		w := newForge(f, gate.Options{Crowd: crowd.On})
		w.stream(25, 5*time.Minute, w.taking("/api/v1/#", testbed.Curl).scrape)
		w.stream(25, 5*time.Minute, w.taking("/api/v1/#", testbed.Curl.With("Authorization", "token wrong")).scrape)
		w.run(time.Minute)
		holder := w.newClient(w.anyAddress())
		holder.solve()
		from := func(addr netip.Addr, target string, header testbed.Header) func() bool {
			return func() bool { return w.send(addr, target, header).Code == http.StatusOK }
		}
		post := func(send func() bool) func() bool {
			return func() bool {
				w.method = "POST"
				defer func() { w.method = "" }()
				return send()
			}
		}
		token, runner := testbed.Curl.With("Authorization", "token right"), testbed.Curl.With("X-Runner-Token", "right")
		for name, program := range map[string]struct {
			perSecond float64
			send      func() bool
		}{
			"git":                  {5, from(w.anyAddress(), "/repo.git/info/refs?service=git-upload-pack", git)},
			"a token":              {5, from(w.anyAddress(), "/api/v1/repos", token)},
			"a key in the query":   {5, from(w.anyAddress(), "/api/v1/repos?api_key=right", testbed.Curl)},
			"a runner":             {5, post(from(w.anyAddress(), "/api/v1/task", runner))},
			"a payment's callback": {1, post(from(w.anyAddress(), "/api/v1/paid", testbed.Curl))},
			"a scheduler":          {1.0 / 30, from(w.anyAddress(), "/cron", testbed.Curl)},
			"the app itself":       {5, from(netip.MustParseAddr("127.0.0.1"), "/api/v1/page", testbed.Curl)},
			"the operator's rule":  {5, from(w.anyAddress(), "/own/a.zip", testbed.Curl)},
			"a pass":               {5, func() bool { return holder.gets("/api/v1/repos", testbed.Fetch) }},
		} {
			refused := 0
			w.stream(program.perSecond, 3*time.Minute, func() {
				if !program.send() {
					refused++
				}
			})
			w.after(3*time.Minute, func() { f.none("refusals of "+name, refused) })
		}
		w.run(4 * time.Minute)
	})
}
