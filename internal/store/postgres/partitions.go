package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/rollup"
)

const (
	// partitionsPerAge is into how many partitions max_age is cut. More would make
	// retention finer and searches slower.
	partitionsPerAge = 30
	upkeepInterval   = time.Minute
)

// partition holds a table's snapshots from one Unix second until another. Its name says which.
type partition struct {
	table       string
	from, until int64
	size        int64
}

func (p partition) name() string { return fmt.Sprintf("%s_%d_%d", p.table, p.from, p.until) }

func bound(second int64) uuid.UUID { return history.FirstRequestID(time.Unix(second, 0)) }

func secondOf(id uuid.UUID) (second int64) {
	for _, b := range id[:6] {
		second = second<<8 | int64(b)
	}
	return second / 1000
}

// partitionsOf returns a table's partitions, newest first.
func partitionsOf(ctx context.Context, tx pgx.Tx, table string) (all []partition, err error) {
	rows, _ := tx.Query(ctx, `SELECT relname, pg_total_relation_size(oid) FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = $1::text::regclass`, table)
	p, name := partition{table: table}, ""
	_, err = pgx.ForEachRow(rows, []any{&name, &p.size}, func() error {
		if _, err := fmt.Sscanf(strings.TrimPrefix(name, table), "_%d_%d", &p.from, &p.until); err == nil { // Any other is the operator's.
			all = append(all, p)
		}
		return nil
	})
	slices.SortFunc(all, func(a, b partition) int { return int(b.from - a.from) })
	return all, err
}

// addPartitions makes those that some snapshots lack. They fit between the others,
// whose length may come from another max_age.
func (s *Store) addPartitions(ctx context.Context, db *link, byTable map[string][]*history.Snapshot) error {
	length := max(int64(s.settings.Load().MaxAge.Seconds())/partitionsPerAge, 1)
	return db.changeSchema(ctx, func(tx pgx.Tx) error {
		for table, snapshots := range byTable {
			all, err := partitionsOf(ctx, tx, table)
			if err != nil {
				return err
			}
			for _, snapshot := range snapshots {
				at := secondOf(snapshot.RequestID)
				if slices.ContainsFunc(all, func(p partition) bool { return p.from <= at && at < p.until }) {
					continue
				}
				p := partition{table: table, from: at - at%length, until: at - at%length + length}
				for _, other := range all {
					if other.until <= at {
						p.from = max(p.from, other.until)
					} else {
						p.until = min(p.until, other.from)
					}
				}
				// Unlike CREATE TABLE ... PARTITION OF, attaching stops no reader or writer.
				if _, err := tx.Exec(ctx, fmt.Sprintf(`CREATE TABLE %[1]s (LIKE %[2]s); ALTER TABLE %[2]s ATTACH PARTITION %[1]s FOR VALUES FROM ('%[3]s') TO ('%[4]s')`,
					p.name(), table, bound(p.from), bound(p.until))); err != nil {
					return err
				}
				all = append(all, p)
			}
		}
		return nil
	})
}

func (s *Store) upkeep() {
	db, err := s.database()
	if err != nil {
		return
	}
	if err := s.within(workTimeout, func(ctx context.Context) error { return s.applyRetention(ctx, db) }); err != nil && s.ctx.Err() == nil {
		s.logger().Error("removing old history", zap.Error(err))
	}
}

// applyRetention gives events up to half of the size, and traffic what is left.
func (s *Store) applyRetention(ctx context.Context, db *link) error {
	settings, now := s.settings.Load(), s.now()
	used, err := s.trim(ctx, db, events, now.Add(-settings.MaxAge), settings.MaxSize/2)
	if err != nil {
		return err
	}
	if _, err := s.trim(ctx, db, traffic, now.Add(-settings.MaxAge), settings.MaxSize-used); err != nil {
		return err
	}
	var batch pgx.Batch
	for step, oldest := range rollup.Oldest(now, settings.MaxAge) {
		batch.Queue(`DELETE FROM riskgate_totals WHERE step = $1 AND start < $2`, int(step.Seconds()), oldest)
	}
	batch.Queue(`DELETE FROM riskgate_settled_debts WHERE at < now() - interval '1 year'`)
	return db.changeSchema(ctx, func(tx pgx.Tx) error { return tx.SendBatch(ctx, &batch).Close() })
}

// trim drops expired partitions, and the oldest until the rest fit the budget. It returns the bytes in use.
func (s *Store) trim(ctx context.Context, db *link, table string, oldest time.Time, budget int64) (used int64, err error) {
	err = db.changeSchema(ctx, func(tx pgx.Tx) error {
		all, err := partitionsOf(ctx, tx, table)
		for i, p := range all {
			if p.until > oldest.Unix() && used+p.size <= budget {
				used += p.size
				continue
			}
			if budget = 0; i == 0 && p.until > oldest.Unix() {
				s.logger().Warn("the newest partition alone is over max_size, so it is dropped; raise max_size, lower max_age, or record less", zap.String("partition", p.name()))
			}
			// Writers queue behind a drop that waits for a long reader, such as pg_dump.
			if _, err := tx.Exec(ctx, `SET LOCAL lock_timeout = '500ms'; DROP TABLE `+p.name()); err != nil {
				return err
			}
		}
		return err
	})
	return used, err
}
