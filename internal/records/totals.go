package records

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

// totals are one sink's. They are saved now and then, for as long as it is open.
type totals struct {
	*rollup.Keeper
	store  Store
	now    func() time.Time
	logger func() *zap.Logger
	stop   chan struct{}
}

func startTotals(store Store, now func() time.Time, logger func() *zap.Logger) *totals {
	t := &totals{rollup.NewKeeper(store), store, now, logger, make(chan struct{})}
	go clock.Every(t.stop, rollup.FlushInterval, func() { t.save(rollup.FlushInterval) })
	return t
}

func (t *totals) save(limit time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	if err := t.Flush(ctx, t.now()); err != nil && t.store.Trouble() == nil {
		t.logger().Warn("saving the dashboard's totals", zap.Error(err))
	}
}

func (t *totals) close(limit time.Duration) {
	close(t.stop)
	_ = timeout.Run(limit, func() error { // save logs its own failure.
		t.save(limit)
		return nil
	})
}

// Totals returns what counts for the dashboard, or nil if the sink that backs History cannot store totals.
func (l *Log) Totals() *rollup.Keeper {
	if sink := l.searchableSink(); sink != nil && sink.totals != nil {
		return sink.totals.Keeper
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
	if sink.totals == nil {
		return nil, errNoStore
	}
	return sink.totals.store, nil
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
