package postgres

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
)

// AddTotals implements [rollup.Store].
func (s *Store) AddTotals(ctx context.Context, totals map[rollup.Key]*rollup.Summary) error {
	// Every node locks rows in this order, so none waits for one that waits for it.
	keys := slices.SortedFunc(maps.Keys(totals), func(a, b rollup.Key) int {
		return cmp.Or(cmp.Compare(a.Site, b.Site), cmp.Compare(a.Step, b.Step), cmp.Compare(a.Start, b.Start))
	})
	var reads, writes pgx.Batch
	for _, key := range keys {
		site, step := indexText(key.Site), int(key.Step.Seconds())
		reads.Queue(`INSERT INTO riskgate_totals AS t VALUES ($1, $2, $3, '') ON CONFLICT (site, step, start) DO UPDATE SET summary = t.summary RETURNING summary`,
			site, step, key.Start).QueryRow(func(row pgx.Row) (err error) {
			var summary []byte
			if err = row.Scan(&summary); err == nil {
				summary, err = totals[key].AddTo(summary)
			}
			writes.Queue(`UPDATE riskgate_totals SET summary = $4 WHERE (site, step, start) = ($1, $2, $3)`, site, step, key.Start, summary)
			return err
		})
	}
	committing := false
	err := s.transact(ctx, func(tx pgx.Tx) error {
		err := tx.SendBatch(ctx, &reads).Close()
		if err == nil {
			err = tx.SendBatch(ctx, &writes).Close()
		}
		committing = err == nil
		return err
	})
	if committing {
		return nil // A commit whose answer was lost has most likely happened, and must not be repeated.
	}
	return err
}

// Totals implements [rollup.Store].
func (s *Store) Totals(ctx context.Context, from rollup.Key) (map[int64][]byte, error) {
	db, err := s.database()
	if err != nil {
		return nil, err
	}
	rows, _ := db.Query(ctx, `SELECT start, summary FROM riskgate_totals WHERE site = $1 AND step = $2 AND start >= $3`, indexText(from.Site), int(from.Step.Seconds()), from.Start)
	totals, start, summary := map[int64][]byte{}, int64(0), []byte(nil)
	_, err = pgx.ForEachRow(rows, []any{&start, &summary}, func() error { totals[start] = summary; return nil })
	return totals, err
}
