// Package scan is how the built-in sinks are read in bulk. A long search is a series of short
// steps, so a store holds nothing open for long, and the caller can stop after any of them.
package scan

import (
	"context"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
)

// Source is a store that can be scanned.
type Source interface {
	// Scan examines up to q.Limit rows, newest first. It visits all that match both q, which
	// may name no identifier, and hint. It may visit others too, so the caller checks each.
	// It returns the Before of the next step, or the nil UUID if there is no more.
	// An error from visit ends it, and is returned.
	Scan(ctx context.Context, q history.Query, hint *history.Filter, visit func(Row) error) (next uuid.UUID, err error)
}

// Row is a snapshot that has been decoded only in part. It is valid until the visit returns.
type Row struct {
	// Brief has what a [history.Filter] looks at, and Monitor and Network. Copy a string to keep it.
	Brief *history.Snapshot
	// Whole decodes a snapshot that may be kept.
	Whole func() (*history.Snapshot, error)
}

// Each visits snapshots that are already whole, as the answer to a query is, and returns what Scan would.
func Each(found []*history.Snapshot, limit int, visit func(Row) error) (next uuid.UUID, err error) {
	for _, snapshot := range found {
		whole := func() (*history.Snapshot, error) { return snapshot, nil }
		if err := visit(Row{snapshot, whole}); err != nil {
			return uuid.Nil, err
		}
	}
	if len(found) < limit {
		return uuid.Nil, nil
	}
	return found[len(found)-1].RequestID, nil
}
