package state

import (
	"context"
	"errors"
	"time"
)

// ErrFull is returned for a new key when nothing can be evicted to make room.
var ErrFull = errors.New("the table is full of records that are pinned")

// Ledger keeps small records that outlive the process. It is safe for concurrent use.
type Ledger interface {
	// Update replaces a key's record, atomically. change gets nil if there is none,
	// and returns nil to leave things as they are. It may be run more than once.
	Update(ctx context.Context, key Key, now time.Time, change func(value []byte) (*Record, error)) error
}

// Record is a value and how long it matters.
type Record struct {
	Value []byte
	// Expires is when it is forgotten. A full ledger forgets sooner, starting with
	// the records that expire first, but never before Pinned.
	Expires, Pinned time.Time
}
