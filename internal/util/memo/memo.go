// Package memo remembers results that can be computed again.
package memo

import (
	"sync"
	"time"

	"github.com/dgraph-io/ristretto/v2"
)

// Cache holds a bounded number of entries, and may drop any write. It starts on
// first use and lives as long as the process, because closing a Ristretto cache
// races with requests that outlive a reload. It is safe for concurrent use.
type Cache[K ristretto.Key, V any] struct {
	get func() *ristretto.Cache[K, V]
}

// New returns a cache for up to capacity entries.
func New[K ristretto.Key, V any](capacity int64) *Cache[K, V] {
	return &Cache[K, V]{get: sync.OnceValue(func() *ristretto.Cache[K, V] {
		cache, err := ristretto.NewCache(&ristretto.Config[K, V]{
			NumCounters: 10 * capacity, MaxCost: capacity, BufferItems: 64, IgnoreInternalCost: true,
		})
		if err != nil {
			panic("memo: " + err.Error()) // Only a capacity below one gets here.
		}
		return cache
	})}
}

// Get returns the entry for a key, if it is there.
func (c *Cache[K, V]) Get(key K) (V, bool) { return c.get().Get(key) }

// SetFor offers an entry that expires, and waits until Get would find it.
func (c *Cache[K, V]) SetFor(key K, value V, lifetime time.Duration) {
	c.get().SetWithTTL(key, value, 1, lifetime)
	c.get().Wait()
}
