//go:build unix

package postgres

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var benchRows = flag.Int("rows", 5_000_000, "snapshots that BenchmarkStore writes")

// BenchmarkStore fills a database from one node, then searches it during further
// writes. Run it with -benchtime 1x. Commits are synced.
func BenchmarkStore(b *testing.B) {
	for _, identified := range []bool{false, true} {
		b.Run(fmt.Sprintf("identified=%t", identified), func(b *testing.B) {
			url := testbed.StartPostgres(b, "shared_buffers=1GB", "max_wal_size=4GB").NewDatabase(b)
			store := node(b, b.TempDir(), settingsFor(url)).waitUntilUp(b)
			bench, began := storetest.NewBench(b, store, *benchRows, identified), time.Now()
			bench.Fill(*benchRows)
			store.waitUntilUp(b)
			b.ReportMetric(float64(*benchRows)/time.Since(began).Seconds(), "rows/s")
			b.ReportMetric(testbed.Query[float64](b, url, "SELECT pg_database_size(current_database())::float")[0]/float64(*benchRows), "B/row")
			bench.Search()
		})
	}
}

// BenchmarkFilters times filtered pages and rankings. Run it with -benchtime 3x.
func BenchmarkFilters(b *testing.B) {
	url := testbed.StartPostgres(b, "shared_buffers=1GB", "max_wal_size=4GB").NewDatabase(b)
	storetest.Filters(b, node(b, b.TempDir(), settingsFor(url)).waitUntilUp(b), *benchRows)
}
