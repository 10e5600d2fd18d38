//go:build unix

package postgres

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func oneCredit() site.Charge {
	return site.Charge{Domain: "a.example", Credits: 1, Plan: &site.Plan{Amount: 100}, At: time.Now()}
}

func spend(t *testing.T, calls int, nodes ...*Store) int32 {
	var paid atomic.Int32
	together(calls, func(n int) {
		if err := nodes[n%len(nodes)].sites.Charge(oneCredit()); err == nil {
			paid.Add(1)
		} else if !errors.Is(err, site.ErrNoCredits) {
			t.Error(err)
		}
	})
	return paid.Load()
}

func TestNodesChangeOneSiteAndOneBalanceTogether(t *testing.T) {
	settings := settingsFor(testbed.StartPostgres(t, "fsync=off").NewDatabase(t))
	nodes := []*Store{node(t, t.TempDir(), settings).waitUntilUp(t), node(t, t.TempDir(), settings).waitUntilUp(t)}
	together(20, func(n int) {
		if err := nodes[n%2].sites.ChangeRecord("a.example", func(stored site.Record) (*site.Record, error) {
			record := site.Record{Domain: "a.example", Keys: []site.Key{{ID: fmt.Sprint(n), Name: "\x00'"}}}
			record.Keys = append(record.Keys, stored.Keys...)
			return &record, nil
		}); err != nil {
			t.Error(err)
		}
	})
	for _, n := range nodes {
		testbed.Eventually(t, "every key", func() bool { records, _ := n.sites.Records(); return len(records["a.example"].Keys) == 20 })
	}
	if paid := spend(t, 300, nodes...); paid != 100 {
		t.Errorf("100 credits paid for %d calls", paid)
	}
	must(t, nodes[0].sites.ChangeRecord("a.example", func(site.Record) (*site.Record, error) { return nil, nil }))
	if usage, err := nodes[1].sites.Usage("a.example"); usage != (site.Usage{}) || err != nil {
		t.Errorf("a removed site has %+v, %v", usage, err)
	}
}

func TestEachNodeSpendsTheLastBalanceOnceDuringAnOutage(t *testing.T) {
	server := testbed.StartPostgres(t)
	settings, dir := settingsFor(server.NewDatabase(t)), t.TempDir()
	a := node(t, dir, settings).waitUntilUp(t)
	must(t, a.sites.ChangeRecord("a.example", func(site.Record) (*site.Record, error) { return &site.Record{Domain: "a.example"}, nil }))
	spend(t, 70, a)
	b := node(t, t.TempDir(), settings).waitUntilUp(t)

	server.Kill()
	paid := spend(t, 10, a)
	must(t, a.Close())
	a = node(t, dir, settings)
	if paid += spend(t, 200, a, b); paid != 60 {
		t.Errorf("two nodes, with 30 credits left, served %d calls", paid)
	}
	if records, err := a.sites.Records(); len(records) != 1 {
		t.Errorf("after a restart, the sites are %v, %v", records, err)
	}
	if _, err := node(t, t.TempDir(), settings).sites.Records(); err == nil {
		t.Error("a new node claims to know the sites")
	}
	if a.sites.ChangeUsage("a.example", func(*site.Usage) error { return nil }) == nil {
		t.Error("a top-up was taken")
	}

	debts, err := os.ReadFile(filepath.Join(dir, "debts.json"))
	must(t, err)
	server.Run()
	a.waitUntilUp(t)
	b.waitUntilUp(t)
	// As if the node had crashed between settling and noting that it had.
	must(t, errors.Join(a.Close(), os.WriteFile(filepath.Join(dir, "debts.json"), debts, 0o600)))
	if usage, err := node(t, dir, settings).waitUntilUp(t).sites.Usage("a.example"); usage.Spent != 130 {
		t.Errorf("afterwards %d credits are spent, want 130: %v", usage.Spent, err)
	}
}

func TestARemovedSitesDebtIsNotTheNextOnes(t *testing.T) {
	s := node(t, t.TempDir(), settingsFor(testbed.StartPostgres(t).NewDatabase(t))).waitUntilUp(t)
	removed := time.Now().Add(-time.Second)
	must(t, s.AddErasures(t.Context(), []erasure.Entry{erasure.OfSite("a.example", removed)}))
	old := oneCredit()
	old.Credits, old.At = 40, removed.Add(-time.Millisecond)

	db, err := s.database()
	must(t, err)
	owed := debt{ID: uuid.NewString(), Charges: []site.Charge{old, oneCredit()}}
	must(t, db.transact(t.Context(), func(tx pgx.Tx) error { return settle(t.Context(), tx, owed, time.Now()) }))
	if usage, err := s.sites.Usage("a.example"); usage.Spent != 1 {
		t.Errorf("%d credits are spent, want 1: %v", usage.Spent, err)
	}
}
