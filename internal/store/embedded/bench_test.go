//go:build unix

package embedded

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
)

var benchRows = flag.Int("rows", 10_000_000, "snapshots in BenchmarkStore's larger store")

// BenchmarkStore fills a store, then searches it during further writes. Run it
// with -benchtime 1x. CPU is the whole process's, compaction included.
func BenchmarkStore(b *testing.B) {
	for _, rows := range []int{*benchRows / 10, *benchRows} {
		for _, identified := range []bool{false, true} {
			b.Run(fmt.Sprintf("rows=%d/identified=%t", rows, identified), func(b *testing.B) {
				store, err := Open(b.TempDir(), Settings{MaxAge: 30 * 24 * time.Hour, MaxSize: int64(*benchRows) * 300, Logger: zap.NewNop()})
				must(b, err)
				defer store.Close()
				bench := storetest.NewBench(b, store, rows, identified)
				start := storetest.CPUTime(b)
				bench.Fill(rows)
				must(b, store.traffic.db.Flush())
				b.ReportMetric(float64((storetest.CPUTime(b)-start).Microseconds())/float64(rows), "cpu-µs/row")
				b.ReportMetric(float64(store.traffic.db.Metrics().Total().TablesSize)/float64(rows), "B/row")
				bench.Search()
			})
		}
	}
}

// BenchmarkFilters times filtered pages and rankings, on half of -rows. Run it with -benchtime 3x.
func BenchmarkFilters(b *testing.B) {
	store, err := Open(b.TempDir(), Settings{MaxAge: 30 * 24 * time.Hour, MaxSize: 2 << 30, Logger: zap.NewNop()})
	must(b, err)
	b.Cleanup(func() { _ = store.Close() })
	storetest.Filters(b, store, *benchRows/2)
}
