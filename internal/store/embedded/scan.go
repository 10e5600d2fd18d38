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

const (
	// maxIndexedStep is small because the rows that an index leads to are all held at once.
	maxIndexedStep = 1000
	// listStep is how many rows List reads between looks at its context.
	listStep = 1 << 14
)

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
		rows := newMerge(q.From, cmp.Or(q.Before, uuid.Max), s.traffic, s.events)
		next, err = rows.scan(q, visit)
		return errors.Join(err, rows.close())
	})
	return next, err
}

var errEnough = errors.New("the list is full")

// latest answers a query that names no identifier.
func (s *Store) latest(ctx context.Context, q history.Query) ([]*history.Snapshot, error) {
	found, limit := []*history.Snapshot{}, q.Limit
	keep := func(r scan.Row) error {
		if len(found) >= limit {
			return errEnough
		}
		snapshot, err := r.Whole()
		found = append(found, snapshot)
		return err
	}
	for q.Limit = listStep; ; {
		next, err := s.Scan(ctx, q, nil, keep)
		if err != nil && !errors.Is(err, errEnough) {
			return nil, err
		}
		if next == uuid.Nil || len(found) >= limit {
			return found, nil
		}
		q.Before = next
	}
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

func newMerge(from, before uuid.UUID, shelves ...*shelf) *merge {
	m := &merge{from: from, before: before}
	for _, shelf := range shelves {
		for _, g := range *shelf.segments.Load() {
			if less(from, before) && !less(g.Last, from) && less(g.First, before) {
				m.waiting = append(m.waiting, &cursor{db: shelf.db, segment: g.Number, id: g.Last})
			}
		}
	}
	slices.SortFunc(m.waiting, func(a, b *cursor) int { return slices.Compare(a.id[:], b.id[:]) })
	return m
}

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
