package records

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/records/recorder"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

const flushTimeout = 2 * time.Second

// Store is what the two built-in searchable sinks can do. Their Search also takes a query with no identifier, and any limit.
type Store interface {
	history.Searcher
	archive.Source
	rollup.Store
	scan.Source
	Restore(context.Context, []*history.Snapshot) (added []*history.Snapshot, err error)
	EraseSite(ctx context.Context, site string, from uuid.UUID) error
	Trouble() error
}

// Sink is a destination with its queue. The configs that use it share it, so a reload loses no snapshot.
type Sink struct {
	Destination history.Sink

	name     string
	recorder *recorder.Recorder
	observer *sinkObserver
	now      func() time.Time

	// These are nil unless the destination is a Store.
	store   Store
	totals  *rollup.Keeper
	closing chan struct{}
}

// NewSink starts to feed a destination, which it owns from then on.
func NewSink(name string, destination history.Sink, m *metrics.Metrics, logger *zap.Logger, now func() time.Time) *Sink {
	observer := newSinkObserver(name, m, logger)
	s := &Sink{Destination: destination, name: name, observer: observer, recorder: recorder.New(destination, observer), now: now}
	if store, ok := destination.(Store); ok {
		s.store, s.totals, s.closing = store, rollup.NewKeeper(store), make(chan struct{})
		go clock.Every(s.closing, rollup.FlushInterval, func() { s.saveTotals(rollup.FlushInterval) })
	}
	return s
}

// SetLogger is for when the config that gave the last one has gone.
func (s *Sink) SetLogger(logger *zap.Logger) { s.observer.logger.Store(logger) }

// Close writes what is queued, within a time limit, and closes the destination.
func (s *Sink) Close(limit time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	defer s.observer.report()
	if s.totals != nil {
		s.closeTotals(limit / 2) // Snapshots matter more.
	}
	if err := s.recorder.Close(ctx); err != nil {
		return fmt.Errorf("closing the %s sink: %w", s.name, err)
	}
	return nil
}

func (s *Sink) flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	return s.recorder.Flush(ctx)
}

func (s *Sink) health() health.Part {
	part := health.Part{Kind: health.Sink, Name: s.name, Snapshots: &health.Snapshots{
		Written: s.observer.written.Load(), Lost: s.observer.lost.Load(), Queued: s.recorder.Len(),
	}}
	if part.Problem = health.Describe(s.observer.failure.Load()); part.Problem == "" && s.store != nil {
		part.Problem = health.Describe(s.store.Trouble())
	}
	if spooler, ok := s.Destination.(interface{ Spooled() int64 }); ok {
		part.SpooledBytes = spooler.Spooled()
	}
	return part
}
