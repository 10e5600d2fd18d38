package postgres

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"

	"github.com/riskgate/caddy-riskgate/history"
)

var (
	errSpooled = errors.New("snapshots from an outage are still being delivered to PostgreSQL")

	identifierColumns = map[history.Identifier]string{
		history.ByRequestID: "id", history.ByIP: "ip", history.ByUserHID: "user_hid", history.ByVisitorID: "visitor_id", history.ByDeviceID: "device_id",
	}
)

// read runs a query once the database has all that this node has written.
func (s *Store) read(ctx context.Context, query func(*link) error) error {
	db, err := s.database()
	for deadline := time.Now().Add(callTimeout); err == nil && s.spool.Waiting() > 0; db, err = s.database() {
		if time.Now().After(deadline) || ctx.Err() != nil {
			return errSpooled
		}
		time.Sleep(20 * time.Millisecond)
	}
	if err != nil {
		return err
	}
	if err := db.searches.Acquire(ctx, 1); err != nil {
		return err
	}
	defer db.searches.Release(1)
	return query(db)
}

// filter is a WHERE clause and its order. Only column names are put into its text.
type filter struct {
	terms, order []string
	args         []any
}

func (f *filter) add(term string, arg any) {
	f.args = append(f.args, arg)
	f.terms = append(f.terms, strings.ReplaceAll(term, "?", fmt.Sprint("$", len(f.args))))
}

// lead selects a value by a range, and orders by it. With plain equality the planner
// may walk the primary key instead, through every row if the value is rare.
func (f *filter) lead(column string, value any) {
	f.add(column+" BETWEEN ? AND ?", value)
	f.order = append(f.order, column+" DESC")
}

func (f *filter) where() string { return " WHERE " + strings.Join(f.terms, " AND ") }

// newest returns a query for the newest matches in both tables. The columns must include id.
func (f *filter) newest(columns string, limit int) string {
	f.args = append(f.args, max(limit, 0))
	each := fmt.Sprintf("%s ORDER BY %s LIMIT $%d", f.where(), strings.Join(f.order, ", "), len(f.args))
	return fmt.Sprintf(`SELECT * FROM ((SELECT %[1]s FROM %[2]s%[4]s) UNION ALL (SELECT %[1]s FROM %[3]s%[4]s)) AS both_tables ORDER BY id DESC LIMIT $%[5]d`,
		columns, traffic, events, each, len(f.args))
}

func filterOf(q history.Query) (f filter) {
	f.add("id >= ?", q.From.String())
	if q.Before != uuid.Nil {
		f.add("id < ?", q.Before.String())
	}
	switch column := identifierColumns[q.By]; {
	case q.By == history.ByRequestID:
		f.add("id = ?", q.Value)
	case column != "":
		f.lead(column, indexText(q.Value))
	}
	if q.Site != "" && q.By == "" {
		f.add("site = ?", indexText(q.Site))
	} else if q.Site != "" {
		f.add("site || '' = ?", indexText(q.Site)) // so that the site's index is not chosen
	}
	if q.Decision != "" {
		if f.add("decision = ?", indexText(q.Decision)); q.Decision != "allow" {
			f.terms = append(f.terms, "decision <> 'allow'") // so that the index of refusals can be
		}
	}
	f.order = append(f.order, "id DESC")
	return f
}

// Search implements [history.Searcher]. It also takes a query that names no identifier, or asks for
// more than [history.MaxLimit].
func (s *Store) Search(ctx context.Context, q history.Query) ([]*history.Snapshot, error) {
	if q.By != "" && identifierColumns[q.By] == "" {
		return nil, history.ErrUnknownIdentifier
	}
	f := filterOf(s.unexpired(q))
	return s.snapshots(ctx, fmt.Sprintf(`SELECT snapshot FROM (%s) AS found`, f.newest("id, snapshot", q.Limit)), f.args...)
}

// unexpired narrows a query, since expired rows stay until their whole partition has expired.
func (s *Store) unexpired(q history.Query) history.Query {
	if oldest := history.FirstRequestID(s.oldestShown()); bytes.Compare(q.From[:], oldest[:]) < 0 {
		q.From = oldest
	}
	return q
}

func (s *Store) snapshots(ctx context.Context, query string, args ...any) ([]*history.Snapshot, error) {
	found := []*history.Snapshot{}
	err := s.read(ctx, func(db *link) (err error) {
		rows, _ := db.Query(ctx, query, args...) // Reading them reports an error.
		found, err = pgx.AppendRows(found, rows, pgx.RowToAddrOf[history.Snapshot])
		return err
	})
	return found, err
}

// Erase implements [history.Searcher]. The bytes go when PostgreSQL next vacuums.
func (s *Store) Erase(ctx context.Context, q history.Query) (erased int, err error) {
	if identifierColumns[q.By] == "" {
		return 0, history.ErrUnknownIdentifier
	}
	f := filterOf(q)
	err = s.read(ctx, func(db *link) error {
		return db.QueryRow(ctx, fmt.Sprintf(`WITH a AS (DELETE FROM %[1]s%[3]s RETURNING 1), b AS (DELETE FROM %[2]s%[3]s RETURNING 1) SELECT (SELECT count(*) FROM a) + (SELECT count(*) FROM b)`,
			traffic, events, f.where()), f.args...).Scan(&erased)
	})
	return erased, err
}
