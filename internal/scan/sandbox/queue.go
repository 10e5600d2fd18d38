package sandbox

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

const maxSlots, maxWaiting, maxWait = 4, 64, 30 * time.Second

var runs = newQueue(runtime.GOMAXPROCS(0))

// queue bounds the children that run at once, and the callers that wait for a turn.
// It is safe for concurrent use.
type queue struct {
	slots   *semaphore.Weighted
	waiting atomic.Int32
}

// newQueue leaves half of the cores to the proxy.
func newQueue(cores int) *queue {
	return &queue{slots: semaphore.NewWeighted(int64(min(max(cores/2, 1), maxSlots)))}
}

// enter reports whether the caller got a slot, which it must then leave.
func (q *queue) enter(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	defer q.waiting.Add(-1)
	return q.waiting.Add(1) <= maxWaiting && q.slots.Acquire(ctx, 1) == nil
}

func (q *queue) leave() { q.slots.Release(1) }
