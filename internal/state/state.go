// Package state holds the facts that Riskgate must remember between requests
// and cannot recompute. Unlike a cache, a store drops no write while it has room.
package state

import (
	"context"
	"time"
)

// Key names a token or a pass. Keys are random, never chosen by a client.
type Key [16]byte

// Store is safe for concurrent use.
type Store interface {
	// Spend marks a key as used until it expires. Of any number of concurrent
	// calls, exactly one reports first.
	Spend(ctx context.Context, key Key, now, expires time.Time) (first bool, err error)

	// Spread notes that a key was seen with a member, such as a network, and
	// returns the most distinct members that it has had in any one window. The
	// count is never too high, and is about 6% low at 32.
	Spread(ctx context.Context, key Key, member []byte, now time.Time, window time.Duration) (int, error)
}
