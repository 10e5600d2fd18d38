package state

import (
	"context"
	"maps"
	"sync"
	"time"
)

const sweepInterval = time.Minute

// Volatile is a ledger for what must never reach a disk. When it is full it forgets a
// record, and a pinned one only if it finds no other.
type Volatile struct {
	capacity int

	mu      sync.Mutex
	records map[Key]*Record
	swept   time.Time
}

// NewVolatile returns a ledger that holds up to capacity records.
func NewVolatile(capacity int) *Volatile {
	return &Volatile{capacity: capacity, records: map[Key]*Record{}}
}

// Get implements [Copies].
func (v *Volatile) Get(key Key, now time.Time) (*Record, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.live(key, now), nil
}

func (v *Volatile) live(key Key, now time.Time) *Record {
	if record := v.records[key]; record != nil && record.Expires.After(now) {
		return record
	}
	return nil
}

// Update implements [Ledger].
func (v *Volatile) Update(_ context.Context, key Key, now time.Time, change func([]byte) (*Record, error)) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if now.Sub(v.swept).Abs() >= sweepInterval {
		v.swept = now
		maps.DeleteFunc(v.records, func(_ Key, record *Record) bool { return !record.Expires.After(now) })
	}
	var value []byte
	if record := v.live(key, now); record != nil {
		value = record.Value
	}
	record, err := change(value)
	if record == nil || err != nil {
		return err
	}
	delete(v.records, key)
	if len(v.records) >= v.capacity {
		delete(v.records, v.victim(now))
	}
	v.records[key] = record
	return nil
}

// victim looks at a few records, which a map gives in no fixed order.
func (v *Volatile) victim(now time.Time) (key Key) {
	const sample = 64
	seen := 0
	for candidate, record := range v.records {
		key = candidate
		seen++
		if !record.Pinned.After(now) || seen == sample {
			break
		}
	}
	return key
}
