//go:build linux

package e2e

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var strangers = flag.Int("strangers", 10_000_000, "clients in BenchmarkMemory")

func residentMB(c *testbed.Caddy) float64 { return c.Metric("process_resident_memory_bytes") / 1e6 }

// BenchmarkStartUp times a start until the first answer, and weighs the process then.
// The first start makes the stores, and is left out. Run it with -benchtime 1x.
func BenchmarkStartUp(b *testing.B) {
	names := []string{"bare", "riskgate", "with-lists"}
	caddies := []*testbed.Caddy{
		testbed.New(b, config{Bare: true, Site: "\n"}), testbed.New(b, config{Site: "riskgate"}), testbed.New(b, config{Site: "riskgate", Riskgate: benchSources(b)}),
	}
	times, sizes := make([][]float64, len(caddies)), make([][]float64, len(caddies))
	for round := range 12 {
		for i, c := range caddies {
			began := time.Now()
			c.Run()
			equal(b, "the first request", c.Get("/", chrome).Outcome(), "app")
			if round > 0 {
				times[i], sizes[i] = append(times[i], time.Since(began).Seconds()*1e3), append(sizes[i], residentMB(c))
			}
			c.Stop()
		}
	}
	for i, name := range names {
		b.ReportMetric(median(times[i]), name+"-ms")
		b.ReportMetric(median(sizes[i]), name+"-MB")
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkManySites starts 1,000 sites. Run it with -benchtime 1x.
func BenchmarkManySites(b *testing.B) {
	for name, directive := range map[string]string{"bare": "", "riskgate": "riskgate", "wordpress": "riskgate {\napp wordpress\n}"} {
		var sites strings.Builder
		for n := range 1000 {
			fmt.Fprintf(&sites, "http://site%d.test:$PORT {\n%s\nreverse_proxy $APP\n}\n", n, directive)
		}
		c := start(b, config{Bare: directive == "", Sites: sites.String()})
		equal(b, "the last site", c.Get("http://site999.test:"+c.Port, chrome).Outcome(), "app")
		b.ReportMetric(cpuSeconds(b, c), name+"-CPU-s")
		b.ReportMetric(residentMB(c), name+"-MB")
		c.Stop()
	}
	b.ReportMetric(0, "ns/op")
}

// strangersScript never repeats an address, a host, a path or a User-Agent. It pipelines, to be done sooner.
const strangersScript = `
local n = 0
function init(args) n = tonumber(args[1]) end
function request()
	local batch = {}
	for i = 1, 8 do
		n = n + 1
		batch[i] = string.format("GET /item/%d HTTP/1.1\r\nHost: h%d.test\r\nX-Forwarded-For: %d.%d.%d.%d\r\nAccept: text/html\r\nAccept-Language: en\r\n" ..
			"User-Agent: Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/150.0.%d.0 Safari/537.36\r\n\r\n",
			n, n, 100 + n / 16777216, n / 65536 % 256, n / 256 % 256, n % 256, n)
	end
	return table.concat(batch)
end`

// BenchmarkMemory prints the resident size as strangers keep coming. Run it with -benchtime 1x.
func BenchmarkMemory(b *testing.B) {
	script := testbed.WriteFile(b, "script.lua", strangersScript)
	bare := start(b, config{Bare: true, Servers: testbed.TrustLoopback, Site: "respond hello"})
	runWrk(b, bare, 5, script, "0")
	base := residentMB(bare)
	bare.Stop()
	c := start(b, config{Servers: testbed.TrustLoopback, Riskgate: benchSources(b), Site: "riskgate\nrespond hello"})
	var over, peak float64
	for sent := 0; sent < *strangers; {
		sent += runWrk(b, c, 20, script, fmt.Sprint(sent+1000)).total
		over = residentMB(c) - base
		peak = max(peak, over)
		fmt.Printf("%10d clients: %4.0f MB over bare Caddy\n", sent, over)
	}
	if lost := c.Metric("riskgate_snapshots_dropped_total"); lost > 0 {
		b.Errorf("%.0f snapshots were shed, so the figures do not count", lost)
	}
	b.ReportMetric(over, "last-MB")
	b.ReportMetric(peak, "peak-MB")
	b.ReportMetric(0, "ns/op")
}
