package embedded

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

const (
	// maxIndexedStep is small because the rows that an index leads to are all held at once.
	maxIndexedStep = 1000
	// A row costs about 30 times as much through the index as in a scan, so the index is
	// used unless this many of a sample have the identifier.
	sampleSize, commonInSample = 256, 8
)

// Scan implements [scan.Source].
func (s *Store) Scan(ctx context.Context, q history.Query, hint *history.Filter, visit func(scan.Row) error) (next uuid.UUID, err error) {
	if q.By == "" || s.isCommon(ctx, q, hint) {
		return s.scanRows(ctx, q, hint, visit)
	}
	q.Limit = min(q.Limit, maxIndexedStep)
	found, err := s.Search(ctx, q)
	if err != nil {
		return uuid.Nil, err
	}
	return scan.Each(found, q.Limit, visit)
}

// isCommon reports whether many of the next rows have the query's identifier, as in a flood from one address.
func (s *Store) isCommon(ctx context.Context, q history.Query, hint *history.Filter) bool {
	q.Limit = sampleSize
	matches := 0
	_, err := s.scanRows(ctx, q, &history.Filter{Network: hint.Network}, func(scan.Row) error {
		matches++
		return nil
	})
	return err == nil && matches >= commonInSample
}

func (s *Store) scanRows(ctx context.Context, q history.Query, hint *history.Filter, visit func(scan.Row) error) (uuid.UUID, error) {
	// The work outlives Use if the disk breaks, and must visit nothing after that.
	var visiting sync.Mutex
	var hasReturned bool
	defer func() {
		visiting.Lock()
		defer visiting.Unlock()
		hasReturned = true
	}()
	visitInTime := func(r scan.Row) error {
		visiting.Lock()
		defer visiting.Unlock()
		if hasReturned {
			return context.Canceled
		}
		return visit(r)
	}

	return kv.Read(s.dir, func() (_ uuid.UUID, err error) {
		rows := newMerge(s.unexpired(q), hint)
		rows.add(s.traffic.db, *s.traffic.segments.Load())
		rows.add(s.events.db, *s.events.segments.Load())
		defer func() { err = errors.Join(err, rows.close()) }()
		return rows.scan(ctx, visitInTime)
	})
}

// merge reads the rows of many segments as one series, newest first. It opens a segment
// only when the series reaches it, so there are seldom more than two to choose between.
type merge struct {
	query   history.Query // Its Before is set.
	needles row.Needles
	waiting []*cursor // by their newest id, which is highest last
	open    []*cursor
}

// cursor is a place in one segment.
type cursor struct {
	db      *pebble.DB
	segment uint32
	rows    *pebble.Iterator
	id      uuid.UUID // of the current row; until it is opened, the segment's newest
}

func newMerge(q history.Query, hint *history.Filter) *merge {
	q.Before = cmp.Or(q.Before, uuid.Max)
	return &merge{query: q, needles: row.NeedlesFor(q, hint)}
}

func (m *merge) add(db *pebble.DB, segments []segment) {
	for _, g := range segments {
		if less(m.query.From, m.query.Before) && !less(g.Last, m.query.From) && less(g.First, m.query.Before) {
			m.waiting = append(m.waiting, &cursor{db: db, segment: g.Number, id: g.Last})
		}
	}
	slices.SortFunc(m.waiting, func(a, b *cursor) int { return slices.Compare(a.id[:], b.id[:]) })
}

// scan is one step of [Store.Scan].
func (m *merge) scan(ctx context.Context, visit func(scan.Row) error) (last uuid.UUID, err error) {
	var at *cursor
	brief := row.NewBrief()
	whole := func() (*history.Snapshot, error) { return decodeAt(at.rows) }
	for range m.query.Limit {
		if err := ctx.Err(); err != nil {
			return uuid.Nil, err
		}
		if at, err = m.newest(); at == nil {
			return uuid.Nil, err
		}
		// A row that was written again may be on both shelves.
		if value := at.rows.Value(); at.id != last && m.needles.AreIn(value) {
			s, err := brief.Read(at.id, value)
			if err == nil && m.matches(s) {
				err = visit(scan.Row{Brief: s, Whole: whole})
			}
			if err != nil {
				return uuid.Nil, err
			}
		}
		last = at.id
		if err := m.moved(at, at.rows.Prev()); err != nil {
			return uuid.Nil, err
		}
	}
	return last, nil
}

func (m *merge) matches(s *history.Snapshot) bool {
	q := &m.query
	if q.By != "" {
		return q.Matches(s)
	}
	return (q.Site == "" || q.Site == s.Site) && (q.Decision == "" || q.Decision == s.Decision)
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
		LowerBound: appendRowKey(nil, c.segment, m.query.From),
		UpperBound: appendRowKey(nil, c.segment, m.query.Before),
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
