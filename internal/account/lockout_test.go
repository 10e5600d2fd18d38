package account

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

const apiToken = "0123456789abcdef0123456789abcdef01234567"

func (a Attempt) asBasic(password ...any) Attempt {
	a.Password = fmt.Sprint(password...)
	a.BasicLength = len(a.Password)
	return a
}

func TestADeviceThatGotInDespiteAChallengeHasItsOwnBudget(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.try(by("ann", "192.0.2.1", 1).with("right"), succeeded)
	browser := by("ann", "198.51.100.1", 2)
	for i := range 6 {
		s.try(browser.with(i), failed)
	}
	s.try(browser.with("right"), challenged)
	if left := s.guessesLeft("ann"); left != 4 {
		t.Errorf("strangers had %d guesses", left)
	}
	for i := range 20 { // Her CI keeps no cookie, and her neighbour tries other accounts.
		s.try(by("ann", "192.0.2.1", byte(10+i)).asBasic(apiToken), succeeded)
		for j := range 3 {
			s.try(by(fmt.Sprint("user", i, "-", j), "198.51.100.1", 0), failed)
		}
	}
	if got := s.try(browser.with("right"), challenged); strings.Contains(got, "!") || !strings.Contains(got, "NewDevice") {
		t.Errorf("her browser should be let in, and still be new: %s", got)
	}
	for i := range 10 {
		s.expect("a guess on it", browser.with("again", i), failed, "BruteForce!", false)
	}
	s.expect("the eleventh", browser.with("more"), failed, "BruteForce!", true)
}

func TestGettingInEarnsNoGuessesAtASecondFactor(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.try(by("ann", "192.0.2.1", 1), succeeded)
	for i := range 12 {
		thief := by("ann", somewhere(i), byte(10+i))
		s.try(thief, challenged)
		s.expect(fmt.Sprint("code ", i), thief.as("otp"), failed, "BruteForce!", i >= 10)
	}
}

func TestAcceptedBasicCredentialsAreNoGuessFromAnywhere(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.passwords = state.NewVolatile(200)
	s.try(by("ann", "192.0.2.1", 1).asBasic(apiToken), succeeded)
	s.try(by("ann", "192.0.2.1", 1).asBasic("short"), succeeded)
	s.try(by("ann", "192.0.2.1", 1).with("typed"), succeeded)

	s.now = s.now.Add(7 * day)
	guess := func(count int) {
		for i := range count {
			s.try(by("ann", "203.0.113.1", 0).asBasic(s.now, count, i), failed)
		}
	}
	guess(500) // more than the memory holds
	s.expect("the token", by("ann", "203.0.113.1", 0).asBasic(apiToken), succeeded, "BruteForce!", false)
	s.expect("a short password", by("ann", somewhere(1), 0).asBasic("short"), succeeded, "BruteForce!", false)
	s.expect("another token", by("ann", somewhere(2), 0).asBasic(apiToken+"8"), succeeded, "BruteForce!", true)
	s.expect("a form's password", by("ann", somewhere(3), 0).with("typed"), succeeded, "BruteForce!", true)

	guess(600)
	s.expect("a short password that is being looked for", by("ann", somewhere(4), 0).asBasic("short"), succeeded, "BruteForce!", true)
	s.expect("the token, once revoked", by("ann", somewhere(5), 0).asBasic(apiToken), failed, "BruteForce!", false)
	s.expect("and again", by("ann", somewhere(6), 0).asBasic(apiToken), failed, "BruteForce!", true)
}

func TestFalseSuccessesBuyFewGuesses(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	for i := range 100 { // A public page answers whatever the credentials are.
		s.try(by("ann", "192.0.2.1", 0).asBasic(apiToken, i), succeeded)
	}
	reached := 0
	for i := range 100 {
		if !strings.Contains(s.try(by("ann", somewhere(i), 0).asBasic(apiToken, i), failed), "!") {
			reached++
		}
	}
	if reached != 20 {
		t.Errorf("%d guesses reached the app", reached)
	}
}

func TestALockSaysWhenItEnds(t *testing.T) {
	for name, spend := range map[string]func(*scene){
		"a window": func(s *scene) {
			for range 10 {
				s.try(by("ann", "10.0.0.1", 0), failed)
				s.now = s.now.Add(time.Minute)
			}
		},
		"slow guessing": func(s *scene) {
			for range 12 {
				s.now = s.now.Add(16 * time.Minute)
				s.guessesLeft("ann")
			}
		},
	} {
		s := newScene(t, statetest.Ledger{})
		spend(s)
		locked, _ := s.begin(by("ann", "10.0.0.2", 0))
		s.now = s.now.Add(locked.LockedFor - 5*time.Second)
		s.expect(name+", just before", by("ann", "10.0.0.2", 0), failed, "BruteForce!", true)
		s.now = s.now.Add(5 * time.Second)
		s.expect(name+", on time", by("ann", "10.0.0.2", 0), failed, "BruteForce!", false)
	}
}

func TestDevicesOpen(t *testing.T) {
	s := openFixture(t, "testdata/devices.txt", func(s *scene) { s.try(by("ann", "192.0.2.1", 1), challenged) })
	s.guessesLeft("ann")
	s.expect("her browser", by("ann", "10.0.0.2", 1), succeeded, "BruteForce!", false)
}
