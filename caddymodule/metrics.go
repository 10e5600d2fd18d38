package caddymodule

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
)

// metrics outlive a reload. No label's value is a client's to choose.
type metrics struct {
	decisions, signals, challenges, errors, written, dropped, webhooks *prometheus.CounterVec
	scores                                                             prometheus.Histogram
}

func newMetrics() *metrics {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: "riskgate", Name: name, Help: help}, labels)
	}
	return &metrics{
		decisions:  counter("decisions_total", "Requests judged. The mode is enforce or monitor.", "site", "decision", "mode"),
		signals:    counter("signals_total", "Signals raised.", "signal"),
		challenges: counter("challenges_total", "Challenge pages issued, and answers by their result.", "result"),
		errors:     counter("errors_total", "Internal faults, and rules whose matchers failed.", "stage"),
		written:    counter("snapshots_written_total", "Snapshots that a sink stored.", "sink"),
		dropped:    counter("snapshots_dropped_total", "Snapshots that a sink did not store.", "sink", "reason"),
		webhooks:   counter("webhooks_total", "Webhooks delivered, failed, or dropped from a full queue.", "site", "result"),
		scores: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: "riskgate", Name: "score", Help: "Scores of the requests judged.", Buckets: prometheus.LinearBuckets(9, 10, 10),
		}),
	}
}

func (m *metrics) register(registry *prometheus.Registry) (err error) {
	for _, collector := range []prometheus.Collector{m.decisions, m.signals, m.challenges, m.errors, m.written, m.dropped, m.webhooks, m.scores} {
		err = errors.Join(err, registry.Register(collector))
	}
	return err
}

func (m *metrics) count(site string, v verdict) {
	mode := "enforce"
	if v.settings.monitor {
		mode = "monitor"
	}
	m.decisions.WithLabelValues(site, string(v.Decision), mode).Inc()
	m.scores.Observe(float64(v.Score))
	for _, term := range v.Terms {
		if term.Signal != "" {
			m.signals.WithLabelValues(string(term.Signal)).Inc()
		}
	}
}
