package embedded

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/riskgate/caddy-riskgate/history"
)

// segmentsPerLimit is into how many segments each limit, of age and of size, is
// cut. More would make retention finer and searches slower.
const segmentsPerLimit = 30

// grown reports whether enough has been written to measure the shelf again.
func (s *shelf) grown() bool { return s.unmeasured >= s.memTableSize/2 }

// sealIfOld ends the newest segment once it has had its share of time. After a jump of the
// clock, that also keeps rows with a wrong date from holding others on the disk.
func (s *shelf) sealIfOld(now time.Time, maxAge time.Duration) {
	if segments := *s.segments.Load(); len(segments) > 0 {
		age := now.Sub(time.Unix(segments[len(segments)-1].Created, 0))
		s.sealed = s.sealed || age.Abs() >= maxAge/segmentsPerLimit
	}
}

// trim drops expired segments, then the oldest until the rest fit the budget,
// and seals the newest when it has had its share. It returns the bytes in use.
func (s *shelf) trim(now time.Time, maxAge time.Duration, budget int64) (used int64, err error) {
	s.unmeasured = 0
	segments := *s.segments.Load()
	if len(segments) == 0 {
		return 0, nil
	}
	oldest := history.FirstRequestID(now.Add(-maxAge))
	// Logs, and tables that a compaction is replacing, take room too.
	used = 4*s.memTableSize + budget/16

	var kept []segment
	var dropped []pebble.KeyRange
	byAge := slices.Clone(segments) // A repair or an import adds old segments after newer ones.
	ended := byAge
	if !s.sealed {
		ended = byAge[:len(byAge)-1]
	}
	slices.SortStableFunc(ended, func(a, b segment) int { return cmp.Compare(a.Created, b.Created) })
	for i, g := range slices.Backward(byAge) {
		isNewest := i == len(byAge)-1
		span := g.span()
		measured, err := s.db.EstimateDiskUsage(span.Start, span.End)
		if err != nil {
			return 0, err
		}
		size := int64(measured) //nolint:gosec // No disk is that large.
		expired := less(g.Last, oldest)
		if isNewest && (expired || size >= budget/segmentsPerLimit) {
			s.sealed = true
		}
		if s.isImporting(g) && size >= budget/segmentsPerLimit {
			s.importing = nil
		}
		switch {
		case expired:
			dropped = append(dropped, span)
		case used+size > budget && !isNewest:
			dropped, budget = append(dropped, span), 0 // and every older one, to leave no gaps
		default:
			kept, used = append(kept, g), used+size
		}
	}
	slices.SortFunc(kept, func(a, b segment) int { return cmp.Compare(a.Number, b.Number) })
	s.segments.Store(&kept)
	for _, span := range dropped {
		// Unlike a range deletion, this frees the files without a compaction.
		if err := s.db.Excise(context.Background(), span); err != nil {
			return 0, err
		}
	}
	if len(dropped) > 0 {
		// Until a flush, the log may hold dropped rows and an excision may be pending.
		if err := s.db.Flush(); err != nil {
			return 0, err
		}
	}
	return used, s.rewriteCutTables(context.Background())
}

// rewriteCutTables removes the bytes of dropped rows from tables that they shared with
// a kept segment. Excise only hides them, and leaves such a table "virtual".
func (s *shelf) rewriteCutTables(ctx context.Context) error {
	levels, err := s.db.SSTables()
	if err != nil {
		return err
	}
	cut := slices.DeleteFunc(slices.Concat(levels...), func(table pebble.SSTableInfo) bool { return !table.Virtual })
	if len(cut) == 0 {
		return nil
	}
	// Flushed along with new rows, an old key would drag all between them into the compaction.
	if err := s.db.Flush(); err != nil {
		return err
	}
	for _, table := range cut {
		key := table.Smallest.UserKey
		// Compact rewrites a table only when there is something to merge into it.
		if err := s.touch(key); err != nil {
			return err
		}
		if err := s.db.Compact(ctx, key, slices.Concat(key, []byte{0}), false); err != nil {
			return err
		}
	}
	return nil
}

// touch writes a key again as it is.
func (s *shelf) touch(key []byte) error {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return s.db.Delete(key, pebble.NoSync)
	} else if err != nil {
		return err
	}
	return errors.Join(s.db.Set(key, value, pebble.NoSync), closer.Close())
}

func (g segment) span() pebble.KeyRange {
	return pebble.KeyRange{Start: appendPrefix(nil, g.Number, 0), End: appendPrefix(nil, g.Number, 0xff)}
}
