package capacity

import (
	"sync/atomic"
)

// readers is the browsers that have been seen while their app was not strained. It takes no
// lock, and a lookup reads one cache line. When it is full, any of them may be forgotten.
type readers struct {
	table atomic.Pointer[[1 << 16][4]atomic.Uint32]
}

func (r *readers) bucketOf(client uint64) (bucket *[4]atomic.Uint32, mark uint32) {
	table := r.table.Load()
	if table == nil {
		r.table.CompareAndSwap(nil, new([1 << 16][4]atomic.Uint32))
		table = r.table.Load()
	}
	return &table[client%uint64(len(table))], uint32(client>>32) | 1
}

func (r *readers) has(client uint64) bool {
	bucket, mark := r.bucketOf(client)
	for i := range bucket {
		if bucket[i].Load() == mark {
			return true
		}
	}
	return false
}

// add puts a new client first, and pushes out the oldest of its bucket.
func (r *readers) add(client uint64) {
	if client == 0 || r.has(client) {
		return
	}
	bucket, mark := r.bucketOf(client)
	for i := range bucket {
		mark = bucket[i].Swap(mark)
	}
}
