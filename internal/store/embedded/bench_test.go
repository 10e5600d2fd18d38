//go:build unix

package embedded

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
)

var benchRows = flag.Int("rows", 1_000_000, "snapshots that BenchmarkStore writes")

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkStore fills a store, then searches it during further writes. Run it
// with -benchtime 1x. CPU is the whole process's, compaction included.
func BenchmarkStore(b *testing.B) {
	for _, identified := range []bool{false, true} {
		b.Run(fmt.Sprintf("identified=%t", identified), func(b *testing.B) {
			dir := b.TempDir()
			store, err := Open(dir, Settings{MaxAge: 30 * 24 * time.Hour, MaxSize: 2 << 30, Logger: zap.NewNop()})
			must(b, err)
			defer store.Close()
			crowd := newCrowd(20_000, identified, time.Now().Add(-24*time.Hour))
			batch := crowd.visits(1000)

			start := cpuTime(b)
			for range *benchRows / len(batch) {
				must(b, store.Write(b.Context(), crowd.refill(batch)))
			}
			must(b, store.traffic.db.Flush())
			b.ReportMetric(float64((cpuTime(b)-start).Microseconds())/float64(*benchRows), "cpu-µs/row")
			b.ReportMetric(float64(store.traffic.db.Metrics().Total().TablesSize)/float64(*benchRows), "B/row")

			identifiers := []history.Identifier{history.ByIP, history.ByRequestID}
			if identified {
				identifiers = append(identifiers, history.ByUserHID, history.ByVisitorID, history.ByDeviceID)
			}
			samples := crowd.visits(1000)
			must(b, store.Write(b.Context(), samples))
			defer writeInBackground(b, store, crowd, batch)()
			var times []time.Duration
			for _, sample := range samples {
				by := identifiers[rand.IntN(len(identifiers))]
				q := query(b, by, sample.Value(by))
				q.Site = sample.Site
				began := time.Now()
				found, err := store.Search(b.Context(), q)
				times = append(times, time.Since(began))
				if err != nil || len(found) == 0 {
					b.Fatalf("found %d snapshots by %s: %v", len(found), by, err)
				}
			}
			slices.Sort(times)
			b.ReportMetric(times[len(times)/2].Seconds()*1e3, "search-p50-ms")
			b.ReportMetric(times[len(times)*99/100].Seconds()*1e3, "search-p99-ms")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// writeInBackground writes 10,000 snapshots a second until stop is called.
func writeInBackground(b *testing.B, store *Store, crowd *crowd, batch []*history.Snapshot) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for tick := time.Tick(100 * time.Millisecond); ; {
			select {
			case <-stopping:
				return
			case <-tick:
				if err := store.Write(b.Context(), crowd.refill(batch)); err != nil {
					b.Error(err)
				}
			}
		}
	}()
	return func() { close(stopping); <-stopped }
}
