package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/riskgate/caddy-riskgate/internal/health"
)

// Health is a collector that reads a config's parts when it is scraped. The function
// returns false until the config has started.
type Health func() (report health.Report, started bool)

var (
	queuedMetric  = prometheus.NewDesc("riskgate_snapshots_queued", "Snapshots waiting for a sink.", []string{"sink"}, nil)
	spooledMetric = prometheus.NewDesc("riskgate_spool_bytes", "Snapshots waiting on disk for PostgreSQL.", nil, nil)
	crowdMetric   = prometheus.NewDesc("riskgate_crowd", "1 while a site's strangers are challenged (state on), or suspected under monitor.", []string{"site", "state"}, nil)
	strainMetric  = prometheus.NewDesc("riskgate_strain", "1 while a site's app is strained.", []string{"site"}, nil)
	versionMetric = prometheus.NewDesc("riskgate_build_info", "Always 1. Its label is Riskgate's version.", []string{"version"}, nil)
	failingMetric = prometheus.NewDesc("riskgate_failing", "Parts that have a problem. A node's is that its secret differs.", []string{"kind"}, nil)
)

// Describe implements [prometheus.Collector].
func (Health) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- queuedMetric
	descriptions <- spooledMetric
	descriptions <- failingMetric
	descriptions <- crowdMetric
	descriptions <- strainMetric
	descriptions <- versionMetric
}

// Collect implements [prometheus.Collector].
func (h Health) Collect(samples chan<- prometheus.Metric) {
	report, started := h()
	if !started {
		return
	}
	gauge := func(of *prometheus.Desc, value float64, labels ...string) {
		samples <- prometheus.MustNewConstMetric(of, prometheus.GaugeValue, value, labels...)
	}
	gauge(versionMetric, 1, report.Version)
	queued := map[string]int{}
	failing := map[string]int{health.Sink: 0, health.State: 0, health.Node: 0, health.Feed: 0, health.Store: 0, health.Clock: 0, health.Alert: 0}
	var spooled int64
	for _, part := range report.Parts {
		if part.Problem != "" {
			failing[part.Kind]++
		}
		if part.Kind == health.Crowd {
			gauge(crowdMetric, oneIf(part.State == "on"), part.Name, "on")
			gauge(crowdMetric, oneIf(part.State == "suspected"), part.Name, "suspected")
		}
		if part.Kind == health.App {
			gauge(strainMetric, oneIf(part.State == "strained"), part.Name)
		}
		if part.Snapshots != nil {
			queued[part.Name] += part.Queued
			spooled += part.SpooledBytes
		}
	}
	for sink, count := range queued {
		gauge(queuedMetric, float64(count), sink)
	}
	for kind, count := range failing {
		gauge(failingMetric, float64(count), kind)
	}
	gauge(spooledMetric, float64(spooled))
}

func oneIf(isSo bool) float64 {
	if isSo {
		return 1
	}
	return 0
}
