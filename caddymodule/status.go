package caddymodule

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
)

func (a *App) health() (health.Report, error) {
	services, err := a.running()
	if err != nil {
		return health.Report{}, err
	}
	var parts []health.Part
	for _, open := range services.sinks {
		parts = append(parts, open.health())
	}
	state := health.Part{Kind: health.State, Name: "memory"}
	if a.redis != nil {
		state.Name, state.Problem = "redis", health.Describe(a.redis.Trouble())
	}
	parts = append(append(parts, state), a.nodes(services)...)
	for _, feed := range a.feeds {
		parts = append(parts, feed.health())
	}
	return health.NewReport(a.process.started, parts), nil
}

func (s *openSink) health() health.Part {
	part := health.Part{Kind: health.Sink, Name: s.name, Snapshots: &health.Snapshots{
		Written: s.observer.written.Load(), Lost: s.observer.lost.Load(), Queued: s.recorder.Len(),
	}}
	if failure := s.observer.failure.Load(); failure != nil {
		part.Problem = health.Describe(*failure)
	} else if store, ok := s.sink.(fullStore); ok {
		part.Problem = health.Describe(store.Trouble())
	}
	if database, ok := s.sink.(*postgres.Store); ok {
		part.SpooledBytes = database.Spooled()
	}
	return part
}

func (a *App) adminStatus(w http.ResponseWriter, _ *http.Request) error {
	return answer[health.Report](w, http.StatusOK)(a.health())
}

// healthMetrics reads a config's parts when it is scraped.
type healthMetrics struct{ app *App }

var (
	queuedMetric  = prometheus.NewDesc("riskgate_snapshots_queued", "Snapshots waiting for a sink.", []string{"sink"}, nil)
	spooledMetric = prometheus.NewDesc("riskgate_spool_bytes", "Snapshots waiting on disk for PostgreSQL.", nil, nil)
	failingMetric = prometheus.NewDesc("riskgate_failing", "Parts that have a problem. A node's is that its secret differs.", []string{"kind"}, nil)
)

func (healthMetrics) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- queuedMetric
	descriptions <- spooledMetric
	descriptions <- failingMetric
}

func (m healthMetrics) Collect(samples chan<- prometheus.Metric) {
	if !m.app.started.Load() { // Asking would open the stores of a config that may yet be refused.
		return
	}
	report, _ := m.app.health()
	queued, failing, spooled := map[string]int{}, map[string]int{health.Sink: 0, health.State: 0, health.Node: 0, health.Feed: 0}, int64(0)
	for _, part := range report.Parts {
		if part.Problem != "" {
			failing[part.Kind]++
		}
		if part.Snapshots != nil {
			queued[part.Name] += part.Queued
			spooled += part.SpooledBytes
		}
	}
	for description, values := range map[*prometheus.Desc]map[string]int{queuedMetric: queued, failingMetric: failing} {
		for label, value := range values {
			samples <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, float64(value), label)
		}
	}
	samples <- prometheus.MustNewConstMetric(spooledMetric, prometheus.GaugeValue, float64(spooled))
}
