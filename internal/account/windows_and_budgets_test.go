package account

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

func TestHalfOfABudgetIsFreeAndAGuessCountsFor15Minutes(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	for i := range 10 {
		s.expect(fmt.Sprint("guess ", i+1), by("ann", somewhere(i), 0), failed, "BruteForce", i >= 5)
	}
	s.now = s.now.Add(15 * time.Minute)
	s.expect("at the end of the window", by("ann", somewhere(10), 0), failed, "BruteForce!", true)
	s.now = s.now.Add(time.Millisecond)
	s.expect("after it", by("ann", somewhere(11), 0), failed, "BruteForce!", false)
}

func TestSlowFailuresChallengeAtTwiceTheBudgetAndBlockAtTenTimes(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	for i := range 11 {
		guess := by("ann", somewhere(i), 0)
		guess.Limit, s.now = Limit{Guesses: 1, Window: time.Minute}, s.now.Add(61*time.Second)
		s.expect(fmt.Sprint("after ", i), guess, failed, map[bool]string{true: "BruteForce", false: "BruteForce!"}[i < 10], i >= 2)
	}
}

func TestStuffingFromANetworkDoublesAt90(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	for i := range 91 {
		s.expect(fmt.Sprint("after ", i), by(fmt.Sprint("victim", i), fmt.Sprint("192.0.2.", i), 0), failed, "CredentialStuffing!", i == 90)
	}
}

func TestHowLongEachThingIsHeldAgainstAnAccount(t *testing.T) {
	owner := by("ann", "192.0.2.1", 1)
	for _, test := range []struct {
		signal string
		last   time.Duration
		before func(*scene)
		then   Attempt
	}{
		{"CredentialStuffing", time.Hour - time.Second, func(s *scene) {
			for i := range 10 {
				s.try(by(fmt.Sprint("victim", i), "192.0.2.1", 0), failed)
			}
		}, by("bob", "192.0.2.1", 0)},
		{"RiskyChange", 24*time.Hour - time.Second, func(s *scene) { s.try(by("ann", "10.0.0.1", 2), challenged) }, by("ann", "10.0.0.1", 2).as("payout")},
		{"AccountSharing", 24 * time.Hour, func(s *scene) {
			for i := range byte(3) {
				s.try(by("cy", fmt.Sprintf("10.%d.0.1", i), i+1), succeeded)
			}
		}, by("cy", "10.9.0.1", 9)},
		// An ocean counts as 3,000 km.
		{"ImpossibleTravel", 3*time.Hour - time.Second, func(s *scene) { s.try(owner.in("DE", 0), succeeded) }, by("ann", "10.0.0.1", 2).in("US", 0)},
	} {
		for after, want := range map[time.Duration]bool{test.last: true, test.last + time.Second: false} {
			s := newScene(t, statetest.Ledger{})
			s.try(by("ann", "198.51.100.1", 1), succeeded)
			test.before(s)
			s.now = s.now.Add(after)
			s.expect(after.String(), test.then, failed, test.signal, want)
		}
	}
}

func TestAProfileLasts400Days(t *testing.T) {
	for after, want := range map[time.Duration]bool{400*day - time.Second: true, 400*day + time.Second: false} {
		s := newScene(t, statetest.Ledger{})
		s.try(by("ann", "192.0.2.1", 1), succeeded)
		s.now = s.now.Add(after)
		s.expect(after.String(), by("ann", "10.0.0.1", 2), failed, "NewDevice", want)
	}
}

func TestAChallengedLoginIsLearnedOnItsThirdTimeAfterTwoDays(t *testing.T) {
	for _, test := range []struct {
		waits   []time.Duration
		learned bool
	}{{[]time.Duration{0, 0, 2 * day}, true}, {[]time.Duration{0, 0, 2*day - time.Second}, false}, {[]time.Duration{0, 2 * day}, false}} {
		s := newScene(t, statetest.Ledger{})
		s.try(by("ann", "192.0.2.1", 1), succeeded)
		for _, wait := range test.waits {
			s.now = s.now.Add(wait)
			s.try(by("ann", "10.0.0.1", 2), challenged)
		}
		s.expect(fmt.Sprint(test.waits), by("ann", "10.0.0.1", 2), failed, "NewDevice", !test.learned)
	}
}

func TestSignupsCountForADayByAddressAndAMonthByMailbox(t *testing.T) {
	from := netip.MustParseAddr("192.0.2.1")
	for after, want := range map[time.Duration]Signups{day - time.Second: {1, 1}, day + time.Second: {0, 1}, 30*day - time.Second: {0, 1}, 30*day + time.Second: {0, 0}} {
		s := newScene(t, statetest.Ledger{})
		_, first := s.NoteSignup(t.Context(), "a.test", from, "ann+1", "ann", s.now)
		other, second := s.NoteSignup(t.Context(), "a.test", from, "bob", "bob", s.now.Add(after))
		alias, third := s.NoteSignup(t.Context(), "a.test", from, "ann+2", "ann", s.now.Add(after))
		if got, err := (Signups{other.FromAddress, alias.ToMailbox}), errors.Join(first, second, third); got != want || err != nil {
			t.Errorf("after %s: %+v, %v", after, got, err)
		}
	}
}

func TestSlowFailuresHalveInThreeDays(t *testing.T) {
	// With a budget of one, two failures challenge. Three are rounded to two until they have halved.
	for after, want := range map[time.Duration]bool{3*day - time.Minute: true, 3*day + time.Minute: false} {
		s, guess := newScene(t, statetest.Ledger{}), by("ann", "192.0.2.1", 0)
		guess.Limit = Limit{Guesses: 3, Window: time.Minute}
		for range 3 {
			s.try(guess, failed)
		}
		s.now, guess.Limit.Guesses = s.now.Add(after), 1
		s.expect(after.String(), guess, failed, "BruteForce", want)
	}
}

func TestEachAccountThatGetsInExcusesTwoThatFail(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.try(by("ann", "192.0.2.1", 1), succeeded)
	for i := range 13 {
		s.expect(fmt.Sprint("after ", i), by(fmt.Sprint("victim", i), "192.0.2.1", 0), failed, "CredentialStuffing", i == 12)
	}
}

func TestAKnownNetworkIsA24OrA48(t *testing.T) {
	for _, addrs := range [][3]string{{"192.0.2.0", "192.0.2.255", "192.0.3.0"}, {"2001:db8::", "2001:db8:0:ffff::", "2001:db8:1::"}} {
		s := newScene(t, statetest.Ledger{})
		s.try(by("ann", addrs[0], 1), succeeded)
		s.expect(addrs[1], by("ann", addrs[1], 1), failed, "NewNetwork", false)
		s.expect(addrs[2], by("ann", addrs[2], 1), failed, "NewNetwork", true)
	}
}

func TestUnfamiliarIsFullAt16TimesAndAtMostHalfAsMuchAgain(t *testing.T) {
	var below, capped bool
	for places, from := range map[int]string{1: "192.0.2.1", 3: "192.0.2.1", 5: "192.0.2.1", 2: "10.0.99.1", 4: "10.0.99.1"} { // The more places the owner has been, the less a new one says.
		s := newScene(t, statetest.Ledger{})
		for i := range places {
			s.try(by("ann", somewhere(i), byte(1+i)), succeeded)
		}
		a, err := s.Assess(t.Context(), by("ann", from, 99), Attempted, s.now)
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range a.Findings {
			var ratio float64
			if _, _ = fmt.Sscan(f.Note, &ratio); f.Signal != evaluate.Unfamiliar {
				continue
			}
			factor := func(ratio float64) float64 { return min(math.Log(ratio)/math.Log(16), 60.0/40) }
			if f.Factor < factor(ratio-0.5) || f.Factor > factor(ratio+0.5) { // The note rounds it.
				t.Errorf("after %d places: %+v", places, f)
			}
			below, capped = below || ratio < 16, capped || ratio > 64
		}
	}
	if !below || !capped {
		t.Errorf("a ratio below 16 was seen: %t; one above 64: %t", below, capped)
	}
}
