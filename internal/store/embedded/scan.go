package embedded

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

// maxIndexedStep is small because the rows that an index leads to are all held at once.
const maxIndexedStep = 1000

// Scan implements [scan.Source].
func (s *Store) Scan(ctx context.Context, q history.Query, _ *history.Filter, visit func(scan.Row) error) (next uuid.UUID, err error) {
	if err := ctx.Err(); err != nil {
		return uuid.Nil, err
	}
	if q.By != "" {
		q.Limit = min(q.Limit, maxIndexedStep)
		found, err := s.List(ctx, q)
		if err != nil {
			return uuid.Nil, err
		}
		return scan.Each(found, q.Limit, visit)
	}
	q = s.unexpired(q)
	err = s.dir.Use(func() error {
		rows := newMerge(q)
		rows.add(s.traffic.db, *s.traffic.segments.Load())
		rows.add(s.events.db, *s.events.segments.Load())
		next, err = rows.scan(q, visit)
		return errors.Join(err, rows.close())
	})
	return next, err
}

// merge reads the rows of many segments as one series, newest first. It opens a segment
// only when the series reaches it, so there are seldom more than two to choose between.
type merge struct {
	from, before uuid.UUID
	waiting      []*cursor // by their newest id, which is highest last
	open         []*cursor
}

// cursor is a place in one segment.
type cursor struct {
	db      *pebble.DB
	segment uint32
	rows    *pebble.Iterator
	id      uuid.UUID // of the current row; until it is opened, the segment's newest
}

func newMerge(q history.Query) *merge {
	return &merge{from: q.From, before: cmp.Or(q.Before, uuid.Max)}
}

func (m *merge) add(db *pebble.DB, segments []segment) {
	for _, g := range segments {
		if less(m.from, m.before) && !less(g.Last, m.from) && less(g.First, m.before) {
			m.waiting = append(m.waiting, &cursor{db: db, segment: g.Number, id: g.Last})
		}
	}
	slices.SortFunc(m.waiting, func(a, b *cursor) int { return slices.Compare(a.id[:], b.id[:]) })
}

// scan is one step of [Store.Scan].
func (m *merge) scan(q history.Query, visit func(scan.Row) error) (last uuid.UUID, err error) {
	var at *cursor
	brief := row.NewBrief()
	whole := func() (*history.Snapshot, error) { return decodeAt(at.rows) }
	for range q.Limit {
		if at, err = m.newest(); at == nil {
			return uuid.Nil, err
		}
		if at.id != last { // A row that was written again may be on both shelves.
			last = at.id
			s, err := brief.Read(at.id, at.rows.Value())
			if err == nil && (q.Site == "" || q.Site == s.Site) && (q.Decision == "" || q.Decision == s.Decision) {
				err = visit(scan.Row{Brief: s, Whole: whole})
			}
			if err != nil {
				return uuid.Nil, err
			}
		}
		if err := m.moved(at, at.rows.Prev()); err != nil {
			return uuid.Nil, err
		}
	}
	return last, nil
}

// newest returns the cursor that has the next row, or nil if there is none.
func (m *merge) newest() (*cursor, error) {
	for {
		var newest *cursor
		for _, c := range m.open {
			if newest == nil || less(newest.id, c.id) {
				newest = c
			}
		}
		last := len(m.waiting) - 1
		if last < 0 || newest != nil && less(m.waiting[last].id, newest.id) {
			return newest, nil
		}
		if err := m.start(m.waiting[last]); err != nil {
			return nil, err
		}
		m.waiting = m.waiting[:last]
	}
}

func (m *merge) start(c *cursor) (err error) {
	c.rows, err = c.db.NewIter(&pebble.IterOptions{
		LowerBound: appendRowKey(nil, c.segment, m.from),
		UpperBound: appendRowKey(nil, c.segment, m.before),
	})
	if err != nil {
		return err
	}
	m.open = append(m.open, c)
	return m.moved(c, c.rows.Last())
}

// moved notes where a cursor now is, or closes it if it has run out.
func (m *merge) moved(c *cursor, hasRow bool) error {
	if hasRow {
		c.id = uuid.UUID(c.rows.Key()[prefixSize:])
		return nil
	}
	m.open = slices.DeleteFunc(m.open, func(other *cursor) bool { return other == c })
	return c.rows.Close() // It reports what ended the iteration.
}

func (m *merge) close() (err error) {
	for _, c := range m.open {
		err = errors.Join(err, c.rows.Close())
	}
	return err
}
