package records

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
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
	totals   *totals // nil unless the destination is a Store
}

// NewSink starts to feed a destination, which it owns from then on.
func NewSink(name string, destination history.Sink, m *metrics.Metrics, logger *zap.Logger, now func() time.Time) *Sink {
	observer := newSinkObserver(name, m, logger)
	s := &Sink{Destination: destination, name: name, observer: observer, recorder: recorder.New(destination, observer)}
	if store, ok := destination.(Store); ok {
		s.totals = startTotals(store, now, observer.logger.Load)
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
		s.totals.close(limit / 2) // Snapshots matter more.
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
	if failure := s.observer.failure.Load(); failure != nil {
		part.Problem = health.Describe(*failure)
	} else if store, ok := s.Destination.(Store); ok {
		part.Problem = health.Describe(store.Trouble())
	}
	if spooler, ok := s.Destination.(interface{ Spooled() int64 }); ok {
		part.SpooledBytes = spooler.Spooled()
	}
	return part
}
