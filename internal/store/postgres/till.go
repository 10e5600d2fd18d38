package postgres

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// till keeps the credits. Changes that arrive together share one transaction, so a
// busy site's row is locked once for many calls.
type till struct {
	store *Store
	books *books

	mu      sync.Mutex
	waiting []*usageChange
	serving bool

	fetched time.Time // when all balances were; only sync uses it
}

type usageChange struct {
	domain string
	change func(*site.Usage) error
	done   chan error
}

// unreached is the error of a change that the database has not made.
type unreached struct{ error }

// errUnconfirmed is that of one which it may have made.
var errUnconfirmed = errors.New("PostgreSQL did not confirm the change: check the balance before trying again")

// Usage implements [site.Store]. Without the database, it is what this node knows.
func (t *till) Usage(domain string) (site.Usage, error) {
	if db, err := t.store.database(); err == nil {
		var fetched map[string]site.Usage
		if t.store.Trip(t.store.within(callTimeout, func(ctx context.Context) (err error) {
			fetched, err = byDomain[site.Usage](ctx, db, `SELECT domain, usage FROM riskgate_usage WHERE domain = $1`, domain)
			return err
		})) == nil {
			return fetched[domain], nil
		}
	}
	return t.books.usage(domain), nil
}

// Charge implements [site.Store].
func (t *till) Charge(c site.Charge) error {
	err := t.ChangeUsage(c.Domain, c.Apply)
	if _, cutOff := errors.AsType[unreached](err); cutOff {
		return t.books.owe(c)
	} else if errors.Is(err, errUnconfirmed) {
		return nil // A free call is better than one that is paid for twice.
	}
	return err
}

// ChangeUsage implements [site.Store].
func (t *till) ChangeUsage(domain string, change func(*site.Usage) error) error {
	c := &usageChange{domain, change, make(chan error, 1)}
	t.mu.Lock()
	if t.waiting = append(t.waiting, c); !t.serving {
		t.serving = true
		go t.serve()
	}
	t.mu.Unlock()
	return <-c.done
}

func (t *till) serve() {
	for {
		t.mu.Lock()
		changes := t.waiting
		t.waiting, t.serving = nil, len(changes) > 0
		t.mu.Unlock()
		if len(changes) == 0 {
			return
		}
		for i, err := range t.commit(changes) {
			changes[i].done <- err
		}
	}
}

// commit returns each change's error.
func (t *till) commit(changes []*usageChange) []error {
	results, committing := make([]error, len(changes)), false
	var usages map[string]site.Usage
	db, err := t.store.database()
	if err == nil {
		err = t.store.Trip(t.store.within(callTimeout, func(ctx context.Context) error {
			return db.transact(ctx, func(tx pgx.Tx) (err error) {
				usages, err = applyAll(ctx, tx, changes, results)
				committing = err == nil
				return err
			})
		}))
	}
	for i := range results {
		if !committing {
			results[i] = unreached{err}
		} else if err != nil && results[i] == nil {
			results[i] = errUnconfirmed
		}
	}
	if committing {
		t.books.learn(usages)
	}
	return results
}

// applyAll locks rows in order of domain, as every node does, so that none deadlock.
func applyAll(ctx context.Context, tx pgx.Tx, changes []*usageChange, results []error) (map[string]site.Usage, error) {
	domains := map[string]bool{}
	for _, c := range changes {
		domains[c.domain] = true
	}
	usages, err := byDomain[site.Usage](ctx, tx, `INSERT INTO riskgate_usage AS u SELECT unnest($1::text[]), '{}'
		ON CONFLICT (domain) DO UPDATE SET usage = u.usage RETURNING domain, usage`, slices.Sorted(maps.Keys(domains)))
	if err != nil {
		return nil, err
	}
	for i, c := range changes {
		usage := usages[c.domain]
		if results[i] = c.change(&usage); results[i] == nil {
			usages[c.domain] = usage
		}
	}
	var batch pgx.Batch
	for domain, usage := range usages {
		batch.Queue(`UPDATE riskgate_usage SET usage = $2 WHERE domain = $1`, domain, usage)
	}
	return usages, tx.SendBatch(ctx, &batch).Close()
}

// sync settles debts, and now and then fetches all balances, for the next outage.
func (t *till) sync(ctx context.Context, db *link) error {
	debts, err := t.books.closeDebts()
	if err != nil {
		return nil // The disk is failing, not the database. The debts wait.
	}
	for _, d := range debts {
		now := t.store.clock.Now()
		if err := db.transact(ctx, func(tx pgx.Tx) error { return settle(ctx, tx, d, now) }); err != nil {
			return err
		}
	}
	if len(debts) == 0 && t.store.local.Now().Sub(t.fetched).Abs() < balanceInterval {
		return nil
	}
	usages, err := byDomain[site.Usage](ctx, db, `SELECT domain, usage FROM riskgate_usage`)
	if err == nil {
		t.fetched = t.store.local.Now()
		t.books.renew(usages, len(debts))
	}
	return err
}

// settle does nothing for a debt that was settled before, by a commit whose answer was lost.
func settle(ctx context.Context, tx pgx.Tx, d debt, now time.Time) error {
	noted, err := tx.Exec(ctx, `INSERT INTO riskgate_settled_debts (id) VALUES ($1) ON CONFLICT DO NOTHING`, d.ID)
	if err != nil || noted.RowsAffected() == 0 {
		return err
	}
	entries, err := readErasures(ctx, tx, uuid.Nil)
	if err != nil {
		return err
	}
	erased := erasure.NewSet(entries).AsOf(now)
	var changes []*usageChange
	for _, charge := range d.Charges {
		if charge.At.Before(erased.RemovedAt(charge.Domain)) {
			continue // The next site of that name does not owe it.
		}
		changes = append(changes, &usageChange{domain: charge.Domain, change: func(u *site.Usage) error { charge.Force(u); return nil }})
	}
	_, err = applyAll(ctx, tx, changes, make([]error, len(changes)))
	return err
}
