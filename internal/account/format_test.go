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

// testdata/format1.txt holds records as users' disks do. Every later release must read them.
func TestFormatOneOpens(t *testing.T) {
	home := by("ann", "192.0.2.1", 1).in("DE", 0, 52.5, 13.4, 20)
	if ledger, lines := (statetest.Ledger{}), ""; *record != "" {
		s := newScene(t, ledger)
		s.try(home, Outcome{Status: Successful, User: "user-7"})
		s.try(by("ann", "198.51.100.1", 2), challenged)
		for range 10 {
			s.try(by("ann", "10.0.0.1", 0), failed)
		}
		for _, key := range slices.SortedFunc(maps.Keys(ledger), func(a, b state.Key) int { return slices.Compare(a[:], b[:]) }) {
			lines += fmt.Sprintf("%x %x\n", key, ledger[key].Value)
		}
		if err := os.WriteFile(*record, []byte(lines), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	text, err := os.ReadFile("testdata/format1.txt")
	if err != nil {
		t.Fatal(err)
	}
	ledger := statetest.Ledger{}
	s := newScene(t, ledger)
	for line := range strings.Lines(string(text)) {
		bytes, _ := hex.DecodeString(strings.Join(strings.Fields(line), ""))
		ledger[state.Key(bytes)] = &state.Record{Value: bytes[len(state.Key{}):], Expires: s.now.Add(time.Hour)}
	}
	for want, attempt := range map[string]Attempt{
		"": home, "BruteForce! NewCountry NewNetwork NewDevice Unfamiliar ImpossibleTravel": by("Ann", "203.0.113.1", 3).in("ES", 0, 40.4, -3.7, 20),
		"NewNetwork NewDevice Unfamiliar RiskyChange": by("user-7", "198.51.100.1", 2).as("payout"),
	} {
		if got := s.try(attempt, Outcome{Status: Unknown}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
