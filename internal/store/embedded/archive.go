package embedded

import (
	"context"
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

// Restore adds those of the snapshots that are not stored and have not expired, and returns them.
func (s *Store) Restore(_ context.Context, batch []*history.Snapshot) ([]*history.Snapshot, error) {
	oldest, seen := history.FirstRequestID(s.now().Add(-s.settings.Load().MaxAge)), map[uuid.UUID]bool{}
	added, err := kv.Read(s.dir, func() (added []*history.Snapshot, err error) {
		for _, snapshot := range batch {
			id, shelf := snapshot.RequestID, s.events
			if snapshot.IsTraffic() {
				shelf = s.traffic
			}
			if _, stored := shelf.holder(*shelf.segments.Load(), id); !stored && !seen[id] && !less(id, oldest) {
				added, seen[id] = append(added, snapshot), true
			}
		}
		return added, nil
	})
	if err != nil {
		return nil, err
	}
	return added, s.add(added, (*shelf).restore)
}

const pageSize = 2000

// Each implements [archive.Source]. It holds nothing open between pages.
func (s *Store) Each(ctx context.Context, before time.Time, visit func([]*history.Snapshot) error) error {
	oldest, end := history.FirstRequestID(s.now().Add(-s.settings.Load().MaxAge)), history.FirstRequestID(before)
	if err := s.dir.Use(func() error { return nil }); err != nil {
		return err
	}
	for _, shelf := range []*shelf{s.events, s.traffic} {
		for _, g := range *shelf.segments.Load() {
			for from := appendRowKey(nil, g.Number, oldest); from != nil && less(oldest, end); {
				var page []*history.Snapshot
				err := s.dir.Use(func() (err error) {
					page, from, err = shelf.readPage(from, appendRowKey(nil, g.Number, end))
					return err
				})
				if err = errors.Join(err, ctx.Err()); err == nil {
					err = visit(page)
				}
				if err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// readPage also returns where the next page starts, or nil.
func (s *shelf) readPage(from, end []byte) (page []*history.Snapshot, next []byte, err error) {
	rows, err := s.db.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: end})
	if err != nil {
		return nil, nil, err
	}
	for more := rows.First(); more && err == nil; more = rows.Next() {
		if len(page) == pageSize {
			next = append(next, rows.Key()...)
			break
		}
		var snapshot *history.Snapshot
		snapshot, err = decodeAt(rows)
		page = append(page, snapshot)
	}
	return page, next, errors.Join(err, rows.Close())
}
