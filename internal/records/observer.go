package records

import (
	"sync"
	"time"

	"go.uber.org/atomic"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/records/recorder"
)

const lossReportInterval = 10 * time.Second

// sinkObserver counts what becomes of snapshots. It logs the first loss at once
// and sums those that follow, so that a failing sink does not flood the log.
type sinkObserver struct {
	sink    string
	metrics *metrics.Metrics
	logger  atomic.Pointer[zap.Logger]

	written, lost atomic.Int64
	failure       atomic.Error // of the latest write, if it failed

	mu       sync.Mutex
	unlogged map[recorder.Loss]int
	cause    error
	timer    *time.Timer // set while losses are being summed
}

func newSinkObserver(sink string, m *metrics.Metrics, logger *zap.Logger) *sinkObserver {
	o := &sinkObserver{sink: sink, metrics: m, unlogged: map[recorder.Loss]int{}}
	o.logger.Store(logger)
	// Series that exist from the start can be alerted on.
	m.Written.WithLabelValues(sink)
	for _, why := range []recorder.Loss{recorder.QueueFull, recorder.WriteFailed, recorder.Stopped} {
		m.Dropped.WithLabelValues(sink, string(why))
	}
	return o
}

func (o *sinkObserver) Written(count int) {
	o.written.Add(int64(count))
	o.failure.Store(nil)
	o.metrics.Written.WithLabelValues(o.sink).Add(float64(count))
}

func (o *sinkObserver) Lost(count int, why recorder.Loss, cause error) {
	o.lost.Add(int64(count))
	if why == recorder.WriteFailed {
		o.failure.Store(cause)
	}
	o.metrics.Dropped.WithLabelValues(o.sink, string(why)).Add(float64(count))
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unlogged[why] += count
	if cause != nil {
		o.cause = cause
	}
	if o.timer == nil {
		// From another goroutine: a request may be the caller, and the log may be stalled too.
		o.timer = time.AfterFunc(0, o.report)
	}
}

// report logs the losses since the last report.
func (o *sinkObserver) report() {
	o.mu.Lock()
	unlogged, cause := o.unlogged, o.cause
	o.unlogged, o.cause = map[recorder.Loss]int{}, nil
	if len(unlogged) == 0 {
		o.timer = nil
	} else {
		o.timer = time.AfterFunc(lossReportInterval, o.report)
	}
	o.mu.Unlock()
	for why, count := range unlogged {
		o.logger.Load().Error("snapshots were lost", zap.String("sink", o.sink), zap.String("reason", string(why)), zap.Int("count", count), zap.Error(cause))
	}
}
