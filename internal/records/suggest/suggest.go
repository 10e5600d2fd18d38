// Package suggest finds the refused clients that a site probably needs, and the lines that would let them in.
//
// What tells them from scrapers is habit. A webhook, a monitor or a feed reader comes back hour
// after hour to the same few paths. A scraper wanders, or never comes back from the same address.
//
// Every refusal is judged again by the config as it is now, and is then counted once: as let in
// already, under a suggestion, or among what would still be refused.
package suggest

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/policy"
)

const (
	maxHabits = 20_000
	// maxTargets is how many paths one client at one address can ask for before it counts as wandering.
	maxTargets = 12
	// minHours is in how many different hours a request must have come to be a habit.
	minHours = 3
)

// Finder takes snapshots in any order, and then makes one report.
type Finder struct {
	config explain.Policy
	today  explain.Judge
	// addressBits says how much of a stored address is real.
	addressBits func(netip.Addr) int

	refused, letIn int64
	visitors       map[visitorKey]*visitor
	size           int // the habits, and the visitors that have wandered
	rest           remainder
}

// NewFinder returns a finder that tries its suggestions on a config. Close it after use.
func NewFinder(config explain.Policy, addressBits func(netip.Addr) int) (*Finder, error) {
	today, err := config.With(explain.Change{})
	if err != nil {
		return nil, err
	}
	return &Finder{config: config, today: today, addressBits: addressBits, visitors: map[visitorKey]*visitor{}, rest: remainder{}}, nil
}

// Close lets go of the config.
func (f *Finder) Close() { f.today.Close() }

// client is a kind of program on one site, whatever its version.
type client struct{ site, matcher string }

type visitorKey struct {
	client
	addr netip.Addr
}

type target struct{ method, path string }

// visitor is one client at one address.
type visitor struct {
	agent    *useragent.Agent
	requests int64
	habits   map[target]*habit // nil once it has wandered
}

// habit is the requests for one target.
type habit struct {
	requests    int64
	first, last time.Time
	hours       []int64 // the first few different ones
	latest      *history.Snapshot

	// The report sets these: whether a suggestion lets the requests in, and otherwise why none does.
	isCovered bool
	why       string
}

func (h *habit) add(other habit) {
	if h.requests == 0 || other.first.Before(h.first) {
		h.first = other.first
	}
	if h.requests == 0 || other.last.After(h.last) {
		h.last, h.latest = other.last, other.latest
	}
	h.requests += other.requests
	for _, hour := range other.hours {
		if len(h.hours) < minHours && !slices.Contains(h.hours, hour) {
			h.hours = append(h.hours, hour)
		}
	}
}

// Add takes one snapshot.
func (f *Finder) Add(s *history.Snapshot) {
	if s.Decision == string(policy.Allow) {
		return
	}
	f.refused++
	if s.Source != history.SourceInline {
		f.rest.add(s, 1, "it is a call to an API or from client.js, so the app decides")
		return
	}
	today := f.today.Judge(explain.Request{Snapshot: s}, nil)
	if !today.IsUnknown && (today.Decision == policy.Allow || today.Decision == "") {
		f.letIn++
		return
	}
	agent := useragent.Parse(s.UserAgent)
	if why := whyUnwanted(s, agent, today); why != "" {
		f.rest.add(s, 1, why)
		return
	}
	f.addToHabit(s, agent)
}

const wanders = "it asks for many different paths, as a scraper does"

func (f *Finder) addToHabit(s *history.Snapshot, agent *useragent.Agent) {
	if f.size >= maxHabits {
		f.makeRoom()
	}
	key := visitorKey{client{s.Site, explain.AgentMatcher(s)}, s.IP}
	v := f.visitors[key]
	if v == nil {
		v = &visitor{agent: agent, habits: map[target]*habit{}}
		f.visitors[key] = v
	}
	if v.habits == nil {
		f.rest.add(s, 1, wanders)
		return
	}
	v.requests++
	asked, at := target{s.Method, s.Path}, s.LastRequestTime
	if v.habits[asked] == nil {
		v.habits[asked] = new(habit)
		f.size++
	}
	v.habits[asked].add(habit{requests: 1, first: at, last: at, hours: []int64{at.Unix() / 3600}, latest: s})
	if len(v.habits) > maxTargets {
		f.giveUp(v, wanders)
		f.size++
	}
}

// giveUp counts a visitor's requests as still refused.
func (f *Finder) giveUp(v *visitor, why string) {
	for _, h := range v.habits {
		f.rest.add(h.latest, h.requests, why)
	}
	f.size -= max(len(v.habits), 1)
	v.habits = nil
}

var crawlers = []useragent.Category{useragent.Search, useragent.AI, useragent.SEO, useragent.Scanner, useragent.Archive}

// whyUnwanted returns "" for a refusal that a suggestion might be about.
func whyUnwanted(s *history.Snapshot, agent *useragent.Agent, today explain.Verdict) string {
	switch {
	case today.IsUnknown:
		return "something decided that history does not keep"
	case today.Cause == policy.CauseBan:
		return "it is banned"
	case today.Cause == policy.CauseRule:
		return "rule " + today.Rule + " refuses it"
	case today.Cause == policy.CauseLimit && today.Rule != "":
		return "it was over the limit of rule " + today.Rule
	case today.Cause == policy.CauseCapacity:
		return "the app had no room"
	case today.Retry != "":
		return "it was told to come back later"
	case today.Cause == policy.CausePreset:
		return "its preset is blocked"
	case today.Cause == policy.CauseAnswer:
		return "the app gave another kind of answer than it was let in for"
	case s.Event != "":
		return isLogin
	case explain.Raised(s, evaluate.ForgedBot):
		return "it poses as a crawler that it is not"
	case agent.Category == useragent.Browser && today.Decision == policy.Challenge:
		return "it claims to be a browser, and can answer the challenge"
	case agent.Category == useragent.Browser || agent.Category == useragent.Automation:
		return "it is a driven or disguised browser"
	case slices.Contains(crawlers, agent.Category):
		return "it is a crawler, which only you can choose to allow"
	}
	return ""
}

// makeRoom forgets the visitors of the client that has the most addresses, which is a crowd if there is one.
// If that frees little, it forgets those who have shown no habit yet, and then anyone.
func (f *Finder) makeRoom() {
	addresses := map[client]int{}
	for key := range f.visitors {
		addresses[key.client]++
	}
	const enough = maxHabits / 4
	isFull := func() bool { return f.size > maxHabits-enough }
	for _, isDue := range []func(visitorKey, *visitor) bool{
		func(key visitorKey, v *visitor) bool { return addresses[key.client] >= enough && !v.hasReturned() },
		func(_ visitorKey, v *visitor) bool { return !v.hasReturned() },
		func(visitorKey, *visitor) bool { return isFull() },
	} {
		if !isFull() {
			return
		}
		maps.DeleteFunc(f.visitors, func(key visitorKey, v *visitor) bool {
			isForgotten := isDue(key, v)
			if isForgotten {
				f.giveUp(v, "it came from too many addresses to follow each")
			}
			return isForgotten
		})
	}
}

func (v *visitor) hasReturned() bool {
	for _, h := range v.habits {
		if len(h.hours) > 1 {
			return true
		}
	}
	return false
}
