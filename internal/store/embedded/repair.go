package embedded

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"
	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/row"
)

// KeepAll is for commands that open the store with no config.
var KeepAll = Settings{MaxAge: LongestMaxAge, MaxSize: math.MaxInt64, Logger: zap.NewNop()}

// Repair checks all of a store that is not in use, and adds to it what can be read of those that were
// set aside, but for what has been erased.
func Repair(ctx context.Context, path string, erased erasure.Set) ([]aside.Outcome, error) {
	s, err := open(kv.Config{Path: path, Thorough: true}, KeepAll, clock.Of(clock.System.Now))
	if err != nil {
		return nil, err
	}
	defer func() { _ = s.Close() }() // All that it wrote has been synced.
	if err := s.dir.CheckRoom(); err != nil {
		return nil, err
	}
	return aside.Repair(aside.From(path), func(from *aside.Outcome) error {
		return s.change(func() error { return s.salvage(ctx, from, erased) })
	})
}

func (s *Store) salvage(ctx context.Context, from *aside.Outcome, erased erasure.Set) error {
	events, err := s.events.salvage(ctx, from, eventsName, erased)
	if err != nil {
		return err
	}
	traffic, err := s.traffic.salvage(ctx, from, trafficName, erased)
	if err != nil {
		return err
	}
	totals, err := s.salvageTotals(from, erased)
	from.Saved = fmt.Sprintf("%d snapshots and %d totals", events+traffic, totals)
	return err
}

// salvage gives the rows of each old segment a new one that is as old as they are, so that
// retention drops them in their turn.
func (s *shelf) salvage(ctx context.Context, from *aside.Outcome, name string, erased erasure.Set) (saved int, err error) {
	var page []*history.Snapshot
	var number uint32
	var undecoded int
	before := *s.segments.Load()
	flush := func() error {
		if len(page) == 0 {
			return nil
		}
		err := s.write(page, page[0].LastRequestTime)
		page = nil
		return cmp.Or(err, ctx.Err())
	}
	s.sealed = true
	err = kv.Salvage(from, name, func(key, value []byte) error {
		if len(key) != prefixSize+len(uuid.Nil) || key[prefixSize-1] != kindRow {
			return nil
		}
		snapshot, err := row.Decode(uuid.UUID(key[prefixSize:]), value)
		if err != nil {
			undecoded++
			return nil
		}
		if erased.Covers(snapshot) {
			return nil
		}
		if next := binary.BigEndian.Uint32(key); next != number || len(page) == pageSize {
			if err := flush(); err != nil {
				return err
			}
			s.sealed = s.sealed || next != number
			number = next
		}
		saved++
		if _, isStored := s.holder(before, snapshot.RequestID); !isStored {
			page = append(page, snapshot)
		}
		return nil
	})
	if undecoded > 0 {
		from.Lost = append(from.Lost, fmt.Sprintf("%s: %d snapshots that make no sense", name, undecoded))
	}
	if err != nil {
		return saved, err
	}
	return saved, flush()
}

// salvageTotals stores with each batch how far it has got, so that no total is added twice.
func (s *Store) salvageTotals(from *aside.Outcome, erased erasure.Set) (saved int, err error) {
	progressKey := totalsKey(0, 0, filepath.Base(from.Path)) // No total has a step of zero.
	done, err := kv.Get(s.totals, progressKey)
	if err != nil {
		return 0, err
	}
	batch := s.totals.NewBatch()
	defer func() { _ = batch.Close() }()
	err = kv.Salvage(from, totalsName, func(key, value []byte) error {
		summary, err := rollup.Decode(value)
		start, site, isTotal := parseTotalsKey(key)
		if err != nil || !isTotal || start.Before(erased.RemovedAt(site)) {
			return nil
		}
		saved++
		if bytes.Compare(key, done) <= 0 {
			return nil
		}
		if err := s.addTotal(batch, key, summary); err != nil {
			return err
		}
		_ = batch.Set(progressKey, key, nil) // It only appends to memory.
		if batch.Count() < pageSize {
			return nil
		}
		defer batch.Reset()
		return batch.Commit(pebble.Sync)
	})
	if err != nil {
		return saved, err
	}
	return saved, batch.Commit(pebble.Sync)
}
