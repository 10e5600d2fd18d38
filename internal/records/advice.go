package records

import (
	"context"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

// adviceTime is how long history is read for, for each offer.
const adviceTime = 200 * time.Millisecond

// Adviser explains stored requests, and tries its offers on the running config and on history.
func (l *Log) Adviser() *explain.Adviser {
	return &explain.Adviser{Policy: l.Policy, Recent: l.recent, AddressBits: l.addressBits}
}

// recent takes a history that cannot be read for one that is not whole, since the offer still works.
func (l *Log) recent(filter history.Filter, limit int) (found []*history.Snapshot, isWhole bool) {
	if filter.Since.IsZero() {
		filter.Since = l.Now().Add(-24 * time.Hour)
	}
	coverage, err := l.Walk(context.Background(), Search{Filter: filter, Time: adviceTime}, func(s *history.Snapshot) bool {
		found = append(found, s)
		return len(found) < limit
	})
	return found, err == nil && len(found) < limit && coverage.StoppedAt.IsZero() && len(coverage.Notes) == 0
}
