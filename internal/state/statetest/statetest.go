// Package statetest has the conformance suite of state stores, and a ledger for tests
// that need no disk.
package statetest

import (
	"context"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Ledger is a [state.Ledger] for one goroutine, with no cap.
type Ledger map[state.Key]*state.Record

// Update implements [state.Ledger].
func (l Ledger) Update(_ context.Context, key state.Key, now time.Time, change func([]byte) (*state.Record, error)) error {
	var value []byte
	if stored := l[key]; stored != nil && stored.Expires.After(now) {
		value = stored.Value
	}
	record, err := change(value)
	if record != nil && err == nil {
		l[key] = record
	}
	return err
}
