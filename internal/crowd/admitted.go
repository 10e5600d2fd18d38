package crowd

import (
	"sync/atomic"
	"time"
)

// CountLetIn counts a page that reaches the app, if its client is a stranger. The detector's own
// counts will not do for an operator: they stop when it is off, and leave out whom it means to challenge.
func (d *Detector) CountLetIn(r *Request) {
	if r.pass == 0 && !r.marks.isKnown() {
		r.watch.letIn.add(r.Time)
	}
}

// minuteCounter counts what happened in the last minute. It takes no lock.
// Each slot has its Unix second above countBits, and that second's count below.
type minuteCounter [60]atomic.Int64

const countBits = 24

func (c *minuteCounter) add(now time.Time) {
	second := max(now.Unix(), 0)
	slot := &c[second%int64(len(c))]
	if old := slot.Load(); old>>countBits != second {
		slot.CompareAndSwap(old, second<<countBits) // If this fails, another request has done it.
	}
	slot.Add(1)
}

func (c *minuteCounter) total(now time.Time) (sum int64) {
	for i := range c {
		slot := c[i].Load()
		if age := now.Unix() - slot>>countBits; age >= 0 && age < int64(len(c)) {
			sum += slot & (1<<countBits - 1)
		}
	}
	return sum
}
