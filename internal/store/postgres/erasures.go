package postgres

import (
	"context"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
)

const (
	// erasuresLock is shared by writers of snapshots, and taken alone to add an erasure. So a write
	// either sees the erasure, or has been committed before the erasure's DELETE begins.
	erasuresLock   = `hashtext('riskgate erasures ' || current_schema())`
	selectErasures = `SELECT entry FROM riskgate_erasures WHERE before > $1 ORDER BY before DESC LIMIT $2`
	// trimErasures keeps the removals of sites, which have no hash, longest.
	trimErasures = `DELETE FROM riskgate_erasures WHERE id IN
		(SELECT id FROM riskgate_erasures ORDER BY entry LIKE '%"hash":%', id DESC OFFSET $1)`
)

// AddErasures has every node leave out what the entries cover, from whatever it has yet to write.
func (s *Store) AddErasures(ctx context.Context, entries []erasure.Entry) error {
	var batch pgx.Batch
	batch.Queue(`SELECT pg_advisory_xact_lock(` + erasuresLock + `)`)
	for _, entry := range entries {
		batch.Queue(`INSERT INTO riskgate_erasures (before, entry) VALUES ($1, $2)`, entry.Before.String(), entry.Encode())
	}
	batch.Queue(trimErasures, erasure.MaxEntries)
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	return s.transact(ctx, func(tx pgx.Tx) error { return tx.SendBatch(ctx, &batch).Close() })
}

// Erasures returns those of all nodes that can cover anything from a time on.
func (s *Store) Erasures(ctx context.Context, since time.Time) ([]erasure.Entry, error) {
	db, err := s.database()
	if err != nil {
		return nil, err
	}
	return readErasures(ctx, db, history.FirstRequestID(since))
}

// ErasuresVersion changes whenever an erasure is added. It is zero while there are none.
func (s *Store) ErasuresVersion(ctx context.Context) (version int64, err error) {
	db, err := s.database()
	if err != nil {
		return 0, err
	}
	err = db.QueryRow(ctx, `SELECT coalesce(max(id), 0) FROM riskgate_erasures`).Scan(&version)
	return version, err
}

func readErasures(ctx context.Context, db querier, from uuid.UUID) (entries []erasure.Entry, err error) {
	rows, _ := db.Query(ctx, selectErasures, from.String(), erasure.MaxEntries) // Reading them reports an error.
	var line string
	_, err = pgx.ForEachRow(rows, []any{&line}, func() error {
		// A row that someone has spoiled must not stop all history.
		if entry, err := erasure.Decode([]byte(line)); err == nil {
			entries = append(entries, entry)
		}
		return nil
	})
	return entries, err
}

// lockErasures returns those that bear on a batch, and keeps new ones out until the transaction ends.
func (s *Store) lockErasures(ctx context.Context, tx pgx.Tx, batch []*history.Snapshot) (erasure.Set, error) {
	if len(batch) == 0 {
		return erasure.Set{}, nil
	}
	if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock_shared(`+erasuresLock+`)`); err != nil {
		return erasure.Set{}, err
	}
	oldest := slices.MaxFunc(batch, history.NewestFirst)
	entries, err := readErasures(ctx, tx, oldest.RequestID)
	return erasure.NewSet(entries).AsOf(s.clock.Now()), err
}

// EraseSite removes a site's totals, and its snapshots from an id on.
func (s *Store) EraseSite(ctx context.Context, site string, from uuid.UUID) error {
	var batch pgx.Batch
	for _, table := range []string{traffic, events} {
		batch.Queue(`DELETE FROM `+table+` WHERE site = $1 AND id >= $2`, indexText(site), from.String())
	}
	batch.Queue(`DELETE FROM riskgate_totals WHERE site = $1`, indexText(site))
	return s.read(ctx, func(db *link) error { return db.SendBatch(ctx, &batch).Close() })
}
