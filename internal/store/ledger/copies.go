package ledger

import (
	"maps"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

// Get implements [state.Copies].
func (l *Ledger) Get(key state.Key, now time.Time) (*state.Record, error) {
	s := &l.shards[key[0]]
	s.Lock()
	defer s.Unlock()
	stored, _, err := l.find(s, key)
	if err != nil || !stored.live(l.horizon.At(now)) {
		return nil, err
	}
	return stored.record(), nil
}

// Keys implements [state.DurableCopies]. With an error, it returns those that it could read.
func (l *Ledger) Keys(from state.Key, limit int) ([]state.Key, error) {
	// Memory comes first, since a record leaves it only once it is on the disk.
	var keys []state.Key
	for i := int(from[0]); i < shardCount && len(keys) < limit; i++ {
		l.shards[i].Lock()
		keys = slices.AppendSeq(keys, maps.Keys(l.shards[i].unwritten))
		l.shards[i].Unlock()
		keys = slices.DeleteFunc(keys, func(key state.Key) bool { return compareKeys(key, from) < 0 })
	}
	stored, err := kv.Read(l.dir, func() (stored []state.Key, err error) {
		iter, err := l.db.NewIter(nil)
		if err != nil {
			return nil, err
		}
		for more := iter.SeekGE(from[:]); more && len(stored) < limit; more = iter.Next() {
			stored = append(stored, state.Key(iter.Key()))
		}
		return stored, iter.Close()
	})
	keys = append(keys, stored...)
	slices.SortFunc(keys, compareKeys)
	keys = slices.Compact(keys)
	return keys[:min(len(keys), limit)], err
}

func compareKeys(a, b state.Key) int { return slices.Compare(a[:], b[:]) }
