package embedded

import (
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

// totalsKey is step(4) start(8) site, with the step in seconds. Time comes before the
// site, so that expiry is one range for each step.
func totalsKey(step time.Duration, start int64, site string) []byte {
	key := binary.BigEndian.AppendUint32(nil, uint32(step.Seconds()))
	return append(binary.BigEndian.AppendUint64(key, uint64(max(start, 0))), site...)
}

// parseTotalsKey reports false for a key that is no total's.
func parseTotalsKey(key []byte) (start time.Time, site string, ok bool) {
	const stepSize, siteAt = 4, 12
	if len(key) < siteAt || binary.BigEndian.Uint32(key) == 0 {
		return start, "", false
	}
	seconds := int64(binary.BigEndian.Uint64(key[stepSize:])) //nolint:gosec // It was stored from an int64.
	return time.Unix(seconds, 0), string(key[siteAt:]), true
}

// AddTotals implements [rollup.Store].
func (s *Store) AddTotals(_ context.Context, totals map[rollup.Key]*rollup.Summary) error {
	if err := s.dir.CheckRoom(); err != nil {
		return err
	}
	return s.change(func() error {
		batch := s.totals.NewBatch()
		defer func() { _ = batch.Close() }()
		for name, summary := range totals {
			if err := s.addTotal(batch, totalsKey(name.Step, name.Start, name.Site), summary); err != nil {
				return err
			}
		}
		return batch.Commit(pebble.Sync)
	})
}

func (s *Store) addTotal(batch *pebble.Batch, key []byte, summary *rollup.Summary) error {
	stored, err := kv.Get(s.totals, key)
	if err != nil {
		return err
	}
	sum, err := summary.AddTo(stored)
	if err != nil {
		return err
	}
	return batch.Set(key, sum, nil)
}

// Totals implements [rollup.Store].
func (s *Store) Totals(_ context.Context, from rollup.Key) (map[int64][]byte, error) {
	return kv.Read(s.dir, func() (totals map[int64][]byte, err error) {
		totals = map[int64][]byte{}
		for start := from.Start; start <= s.now().Unix() && err == nil; start += int64(from.Step.Seconds()) {
			totals[start], err = kv.Get(s.totals, totalsKey(from.Step, start, from.Site))
		}
		return totals, err
	})
}

func (s *Store) expireTotals() error {
	iter, err := s.totals.NewIter(nil)
	if err != nil {
		return err
	}
	for step, oldest := range rollup.Oldest(s.horizon.Now(), s.settings.Load().MaxAge) {
		first, end := totalsKey(step, 0, ""), totalsKey(step, oldest, "")
		if iter.SetBounds(first, end); iter.First() {
			err = errors.Join(err, s.totals.DeleteRange(first, end, pebble.NoSync))
		}
	}
	return errors.Join(err, iter.Close())
}

func (s *Store) eraseTotals(site string) error {
	iter, err := s.totals.NewIter(nil)
	if err != nil {
		return err
	}
	batch := s.totals.NewBatch()
	defer func() { _ = batch.Close() }()
	for more := iter.First(); more; more = iter.Next() {
		if _, of, ok := parseTotalsKey(iter.Key()); ok && of == site {
			_ = batch.Delete(iter.Key(), nil) // It only appends to memory.
		}
	}
	return errors.Join(iter.Close(), batch.Commit(pebble.Sync))
}
