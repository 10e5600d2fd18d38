package state

import (
	"cmp"
	"time"
)

const (
	// A bucket is shared once it is over one part in shareFrom of its burst. Most clients stay
	// below that, and so cost the other nodes nothing.
	shareFrom = 16
	// offerAgain is how long a bucket waits for its turn to be sent before it asks again.
	offerAgain = time.Second
	// maxLateness is how old an event's time can be. Further off, the clock has been set back.
	maxLateness = time.Minute
)

// Budget is the size of a bucket, and how fast it gets its room back. The first window opens with
// the first event, and the end of each window forgives Count events. There is room while fewer
// than Burst are held.
//
// So {Count: 10, Window: time.Minute} is ten in a minute, and {Count: 1, Window: 3 * time.Second,
// Burst: 200} is 200 at once and then one every three seconds.
type Budget struct {
	Count  int
	Window time.Duration
	// Burst is Count if it is zero.
	Burst int
}

// normal returns the budget with its default, and with nothing that could divide by zero.
func (b Budget) normal() Budget {
	count := max(b.Count, 1)
	return Budget{Count: count, Window: max(b.Window, time.Millisecond), Burst: max(cmp.Or(b.Burst, count), 1)}
}

// bucket's times are in Unix milliseconds. The zero bucket is empty, and has no window open.
type bucket struct {
	used   int
	closes int64

	unsent  int   // the change in used that no other node has been told of
	offered int64 // when it last asked to be sent
	version int64 // of the total that it last took in, or zero if it is only this node's
}

// at returns the bucket after the refills that are due.
func (b bucket) at(now time.Time, budget Budget) bucket {
	millis, window := now.UnixMilli(), budget.Window.Milliseconds()
	if b.closes > millis+window+maxLateness.Milliseconds() {
		b.closes = millis + window
	}
	if millis < b.closes {
		return b
	}
	refills := (millis-b.closes)/window + 1
	held := b.used - min(b.unsent, 0) // The other nodes still hold what has been refunded here.
	if refills > int64((held-1)/budget.Count) {
		return bucket{}
	}
	forgiven := int(refills) * budget.Count
	b.used = max(b.used-forgiven, 0)
	if b.unsent < 0 {
		b.unsent = b.used - (held - forgiven)
	} else {
		b.unsent = min(b.unsent, b.used)
	}
	b.closes += refills * window
	return b
}

// offer reports whether the bucket should now be queued for the other nodes, and notes that it was.
func (b *bucket) offer(now time.Time, budget Budget) bool {
	isShared := b.version != 0 || b.used > budget.Burst/shareFrom
	if !isShared || b.unsent == 0 || now.Sub(time.UnixMilli(b.offered)).Abs() < offerAgain {
		return false
	}
	b.offered = now.UnixMilli()
	return true
}

// Take implements [Store].
func (m *Memory) Take(key Key, now time.Time, budget Budget) (used int, wait time.Duration) {
	used, wait, _ = m.TakeShared(key, now, budget)
	return used, wait
}

// TakeShared is Take, and also reports whether the bucket is due for TakeChange.
func (m *Memory) TakeShared(key Key, now time.Time, budget Budget) (used int, wait time.Duration, isDue bool) {
	budget = budget.normal()
	m.buckets.update(key, func(b bucket) bucket {
		b = b.at(now, budget)
		if b.closes == 0 {
			b.closes = now.Add(budget.Window).UnixMilli()
		}
		if b.used < budget.Burst {
			b.used++
			b.unsent++
		} else {
			laterRefills := (b.used - budget.Burst) / budget.Count
			wait = time.UnixMilli(b.closes).Sub(now) + time.Duration(laterRefills)*budget.Window
		}
		used, isDue = b.used, b.offer(now, budget)
		return b
	})
	return used, wait, isDue
}

// Used implements [Store].
func (m *Memory) Used(key Key, now time.Time, budget Budget) int {
	return m.buckets.get(key).at(now, budget.normal()).used
}

// Refund implements [Store].
func (m *Memory) Refund(key Key, now time.Time, budget Budget, n int) {
	m.RefundShared(key, now, budget, n)
}

// RefundShared is Refund, and reports whether the bucket is due for TakeChange.
func (m *Memory) RefundShared(key Key, now time.Time, budget Budget, n int) (isDue bool) {
	if n <= 0 || m.Used(key, now, budget) == 0 {
		return false
	}
	budget = budget.normal()
	m.buckets.update(key, func(b bucket) bucket {
		b = b.at(now, budget)
		refunded := min(n, b.used)
		b.used -= refunded
		b.unsent -= refunded
		isDue = b.offer(now, budget)
		return b
	})
	return isDue
}

// Change is what one node has done to a bucket since it last told the others.
type Change struct {
	// Budget has its Burst filled in.
	Budget Budget
	// Events is negative after refunds.
	Events int
	// Closes is the end of this node's window.
	Closes time.Time
}

// TakeChange returns what other nodes have yet to be told of a bucket.
func (m *Memory) TakeChange(key Key, now time.Time, budget Budget) (change Change) {
	budget = budget.normal()
	m.buckets.update(key, func(b bucket) bucket {
		b = b.at(now, budget)
		change = Change{Budget: budget, Events: b.unsent, Closes: time.UnixMilli(b.closes)}
		b.unsent, b.offered = 0, 0
		return b
	})
	return change
}

// Total is a bucket as all nodes have filled it.
type Total struct {
	Used   int
	Closes time.Time
	// Version is higher in a later total.
	Version int64
}

// MergeTotal takes in a total, unless it has a later one. It reports whether the bucket is due for TakeChange.
func (m *Memory) MergeTotal(key Key, now time.Time, budget Budget, total Total) (isDue bool) {
	budget = budget.normal()
	shared := bucket{used: total.Used, closes: total.Closes.UnixMilli()}.at(now, budget)
	if shared.closes == 0 {
		return false // It has emptied since.
	}
	m.buckets.update(key, func(b bucket) bucket {
		b = b.at(now, budget)
		if total.Version > b.version {
			b.used = min(max(shared.used+b.unsent, 0), budget.Burst)
			b.closes, b.version = shared.closes, total.Version
		}
		isDue = b.offer(now, budget)
		return b
	})
	return isDue
}
