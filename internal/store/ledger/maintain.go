package ledger

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const (
	flushInterval = 200 * time.Millisecond
	saveInterval  = time.Minute
	sweepInterval = 6 * time.Hour
	// fullInterval spaces out the sweeps of a table that is over its capacity.
	fullInterval = 10 * time.Second
	sweepStride  = 1 << 16
)

// maintain writes changes out, and sweeps when that is due, until the ledger is closed.
func (l *Ledger) maintain(running func() time.Duration) {
	swept, saved := running()-sweepInterval, running()-saveInterval
	complaints := rate.Sometimes{Interval: time.Minute}
	clock.Every(l.stop, flushInterval, func() {
		err, now := l.Sync(), running()
		if err == nil && now-saved >= saveInterval {
			l.horizon.Save()
			saved = now
		}
		if since := now - swept; err == nil && (since >= sweepInterval || since > fullInterval && l.count.Load() > int64(l.config.Capacity)) {
			err, swept = l.write(l.sweep), now
		}
		if err != nil {
			complaints.Do(func() { l.config.Logger().Error("changes to accounts are not reaching the disk", zap.Error(err)) })
		}
	})
}

func (l *Ledger) flush() error {
	taken := map[state.Key]row{}
	for i := range l.shards {
		l.shards[i].Lock()
		maps.Copy(taken, l.shards[i].unwritten)
		l.shards[i].Unlock()
	}
	if len(taken) == 0 {
		return nil
	}
	batch := l.db.NewBatch()
	for key, r := range taken {
		_ = batch.Set(key[:], r, nil) // It only appends to memory.
	}
	if err := errors.Join(batch.Commit(pebble.Sync), batch.Close()); err != nil {
		return err
	}
	for key, r := range taken {
		s := &l.shards[key[0]]
		s.Lock()
		if bytes.Equal(s.unwritten[key], r) {
			delete(s.unwritten, key)
		}
		s.Unlock()
	}
	return nil
}

// sweep deletes what has expired. Over the capacity, it also deletes the records
// that expire first, down to nine tenths of it.
func (l *Ledger) sweep() error {
	now, horizon := l.config.Now(), l.horizon.Now()
	before, live, byMinute := l.count.Load(), 0, map[int64]int{}
	err := l.deleteWhere(func(r row) bool {
		if !r.live(horizon) {
			return true
		}
		if live++; !r.pinned(now) {
			byMinute[r.expires()/60]++
		}
		return false
	})
	if err == nil && live > l.config.Capacity {
		excess := live - l.config.Capacity*9/10
		for _, minute := range slices.Sorted(maps.Keys(byMinute)) {
			byMinute[minute] = min(byMinute[minute], excess)
			excess -= byMinute[minute]
		}
		err = l.deleteWhere(func(r row) bool {
			if r.pinned(now) || byMinute[r.expires()/60] == 0 {
				return false
			}
			byMinute[r.expires()/60]--
			live--
			return true
		})
	}
	if err == nil {
		l.count.Add(int64(live) - before)
	}
	return err
}

// deleteWhere goes through the table in strides, and lets changes out between them.
func (l *Ledger) deleteWhere(doomed func(row) bool) (err error) {
	for from := make([]byte, len(state.Key{})); from != nil && err == nil; {
		if from, err = l.deleteStride(from, doomed); err == nil {
			err = l.flush()
		}
	}
	return err
}

func (l *Ledger) deleteStride(from []byte, doomed func(row) bool) (next []byte, err error) {
	iter, err := l.db.NewIter(nil)
	if err != nil {
		return nil, err
	}
	batch := l.db.NewBatch()
	more := iter.SeekGE(from)
	for seen := 0; more && seen < sweepStride; more, seen = iter.Next(), seen+1 {
		if doomed(iter.Value()) {
			_ = batch.Delete(iter.Key(), nil) // It only appends to memory.
		}
	}
	if more {
		next = slices.Clone(iter.Key())
	}
	return next, errors.Join(iter.Close(), batch.Commit(pebble.NoSync), batch.Close())
}
