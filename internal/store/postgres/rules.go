package postgres

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype/zeronull"

	"github.com/riskgate/caddy-riskgate/internal/live"
)

const (
	// rulesAtOnce keeps a transaction short.
	rulesAtOnce = 5000
	// lockRules makes versions rise in the order of their commits, so that a reader misses none.
	lockRules = `SELECT pg_advisory_xact_lock(hashtext('riskgate rules ' || current_schema()))`
	// Versions start from the time, so that they still rise after an old backup has been restored.
	mergeRules = `INSERT INTO riskgate_rules AS held (id, rule, matches, ends, removed, version)
		SELECT given.*, (SELECT greatest(max(version) + 1, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint) FROM riskgate_rules)
		FROM unnest($1::text[], $2::text[], $3::bigint[], $4::timestamptz[], $5::timestamptz[]) AS given
		ON CONFLICT (id) DO UPDATE
		SET rule = excluded.rule, matches = greatest(held.matches, excluded.matches), removed = excluded.removed, version = excluded.version
		WHERE held.removed IS NULL`
	addMatches = `UPDATE riskgate_rules AS held SET matches = matches + added
		FROM unnest($1::text[], $2::bigint[]) AS given (id, added) WHERE held.id = given.id AND added > 0 AND removed IS NULL`
	dropEndedRules = `DELETE FROM riskgate_rules WHERE ends < now() - make_interval(secs => $1)`
	// trimPastRules keeps the removals of rules with no end longest.
	trimPastRules = `DELETE FROM riskgate_rules WHERE id IN (SELECT id FROM riskgate_rules WHERE removed IS NOT NULL OR ends < now()
		ORDER BY ends IS NULL DESC, removed DESC NULLS LAST OFFSET $1)`
)

// MergeRules implements [live.Store].
func (s *Store) MergeRules(ctx context.Context, changes []live.Change) error {
	for some := range slices.Chunk(changes, rulesAtOnce) {
		if err := s.transact(ctx, func(tx pgx.Tx) error { return tx.SendBatch(ctx, batchOfRules(some)).Close() }); err != nil {
			return err
		}
	}
	return nil
}

func batchOfRules(changes []live.Change) *pgx.Batch {
	var ids, lines []string
	var matches, added []int64
	var ends, removed []zeronull.Timestamptz
	for _, change := range changes {
		ids, lines = append(ids, change.ID), append(lines, change.Encode())
		matches, added = append(matches, change.Matches), append(added, change.NewMatches)
		ends, removed = append(ends, zeronull.Timestamptz(change.Until)), append(removed, zeronull.Timestamptz(change.Removed))
	}
	var batch pgx.Batch
	batch.Queue(lockRules)
	batch.Queue(mergeRules, ids, lines, matches, ends, removed)
	batch.Queue(addMatches, ids, added)
	batch.Queue(dropEndedRules, live.KeptAfterEnd.Seconds())
	if slices.Contains(added, 0) { // Counts alone add no row.
		batch.Queue(trimPastRules, live.MaxPast)
	}
	return &batch
}

// RulesSince implements [live.Store].
func (s *Store) RulesSince(ctx context.Context, version int64) (rules []live.Rule, latest int64, err error) {
	db, err := s.database()
	if err != nil {
		return nil, 0, err
	}
	// The version comes first, so that a change in between is fetched again.
	err = db.QueryRow(ctx, `SELECT coalesce(max(version), 0) FROM riskgate_rules`).Scan(&latest)
	if err != nil || latest <= version {
		return nil, latest, err
	}
	rows, _ := db.Query(ctx, `SELECT rule, matches FROM riskgate_rules WHERE version > $1 ORDER BY version DESC LIMIT $2`,
		version, live.MaxStored) // Reading them reports an error.
	var line string
	var matches int64
	_, err = pgx.ForEachRow(rows, []any{&line, &matches}, func() error {
		// A row that someone has spoiled must not stop the others.
		if rule, err := live.Decode([]byte(line)); err == nil {
			rule.Matches = matches
			rules = append(rules, rule)
		}
		return nil
	})
	return rules, latest, err
}
