package account

import (
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestUnlockGivesBackEveryBudgetOfOneAccount(t *testing.T) {
	s := newScene(t, state.NewVolatile(1<<12))
	s.try(by("ann", "192.0.2.1", 1), succeeded)
	guessers := map[string]func(i int) Attempt{
		"strangers":       func(i int) Attempt { return by("ANN", somewhere(i), 0) },
		"a known network": func(int) Attempt { return by("ann", "192.0.2.9", 0) },
		"a known device":  func(int) Attempt { return by("ann", "198.51.100.1", 1) },
		"second factors":  func(i int) Attempt { return by("ann", somewhere(i), 0).as("2fa") },
		"another account": func(i int) Attempt { return by("bob", somewhere(i), 0) },
	}
	for name, guess := range guessers {
		for i := range DefaultLimit.Guesses {
			s.try(guess(i), failed)
		}
		if signals := s.try(guess(50), failed); !strings.Contains(signals, "BruteForce!") {
			t.Fatalf("%s are not locked out: %s", name, signals)
		}
	}
	for _, want := range []bool{true, false} {
		if wasUsed, err := s.Unlock(t.Context(), []string{"b.test", "a.test"}, " Ann", s.now); wasUsed != want || err != nil {
			t.Errorf("unlocking: got %v, %v; want %v", wasUsed, err, want)
		}
	}
	for name, guess := range guessers {
		if signals := s.try(guess(51), failed); strings.Contains(signals, "BruteForce") != (name == "another account") {
			t.Errorf("%s, afterwards: %q", name, signals)
		}
	}
}

func TestUnlockTakesAHashAndCoversAnAccountsOtherNames(t *testing.T) {
	s := newScene(t, state.NewVolatile(1<<12))
	s.try(by("ann@a.test", "192.0.2.1", 1), Outcome{Status: Successful, User: "ann", Stated: true})
	allowed := func() (count int) {
		for i := range 2 * DefaultLimit.Guesses {
			s.now = s.now.Add(time.Second)
			if !strings.Contains(s.try(by("ann@a.test", somewhere(i), 0), failed), "BruteForce!") {
				count++
			}
		}
		return count
	}
	allowed()
	ids, err := s.IDs(t.Context(), nil, "ann", s.now)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"ann", ids[0].String()} {
		if wasUsed, err := s.Unlock(t.Context(), []string{"a.test"}, name, s.now); !wasUsed || err != nil {
			t.Errorf("unlocking %s: %v, %v", name, wasUsed, err)
		}
		if got := allowed(); got != DefaultLimit.Guesses {
			t.Errorf("after unlocking %s, %d guesses got in", name, got)
		}
	}
}

func TestNoOlderCopyLocksAnAccountAgain(t *testing.T) {
	unlocked := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	before, after := guess{At: unlocked.UnixMilli() - 1, Ticket: 1}, guess{At: unlocked.UnixMilli() + 1, Ticket: 2}
	older, _ := cbor.Marshal(budget{Guesses: []guess{before, after}, Slow: fading{500, unlocked.Unix()}})
	cleared, _ := cbor.Marshal(budget{Unlocked: unlocked.UnixMilli()})
	for _, merged := range [][]byte{Merge(older, cleared), Merge(cleared, older)} {
		var b budget
		if err := cbor.Unmarshal(merged, &b); err != nil || len(b.Guesses) != 1 || b.Guesses[0] != after || b.Slow.Count != 0 || b.Unlocked == 0 {
			t.Errorf("got %+v, %v", b, err)
		}
	}
}
