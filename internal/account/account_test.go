package account

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
)

const secret = "a secret for the tests"

type scene struct {
	*testing.T
	*Tracker
	now time.Time
}

func newScene(t *testing.T, ledger state.Ledger) *scene {
	tracker := NewTracker(ledger, []string{secret}, func() { t.Error("the key was lost") })
	return &scene{t, tracker, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
}

func by(name, addr string, device byte) Attempt {
	return Attempt{Site: "a.test", Event: "login", Names: strings.Fields(name), Addr: netip.MustParseAddr(addr), Browser: "Chrome", Device: uuid.UUID{device}, Limit: DefaultLimit}
}

func (a Attempt) as(event string) Attempt { a.Event = event; return a }

func (a Attempt) in(country string, kinds ipintel.Kind, location ...float32) Attempt {
	if a.Network = (evaluate.Network{CountryCode: country, Kinds: kinds}); location != nil {
		a.Network.Location = ipintel.Location{Latitude: location[0], Longitude: location[1], Radius: location[2]}
	}
	return a
}

func somewhere(i int) string { return fmt.Sprintf("10.%d.%d.1", i/256, i%256) }

// try returns the signals, with an exclamation mark on those that block. Such an attempt is withdrawn.
func (s *scene) try(attempt Attempt, outcome Outcome) (signals string) {
	s.Helper()
	a, err := s.Assess(s.Context(), attempt, Attempted, s.now)
	if err != nil {
		s.Fatal(err)
	}
	for _, f := range a.Findings {
		signals += " " + string(f.Signal) + map[bool]string{true: "!"}[f.Factor >= 2]
	}
	if strings.Contains(signals, "!") {
		err = a.Withdraw(s.Context(), s.now)
	} else {
		err = a.Settle(s.Context(), outcome, s.now)
	}
	if err != nil {
		s.Fatal(err)
	}
	return strings.TrimSpace(signals)
}

var (
	failed     = Outcome{Status: Failed}
	succeeded  = Outcome{Status: Successful}
	challenged = Outcome{Status: Successful, Challenged: true}
)

func (s *scene) expect(what string, attempt Attempt, outcome Outcome, signal string, want bool) {
	s.Helper()
	if got := s.try(attempt, outcome); slices.Contains(strings.Fields(got), signal) != want {
		s.Errorf("%s: got %q; want %s to be %v", what, got, signal, want)
	}
}

func TestNoWindowHoldsMoreThanTheLimit(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	var passed []time.Time
	for i := range 200 {
		// A burst on either side of the quarter hour would beat a window that is fixed.
		s.now = s.now.Add(map[bool]time.Duration{true: 14 * time.Minute, false: 10 * time.Second}[i == 1])
		if !strings.Contains(s.try(by("ann", somewhere(i), 0), Outcome{Status: []Status{Failed, Unknown}[i%2]}), "!") {
			passed = append(passed, s.now)
		}
	}
	for i := range len(passed) - 10 {
		if span := passed[i+10].Sub(passed[i]); span <= 15*time.Minute {
			t.Errorf("11 guesses in %s", span)
		}
	}
	if len(passed) < 25 {
		t.Errorf("only %d guesses passed, so the lockout does not end", len(passed))
	}
}

func TestSlowGuessingFromManyAddresses(t *testing.T) {
	for interval, want := range map[time.Duration]string{20 * time.Minute: "BruteForce!", 2 * time.Hour: "BruteForce", 12 * time.Hour: ""} {
		s, worst := newScene(t, statetest.Ledger{}), ""
		s.try(by("ann", "192.0.2.1", 1), succeeded)
		for i := range 300 {
			s.now = s.now.Add(interval)
			if first, _, _ := strings.Cut(s.try(by("ann", somewhere(i), 0), failed), " "); strings.HasPrefix(first, "Brute") {
				worst = max(worst, first)
			}
		}
		if owner := s.try(by("ann", "192.0.2.1", 1), succeeded); worst != want || owner != "" {
			t.Errorf("a guess every %s: got %q, want %q; the owner gets %q", interval, worst, want, owner)
		}
	}
}

func TestBudgetsAreSeparate(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.try(by("ann", "192.0.2.1", 1), succeeded)
	s.try(by("ann", "198.51.100.1", 2), succeeded)
	s.try(by("ann", "203.0.113.1", 2).in("", ipintel.VPN), succeeded)
	for _, who := range []Attempt{by("ann", "10.0.0.1", 0), by("ann", "192.0.2.9", 0), by("ann", "198.51.100.9", 0), by("ann", "10.0.0.1", 1), by("ann", "10.0.0.1", 2), by("ann", "10.0.0.1", 0).as("otp")} {
		for i := range 11 {
			s.expect(fmt.Sprint(who, i), who, failed, "BruteForce!", i == 10)
		}
	}
	s.expect("the owner's VPN, which anyone can use", by("ann", "203.0.113.1", 0).in("", ipintel.VPN), failed, "BruteForce!", true)
}

func TestAnAttackersOwnAccountBuysNoGuesses(t *testing.T) {
	for what, trick := range map[string]func(*scene){
		"a look-alike name":           func(s *scene) { s.try(by("änn", "10.0.0.1", 9), succeeded) },
		"both names at once":          func(s *scene) { s.try(by("eve ann", "10.0.0.1", 9), succeeded) },
		"a form sent while signed in": func(s *scene) { s.try(by("ann", "10.0.0.1", 9), Outcome{Status: Successful, User: "eve"}) },
	} {
		s, passed := newScene(t, statetest.Ledger{}), 0
		s.try(by("ann", "192.0.2.1", 1), succeeded)
		s.try(by("eve", "10.0.0.1", 9), succeeded)
		for range 30 {
			if trick(s); !strings.Contains(s.try(by("ann", "10.0.0.1", 9), failed), "!") {
				passed++
			}
		}
		if passed > 10 {
			t.Errorf("%s: %d guesses", what, passed)
		}
	}
}

func TestAnAccountsNamesShareItsProfileAndBudget(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.try(by("ann", "192.0.2.1", 1), succeeded)
	s.try(by("ann", "192.0.2.1", 1), Outcome{Status: Successful, User: "user-7", Stated: true})
	s.expect("a name not seen before", by("ann@a.test", "10.0.0.1", 9), Outcome{Status: Successful, User: "user-7"}, "NewDevice", false)
	s.expect("what that login taught", by("user-7", "10.0.0.1", 9), failed, "NewDevice", true)
	for i := range 11 {
		s.expect("guess", by([]string{"ann", "ann@a.test"}[i%2], somewhere(i), 0), failed, "BruteForce!", i == 10)
	}
	if ids, _ := s.IDs(t.Context(), []string{"a.test"}, " ANN", s.now); len(ids) != 2 {
		t.Errorf("History would look for %v", ids)
	}
}

func TestStuffingAndSpraying(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	s.try(by("ann", "192.0.2.1", 1), succeeded)
	for i := range 300 { // an office, where a quarter have forgotten their password
		s.expect("an office", by(fmt.Sprint("clerk", i), "198.51.100.1", 0), map[bool]Outcome{true: failed, false: succeeded}[i%4 == 0], "CredentialStuffing", false)
	}
	s.now = s.now.Add(2 * time.Hour)
	for i := range 31 {
		s.expect(fmt.Sprint("stuffing ", i), by(fmt.Sprint("victim", i), "192.0.2.1", 0), failed, map[bool]string{true: "CredentialStuffing", false: "CredentialStuffing!"}[i < 30], i >= 10)
	}
	s.expect("a neighbour with no cookie", by("ann", "192.0.2.1", 0), challenged, "CredentialStuffing", true)
	s.expect("a neighbour's known device", by("ann", "192.0.2.1", 1), succeeded, "CredentialStuffing", false)
	for i := range 31 {
		s.expect("one /48", by(fmt.Sprint("victim", i), fmt.Sprintf("2001:db8:0:%d::1", i), 0), failed, "CredentialStuffing", i == 30)
		s.expect("no name that can be found", by("", "203.0.113.1", 0), failed, "CredentialStuffing!", i == 30)
	}

	s.now = s.now.Add(day)
	for i := range 101 {
		s.expect("spraying", by(fmt.Sprint("victim", i), somewhere(i), 0), failed, "PasswordSpraying", i == 100)
	}
	s.expect("a known device meanwhile", by("ann", "10.9.9.9", 1), succeeded, "PasswordSpraying", false)
}

func TestImpossibleTravel(t *testing.T) {
	away := by("ann", "198.51.100.1", 2)
	for what, test := range map[string]struct {
		after   time.Duration
		attempt Attempt
		want    bool
	}{
		"Tokyo in an hour":            {time.Hour, away.in("JP", 0, 35.7, 139.7, 20), true},
		"Tokyo by air":                {11 * time.Hour, away.in("JP", 0, 35.7, 139.7, 20), false},
		"Madrid in half an hour":      {30 * time.Minute, away.in("ES", 0, 40.4, -3.7, 20), true},
		"Hamburg, at once":            {0, away.in("DE", 0, 53.6, 10, 20), false},
		"somewhere around Paris":      {0, away.in("FR", 0, 48.9, 2.4, 1000), false},
		"a VPN":                       {0, away.in("JP", ipintel.VPN, 35.7, 139.7, 20), false},
		"a relay":                     {0, away.in("JP", ipintel.Relay, 35.7, 139.7, 20), false},
		"a roaming phone":             {0, away.in("JP", ipintel.Mobile, 35.7, 139.7, 20), false},
		"only a country, overseas":    {time.Hour, away.in("US", 0), true},
		"only a country, a day later": {day, away.in("US", 0), false},
		"only a country, next door":   {0, away.in("FR", 0), false},
	} {
		s := newScene(t, statetest.Ledger{})
		s.try(by("ann", "192.0.2.1", 1).in("DE", 0, 52.5, 13.4, 20), succeeded)
		s.now = s.now.Add(test.after)
		s.expect(what, test.attempt, failed, "ImpossibleTravel", test.want)
	}
}

func TestWhatAProfileLearnsFrom(t *testing.T) {
	owner, newcomer := by("ann", "192.0.2.1", 1), by("ann", "10.0.0.1", 2)
	type step struct {
		attempt Attempt
		outcome Outcome
	}
	doubted := step{newcomer, challenged}
	for what, test := range map[string]struct {
		apart   time.Duration
		steps   []step
		learned bool
	}{
		"an allowed success":      {day, []step{{newcomer, succeeded}}, true},
		"a confirmed step-up":     {time.Minute, []step{doubted, {by("ann", "10.0.0.1", 0).as("step_up"), succeeded}}, true},
		"undisputed, over days":   {day, []step{doubted, doubted, doubted}, true},
		"many in an hour":         {time.Minute, slices.Repeat([]step{doubted}, 20), false},
		"disputed":                {day, []step{doubted, doubted, {owner.as("dispute"), succeeded}, doubted}, false},
		"a password change since": {day, []step{doubted, doubted, {owner.as("password_change"), succeeded}, doubted}, false},
		"a failed step-up":        {day, []step{doubted, doubted, {newcomer.as("mfa"), failed}, doubted}, false},
		"a step-up left undone":   {day, []step{{owner.as("mfa"), succeeded}, doubted, doubted, doubted, doubted}, false},
		"a blocked success":       {day, slices.Repeat([]step{{newcomer, Outcome{Status: Successful, Blocked: true}}}, 5), false},
		"a reset that was asked":  {day, []step{{newcomer.as("password_reset"), succeeded}}, false},
	} {
		s := newScene(t, statetest.Ledger{})
		s.try(owner, succeeded)
		for _, step := range test.steps {
			s.now = s.now.Add(test.apart)
			s.try(step.attempt, step.outcome)
		}
		s.expect(what, newcomer, failed, "NewDevice", !test.learned)
	}
}

func TestSharingAndRiskyChanges(t *testing.T) {
	s := newScene(t, statetest.Ledger{})
	for i := range byte(4) {
		s.expect("one phone on the move", by("ann", fmt.Sprintf("10.%d.0.1", i), 1), succeeded, "AccountSharing", false)
		s.expect("a family at home", by("bob", "192.0.2.1", i+1), succeeded, "AccountSharing", false)
		s.expect("friends", by("cy", fmt.Sprintf("10.%d.0.1", i), i+1), challenged, "AccountSharing", i == 3)
	}
	s.try(by("ann", "192.0.2.1", 2), challenged)
	s.expect("browsing", by("ann", "192.0.2.1", 2).as("checkout"), succeeded, "RiskyChange", false)
	s.expect("a payout from another address", by("ann", "198.51.100.1", 0).as("Payout"), failed, "RiskyChange", true)
	s.now = s.now.Add(25 * time.Hour)
	s.expect("a day later", by("ann", "192.0.2.1", 2).as("email-change"), failed, "RiskyChange", false)
}

// fullLedger takes no new key.
type fullLedger struct{ statetest.Ledger }

func (l fullLedger) Update(ctx context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error)) error {
	if record, _ := change(nil); l.Ledger[key] == nil && record != nil {
		return state.ErrFull
	}
	return l.Ledger.Update(ctx, key, now, change)
}

func TestAFullTableLetsNoStrangerGuessAndNoOwnerDown(t *testing.T) {
	ledger := statetest.Ledger{}
	newScene(t, ledger).try(by("ann", "192.0.2.1", 1), succeeded)
	s := newScene(t, fullLedger{ledger})
	s.expect("a stranger", by("bob", "10.0.0.1", 0), failed, "BruteForce!", true)
	s.expect("the owner", by("ann", "192.0.2.1", 1), succeeded, "BruteForce!", false)
}

func TestForgettingAnAccountThatWasNeverLearned(t *testing.T) {
	s, ann := newScene(t, statetest.Ledger{}), by("ann", "192.0.2.1", 1)
	s.try(ann, challenged)
	s.try(ann.as("dispute"), succeeded)
	s.expect("before", ann.as("password_change"), failed, "RiskyChange", true)
	if err := s.Forget(t.Context(), []string{"a.test"}, "ann", s.now); err != nil {
		t.Fatal(err)
	}
	s.expect("afterwards", ann.as("password_change"), failed, "RiskyChange", false)
}

func TestNewAddressDataMakesNoOwnerUnfamiliar(t *testing.T) {
	withData := func(addr, country string, asn uint32) Attempt {
		attempt := by("ann", addr, 0).in(country, 0)
		attempt.Network.ASN = asn
		return attempt
	}
	// Each starts from a profile that was learned with no ASNs, and with another source of countries.
	signals := func(next Attempt) string {
		s := newScene(t, statetest.Ledger{})
		for range 30 {
			s.now = s.now.Add(24 * time.Hour)
			s.try(withData("192.0.2.1", "NL", 0), succeeded)
		}
		assessment, err := s.Assess(s.Context(), next, Attempted, s.now)
		if err != nil {
			t.Fatal(err)
		}
		return fmt.Sprint(assessment.Findings)
	}
	if got := signals(withData("192.0.2.9", "DE", 64500)); got != "[]" {
		t.Errorf("on her own network: %s", got)
	}
	nearby := signals(withData("192.0.9.1", "NL", 64500))
	if before := signals(withData("192.0.9.1", "NL", 0)); nearby != before {
		t.Errorf("elsewhere at her provider: got %s, want %s", nearby, before)
	}
	if got := signals(withData("198.51.100.1", "DE", 64501)); !strings.Contains(got, "NewCountry") || !strings.Contains(got, "Unfamiliar") {
		t.Errorf("somewhere new: %s", got)
	}
}
