package ledger

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/aside"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

// pageSize is well under what can wait for the disk.
const pageSize = 1000

// Each passes on every record that has not expired. It holds nothing open between pages.
func (l *Ledger) Each(ctx context.Context, now time.Time, visit func(state.Key, *state.Record) error) error {
	for from := new(state.Key); from != nil; {
		keys, err := l.Keys(*from, pageSize+1)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		from = nil
		if len(keys) > pageSize {
			keys, from = keys[:pageSize], &keys[pageSize]
		}
		for _, key := range keys {
			record, err := l.Get(key, now)
			if record != nil {
				err = visit(key, record)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Offline is the config of a command that opens the ledger with no server.
func Offline(path string) Config {
	return Config{Path: path, Capacity: DefaultCapacity, Now: clock.System.Now, Logger: zap.NewNop}
}

// Repair checks all of a ledger that is not in use, and has restore add to it each record
// that can be read of those that were set aside.
func Repair(ctx context.Context, path string, restore func(context.Context, state.Ledger, state.Key, *state.Record, time.Time) error) ([]aside.Outcome, error) {
	l, err := openLedger(Offline(path), true)
	if err != nil {
		return nil, err
	}
	defer func() { _ = l.Close() }() // All that it wrote has been synced.
	if err := l.dir.CheckRoom(); err != nil {
		return nil, err
	}
	return aside.Repair(aside.From(path), func(from *aside.Outcome) error {
		saved := 0
		err := kv.Salvage(from, databaseName, func(key, value []byte) error {
			if !isRow(key, value) {
				return nil
			}
			saved++
			err := restore(ctx, l, state.Key(key), row(value).record(), l.config.Now())
			if err == nil && saved%pageSize == 0 {
				err = cmp.Or(l.Sync(), ctx.Err())
			}
			return err
		})
		from.Saved = fmt.Sprintf("%d account records", saved)
		return cmp.Or(err, l.Sync())
	})
}

// maxSetAside is how many records are held in memory of one ledger that was set aside.
const maxSetAside = 1 << 20

// ReadSetAside returns, for each ledger that was set aside from a path, the wanted ones among
// the records that can be read. It changes no file.
func ReadSetAside(path string, now time.Time, isWanted func(state.Key, []byte) bool) ([]state.Ledger, error) {
	var ledgers []state.Ledger
	for _, item := range aside.From(path) {
		held := state.NewVolatile(maxSetAside)
		err := kv.Salvage(&aside.Outcome{Item: item}, databaseName, func(key, value []byte) error {
			if !isRow(key, value) || !isWanted(state.Key(key), value[headSize:]) {
				return nil
			}
			return held.Update(context.Background(), state.Key(key), now, func([]byte) (*state.Record, error) {
				return row(slices.Clone(value)).record(), nil
			})
		})
		if err != nil {
			return nil, err
		}
		ledgers = append(ledgers, held)
	}
	return ledgers, nil
}

func isRow(key, value []byte) bool { return len(key) == len(state.Key{}) && len(value) >= headSize }
