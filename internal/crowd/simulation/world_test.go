// Package simulation plays scenes of people and scrapers to the real core, on a clock of
// its own. The same seed gives the same traffic.
package simulation

import (
	"cmp"
	"container/heap"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// world is a simulated site. Its requests go through the real core, on a clock of its own.
type world struct {
	t      testing.TB
	random *rand.Rand
	began  time.Time
	now    time.Time
	events events

	// passes stands in for the puzzle, which would take most of the time.
	passes *pass.Keeper
	nodes  []node
	turn   int
	// asks makes every request a question from another proxy.
	asks bool
	// policy is the app's Content-Security-Policy.
	policy string
	// method is that of every request, if it is not GET. appStatus, if set, says how the app answers one.
	method    string
	appStatus func(*http.Request) int
	// changes are the states that the first node has reported.
	changes []crowd.State
}

type node struct {
	*gate.Core
	check *gate.Check
}

func newWorld(t testing.TB, seed uint64, nodes int, options gate.Options) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), began: time.Date(2030, 1, 1, 12, 0, int(seed*7%60), 0, time.UTC)}
	w.now = w.began
	w.passes = pass.NewKeeper([]string{testbed.Secret}, nil)
	now := func() time.Time { return w.now }
	for range nodes {
		sites := site.NewRegistry(now)
		core := gate.Open(gate.Config{
			Now: now, Secrets: []string{testbed.Secret}, Sites: sites, Intel: intel.New(intel.Config{}), State: state.NewMemory(state.DefaultCapacity),
			Records: &records.Log{Sites: sites}, Crowd: crowd.NewDetector(), Metrics: metrics.New(), Logger: zap.NewNop(),
		})
		w.nodes = append(w.nodes, node{core, &gate.Check{Options: &options}})
	}
	w.repeat(time.Second, w.tick)
	if nodes > 1 {
		w.repeat(500*time.Millisecond, w.tradeNews)
	}
	return w
}

func (w *world) tick() {
	for i, n := range w.nodes {
		for _, status := range n.Crowd.Tick(w.now) {
			if i == 0 {
				w.changes = append(w.changes, status.State)
			}
		}
	}
}

func (w *world) tradeNews() {
	for _, from := range w.nodes {
		news, err := from.Crowd.News(w.now)
		testbed.Must(w.t, err)
		for _, to := range w.nodes {
			if news != nil && to != from {
				testbed.Must(w.t, to.Crowd.Learn(news, w.now))
			}
		}
	}
}

func (w *world) status() crowd.Status {
	return w.nodes[0].Crowd.Status(site.Default, crowd.Auto, w.now)
}

func (w *world) elapsed() time.Duration { return w.now.Sub(w.began) }

type event struct {
	at time.Time
	do func()
}

type events []event

func (e events) Len() int           { return len(e) }
func (e events) Less(i, j int) bool { return e[i].at.Before(e[j].at) }
func (e events) Swap(i, j int)      { e[i], e[j] = e[j], e[i] }
func (e *events) Push(next any)     { *e = append(*e, next.(event)) }
func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

func (w *world) after(delay time.Duration, do func()) {
	heap.Push(&w.events, event{w.now.Add(delay), do})
}

func (w *world) repeat(interval time.Duration, do func()) {
	w.after(interval, func() {
		do()
		w.repeat(interval, do)
	})
}

// stream does something at random times, so many times a second on average, for a while from now.
func (w *world) stream(perSecond float64, length time.Duration, do func()) {
	until := w.now.Add(length)
	var next func()
	next = func() {
		w.after(time.Duration(w.random.ExpFloat64()/perSecond*float64(time.Second)), func() {
			if w.now.Before(until) {
				do()
				next()
			}
		})
	}
	next()
}

func (w *world) run(length time.Duration) {
	until := w.now.Add(length)
	for !w.events[0].at.After(until) {
		next := heap.Pop(&w.events).(event)
		w.now = next.at
		next.do()
	}
	w.now = until
}

// send gives a GET to the next node. The app behind it answers 200, and a refusal is never that.
func (w *world) send(from netip.Addr, target string, header testbed.Header) *httptest.ResponseRecorder {
	w.turn++
	n, response := w.nodes[w.turn%len(w.nodes)], httptest.NewRecorder()
	isOwn := strings.HasPrefix(target, page.Prefix)
	if w.asks && !isOwn {
		header = header.With("X-Forwarded-Method", "GET", "X-Forwarded-Uri", target)
		target = "/"
	}
	parsed, err := url.ParseRequestURI(target)
	testbed.Must(w.t, err)
	r := &http.Request{Method: cmp.Or(w.method, "GET"), URL: parsed, Host: "site.test", Proto: "HTTP/1.1", Header: http.Header{}, Body: http.NoBody}
	for name, value := range header {
		if value != "" {
			r.Header[name] = []string{value}
		}
	}
	visit := n.Begin(r, func(*http.Request) gate.Peer { return gate.Peer{Addr: from, Scheme: "https", Proxied: true} })
	defer visit.Close()
	switch {
	case isOwn:
		visit.ServeOwn(response, r, []*gate.Check{n.check})
	case w.asks:
		_ = visit.ReadAuthRequest(response, r).Answer(response, r, n.check)
		if response.Code == http.StatusNoContent {
			response.Code = http.StatusOK
		}
	case visit.Apply(n.check, r).Refuses():
		visit.End(gate.Response{})
		_ = visit.Refuse(response, r)
	default:
		w.serveApp(response.Header(), r.URL.Path)
		if w.appStatus != nil {
			response.Code = w.appStatus(r)
		}
		visit.End(gate.Response{Status: response.Code, Header: response.Header()})
		visit.EditResponse(response.Code, response.Header())
	}
	return response
}

func (w *world) serveApp(header http.Header, path string) {
	switch {
	case strings.HasPrefix(path, "/static/"):
		header.Set("Content-Type", "image/png")
	case strings.HasPrefix(path, "/api/"):
		header.Set("Content-Type", "application/json")
	case strings.HasSuffix(path, ".zip"):
		header.Set("Content-Type", "application/zip")
	default:
		header.Set("Content-Type", "text/html")
	}
	if w.policy != "" {
		header.Set("Content-Security-Policy", w.policy)
	}
}

func (w *world) anyAddress() netip.Addr {
	n := w.random.Uint32()
	return netip.AddrFrom4([4]byte{byte(11 + n>>24%110), byte(n >> 16), byte(n >> 8), byte(n)})
}

func (w *world) anyPage() string {
	folders := []string{"wiki", "blog", "tags", "user", "shop", "docs", "news", "forum"}
	return fmt.Sprintf("/%s/%d", folders[w.random.IntN(len(folders))], w.random.IntN(1e6))
}
