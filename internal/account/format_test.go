package account

import (
	"encoding/hex"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

var record = flag.String("record", "", "write the records of today's format to this file")

// openFixture returns a scene with the records in a file. They are as users' disks hold them, and
// every later release must read them. With -record, fill writes a new file first.
func openFixture(t *testing.T, path string, fill func(*scene)) *scene {
	if ledger, lines := (statetest.Ledger{}), ""; *record != "" {
		fill(newScene(t, &sharedLedger{Ledger: ledger}))
		for _, key := range slices.SortedFunc(maps.Keys(ledger), func(a, b state.Key) int { return slices.Compare(a[:], b[:]) }) {
			lines += fmt.Sprintf("%x %x\n", key, ledger[key].Value)
		}
		if err := os.WriteFile(*record, []byte(lines), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	ledger := statetest.Ledger{}
	s := newScene(t, ledger)
	for line := range strings.Lines(string(text)) {
		bytes, _ := hex.DecodeString(strings.Join(strings.Fields(line), ""))
		ledger[state.Key(bytes)] = &state.Record{Value: bytes[len(state.Key{}):], Expires: s.now.Add(time.Hour)}
	}
	return s
}

func TestTicketsRunsAndErasuresOpen(t *testing.T) {
	s := openFixture(t, "testdata/tickets.txt", func(s *scene) {
		for i := range 10 {
			s.try(by("ann", "10.0.0.1", 1).with(i), succeeded)
		}
		for range 3 {
			s.begin(by("b.ob<a>", "10.0.0.1", 0).with("same"))
		}
		if err := s.Forget(t.Context(), []string{"a.test"}, "cy", s.now); err != nil {
			t.Fatal(err)
		}
	})
	s.expect("after a run", by("ann", "192.0.2.1", 2).with("next"), failed, "BruteForce!", true)
	if left := s.guessesLeft("bob"); left != 9 {
		t.Errorf("%d guesses are left", left)
	}
	session, _ := s.begin(by("cy", "192.0.2.1", 0))
	if _, erased := session.resolve(session.Account); erased.Erased < s.now.Unix() {
		t.Errorf("the erased profile is %+v", erased)
	}
}

func TestUnlocksOpen(t *testing.T) {
	s := openFixture(t, "testdata/unlocks.txt", func(s *scene) {
		for range 10 {
			s.try(by("ann bob", "10.0.0.1", 0), failed)
		}
		for _, name := range []string{"ann", "bob"} {
			if _, err := s.Unlock(t.Context(), []string{"a.test"}, name, s.now); err != nil {
				t.Fatal(err)
			}
		}
		s.try(by("bob", "10.0.0.1", 0), failed) // His budgets have applied it, and hers have yet to.
	})
	if ann, bob := s.guessesLeft("ann"), s.guessesLeft("bob"); ann != 10 || bob != 9 {
		t.Errorf("%d and %d guesses are left", ann, bob)
	}
}

func TestFormatOneOpens(t *testing.T) {
	home := by("ann", "192.0.2.1", 1).in("DE", 0, 52.5, 13.4, 20)
	s := openFixture(t, "testdata/format1.txt", func(s *scene) {
		s.try(home, Outcome{Status: Successful, User: "user-7"})
		s.try(by("ann", "198.51.100.1", 2), challenged)
		for range 10 {
			s.try(by("ann", "10.0.0.1", 0), failed)
		}
	})
	for want, attempt := range map[string]Attempt{
		"": home, "BruteForce! NewCountry NewNetwork NewDevice Unfamiliar ImpossibleTravel": by("Ann", "203.0.113.1", 3).in("ES", 0, 40.4, -3.7, 20),
		"NewNetwork NewDevice Unfamiliar RiskyChange": by("user-7", "198.51.100.1", 2).as("payout"),
	} {
		if got := s.try(attempt, Outcome{Status: Unknown}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
