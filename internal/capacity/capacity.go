// Package capacity keeps an app quick for people, whoever else is using it. It does not ask who
// is a bot. It asks who is using up the app:
//
//  1. Every request that reaches the app is timed (flights.go), and sorted by its shape (shape.go),
//     of which the usual time is learned (timing.go).
//  2. The app is strained when answers are later than their shapes usually are, and later the
//     more requests it holds (diagnosis.go). An app that is only slow, or has become slower, is not.
//  3. The requests in the app are then limited to as many as it answers on time (limit.go), and
//     the rest wait on our side (admit.go).
//  4. Each free place goes to whoever has used least of the app (usage.go).
//  5. The limit goes once nobody has had to wait for a while.
//
// Until step 3, a request takes one of several locks as it enters and as it is answered, and
// all the thinking is left to [Keeper.Tick]. Every method takes the time, so a simulation can drive it.
package capacity

import (
	"context"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// TickInterval is how often [Keeper.Tick] is to be called.
const TickInterval = 100 * time.Millisecond

// An app that has had no request for forgetAfter is forgotten, as one is that a reload has replaced.
const forgetAfter = 24 * time.Hour

// Request is one that is about to reach the app.
type Request struct {
	// App names what is behind the site. Sites that give the same name share one limit.
	App, Site string

	Addr netip.Addr
	ASN  uint32
	// Agent is the User-Agent, or the name of a client that has proved it.
	Agent       string
	Method      string
	Path, Query string // as the client sent them

	// Client names a browser, and is zero for a program.
	Client uint64
	// IsReturning is set for a browser that has had a page before.
	IsReturning bool
	// PassIssued is when its pass was, if it has one.
	PassIssued time.Time
	// FirstTried is when a person who has sat through the busy page first asked for this one.
	FirstTried time.Time

	// NeverWaits is set for what the operator lets in by a rule.
	NeverWaits bool
	// IsLocal is set for a program on the app's own network. It may be the app, calling itself.
	IsLocal bool
	// Monitor has the request counted, and never held.
	Monitor bool
	// Slots, unless it is zero, is how many requests like this one the site can have in the app, strained or not.
	Slots int
}

// IsStricterThan reports whether the request would be held where another description of it would not.
func (r *Request) IsStricterThan(other *Request) bool {
	return r.mayWait() && (!other.mayWait() || r.Slots > 0 && other.Slots == 0)
}

func (r *Request) mayWait() bool { return !r.NeverWaits && !r.Monitor }

// Keeper watches every app of one process. It is safe for concurrent use.
type Keeper struct {
	sites   sync.Map // *site by siteKey
	apps    sync.Map // *app by name
	readers readers
	// hasChanges is set when strain has begun or ended somewhere.
	hasChanges atomic.Bool
}

type siteKey struct{ app, site string }

// site is one site's part in an app. The app's lock guards it.
type site struct {
	name string
	app  *app
	// slots is for the requests that bring a number of their own.
	slots       queue
	slotsTaken  int
	minutes     minutes
	isMonitored bool
	// isReported is whether the operator was last told that it is strained.
	isReported bool
}

// app is what is known of one app.
type app struct {
	flights   flights
	isLimited atomic.Bool

	mu       sync.Mutex
	sites    []*site
	lastTick time.Time
	shapes   shapes
	usage    usage
	strain   strain
	limit    limit
	places   queue
	held     held
	// ownCalls is how many of the places are held by requests that skipped the queue as the app's own.
	ownCalls int
}

func (k *Keeper) siteOf(r *Request) *site {
	if known, ok := k.sites.Load(siteKey{r.App, r.Site}); ok {
		return known.(*site)
	}
	key := siteKey{strings.Clone(r.App), strings.Clone(r.Site)}
	shared, _ := k.apps.LoadOrStore(key.app, new(app))
	a := shared.(*app)
	a.mu.Lock()
	defer a.mu.Unlock()
	stored, isKnown := k.sites.LoadOrStore(key, &site{name: key.site, app: a})
	if !isKnown {
		a.sites = append(a.sites, stored.(*site))
	}
	return stored.(*site)
}

// Run calls Tick until ctx ends. It then refuses those who are still waiting.
func (k *Keeper) Run(ctx context.Context, now func() time.Time) {
	for tick := time.Tick(TickInterval); ctx.Err() == nil; <-tick {
		k.Tick(now())
	}
	k.eachSite(func(s *site) {
		for _, q := range [...]*queue{&s.slots, &s.app.places} {
			q.each(func(t *Ticket) { s.app.refuse(t, now()) })
		}
	})
}

// Tick learns from the answers since the last call, moves the limits, and refuses what has waited
// too long.
func (k *Keeper) Tick(now time.Time) {
	k.apps.Range(func(name, value any) bool {
		a := value.(*app)
		a.mu.Lock()
		defer a.mu.Unlock()
		switch {
		case a.isLimited.Load() || !a.flights.isEmpty():
			wasLimited := a.isLimited.Load()
			a.tick(now)
			if wasLimited != a.isLimited.Load() {
				k.hasChanges.Store(true)
			}
		case a.lastTick.IsZero():
			a.lastTick = now
		case now.Sub(a.lastTick) > forgetAfter:
			k.apps.Delete(name)
			for _, s := range a.sites {
				k.sites.Delete(siteKey{name.(string), s.name})
			}
		}
		return true
	})
}

func (a *app) tick(now time.Time) {
	if !a.lastTick.IsZero() {
		elapsed := max(now.Sub(a.lastTick), 0)
		a.usage.fade(elapsed)
		a.shapes.fade(elapsed)
		a.strain.fade(elapsed)
		a.strain.demand.fade(elapsed)
	}
	a.lastTick = now

	for _, t := range a.flights.takeAnswered() {
		a.learn(t, now)
	}
	census := a.takeCensus(now)
	a.adjustLimit(a.diagnose(census, now), census, now)
	a.settlePlaces(now)

	for _, s := range a.sites {
		a.refuseExpired(&s.slots, now)
		a.admit(s, now)
	}
	a.refuseExpired(&a.places, now)
}
