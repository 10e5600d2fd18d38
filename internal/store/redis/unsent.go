package redis

import (
	"sync"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// maxUnsent keys are tracked one by one. Past that, the node goes through all of its records.
const maxUnsent = 1 << 16

// unsent is the records whose copy has changes that Redis lacks. Each change gives its key
// a new mark, so that sending an earlier one does not clear it.
type unsent struct {
	mu    sync.Mutex
	marks map[state.Key]uint64
	last  uint64
}

// mark reports false if there is no room.
func (u *unsent) mark(key state.Key) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.marks) >= maxUnsent && u.marks[key] == 0 {
		return false
	}
	u.last++
	u.marks[key] = u.last
	return true
}

// markOf returns zero for a key that has none.
func (u *unsent) markOf(key state.Key) uint64 {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.marks[key]
}

func (u *unsent) clear(key state.Key, mark uint64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.marks[key] == mark {
		delete(u.marks, key)
	}
}

func (u *unsent) some(limit int) (keys []state.Key) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for key := range u.marks {
		if len(keys) == limit {
			break
		}
		keys = append(keys, key)
	}
	return keys
}
