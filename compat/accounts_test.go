//go:build unix

package compat

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
)

// place is where an attempt comes from.
type place struct {
	addr    string
	network evaluate.Network
}

func placeAt(addr, country string, asn uint32, latitude, longitude float32) place {
	p := place{addr, evaluate.Network{CountryCode: country, ASN: asn}}
	p.network.Location.Latitude = latitude
	p.network.Location.Longitude = longitude
	p.network.Location.Radius = 20
	return p
}

var (
	berlin     = placeAt("192.0.2.1", "DE", 64496, 52.5, 13.4)
	nearBerlin = placeAt("198.18.0.1", "DE", 64496, 52.5, 13.4)
	lisbon     = placeAt("198.51.100.1", "PT", 64497, 38.7, -9.1)
	tokyo      = placeAt("203.0.113.1", "JP", 64498, 35.7, 139.7)
	lima       = placeAt("2001:db8::1", "PE", 64499, -12, -77)

	succeeded  = account.Outcome{Status: account.Successful}
	challenged = account.Outcome{Status: account.Successful, Challenged: true}
	failed     = account.Outcome{Status: account.Failed}
	unsettled  = account.Outcome{Status: account.Attempted}
)

// attempts sends events to one site. Each kind of record has a site, so that none disturbs another.
type attempts struct {
	t       *testing.T
	tracker *account.Tracker
	site    string
	now     time.Time
	browser string
	device  uuid.UUID
}

func (a attempts) daysAgo(days int) attempts {
	a.now = then.AddDate(0, 0, -days)
	return a
}

func (a attempts) onLaptop() attempts {
	a.browser = "Firefox on Linux"
	a.device = uuid.Max
	return a
}

func (a attempts) send(event, name string, from place, outcome account.Outcome) *account.Assessment {
	attempt := account.Attempt{
		Site: a.site, Event: event, Names: strings.Fields(name), Limit: account.DefaultLimit,
		Addr: netip.MustParseAddr(from.addr), Network: from.network, Browser: a.browser, Device: a.device,
	}
	assessment := got(a.tracker.Assess(a.t.Context(), attempt, account.Attempted, a.now))(a.t)
	must(a.t, assessment.Settle(a.t.Context(), outcome, a.now))
	return assessment
}

// finding returns what an attempt raises of one signal, or the zero value.
func (a attempts) finding(signal evaluate.Signal, event, name string, from place) evaluate.Finding {
	for _, finding := range a.send(event, name, from, unsettled).Findings {
		if finding.Signal == signal {
			return finding
		}
	}
	return evaluate.Finding{}
}

// raises checks that an attempt raises a signal, with those words in its note.
func (a attempts) raises(signal evaluate.Signal, words, event, name string, from place) {
	a.t.Helper()
	if finding := a.finding(signal, event, name, from); finding.Signal == "" || !strings.Contains(finding.Note, words) {
		a.t.Errorf("%s: got %+v, want %s with %q", a.site, finding, signal, words)
	}
}

func (a attempts) spares(signal evaluate.Signal, event, name string, from place) {
	a.t.Helper()
	equal(a.t, a.site, a.finding(signal, event, name, from), evaluate.Finding{})
}

func (a attempts) signUp(alias, mailbox string) account.Signups {
	return got(a.tracker.NoteSignup(a.t.Context(), a.site, netip.MustParseAddr(berlin.addr), alias, mailbox, a.now))(a.t)
}

// accountRecords has, for each kind of record, what stores it and what shows that it is remembered.
var accountRecords = map[string]struct{ store, check func(attempts) }{
	"traits": {
		func(a attempts) { a.onLaptop().send("login", "ann", berlin, succeeded) },
		func(a attempts) {
			equal(a.t, "the owner's findings", a.onLaptop().send("login", "ann", berlin, unsettled).Findings, nil)
			a.raises(evaluate.NewDevice, "", "login", "ann", berlin)
			a.raises(evaluate.NewNetwork, "", "login", "ann", nearBerlin)
			a.raises(evaluate.NewCountry, "", "login", "ann", tokyo)
			a.raises(evaluate.ImpossibleTravel, "km in 0 minutes", "login", "ann", lisbon)
			a.spares(evaluate.ImpossibleTravel, "login", "ann", nearBerlin)
		},
	},
	"another name": {
		func(a attempts) {
			a.send("login", "ann@example.org", berlin, account.Outcome{Status: account.Successful, User: "ann", Stated: true})
		},
		func(a attempts) {
			equal(a.t, "the account", a.send("login", "ann@example.org", berlin, unsettled).Account, a.send("login", "ann", berlin, unsettled).Account)
		},
	},
	"recent visits": {
		func(a attempts) {
			for _, from := range []place{berlin, lisbon, tokyo} {
				a.send("login", "ann", from, succeeded)
			}
		},
		func(a attempts) { a.raises(evaluate.AccountSharing, "4 in a day", "login", "ann", lima) },
	},
	"a risky login": {
		func(a attempts) { a.send("login", "ann", tokyo, challenged) },
		func(a attempts) { a.raises(evaluate.RiskyChange, "0 minutes", "password_change", "ann", tokyo) },
	},
	"pending visits": {
		func(a attempts) {
			a.daysAgo(9).send("login", "ann", berlin, succeeded)
			a.daysAgo(9).send("login", "bob", berlin, succeeded)
			a.daysAgo(9).send("mfa", "bob", berlin, succeeded)
			for _, name := range []string{"ann", "bob"} {
				a.daysAgo(5).send("login", name, tokyo, challenged)
				a.daysAgo(4).send("login", name, tokyo, challenged)
			}
		},
		func(a attempts) {
			a.send("login", "ann", tokyo, challenged)
			a.spares(evaluate.NewCountry, "login", "ann", tokyo)
			// Waiting is no substitute for the second factor that he has.
			a.send("login", "bob", tokyo, challenged)
			a.raises(evaluate.NewCountry, "", "login", "bob", tokyo)
		},
	},
	"populations": {
		func(a attempts) {
			for i := range 8 {
				a.send("login", fmt.Sprint("neighbour", i), berlin, succeeded)
			}
			a.send("login", "ann", berlin, succeeded)
		},
		func(a attempts) {
			alone := a
			alone.site = "a site with no other accounts"
			alone.send("login", "ann", berlin, succeeded)
			common := a.finding(evaluate.Unfamiliar, "login", "ann", nearBerlin)
			rare := alone.finding(evaluate.Unfamiliar, "login", "ann", nearBerlin)
			equal(a.t, "a provider that everyone has vouches for less", common.Factor > rare.Factor, true)
		},
	},
	"budgets": {
		func(a attempts) {
			a.onLaptop().send("login", "ann", berlin, succeeded)
			for range 6 {
				a.onLaptop().send("login", "ann", berlin, failed)
			}
			for range 7 {
				a.send("login", "ann", berlin, failed)
			}
			for range 8 {
				a.send("mfa", "ann", tokyo, failed)
			}
			for range 9 {
				a.send("login", "ann", tokyo, unsettled)
			}
		},
		func(a attempts) {
			a.onLaptop().raises(evaluate.BruteForce, "6 guesses", "login", "ann", berlin)
			a.raises(evaluate.BruteForce, "7 guesses", "login", "ann", berlin)
			a.raises(evaluate.BruteForce, "8 guesses", "mfa", "ann", lima)
			a.raises(evaluate.BruteForce, "9 guesses", "login", "ánn", lima)
		},
	},
	"slow failures": {
		func(a attempts) {
			for range 60 {
				a.daysAgo(3).send("login", "ann", tokyo, failed)
			}
		},
		func(a attempts) { a.raises(evaluate.BruteForce, "30 failures", "login", "ann", lima) },
	},
	"crowds and totals": {
		func(a attempts) {
			for range 105 {
				a.send("login", "", tokyo, failed)
			}
		},
		func(a attempts) {
			a.raises(evaluate.CredentialStuffing, "105 accounts from this address", "login", "ann", tokyo)
			a.raises(evaluate.CredentialStuffing, "105 accounts from this network", "login", "ann", place{addr: "203.0.113.2"})
			a.raises(evaluate.PasswordSpraying, "105", "login", "ann", lima)
		},
	},
	"signups": {
		func(a attempts) {
			a.signUp("ann+1@example.org", "ann@example.org")
			a.signUp("ann+2@example.org", "ann@example.org")
			a.signUp("bob@example.org", "bob@example.org")
		},
		func(a attempts) {
			equal(a.t, "the counts", a.signUp("ann+3@example.org", "ann@example.org"), account.Signups{FromAddress: 1, ToMailbox: 2})
		},
	},
}

func trackerOn(t *testing.T, records state.Ledger, secrets []string) *account.Tracker {
	return account.NewTracker(records, secrets, func() { t.Error("the account key does not open") })
}

func fillAccounts(t *testing.T, records state.Ledger) {
	tracker := trackerOn(t, records, secrets)
	for name, kind := range accountRecords {
		kind.store(attempts{t: t, tracker: tracker, site: name, now: then})
	}
}

func checkAccounts(t *testing.T, records state.Ledger) {
	// Under the same first secret, a key ring that was lost would be made again, unnoticed.
	tracker := trackerOn(t, records, slices.Concat([]string{"a secret that came later"}, secrets))
	for name, kind := range accountRecords {
		t.Run(name, func(t *testing.T) { kind.check(attempts{t: t, tracker: tracker, site: name, now: then}) })
	}
}

func ledgerConfig(dataDir string) ledger.Config {
	return ledger.Config{Path: filepath.Join(dataDir, "accounts"), Capacity: 1000, Now: clock, Logger: zap.NewNop}
}

func openLedger(t *testing.T, dataDir string) *ledger.Ledger {
	records := got(ledger.Open(ledgerConfig(dataDir)))(t)
	t.Cleanup(func() { must(t, records.Close()) })
	return records
}

func writeLedger(t *testing.T, dir string) {
	t.Run("fill", func(t *testing.T) { fillAccounts(t, openLedger(t, dir)) })
	// Opening it again moves its rows into a table.
	must(t, got(ledger.Open(ledgerConfig(dir)))(t).Close())
	requireFlushed(t, dir, "accounts/db")
}

func TestEachKindOfAccountRecordStillCounts(t *testing.T) {
	eachRelease(t, "ledger", func(t *testing.T, dir string) {
		requireFlushed(t, dir, "accounts/db")
		checkAccounts(t, openLedger(t, dir))
	})
}
