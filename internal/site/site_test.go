package site_test

import (
	"errors"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRegistry(t *testing.T, now *time.Time, plan *site.Plan) (*site.Registry, *site.Site) {
	store, err := sitedb.Open(t.TempDir(), zap.NewNop)
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	r := site.NewRegistry(func() time.Time { return *now })
	r.Attach(store, []string{"a secret for the tests"})
	must(t, r.Create("a.test", site.Settings{Credits: plan}))
	s, err := r.Find("a.test")
	must(t, err)
	return r, s
}

func TestRenewalsAndTopUps(t *testing.T) {
	type step struct {
		at                    string
		topUp, spend, balance int64
	}
	for monthly, steps := range map[bool][]step{
		true: {
			{"2030-01-31T23:59:59Z", 0, 70, 30},
			{"2030-02-01T00:30:00+01:00", 0, 0, 30}, // still January in UTC
			{"2030-02-01T00:00:00Z", 0, 0, 100},     // what was left is not carried over
			{"2030-02-02T00:00:00Z", 50, 120, 30},   // the plan goes first
			{"2030-01-15T00:00:00Z", 0, 0, 30},      // the clock goes back
			{"2030-02-03T00:00:00Z", 0, 10, 20},
			{"2031-02-01T00:00:00Z", 0, 0, 120}, // the rest of the top-up is
		},
		false: {{"2030-01-31T00:00:00Z", 0, 70, 30}, {"2030-02-01T00:00:00Z", 5, 0, 35}, {"2030-03-01T00:00:00Z", 0, 35, 0}},
	} {
		var now time.Time
		r, s := newRegistry(t, &now, &site.Plan{Amount: 100, Monthly: monthly})
		for _, step := range steps {
			now, _ = time.Parse(time.RFC3339, step.at)
			if step.topUp > 0 {
				must(t, r.TopUp("a.test", step.topUp))
			}
			must(t, r.Spend(s, int(step.spend)))
			if err := r.Spend(s, int(step.balance)+1); !errors.Is(err, site.ErrNoCredits) {
				t.Errorf("%+v: spending more than the balance: %v", step, err)
			}
			if usage, _ := r.Usage(s); usage.Balance(s.Credits) != step.balance {
				t.Errorf("%+v: the balance is %d", step, usage.Balance(s.Credits))
			}
		}
	}
}

func TestVerificationsAreCountedApartAndByMonth(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	r, s := newRegistry(t, &now, &site.Plan{Amount: 1})
	must(t, errors.Join(r.CountVerification(s), r.CountVerification(s)))
	for _, want := range []int64{2, 0} {
		if usage, _ := r.Usage(s); usage.Verifications != want || usage.Balance(s.Credits) != 1 {
			t.Errorf("in %s: %+v", now.Month(), usage)
		}
		now = site.Renewal(now)
	}
}

func TestRevokedKeysMakeRoomForNewOnes(t *testing.T) {
	r, _ := newRegistry(t, new(time.Now()), nil)
	var id, secret string
	var err error
	for range site.MaxKeys {
		id, secret, err = r.AddKey("a.test", site.KeyRequest{})
		must(t, err)
	}
	if _, _, err := r.AddKey("a.test", site.KeyRequest{}); !errors.Is(err, site.ErrConflict) {
		t.Errorf("one key too many: %v", err)
	}
	must(t, r.RevokeKey("a.test", id))
	_, _, err = r.AddKey("a.test", site.KeyRequest{})
	must(t, err)
	if _, _, err := r.Authenticate(nil, secret); !errors.Is(err, site.ErrInvalidKey) {
		t.Errorf("the revoked key: %v", err)
	}
}

func TestARemovedSiteLeavesNoKeysOrCreditsToTheNextOfItsName(t *testing.T) {
	plan := &site.Plan{Amount: 1}
	r, s := newRegistry(t, new(time.Now()), plan)
	_, secret, err := r.AddKey("a.test", site.KeyRequest{})
	must(t, errors.Join(err, r.TopUp("a.test", 9), r.Remove("a.test"), r.Create("a.test", site.Settings{Credits: plan})))
	usage, _ := r.Usage(s)
	if _, _, err := r.Authenticate(nil, secret); err == nil || usage.Balance(plan) != 1 {
		t.Errorf("the old key: %v; the balance: %d", err, usage.Balance(plan))
	}
}

func TestAManagedSiteOutlastsAConfigWhoseKeyWasRevoked(t *testing.T) {
	store, err := sitedb.Open(t.TempDir(), zap.NewNop)
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	load := func(declared bool) *site.Registry {
		r := site.NewRegistry(time.Now)
		if declared {
			must(t, errors.Join(r.Declare("a.test", site.Settings{}), r.DeclareKey("a.test", "the config's key")))
		}
		r.Attach(store, []string{"a secret for the tests"})
		return r
	}
	r := load(false)
	must(t, r.Create("a.test", site.Settings{}))
	_, secret, err := r.AddKey("a.test", site.KeyRequest{})
	must(t, err)

	r = load(true)
	_, key, err := r.Authenticate(nil, "the config's key")
	must(t, err)
	must(t, r.RevokeKey("a.test", key.ID))

	if s, _, err := load(false).Authenticate(nil, secret); err != nil || len(s.Keys) != 1 {
		t.Errorf("without the config: %+v, %v", s, err)
	}
	if _, _, err := load(true).Authenticate(nil, "the config's key"); !errors.Is(err, site.ErrInvalidKey) {
		t.Errorf("the revoked key, with the config again: %v", err)
	}
}

func TestAJumpOfTheClockNeitherRefillsNorStopsCredits(t *testing.T) {
	noon := time.Date(2030, 6, 15, 12, 0, 0, 0, time.UTC)
	for _, wrong := range []time.Time{time.Unix(0, 0), noon.AddDate(0, -1, 0), noon.AddDate(0, 3, 0), noon.AddDate(10, 0, 0)} {
		now := noon
		r, s := newRegistry(t, &now, &site.Plan{Amount: 100, Monthly: true})
		must(t, r.Spend(s, 60))
		for range 3 { // In a fleet, the wrong node and a right one take turns.
			now = wrong
			must(t, r.Spend(s, 4))
			now = noon
			must(t, r.Spend(s, 1))
		}
		for _, want := range []int64{25, 100} {
			if usage, _ := r.Usage(s); usage.Balance(s.Credits) != want {
				t.Errorf("after a visit to %s, the balance in %s is %d, want %d", wrong, now.Month(), usage.Balance(s.Credits), want)
			}
			now = site.Renewal(now)
		}
	}
}
