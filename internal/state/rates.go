package state

import (
	"hash/maphash"
	"sync"
)

// rateTable is on every request's path, where a lookup costs what it reads from memory. So a key has
// one place to be, of two cache lines, and in a full place it pushes out the lowest count.
type rateTable struct {
	seed   maphash.Seed
	places func() []ratePlace
}

const ratesInPlace = 5

type ratePlace struct {
	sync.Mutex
	hashes [ratesInPlace]uint64
	counts [ratesInPlace]minuteCounts
}

func newRateTable(capacity int) *rateTable {
	return &rateTable{maphash.MakeSeed(), sync.OnceValue(func() []ratePlace {
		return make([]ratePlace, max(capacity/ratesInPlace, 1))
	})}
}

// update replaces a key's counts, which are zero for a new key.
func (t *rateTable) update(key Key, change func(minuteCounts) minuteCounts) {
	hash, places := maphash.Comparable(t.seed, key), t.places()
	place := &places[hash%uint64(len(places))]
	place.Lock()
	defer place.Unlock()
	for i := range place.hashes {
		if place.hashes[i] == hash {
			place.counts[i] = change(place.counts[i])
			return
		}
	}
	fresh := change(minuteCounts{})
	if fresh.current == 0 { // It was only looked at.
		return
	}
	lowest := 0
	for i := range place.counts {
		if place.counts[i].weightIn(fresh.minute) < place.counts[lowest].weightIn(fresh.minute) {
			lowest = i
		}
	}
	place.hashes[lowest], place.counts[lowest] = hash, fresh
}

// weightIn returns how many of the events still count in some minute.
func (c minuteCounts) weightIn(minute int32) int32 {
	switch minute - c.minute {
	case -1, 0:
		return c.current + c.previous
	case 1:
		return c.current
	}
	return 0
}
