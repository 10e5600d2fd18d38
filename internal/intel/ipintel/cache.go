package ipintel

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
)

// Cache saves a returning address the walk through every source. It is safe for concurrent use.
//
// Many addresses have the same facts, which are kept once, under their hash. An address then takes one
// word, with no pointer: its own hash XOR theirs. For any other address, that word leads to no facts.
type Cache struct {
	askAll func(netip.Addr) Facts
	seed   maphash.Seed
	words  func() [][2]atomic.Uint64
	facts  *memo.Table[uint64, Facts]
}

// NewCache returns an empty one.
func NewCache(askAll func(netip.Addr) Facts) *Cache {
	return &Cache{
		askAll: askAll,
		seed:   maphash.MakeSeed(),
		words:  sync.OnceValue(func() [][2]atomic.Uint64 { return make([][2]atomic.Uint64, 1<<16) }),
		facts:  memo.NewTable[uint64, Facts](1 << 15),
	}
}

type versionedAddr struct {
	addr    netip.Addr
	version uint64
}

// Lookup returns what the sources say. The caller changes version whenever a source's data has changed.
func (c *Cache) Lookup(addr netip.Addr, version uint64) Facts {
	addrHash, words := maphash.Comparable(c.seed, versionedAddr{addr, version}), c.words()
	pair := &words[addrHash%uint64(len(words))]
	for i := range pair {
		if known := c.facts.Get(pair[i].Load() ^ addrHash); known != nil {
			return *known
		}
	}
	facts := c.askAll(addr)
	factsHash := maphash.Comparable(c.seed, facts)
	if c.facts.Get(factsHash) == nil {
		c.facts.Set(factsHash, facts)
	}
	pair[1].Store(pair[0].Swap(addrHash ^ factsHash))
	return facts
}
