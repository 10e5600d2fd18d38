package embedded

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// Erase implements [history.Searcher]. It also takes rows that have expired and are
// still on disk, and then rewrites their segments, so that the bytes go too.
func (s *Store) Erase(ctx context.Context, q history.Query) (int, error) {
	var erased atomic.Int64 // The work can outlive Use.
	err := s.dir.Write(func() error {
		for _, shelf := range []*shelf{s.traffic, s.events} {
			// A crash may have come between dropping a segment and removing its bytes.
			s.writing.Lock()
			err := shelf.rewriteCutTables(ctx)
			s.writing.Unlock()
			if err != nil {
				return err
			}
			for _, g := range *shelf.segments.Load() {
				count, err := s.eraseIn(ctx, shelf, g, q)
				if erased.Add(int64(count)); err == nil && count > 0 {
					err = shelf.rewrite(ctx, g)
				}
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
	return int(erased.Load()), err
}

// EraseSite removes a site's totals, and its snapshots from an id on.
func (s *Store) EraseSite(ctx context.Context, site string, from uuid.UUID) error {
	if _, err := s.Erase(ctx, history.Query{Site: site, From: from}); err != nil {
		return err
	}
	return s.change(func() error { return s.eraseTotals(site) })
}

// eraseIn works a page at a time, so that new snapshots are written in between.
func (s *Store) eraseIn(ctx context.Context, from *shelf, g segment, q history.Query) (erased int, err error) {
	for q.Limit = 1000; err == nil; {
		page := &search{query: q}
		s.writing.Lock()
		if err = page.in(ctx, from.db, []segment{g}); err == nil {
			err = from.remove(g, page.results)
		}
		s.writing.Unlock()
		if erased += len(page.results); len(page.results) < q.Limit {
			break
		}
		q.Before = page.results[len(page.results)-1].RequestID
	}
	return erased, err
}

func (s *shelf) remove(g segment, snapshots []*history.Snapshot) error {
	batch := rowBatch{Batch: s.db.NewIndexedBatch()}
	defer func() { _ = batch.Close() }()
	var err error
	for _, snapshot := range snapshots {
		err = errors.Join(err, batch.Delete(appendRowKey(nil, g.Number, snapshot.RequestID), nil))
		for _, entry := range batch.appendEntries(nil, g.Number, snapshot) {
			err = errors.Join(err, batch.Delete(entry[:], nil))
		}
	}
	// Rows of the same instant can share an entry, so those that stay get theirs back.
	for _, snapshot := range snapshots {
		err = errors.Join(err, batch.reindex(g, snapshot.RequestID[:instantSize]))
	}
	if err != nil {
		return err
	}
	batch.addIndex()
	return batch.Commit(pebble.Sync)
}

func (b *rowBatch) reindex(g segment, instant []byte) error {
	prefix := slices.Concat(appendPrefix(nil, g.Number, kindRow), instant)
	rows, err := b.NewIter(&pebble.IterOptions{LowerBound: prefix, UpperBound: successor(prefix)})
	if err != nil {
		return err
	}
	for more := rows.First(); more && err == nil; more = rows.Next() {
		var stays *history.Snapshot
		if stays, err = decodeAt(rows); err == nil {
			b.index = b.appendEntries(b.index, g.Number, stays)
		}
	}
	return errors.Join(err, rows.Close())
}

func (s *shelf) rewrite(ctx context.Context, g segment) error {
	if err := s.db.Flush(); err != nil {
		return err
	}
	return s.db.Compact(ctx, g.span().Start, g.span().End, false)
}
