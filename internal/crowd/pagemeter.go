package crowd

import (
	"sync/atomic"
	"time"
)

// pageMeter is a meter that every page is charged to, once the app has answered.
//
// Most readers' buckets empty between one page and the next. So the first event in an empty
// bucket is only noted in a slot, which takes no lock, and the store is left alone until a second
// comes. Owners that share a slot push each other out, which gives one of them a page for free.
type pageMeter struct {
	meter
	slot *atomic.Uint32
	// stamp is what the slot holds after a first event now.
	stamp uint32
}

// A slot has 15 bits of its owner's key, inStore, and 16 bits of the Unix time of the last event.
type slotTable [1 << 18]atomic.Uint32

const (
	secondMask = 1<<16 - 1
	inStore    = 1 << 16
	ownerShift = 17
)

//nolint:gosec // Only the bits that fit are wanted.
func (d *Detector) pageMeter(b budget, owner Key, r *Request) pageMeter {
	return pageMeter{
		meter: b.of(owner, r.ClientScale, r),
		slot:  &d.lastPages[(owner+Key(b.id))%Key(len(d.lastPages))], // One owner's are side by side.
		stamp: uint32(owner>>32)>>ownerShift<<ownerShift | uint32(r.Time.Unix())&secondMask,
	}
}

// limit is where it refuses. The other half of the bucket holds the debt of requests that were let in together.
func (m pageMeter) limit() int { return m.size.Burst / 2 }

// held returns the events that are only in the slot, and whether there are any in the store.
func (m pageMeter) held() (inSlot int, isInStore bool) {
	last := m.slot.Load()
	age := time.Duration((m.stamp-last)&secondMask) * time.Second
	switch {
	case last>>ownerShift != m.stamp>>ownerShift:
		return 0, false
	case last&inStore != 0:
		return 0, true
	case age <= m.size.Window || age > secondMask*time.Second-time.Minute: // Answers come out of order.
		return 1, false
	}
	return 0, false
}

func (m pageMeter) used() int {
	inSlot, isInStore := m.held()
	if !isInStore {
		return inSlot
	}
	used := m.meter.used()
	if used == 0 {
		m.slot.Store(0)
	}
	return used
}

func (m pageMeter) charge() (used int) {
	inSlot, isInStore := m.held()
	if inSlot == 0 && !isInStore {
		m.slot.Store(m.stamp)
		return 1
	}
	m.slot.Store(m.stamp | inStore)
	for range inSlot + 1 {
		used, _ = m.take()
	}
	return used
}

// chargeOnceASecond counts the events of one second as one.
func (m pageMeter) chargeOnceASecond() (used int) {
	if m.slot.Load()&^inStore == m.stamp {
		return m.used()
	}
	return m.charge()
}

func (m pageMeter) refund(n int) {
	if inSlot, isInStore := m.held(); isInStore {
		m.meter.refund(n)
	} else if inSlot > 0 {
		m.slot.Store(0)
	}
}
