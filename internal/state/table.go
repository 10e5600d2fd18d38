package state

import (
	"hash/maphash"
	"sync"
)

const shardCount = 32

// table is a sharded map with a cap. Each shard has two generations: when the
// young one is full the old one is dropped, and using a key makes it young
// again. So a key outlives at least half the capacity in other keys.
type table[V any] struct {
	seed           maphash.Seed
	generationSize int
	shards         [shardCount]struct {
		sync.Mutex
		young, old map[Key]V
	}
}

func newTable[V any](capacity int) *table[V] {
	return &table[V]{seed: maphash.MakeSeed(), generationSize: max(capacity/shardCount/2, 1)}
}

// update replaces a key's value, which is zero for a new key. The shard's lock
// is held while change runs.
func (t *table[V]) update(key Key, change func(V) V) {
	shard := &t.shards[maphash.Comparable(t.seed, key)%shardCount]
	shard.Lock()
	defer shard.Unlock()
	value, young := shard.young[key]
	if !young {
		value = shard.old[key]
		if shard.young == nil || len(shard.young) >= t.generationSize {
			shard.young, shard.old = map[Key]V{}, shard.young
		}
	}
	shard.young[key] = change(value)
}

// get returns a key's value, or zero. It changes nothing, not even the key's age.
func (t *table[V]) get(key Key) V {
	shard := &t.shards[maphash.Comparable(t.seed, key)%shardCount]
	shard.Lock()
	defer shard.Unlock()
	if value, young := shard.young[key]; young {
		return value
	}
	return shard.old[key]
}
