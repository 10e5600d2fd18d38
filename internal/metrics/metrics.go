// Package metrics holds Riskgate's Prometheus metrics. They outlive a reload, and no
// label's value is a client's to choose.
package metrics

import (
	"errors"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/internal/util/memo"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Metrics is the counters of one process. It is safe for concurrent use.
type Metrics struct {
	Errors, Written, Dropped, Webhooks, Waits *prometheus.CounterVec

	decisions, signals, challenges *prometheus.CounterVec
	scores                         prometheus.Histogram
	counters                       *memo.Table[counterKey, prometheus.Counter]
	faultLog                       rate.Sometimes
}

// New returns metrics that have counted nothing.
func New() *Metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: "riskgate", Name: name, Help: help}, labels)
	}
	return &Metrics{
		challenges: counter("challenges_total", "Challenge pages issued, and answers by their result.", "result"),
		Errors:     counter("errors_total", "Internal faults, and rules whose matchers failed.", "stage"),
		Written:    counter("snapshots_written_total", "Snapshots that a sink stored.", "sink"),
		Dropped:    counter("snapshots_dropped_total", "Snapshots that a sink did not store.", "sink", "reason"),
		Webhooks:   counter("webhooks_total", "Webhooks delivered, failed, or dropped from a full queue.", "site", "result"),
		Waits:      counter("waits_total", "Requests that waited for a place in the app, and were admitted or refused.", "site", "result"),
		decisions:  counter("decisions_total", "Requests judged. The mode is enforce or monitor.", "site", "decision", "mode"),
		signals:    counter("signals_total", "Signals raised.", "signal"),
		scores: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: "riskgate", Name: "score", Help: "Scores of the requests judged.", Buckets: prometheus.LinearBuckets(9, 10, 10),
		}),
		counters: memo.NewTable[counterKey, prometheus.Counter](8192),
		faultLog: rate.Sometimes{First: 10, Interval: 10 * time.Second},
	}
}

// Register adds the metrics to a registry.
func (m *Metrics) Register(registry *prometheus.Registry) (err error) {
	for _, collector := range []prometheus.Collector{m.decisions, m.signals, m.challenges, m.Errors, m.Written, m.Dropped, m.Webhooks, m.Waits, m.scores} {
		err = errors.Join(err, registry.Register(collector))
	}
	return err
}

// CountDecision counts one judged request.
func (m *Metrics) CountDecision(site string, outcome *policy.Outcome, monitored bool) {
	mode := "enforce"
	if monitored {
		mode = "monitor"
	}
	m.count(m.decisions, site, string(outcome.Decision), mode)
	m.scores.Observe(float64(outcome.Score))
	for _, term := range outcome.Terms {
		if term.Signal != "" {
			m.count(m.signals, string(term.Signal))
		}
	}
}

// CountChallenge counts one that was issued, or an answer by its result.
func (m *Metrics) CountChallenge(result string) { m.count(m.challenges, result) }

type counterKey struct {
	of     *prometheus.CounterVec
	labels [3]string
}

// count spares a request the lock and the checks of finding a counter by its labels.
func (m *Metrics) count(of *prometheus.CounterVec, labels ...string) {
	key := counterKey{of: of}
	copy(key.labels[:], labels)
	counter := m.counters.Get(key)
	if counter == nil {
		own := key
		own.labels[0] = strings.Clone(key.labels[0]) // It may be part of a request.
		counter = m.counters.Set(own, of.WithLabelValues(own.labels[:len(labels)]...))
	}
	(*counter).Inc()
}

// FaultFunc is told of a failure that is ours, and of the stage where it happened. It ignores nil.
type FaultFunc func(stage string, err error)

// Faults returns a FaultFunc that counts each fault, and logs it unless the log is being flooded.
func (m *Metrics) Faults(logger *zap.Logger) FaultFunc {
	return func(stage string, err error) {
		if err == nil {
			return
		}
		m.Errors.WithLabelValues(stage).Inc()
		m.faultLog.Do(func() { logger.Error("internal fault", zap.String("stage", stage), zap.Error(err)) })
	}
}

// At returns a function that reports the faults of one stage.
func (f FaultFunc) At(stage string) func(error) {
	return func(err error) { f(stage, err) }
}
