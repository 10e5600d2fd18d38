package capacity

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/media"
)

// Whole scenes are played in internal/crowd/simulation. These tests are of what those cannot see.

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(n), byte(n >> 8), byte(n >> 16), 1})
}

func ticket(n int, path string) *Ticket {
	return &Ticket{Request: Request{App: "app", Site: "a.test", Addr: address(n), Agent: fmt.Sprint("Agent ", n), Method: "GET", Path: path}}
}

func (k *Keeper) theApp() *app { return k.siteOf(&ticket(0, "/").Request).app }

// limited returns a keeper whose app has so many places, and keeps them.
func limited(places int) *Keeper {
	k := new(Keeper)
	a := k.theApp()
	a.limit.hold, a.limit.neededAt = time.Hour, noon
	a.setLimit(places, noon)
	return k
}

// stateOf says what has become of a request that Enter has had.
func stateOf(t *Ticket) string {
	if t.decided != nil {
		select {
		case <-t.decided:
		default:
			return "waiting"
		}
	}
	if t.IsRefused() {
		return "refused"
	}
	return "in"
}

func expect(t *testing.T, what string, tickets []*Ticket, want string) {
	t.Helper()
	var states []string
	for _, ticket := range tickets {
		states = append(states, stateOf(ticket))
	}
	if got := strings.Join(states, " "); got != want {
		t.Fatalf("%s: %s, want %s", what, got, want)
	}
}

func TestANumberHoldsNewcomersEvenInACalmApp(t *testing.T) {
	k := new(Keeper)
	var tickets []*Ticket
	enter := func(at time.Duration) {
		next := ticket(len(tickets), "/")
		next.Slots = 2
		k.Enter(next, noon.Add(at))
		tickets = append(tickets, next)
	}
	for range 5 {
		enter(0)
	}
	expect(t, "two slots", tickets, "in in waiting waiting waiting")
	tickets[0].Answered(media.Page, noon)
	expect(t, "a page that is being sent", tickets, "in in waiting waiting waiting")
	tickets[0].Close(noon)
	tickets[0].Close(noon)
	expect(t, "it has been, twice over", tickets, "in in in waiting waiting")
	tickets[1].Answered(media.Other, noon)
	expect(t, "a stream has begun", tickets, "in in in in waiting")
	k.Tick(noon.Add(5*time.Second - 1))
	expect(t, "just before the wait is over", tickets, "in in in in waiting")
	k.Tick(noon.Add(5 * time.Second))
	expect(t, "after it", tickets, "in in in in refused")

	tickets[2].Answered(media.Page, noon.Add(5*time.Second))
	enter(29 * time.Second)
	enter(29 * time.Second)
	k.Tick(noon.Add(30*time.Second - 1))
	expect(t, "just before the longest stay", tickets[5:], "waiting waiting")
	k.Tick(noon.Add(30 * time.Second))
	expect(t, "after it, with a slow reader and an app that never answers", tickets[5:], "in in")
}

func TestWhoWaitsForAFullAppAndForHowLong(t *testing.T) {
	k := new(Keeper)
	k.readers.add(1<<40|7, noon.Add(-time.Minute))
	k.theApp().limit.hold, k.theApp().limit.neededAt, k.theApp().limit.lateSince = time.Hour, noon, noon
	k.theApp().setLimit(1, noon)
	var tickets []*Ticket
	for _, describe := range []func(*Request){
		func(r *Request) { r.Client, r.IsReturning = 1<<40|7, true }, // It takes the place.
		func(*Request) {},
		func(r *Request) { r.Client, r.IsReturning = 1<<40|7, true },
		func(r *Request) { r.PassIssued = noon.Add(-time.Hour) },
		func(r *Request) { r.Client, r.Method = 9, "POST" },
		func(r *Request) { r.NeverWaits = true },
		func(r *Request) { r.Monitor = true },
	} {
		next := ticket(1, "/")
		describe(&next.Request)
		k.Enter(next, noon)
		tickets = append(tickets, next)
	}
	k.Tick(noon.Add(5 * time.Second))
	expect(t, "after 5 s", tickets, "in refused waiting waiting waiting in in")
}

func TestALocalScraperGetsOnlyWhatTheAppCouldHaveAskedOfItself(t *testing.T) {
	k := limited(1)
	var tickets []*Ticket
	for range 5 {
		next := ticket(1, "/")
		next.IsLocal = true
		k.Enter(next, noon)
		tickets = append(tickets, next)
	}
	expect(t, "five at once", tickets, "in in in waiting waiting")
}

func TestAFullQueueTurnsAwayTheHeaviest(t *testing.T) {
	k := limited(1)
	light := func() *Ticket { return ticket(2, "/") }
	for range 100 {
		heavy := ticket(1, "/diff/1")
		k.Enter(heavy, noon)
		heavy.Close(noon)
	}
	k.Enter(light(), noon)
	var last *Ticket
	for range maxWaiting {
		last = ticket(1, "/diff/1")
		k.Enter(last, noon)
	}
	lighter, heavier := light(), ticket(1, "/diff/1")
	k.Enter(lighter, noon)
	k.Enter(heavier, noon)
	expect(t, "the last heavy one, a light one and another heavy one", []*Ticket{last, lighter, heavier}, "refused waiting refused")
	if waiting := k.Statuses(noon)[0].Waiting; waiting != maxWaiting {
		t.Errorf("%d wait", waiting)
	}
}

func TestNewNamesPushOutNoHeavyUserAndFillNoTable(t *testing.T) {
	k, now := new(Keeper), noon
	for n := range 50_000 {
		next := ticket(n+2, fmt.Sprintf("/%d/%s", n, strings.Repeat("a/", n%9)))
		next.Query = fmt.Sprint("k", n)
		if n%10 == 0 {
			next = ticket(1, "/diff/1")
		}
		k.Enter(next, now)
		next.Answered(media.Page, now.Add(50*time.Millisecond))
		if n%50 == 0 {
			now = now.Add(TickInterval)
			k.Tick(now)
		}
	}
	a, users := k.theApp(), k.Statuses(now)[0].Users
	for _, want := range []string{"/diff/*", "Agent 1", "1.0.0.1", "1.0.0.0/16"} {
		if !slices.ContainsFunc(users, func(u User) bool { return u.Value == want && u.Share > 0.07 }) {
			t.Errorf("%s is not among %v", want, users)
		}
	}
	if shapes, users := len(a.shapes.byKey), max(len(a.usage.agents), len(a.usage.addresses), len(a.usage.networks)); shapes > maxShapes || users > maxUsers {
		t.Errorf("%d shapes and %d users", shapes, users)
	}
}

func TestShapes(t *testing.T) {
	for target, want := range map[string][2]string{
		"/":                                    {"/", "/"},
		"/Wiki/Cat":                            {"/wiki/*", "/*/*"},
		"/wiki/Special:Log":                    {"/wiki/*/*", "/*/*/*"},
		"/index.php?title=A&action=1&title=B":  {"/index.php?action&title", "/*.*?*"},
		"/ann/repo/archive/v1.2.zip":           {"/ann/*/*/*.zip", "/*/*/*/*.*"},
		"/ann/repo/releases/tag/v1.2":          {"/ann/*/*/*/*", "/*/*/*/*/*"},
		"/\xff/" + strings.Repeat("a/", 5_000): {"/\ufffd/*/*/*/*/*", "/*/*/*/*/*/*"},
	} {
		next := ticket(1, "")
		next.Path, next.Query, _ = strings.Cut(target, "?")
		own := outlineOf(next)
		family := own.family()
		if got := [2]string{own.name(), family.name()}; got != want {
			t.Errorf("%.40s: %q, want %q", target, got, want)
		}
	}
}

func TestRequestsThatEndInEveryWayLeaveNothingHeld(t *testing.T) {
	k := limited(3)
	ctx, stop := context.WithCancel(t.Context())
	var ticking, clients sync.WaitGroup
	ticking.Go(func() {
		for ctx.Err() == nil {
			k.Tick(noon)
			k.Statuses(noon)
		}
	})
	for range 16 {
		clients.Go(func() {
			for range 500 {
				next := ticket(rand.IntN(5), fmt.Sprint("/", rand.IntN(5)))
				next.Slots, next.IsLocal, next.NeverWaits = 2*rand.IntN(2), rand.IntN(5) == 0, rand.IntN(9) == 0
				if decided := k.Enter(next, noon); decided != nil && rand.IntN(4) > 0 {
					<-decided
				}
				if rand.IntN(2) == 0 {
					clients.Go(func() { next.BeginRead(); next.EndRead(noon) })
				}
				if rand.IntN(3) > 0 && stateOf(next) == "in" {
					next.Answered(media.Kind(rand.IntN(3)), noon)
				}
				next.Close(noon)
			}
		})
	}
	clients.Wait()
	stop()
	ticking.Wait()
	a := k.theApp()
	if left := [...]int{a.held.upTo(bandCount), a.ownCalls, a.places.length, a.sites[0].slotsTaken, int(a.flights.unanswered.Load())}; left != [5]int{} {
		t.Errorf("places, own calls, waiting, slots and requests that are left: %v", left)
	}
}

func TestAClockThatIsSetBackKeepsNobodyWaiting(t *testing.T) {
	k := limited(1)
	k.theApp().limit.hold = firstHold
	tickets := []*Ticket{ticket(1, "/"), ticket(1, "/")}
	k.Enter(tickets[0], noon)
	k.Enter(tickets[1], noon)
	then := noon.AddDate(-1, 0, 0)
	k.Tick(then)
	expect(t, "a year earlier", tickets, "in in")
	for since := time.Duration(0); since <= firstHold; since += TickInterval {
		k.Tick(then.Add(since))
	}
	if state := k.Statuses(then)[0].State; state != Calm {
		t.Errorf("it stays %s", state)
	}
}

// BenchmarkUnstrained is what a request pays, with its share of the ticks at 10,000 requests a second.
func BenchmarkUnstrained(b *testing.B) {
	k := new(Keeper)
	b.ReportAllocs()
	b.RunParallel(func(pb *testing.PB) {
		for n := rand.IntN(1e6); pb.Next(); n++ {
			next := &Ticket{Request: Request{
				App: "to localhost:3000", Site: "a.test", Addr: address(n % 20_000), Agent: "Mozilla/5.0", Method: "GET", Path: "/wiki/a",
				Client: uint64(n%20_000+1) * 0x9e3779b97f4a7c15,
			}}
			now := time.Now()
			k.Enter(next, now)
			next.Answered(media.Page, time.Now().Add(20*time.Millisecond))
			next.Close(now)
			if n%1000 == 0 {
				k.Tick(now)
			}
		}
	})
}

// BenchmarkNextInQueue shows that choosing does not cost more as the queue grows.
func BenchmarkNextInQueue(b *testing.B) {
	for _, waiting := range []int{10, 2000} {
		b.Run(fmt.Sprint(waiting), func(b *testing.B) {
			var q queue
			for n := range waiting {
				q.add(&Ticket{band: 12 + n%12})
			}
			for b.Loop() {
				q.add(q.take(func(*Ticket) bool { return true }))
			}
		})
	}
}
