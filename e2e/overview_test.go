//go:build unix

package e2e

import (
	"flag"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/store/embedded"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var overviewRows = flag.Int("rows", 5_000_000, "snapshots behind BenchmarkOverview")

// BenchmarkOverview times the dashboard's first page in Chromium, from navigation to
// its load event, in each of its ranges. Run it with -benchtime 1x.
func BenchmarkOverview(b *testing.B) {
	const month, room = 30 * 24 * time.Hour, 1 << 40
	b.Run("embedded", func(b *testing.B) {
		dir := b.TempDir()
		store, err := embedded.Open(filepath.Join(dir, "history"), embedded.Settings{MaxAge: month, MaxSize: room, Logger: zap.NewNop()})
		must(b, err)
		storetest.NewBench(b, store, *overviewRows, false).Fill(*overviewRows)
		must(b, store.Close())
		timeOverview(b, dir, "sink embedded")
	})
	b.Run("postgres", func(b *testing.B) {
		url := testbed.StartPostgres(b, "shared_buffers=1GB", "max_wal_size=4GB").NewDatabase(b)
		store, err := postgres.Open(b.TempDir(), postgres.Settings{URL: url, MaxAge: month, MaxSize: room, SpoolSize: room, Logger: zap.NewNop()})
		must(b, err)
		storetest.NewBench(b, store, *overviewRows, false).Fill(*overviewRows)
		testbed.Eventually(b, "the spool to empty", func() bool { return store.Spooled() == 0 })
		must(b, store.Close())
		timeOverview(b, "", "sink postgres "+url)
	})
}

func timeOverview(b *testing.B, dataDir, sink string) {
	cfg := apiConfig(sink + "\nsite shop.example")
	cfg.DataDir = dataDir
	c := start(b, cfg)
	link, err := c.Command("riskgate", "dashboard", "shop.example").Output()
	must(b, err)
	for period, report := range drive[map[string]struct {
		Times []float64
		Text  string
	}](b, "timeOverview", []object{{"Root": "http://localhost:" + c.Port2, "Link": strings.Fields(string(link))[1]}})[0] {
		if period != "hour" { // The visits end some hours ago.
			contains(b, period, report.Text, "AutomationTool", "Germany", "/products/")
		}
		b.ReportMetric(median(report.Times), period+"-p50-ms")
		b.ReportMetric(slices.Max(report.Times), period+"-max-ms")
	}
}
