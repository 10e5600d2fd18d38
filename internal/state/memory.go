package state

import (
	"context"
	"hash/maphash"
	"math/bits"
	"time"
)

// DefaultCapacity is how many keys each of a Memory's tables holds.
const DefaultCapacity = 1 << 18

// Memory is a Store in this process. A full table forgets the keys that have
// gone unused longest, since refusing new ones would lock real visitors out.
type Memory struct {
	seed    maphash.Seed
	spent   *table[int64] // expiry, in Unix seconds
	spread  *table[memberSet]
	counts  *table[windowCount]
	rates   *rateTable
	buckets *table[bucket]
}

// NewMemory returns a store whose tables hold up to capacity keys each.
func NewMemory(capacity int) *Memory {
	return &Memory{
		seed:    maphash.MakeSeed(),
		spent:   newTable[int64](capacity),
		spread:  newTable[memberSet](capacity),
		counts:  newTable[windowCount](capacity),
		rates:   newRateTable(capacity),
		buckets: newTable[bucket](capacity),
	}
}

// Spend implements [Store].
func (m *Memory) Spend(_ context.Context, key Key, now, expires time.Time) (first bool) {
	m.spent.update(key, func(until int64) int64 {
		if first = until < now.Unix(); first {
			return expires.Unix()
		}
		return until
	})
	return first
}

// memberSet counts distinct members in fixed space: each one sets a bit.
type memberSet struct {
	bits  [4]uint64
	until int64 // the end of the window, in Unix seconds
	peak  int
}

// CountDistinct implements [Store].
func (m *Memory) CountDistinct(key Key, member []byte, now time.Time, window time.Duration) int {
	peak, _ := m.AddMember(key, member, now, window)
	return peak
}

// AddMember is CountDistinct, and also reports whether the member is new in this window.
func (m *Memory) AddMember(key Key, member []byte, now time.Time, window time.Duration) (peak int, isNew bool) {
	bit := maphash.Bytes(m.seed, member) % 256
	m.spread.update(key, func(set memberSet) memberSet {
		if now.Unix() >= set.until || set.until > now.Add(2*window).Unix() { // Further off, the clock has been set back.
			set = memberSet{until: now.Add(window).Unix(), peak: set.peak}
		}
		isNew = set.bits[bit/64]&(1<<(bit%64)) == 0
		set.bits[bit/64] |= 1 << (bit % 64)
		count := 0
		for _, word := range set.bits {
			count += bits.OnesCount64(word)
		}
		set.peak = max(set.peak, count)
		peak = set.peak
		return set
	})
	return peak, isNew
}

// MergePeak takes in what CountDistinct has reached on all nodes together.
func (m *Memory) MergePeak(key Key, peak int) {
	m.spread.update(key, func(set memberSet) memberSet {
		set.peak = max(set.peak, peak)
		return set
	})
}

type windowCount struct {
	closes int64 // in Unix milliseconds
	count  int
}

// Count implements [Store].
func (m *Memory) Count(_ context.Context, key Key, now time.Time, window time.Duration) (count int, closes time.Time) {
	m.counts.update(key, func(c windowCount) windowCount {
		if now.UnixMilli() >= c.closes || c.closes > now.Add(2*window).UnixMilli() { // Further off, the clock has been set back.
			c = windowCount{closes: now.Add(window).UnixMilli()}
		}
		c.count++
		count, closes = c.count, time.UnixMilli(c.closes)
		return c
	})
	return count, closes
}

type minuteCounts struct {
	minute            int32
	current, previous int32
	unsent            int32 // the part of current that no other node has been told of
}

// Rate implements [Store].
func (m *Memory) Rate(key Key, now time.Time) int {
	rate, _ := m.AddEvent(key, now)
	return rate
}

// PeekRate implements [Store].
func (m *Memory) PeekRate(key Key, now time.Time) int {
	rate, _ := m.addEvents(key, now, 0)
	return rate
}

// AddEvent is Rate, and also returns how many of the minute's events TakeUnsent has yet to take.
func (m *Memory) AddEvent(key Key, now time.Time) (rate, unsent int) { return m.addEvents(key, now, 1) }

func (m *Memory) addEvents(key Key, now time.Time, events int32) (rate, unsent int) {
	minute, elapsed := int32(now.Unix()/60), int(now.Unix()%60) //nolint:gosec // It fits until the year 6000.
	m.rates.update(key, func(c minuteCounts) minuteCounts {
		if minute == c.minute+1 {
			c = minuteCounts{minute: minute, previous: c.current}
		} else if minute != c.minute && minute != c.minute-1 { // A request that began a moment ago may be counted late.
			c = minuteCounts{minute: minute}
		}
		c.current += events
		c.unsent += events
		rate, unsent = int(c.current)+int(c.previous)*(60-elapsed)/60, int(c.unsent)
		return c
	})
	return rate, unsent
}

// TakeUnsent returns the events that other nodes have yet to be told of, and their Unix minute.
func (m *Memory) TakeUnsent(key Key) (minute, events int32) {
	m.rates.update(key, func(c minuteCounts) minuteCounts {
		minute, events, c.unsent = c.minute, c.unsent, 0
		return c
	})
	return minute, events
}

// MergeRate takes in a minute's total on all nodes together.
func (m *Memory) MergeRate(key Key, minute, total int32) {
	m.rates.update(key, func(c minuteCounts) minuteCounts {
		switch c.minute {
		case minute:
			c.current = max(c.current, total+c.unsent)
		case minute + 1:
			c.previous = max(c.previous, total)
		}
		return c
	})
}
