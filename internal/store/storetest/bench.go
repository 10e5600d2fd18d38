package storetest

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// Bench is a store under measurement, and the 20,000 people who visit it.
type Bench struct {
	b      *testing.B
	store  Store
	people *visits.Source
	keeper *rollup.Keeper
	batch  []*history.Snapshot
}

// NewBench spreads that many rows over the last 28 days.
func NewBench(b *testing.B, store Store, rows int, identified bool) *Bench {
	people := visits.New(20_000, identified, time.Now().Add(-28*rollup.Day))
	people.Gap = 28 * rollup.Day / time.Duration(rows) * 99 / 100
	b.ReportMetric(0, "ns/op")
	return &Bench{b, store, people, rollup.NewKeeper(store), people.Visits(1000)}
}

// Fill writes batches of 1,000, one after the other, with their totals.
func (m *Bench) Fill(rows int) {
	for n := range rows / len(m.batch) {
		must(m.b, m.store.Write(m.b.Context(), m.people.Refill(m.batch)))
		for _, s := range m.batch {
			s.LastRequestTime = s.LastRequestTime.Truncate(time.Hour) // A live server has no more summaries than this for its rows.
			m.keeper.Add(new(*s))                                     // The batch is used again.
		}
		if n%100 == 99 {
			must(m.b, m.keeper.Flush(m.b.Context(), time.Now()))
		}
	}
}

// Search asks for the newest 100 by a random identifier, during 10,000 writes a second.
func (m *Bench) Search() {
	m.people.Gap = 100 * time.Microsecond
	samples := m.people.Visits(1000)
	must(m.b, m.store.Write(m.b.Context(), samples))
	defer m.writeInBackground()()
	m.time("search", len(samples), func(i int) {
		by := slices.DeleteFunc([]history.Identifier{history.ByIP, history.ByRequestID, history.ByUserHID, history.ByVisitorID, history.ByDeviceID},
			func(by history.Identifier) bool { return samples[i].Value(by) == "" })
		q := history.Query{By: by[rand.IntN(len(by))], Site: samples[i].Site, Limit: history.MaxLimit} //nolint:gosec // Any will do.
		q.Value = samples[i].Value(q.By)
		if found, err := m.store.Search(m.b.Context(), q); err != nil || len(found) == 0 {
			m.b.Fatalf("found %d snapshots by %s: %v", len(found), q.By, err)
		}
	})
}

func (m *Bench) time(name string, runs int, run func(int)) {
	times := make([]time.Duration, runs)
	for i := range times {
		began := time.Now()
		run(i)
		times[i] = time.Since(began)
	}
	slices.Sort(times)
	m.b.ReportMetric(times[runs/2].Seconds()*1e3, name+"-p50-ms")
	m.b.ReportMetric(times[runs*99/100].Seconds()*1e3, name+"-p99-ms")
}

func (m *Bench) writeInBackground() (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for tick := time.Tick(100 * time.Millisecond); ; {
			select {
			case <-stopping:
				return
			case <-tick:
				if err := m.store.Write(m.b.Context(), m.people.Refill(m.batch)); err != nil {
					m.b.Error(err)
				}
			}
		}
	}()
	return func() { close(stopping); <-stopped }
}
