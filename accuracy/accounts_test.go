//go:build accuracy

package accuracy

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
	"github.com/riskgate/caddy-riskgate/policy"
)

// The weights were tuned on seed 1.
var seed = flag.Uint64("seed", 2, "the simulation's seed")

const simulatedUsers, simulatedDays = 10_000, 90

type tally struct{ all, challenged, blocked float64 }

func (t *tally) add(decision policy.Decision) {
	if t.all++; decision == policy.Challenge {
		t.challenged++
	} else if decision == policy.Block {
		t.blocked++
	}
}

func (t *tally) stopped() float64 { return 100 * (t.challenged + t.blocked) / t.all }

type simulation struct {
	world
	t *testing.T
	// observe takes away what a set-up would not know.
	observe  func(*account.Attempt)
	accounts *account.Tracker
	results  map[string]*tally
}

var loginRequest = httptest.NewRequest("POST", "/login", nil)

// try takes one attempt through the engine and the default policy. It is withdrawn if status is empty.
func (s *simulation) try(event, name string, l *line, g *gadget, status account.Status, at time.Time) policy.Decision {
	attempt := account.Attempt{Site: "site", Event: event, Names: []string{name}, Addr: l.addr, Network: l.facts(), Browser: g.browser, Device: g.cookie, Limit: account.DefaultLimit}
	s.observe(&attempt)
	assessment, err := s.accounts.Assess(s.t.Context(), attempt, account.Attempted, at)
	if err != nil {
		s.t.Fatal(err)
	}
	// The token stands for a solved puzzle, which every client here can manage.
	evidence, rules := new(evaluate.Engine).Risk(&evaluate.Request{Network: attempt.Network, Account: assessment.Findings, Token: evaluate.TokenValid}), policy.Default()
	decision := rules.Decide(policy.Input{Evidence: &evidence, Request: loginRequest, Path: "/login"}).Decision
	if status == "" || decision == policy.Block {
		err = assessment.Withdraw(s.t.Context(), at)
	} else {
		err = assessment.Settle(s.t.Context(), account.Outcome{Status: status, Challenged: decision == policy.Challenge}, at)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return decision
}

func (s *simulation) logIn(p *person, at time.Time) {
	l, g := s.whereabouts(p, at)
	for typo := 0.08; s.chance(typo); typo = 0.35 {
		s.try("login", p.name, l, g, account.Failed, at)
	}
	decision := s.try("login", p.name, l, g, account.Successful, at)
	if decision == policy.Challenge && p.hasSecondFactor && s.chance(0.9) {
		s.try("step_up", p.name, l, g, account.Successful, at)
	}
	if p.logins++; p.logins > 5 {
		s.results["genuine"].add(decision)
	}
}

func (s *simulation) runDay(today time.Time, people []*person, measured bool) {
	type happening struct {
		at time.Time
		do func(time.Time)
	}
	var day []happening
	sometime := func(do func(time.Time)) {
		day = append(day, happening{today.Add(7*time.Hour + time.Duration(s.Int64N(int64(16*time.Hour)))), do})
	}
	for _, p := range people {
		s.live(p, today)
		for clock := s.ExpFloat64(); clock < p.loginsADay; clock += s.ExpFloat64() {
			sometime(func(at time.Time) { s.logIn(p, at) })
		}
	}
	// All the while, some accounts are being guessed at, and lists are tried from carriers' shared addresses.
	for range 10 {
		sometime(func(at time.Time) {
			victim, stuffing := people[s.IntN(len(people))], s.chance(0.5)
			l, g := s.newLine(victim.home.nation, victim.home.city, mobileProviders.pick(s.Rand), 32), &gadget{computers.pick(s.Rand), uuid.New()}
			for range 40 {
				if s.try("login", victim.name, l, g, account.Failed, at); stuffing {
					victim = people[s.IntN(len(people))]
				}
			}
		})
	}
	for _, kind := range []string{"naive", "same-country", "targeted"} {
		for range 100 {
			sometime(func(at time.Time) {
				if victim := people[s.IntN(len(people))]; measured && victim.logins > 0 {
					l, g := s.attacker(kind, victim)
					s.results[kind].add(s.try("login", victim.name, l, g, "", at))
				}
			})
		}
	}
	slices.SortStableFunc(day, func(a, b happening) int { return a.at.Compare(b.at) })
	for _, h := range day {
		h.do(h.at)
	}
}

func simulate(t *testing.T, observe func(*account.Attempt)) map[string]*tally {
	accounts := account.NewTracker(statetest.Ledger{}, []string{"a secret for the simulation"}, nil)
	s := &simulation{world{rand.New(rand.NewPCG(*seed, 0))}, t, observe, accounts, map[string]*tally{"genuine": {}, "naive": {}, "same-country": {}, "targeted": {}}}
	people, offices := make([]*person, simulatedUsers), map[[3]int]*line{}
	for i := range people {
		people[i] = s.newPerson(fmt.Sprint("user", i), offices)
	}
	for day := range simulatedDays {
		s.runDay(time.Date(2030, 1, 1+day, 0, 0, 0, 0, time.UTC), people, day >= 7)
	}
	genuine := s.results["genuine"]
	t.Logf("genuine: %.2f%% challenged and %.3f%% blocked of %.0f", 100*genuine.challenged/genuine.all, 100*genuine.blocked/genuine.all, genuine.all)
	for _, kind := range []string{"naive", "same-country", "targeted"} {
		t.Logf("%s attackers: %.2f%% of %.0f challenged or blocked", kind, s.results[kind].stopped(), s.results[kind].all)
	}
	return s.results
}

func TestAccountTakeover(t *testing.T) {
	t.Run("with address databases", func(t *testing.T) {
		t.Parallel()
		results := simulate(t, func(*account.Attempt) {})
		if genuine := results["genuine"]; genuine.challenged > 0.05*genuine.all || genuine.blocked > 0.001*genuine.all {
			t.Error("the target is at most 5% of genuine logins challenged, and 0.1% blocked")
		}
		if results["naive"].stopped() < 99 || results["same-country"].stopped() < 95 {
			t.Error("the target is at least 99% of naive attackers, and 95% of same-country ones")
		}
	})
	// These have no target. The docs give them as they are.
	t.Run("with countries and ASNs, as by default", func(t *testing.T) {
		t.Parallel()
		simulate(t, func(a *account.Attempt) {
			a.Network = evaluate.Network{CountryCode: a.Network.CountryCode, ASN: a.Network.ASN}
		})
	})
	t.Run("with address databases and no device id", func(t *testing.T) {
		t.Parallel()
		simulate(t, func(a *account.Attempt) { a.Device = uuid.Nil })
	})
}
