package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/history"
)

const (
	// partitionsPerLimit is into how many partitions each limit, of age and of size, is
	// cut. More would make retention finer and searches slower.
	partitionsPerLimit = 30
)

// partition holds a table's snapshots from one Unix second until another. Its name says which.
type partition struct {
	table       string
	from, until int64
	size        int64
	cutAt       int64 // set while it is being cut short
}

func (p partition) name() string { return fmt.Sprintf("%s_%d_%d", p.table, p.from, p.until) }

func (p partition) attach() string {
	return fmt.Sprintf(`ALTER TABLE %s ATTACH PARTITION %s FOR VALUES FROM ('%s') TO ('%s');`, p.table, p.name(), bound(p.from), bound(p.until))
}

func bound(second int64) uuid.UUID { return history.FirstRequestID(time.Unix(second, 0)) }

func secondOf(id uuid.UUID) int64 { return history.TimeOf(id).Unix() }

// partitionsOf returns a table's partitions, newest first.
func partitionsOf(ctx context.Context, tx pgx.Tx, table string) (all []partition, err error) {
	rows, _ := tx.Query(ctx, `SELECT relname, pg_total_relation_size(c.oid), coalesce(substring(conname FROM 5)::bigint, 0)
		FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid LEFT JOIN pg_constraint ON conrelid = c.oid AND conname ~ '^cut_[0-9]+$'
		WHERE inhparent = $1::text::regclass`, table)
	p, name := partition{table: table}, ""
	_, err = pgx.ForEachRow(rows, []any{&name, &p.size, &p.cutAt}, func() error {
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
	length := max(int64(s.limits().maxAge.Seconds())/partitionsPerLimit, 1)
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
				if _, err := tx.Exec(ctx, `CREATE TABLE `+p.name()+` (LIKE `+table+`);`+p.attach()); err != nil {
					return err
				}
				all = append(all, p)
			}
		}
		return nil
	})
}
