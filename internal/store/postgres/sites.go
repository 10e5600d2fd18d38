package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// balanceInterval is how often a node fetches the balances that other nodes have changed.
const balanceInterval = 5 * time.Second

// Sites is a [site.Store]. Records are read from the node's copy, which each poll renews.
type Sites struct {
	store   *Store
	version atomic.Uint64
	records atomic.Pointer[siteRecords] // replaced, never changed; nil until loaded

	editing   sync.Mutex // held while records are changed or fetched
	isFetched bool       // Until then the records are the copy's, whose version vouches for nothing.
	*till
}

type siteRecords struct {
	Version  string                 `json:"version"`
	ByDomain map[string]site.Record `json:"sites"`
}

func openSites(store *Store) *Sites {
	s := &Sites{store: store, till: &till{store: store, books: openBooks(store.folder)}}
	s.records.Store(load[*siteRecords](store.folder, sitesFile))
	return s
}

// Version implements [site.Store].
func (s *Sites) Version() uint64 { return s.version.Load() }

// Records implements [site.Store].
func (s *Sites) Records() (map[string]site.Record, error) {
	if records := s.records.Load(); records != nil {
		return records.ByDomain, nil
	}
	return nil, errors.New("this node has no copy of the sites and has not reached PostgreSQL yet, so it knows no keys")
}

func (s *Sites) publish(records *siteRecords) {
	s.records.Store(records)
	s.version.Add(1)
	if err := s.store.folder.save(sitesFile, records); err != nil {
		s.store.folder.discard(sitesFile) // It may lack a revocation.
		s.store.logger().Error("there is no copy of the sites for a start without PostgreSQL", zap.Error(err))
	}
}

func (s *Sites) sync(ctx context.Context, db *link) error {
	s.editing.Lock()
	err := s.fetch(ctx, db, "")
	s.editing.Unlock()
	if err != nil {
		return err
	}
	return s.till.sync(ctx, db)
}

type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// fetch reads the version first, so that a change in between is fetched again.
func (s *Sites) fetch(ctx context.Context, db querier, lock string) (err error) {
	var records siteRecords
	var readOnly bool
	if err := db.QueryRow(ctx, `SELECT version::text, current_setting('transaction_read_only')::bool FROM riskgate_sites_version`+lock).Scan(&records.Version, &readOnly); err != nil {
		return err
	}
	if readOnly {
		return errors.New("the server is read-only")
	}
	if held := s.records.Load(); s.isFetched && held.Version == records.Version {
		return nil
	}
	if records.ByDomain, err = byDomain[site.Record](ctx, db, `SELECT domain, record FROM riskgate_sites`); err == nil {
		s.isFetched = true
		s.publish(&records)
	}
	return err
}

func byDomain[T any](ctx context.Context, db querier, query string, args ...any) (map[string]T, error) {
	rows, _ := db.Query(ctx, query, args...)
	values, domain, encoded := map[string]T{}, "", []byte(nil)
	_, err := pgx.ForEachRow(rows, []any{&domain, &encoded}, func() error {
		var value T
		if err := json.Unmarshal(encoded, &value); err != nil {
			return fmt.Errorf("the site %s: %w", domain, err)
		}
		values[domain] = value
		return nil
	})
	return values, err
}

// ChangeRecord implements [site.Store]. The version's row is the lock between nodes.
func (s *Sites) ChangeRecord(domain string, change func(site.Record) (*site.Record, error)) error {
	s.editing.Lock()
	defer s.editing.Unlock()
	var next siteRecords
	err := s.store.within(2*callTimeout, func(ctx context.Context) error {
		return s.store.transact(ctx, func(tx pgx.Tx) error {
			if err := s.fetch(ctx, tx, " FOR UPDATE"); err != nil {
				return err
			}
			next.ByDomain = maps.Clone(s.records.Load().ByDomain)
			changed, err := change(next.ByDomain[domain])
			if err != nil {
				return err
			}
			var batch pgx.Batch
			if changed == nil {
				delete(next.ByDomain, domain)
				batch.Queue(`DELETE FROM riskgate_sites WHERE domain = $1`, domain)
				batch.Queue(`DELETE FROM riskgate_usage WHERE domain = $1`, domain)
			} else {
				next.ByDomain[domain] = *changed
				batch.Queue(`INSERT INTO riskgate_sites VALUES ($1, $2) ON CONFLICT (domain) DO UPDATE SET record = excluded.record`, domain, *changed)
			}
			batch.Queue(`UPDATE riskgate_sites_version SET version = gen_random_uuid() RETURNING version::text`).QueryRow(func(row pgx.Row) error { return row.Scan(&next.Version) })
			return tx.SendBatch(ctx, &batch).Close()
		})
	})
	if err == nil {
		s.publish(&next)
	}
	return err
}
