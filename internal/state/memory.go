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
	seed   maphash.Seed
	spent  *table[int64] // expiry, in Unix seconds
	spread *table[memberSet]
	counts *table[windowCount]
	rates  *table[minuteCounts]
}

// NewMemory returns a store whose tables hold up to capacity keys each.
func NewMemory(capacity int) *Memory {
	return &Memory{seed: maphash.MakeSeed(), spent: newTable[int64](capacity), spread: newTable[memberSet](capacity),
		counts: newTable[windowCount](capacity), rates: newTable[minuteCounts](capacity)}
}

// Spend implements [Store].
func (m *Memory) Spend(_ context.Context, key Key, now, expires time.Time) (first bool, err error) {
	m.spent.update(key, func(until int64) int64 {
		if first = until < now.Unix(); first {
			return expires.Unix()
		}
		return until
	})
	return first, nil
}

// memberSet counts distinct members in fixed space: each one sets a bit.
type memberSet struct {
	bits  [4]uint64
	until int64 // the end of the window, in Unix seconds
	peak  int
}

// Spread implements [Store].
func (m *Memory) Spread(_ context.Context, key Key, member []byte, now time.Time, window time.Duration) (peak int, err error) {
	bit := maphash.Bytes(m.seed, member) % 256
	m.spread.update(key, func(set memberSet) memberSet {
		if now.Unix() >= set.until {
			set = memberSet{until: now.Add(window).Unix(), peak: set.peak}
		}
		set.bits[bit/64] |= 1 << (bit % 64)
		count := 0
		for _, word := range set.bits {
			count += bits.OnesCount64(word)
		}
		set.peak = max(set.peak, count)
		peak = set.peak
		return set
	})
	return peak, nil
}

type windowCount struct {
	closes int64 // in Unix milliseconds
	count  int
}

// Count implements [Store].
func (m *Memory) Count(_ context.Context, key Key, now time.Time, window time.Duration) (count int, closes time.Time, err error) {
	m.counts.update(key, func(c windowCount) windowCount {
		if now.UnixMilli() >= c.closes {
			c = windowCount{closes: now.Add(window).UnixMilli()}
		}
		c.count++
		count, closes = c.count, time.UnixMilli(c.closes)
		return c
	})
	return count, closes, nil
}

type minuteCounts struct {
	minute            int64
	current, previous int32
}

// Rate implements [Store].
func (m *Memory) Rate(key Key, now time.Time) (rate int) {
	minute, elapsed := now.Unix()/60, int(now.Unix()%60)
	m.rates.update(key, func(c minuteCounts) minuteCounts {
		if minute == c.minute+1 {
			c = minuteCounts{minute: minute, previous: c.current}
		} else if minute != c.minute && minute != c.minute-1 { // A request that began a moment ago may be counted late.
			c = minuteCounts{minute: minute}
		}
		c.current++
		rate = int(c.current) + int(c.previous)*(60-elapsed)/60
		return c
	})
	return rate
}

var _ Store = (*Memory)(nil)
