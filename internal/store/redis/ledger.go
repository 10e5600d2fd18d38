package redis

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Ledger returns a ledger that all nodes share. local gets a copy of each record that
// this node sees. It serves while Redis is down, and for records that Redis has lost.
func (s *Store) Ledger(local state.Ledger) state.Ledger { return ledger{s, local} }

type ledger struct {
	*Store
	local state.Ledger
}

// entry is a record in Redis: its expiry and its pin, each as big-endian Unix
// seconds in 8 bytes, and then its value. It is empty if Redis has none.
type entry []byte

const headSize = 16

func newEntry(record *state.Record) entry {
	head, _ := binary.Append(nil, binary.BigEndian, []int64{record.Expires.Unix(), record.Pinned.Unix()}) // They have a fixed size.
	return append(head, record.Value...)
}

func (e entry) record() *state.Record {
	var times [2]int64
	if _, err := binary.Decode(e, binary.BigEndian, &times); err != nil {
		return nil
	}
	return &state.Record{Value: e[headSize:], Expires: time.Unix(times[0], 0), Pinned: time.Unix(times[1], 0)}
}

// A key's life is never shortened. So a record that was erased stays marked as such
// for as long as any node may have a copy, and no copy brings it back.
var swapScript = goredis.NewScript(`
local held = redis.call('GET', KEYS[1]) or ''
if held ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'EX', math.max(tonumber(ARGV[3]), redis.call('TTL', KEYS[1])))
return 1`)

var errCollided = errors.New("another change to the record came first")

// Update implements [state.Ledger]. A change that cannot get its turn in time is made
// only here, so that a flood on one record holds no request up.
func (l ledger) Update(ctx context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error)) error {
	answered, err := l.try(ctx, key, now, change, !l.turns.isTaken(key))
	if errors.Is(err, errCollided) {
		// Taking turns here leaves only the other nodes to collide with.
		waiting, cancel := context.WithTimeout(context.Background(), l.config.Timeout)
		defer cancel()
		l.turns.take(waiting, key, func() {
			for errors.Is(err, errCollided) && waiting.Err() == nil {
				answered, err = l.try(ctx, key, now, change, true)
			}
		})
	}
	if !answered || errors.Is(err, errCollided) {
		return l.local.Update(ctx, key, now, change)
	}
	return err
}

func (l ledger) try(ctx context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error), mayWrite bool) (answered bool, err error) {
	name := l.name("record1", key)
	var held entry
	if !l.call(ctx, func(ctx context.Context) (err error) {
		if held, err = l.client.Get(ctx, name).Bytes(); errors.Is(err, goredis.Nil) {
			return nil
		}
		return err
	}) {
		return false, nil
	}
	latest := held.record()
	value := liveValue(latest, now)
	if latest == nil {
		// Without the copy there is just no record, so its errors do not matter.
		_ = l.local.Update(ctx, key, now, func(copied []byte) (*state.Record, error) { value = slices.Clone(copied); return nil, nil })
	}
	changed, err := change(value)
	if err != nil {
		return true, err
	}
	if changed != nil && !mayWrite {
		return true, errCollided
	}
	if changed != nil {
		var swapped bool
		if !l.call(ctx, func(ctx context.Context) (err error) {
			lifetime := max(changed.Expires.Sub(now), 0) + slack
			swapped, err = swapScript.Run(ctx, l.client, []string{name}, []byte(held), []byte(newEntry(changed)), int64(lifetime.Seconds())).Bool()
			return err
		}) {
			return false, nil
		}
		if latest = changed; !swapped {
			return true, errCollided
		}
	}
	_ = l.local.Update(ctx, key, now, func(copied []byte) (*state.Record, error) {
		if changed == nil && bytes.Equal(copied, value) {
			return nil, nil
		}
		return latest, nil
	})
	return true, nil
}

func liveValue(record *state.Record, now time.Time) []byte {
	if record == nil || record.Expires.Unix() <= now.Unix() {
		return nil
	}
	return record.Value
}
