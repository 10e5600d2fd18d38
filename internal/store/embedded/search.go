package embedded

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

// search gathers the newest matches of one query, from any number of segments.
type search struct {
	query   history.Query
	results []*history.Snapshot // newest first, at most query.Limit

	index, rows *pebble.Iterator // on the shelf being read
}

func (s *search) in(ctx context.Context, db *pebble.DB, segments []segment) (err error) {
	if len(segments) == 0 || s.query.Limit < 1 {
		return nil
	}
	if s.query.By == "" {
		return s.scan(ctx, db, segments)
	}
	if s.index, err = db.NewIter(nil); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.index.Close()) }()
	if s.rows, err = s.index.Clone(pebble.CloneOptions{}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.rows.Close()) }()

	for _, g := range slices.Backward(segments) {
		if less(g.Last, s.floor()) || s.query.Before != uuid.Nil && less(s.query.Before, g.First) {
			continue
		}
		if err := s.inSegment(ctx, g); err != nil {
			return err
		}
	}
	return nil
}

// floor returns the lowest id that could still enter the results.
func (s *search) floor() uuid.UUID {
	if len(s.results) == s.query.Limit {
		return s.results[len(s.results)-1].RequestID
	}
	return s.query.From
}

func (s *search) inSegment(ctx context.Context, g segment) error {
	if s.query.By == history.ByRequestID {
		id, err := uuid.Parse(s.query.Value)
		if err != nil || !g.covers(id) {
			return err
		}
		return s.readRows(g, id[:])
	}
	prefix := appendValuePrefix(nil, g.Number, s.query.By, s.query.Value)
	if s.query.Site != "" {
		site := siteHash(s.query.Site)
		return s.followEntries(ctx, g, append(prefix, site[:]...))
	}
	// Visit each site that has seen the value.
	for from, end := prefix, successor(prefix); bytes.Compare(from, end) < 0; {
		if s.index.SetBounds(from, end); !s.index.First() {
			return s.index.Error()
		}
		withSite := slices.Clone(s.index.Key()[:len(prefix)+siteHashSize])
		if err := s.followEntries(ctx, g, withSite); err != nil {
			return err
		}
		from = successor(withSite)
	}
	return nil
}

// followEntries walks one value's entries on one site, from newest to oldest.
func (s *search) followEntries(ctx context.Context, g segment, prefix []byte) error {
	end := prefix
	if s.query.Before != uuid.Nil {
		end = slices.Concat(prefix, s.query.Before[:instantSize])
	}
	s.index.SetBounds(prefix, successor(end))
	for more := s.index.Last(); more; more = s.index.Prev() {
		if err := ctx.Err(); err != nil {
			return err
		}
		entry, floor := s.index.Key()[len(prefix):], s.floor()
		instant, decision := entry[:instantSize], entry[instantSize]
		if bytes.Compare(instant, floor[:instantSize]) < 0 {
			break
		}
		if s.query.Decision != "" && decision != decisionHint(s.query.Decision) {
			continue
		}
		if err := s.readRows(g, instant); err != nil {
			return err
		}
	}
	return s.index.Error()
}

// readRows considers the rows whose request ids start with idPrefix.
func (s *search) readRows(g segment, idPrefix []byte) error {
	prefix := append(appendPrefix(nil, g.Number, kindRow), idPrefix...)
	s.rows.SetBounds(prefix, successor(prefix))
	for more := s.rows.First(); more; more = s.rows.Next() {
		snapshot, err := decodeAt(s.rows)
		if err != nil {
			return err
		}
		if s.query.Matches(snapshot) {
			s.keep(snapshot)
		}
	}
	return s.rows.Error()
}

var errEnough = errors.New("the results are full")

// scan reads rows from newest to oldest, until no other could enter the results.
func (s *search) scan(ctx context.Context, db *pebble.DB, segments []segment) (err error) {
	step := s.query
	step.From, step.Limit = s.floor(), math.MaxInt
	rows := newMerge(step, new(history.Filter))
	rows.add(db, segments)
	keep := func(r scan.Row) error {
		if less(r.Brief.RequestID, s.floor()) {
			return errEnough
		}
		snapshot, err := r.Whole()
		if err == nil {
			s.keep(snapshot)
		}
		return err
	}
	_, err = rows.scan(ctx, keep)
	if errors.Is(err, errEnough) {
		err = nil
	}
	return errors.Join(err, rows.close())
}

func (s *search) keep(snapshot *history.Snapshot) {
	if at, seen := slices.BinarySearchFunc(s.results, snapshot, history.NewestFirst); !seen {
		s.results = slices.Insert(s.results, at, snapshot)
		s.results = s.results[:min(len(s.results), s.query.Limit)]
	}
}

func decodeAt(rows *pebble.Iterator) (*history.Snapshot, error) {
	value, err := rows.ValueAndErr()
	if err != nil {
		return nil, err
	}
	return row.Decode(uuid.UUID(rows.Key()[prefixSize:]), value)
}
