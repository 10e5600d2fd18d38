package capacity

import (
	"sync/atomic"
	"time"
)

// readers is when each browser was first seen, of those that came while their app was not strained.
// It takes no lock, and a lookup reads one cache line. When it is full, the oldest are forgotten.
type readers struct {
	table atomic.Pointer[[1 << 15]bucket]
}

// bucket has entries of 32 bits of a client's key and 32 of a Unix time, the newest first.
type bucket [8]atomic.Uint64

const timeBits = 1<<32 - 1

func (r *readers) bucketOf(client uint64) *bucket {
	table := r.table.Load()
	if table == nil {
		r.table.CompareAndSwap(nil, new([1 << 15]bucket))
		table = r.table.Load()
	}
	return &table[client%uint64(len(table))]
}

// firstSeen returns the zero Time for a client that is not known.
func (r *readers) firstSeen(client uint64) time.Time {
	b := r.bucketOf(client)
	for i := range b {
		if entry := b[i].Load(); entry != 0 && entry&^timeBits == client&^timeBits {
			return time.Unix(int64(entry&timeBits), 0)
		}
	}
	return time.Time{}
}

func (r *readers) add(client uint64, now time.Time) {
	if client == 0 || !r.firstSeen(client).IsZero() {
		return
	}
	b, entry := r.bucketOf(client), client&^timeBits|uint64(now.Unix())&timeBits //nolint:gosec // Only its low bits count.
	for i := range b {
		entry = b[i].Swap(entry)
	}
}
