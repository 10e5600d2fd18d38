// Package state holds the facts that Riskgate must remember between requests
// and cannot recompute. Unlike a cache, a store drops no write while it has room.
package state

import (
	"context"
	"encoding/binary"
	"net/netip"
	"time"
)

// Key names a token, a pass or a counter.
type Key [16]byte

// Store never fails: one that cannot reach the other nodes goes by what this one has seen.
// It is safe for concurrent use.
type Store interface {
	// Spend marks a key as used until it expires. Of any number of concurrent
	// calls, exactly one reports first.
	Spend(ctx context.Context, key Key, now, expires time.Time) (first bool)

	// CountDistinct notes that a key was seen with a member, such as a network, and
	// returns the most distinct members that it has had in any one window. The
	// count is never too high, and is about 6% low at 32.
	CountDistinct(key Key, member []byte, now time.Time, window time.Duration) int

	// Count counts an event in a window that opens with the first one, and returns
	// the count so far and when the window closes.
	Count(ctx context.Context, key Key, now time.Time, window time.Duration) (count int, closes time.Time)

	// Rate counts an event and returns how many there were in the last minute,
	// as estimated from this minute's count and the one before. It is on every
	// request's path, so it never waits.
	Rate(key Key, now time.Time) int

	// PeekRate is Rate, and counts nothing.
	PeekRate(key Key, now time.Time) int

	// Take counts an event in a key's bucket if there is room, and returns how many the bucket
	// holds. If there is none it counts nothing, and wait is the time until there will be.
	// Like Used and Refund, it never waits.
	//
	// Nodes share a bucket once one of them holds over a sixteenth of its burst. From then
	// until it empties, each learns of the others' events and refunds within two merges.
	// Until then it refills on each node by itself.
	Take(key Key, now time.Time, budget Budget) (used int, wait time.Duration)

	// Used returns how many events a bucket holds. It stores nothing.
	Used(key Key, now time.Time, budget Budget) int

	// Refund takes up to n events out of a bucket.
	Refund(key Key, now time.Time, budget Budget, n int)
}

// AddressKey names one of an address's counters. An IPv6 /64 is one address, since
// one client can use all of it.
func AddressKey(addr netip.Addr, counter uint32) (key Key) {
	bytes := addr.Unmap().AsSlice()
	key[8] = byte(copy(key[:8], bytes) & 0xff)
	binary.BigEndian.PutUint32(key[12:], counter)
	return key
}
