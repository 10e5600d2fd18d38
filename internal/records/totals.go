package records

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

// saveTotals is called now and then, for as long as the sink is open.
func (s *Sink) saveTotals(limit time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	if err := s.totals.Flush(ctx, s.now()); err != nil && s.store.Trouble() == nil {
		s.observer.logger.Load().Warn("saving the dashboard's totals", zap.Error(err))
	}
}

func (s *Sink) closeTotals(limit time.Duration) {
	close(s.closing)
	_ = timeout.Run(limit, func() error { // saveTotals logs its own failure.
		s.saveTotals(limit)
		return nil
	})
}

// Totals returns what counts for the dashboard, or nil if the sink that backs History cannot store totals.
func (l *Log) Totals() *rollup.Keeper {
	if sink := l.searchableSink(); sink != nil {
		return sink.totals
	}
	return nil
}

// ReadTotals returns a site's latest steps.
func (l *Log) ReadTotals(ctx context.Context, site string, step time.Duration, steps int) (*rollup.Period, error) {
	keeper := l.Totals()
	if keeper == nil {
		return nil, errNoStore
	}
	// Reading also saves what has been counted, so a caller who leaves must not cancel it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), searchTimeout)
	defer cancel()
	return keeper.Read(ctx, site, step, steps, l.Now())
}

// Store returns the store that backs History, once it has every earlier snapshot.
func (l *Log) Store(ctx context.Context) (Store, error) {
	sink, err := l.historySink(ctx)
	if err != nil {
		return nil, err
	}
	if sink.store == nil {
		return nil, errNoStore
	}
	return sink.store, nil
}

// Restore adds snapshots from an archive to the store and to its totals. It returns how many were new.
func (l *Log) Restore(ctx context.Context, snapshots []*history.Snapshot) (int, error) {
	store, err := l.Store(ctx)
	if err != nil {
		return 0, err
	}
	added, err := store.Restore(ctx, snapshots)
	if err != nil {
		return 0, err
	}
	keeper := l.Totals()
	for _, snapshot := range added {
		keeper.Add(explain.Upgrade(snapshot))
	}
	return len(added), keeper.Flush(ctx, l.Now())
}
