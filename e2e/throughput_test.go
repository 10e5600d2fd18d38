package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/tabwriter"

	"github.com/riskgate/caddy-riskgate/internal/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var (
	rounds  = flag.Int("rounds", 11, "rounds of BenchmarkThroughput")
	seconds = flag.Int("seconds", 1, "length of each run in BenchmarkThroughput")
)

const benchAddresses, benchAgents = 20_000, 200

// wrkScript sends the requests of a file in turn.
const wrkScript = `
local requests, sent = {}, 0
function init(args)
	for request in io.open(args[1]):read("*a"):gmatch(".-\r\n\r\n") do requests[#requests + 1] = request end
end
function request()
	sent = sent + 1
	return requests[sent % #requests + 1]
end`

type loadCase struct {
	name       string
	against    int // the index of the case that it is compared with
	directives string
	header     header
	withPass   bool
	refused    bool

	caddy          *testbed.Caddy
	requests       string
	perSecond, cpu []float64
}

// BenchmarkThroughput compares one binary with and without the directive, in
// interleaved rounds of wrk -t1 -c32. Run it with -benchtime 1x.
func BenchmarkThroughput(b *testing.B) {
	// Riskgate's heap makes Go collect less often than it does for bare Caddy, which
	// can outweigh the gate's own cost. One fixed heap size for both removes that.
	b.Run("default GC", func(b *testing.B) { compareThroughput(b, nil) })
	b.Run("equal heaps", func(b *testing.B) { compareThroughput(b, []string{"GOGC=off", "GOMEMLIMIT=300MiB"}) })
}

func compareThroughput(b *testing.B, env []string) {
	const respond = "respond hello"
	cases := []*loadCase{
		{name: "bare, proxied", header: chrome},
		{name: "allowed, recorded", directives: "riskgate", header: chrome},
		{name: "allowed with a pass, recorded", directives: "riskgate {\ntoken required\n}", header: chrome, withPass: true},
		{name: "allowed, record none", directives: "riskgate {\nrecord none\n}", header: chrome},
		{name: "bare, respond", against: 4, directives: respond, header: chrome},
		{name: "challenge page, recorded", against: 4, directives: "riskgate\n" + respond, header: suspicious, refused: true},
		{name: "block, recorded", against: 4, directives: "riskgate\n" + respond, header: curl, refused: true},
	}
	sources, script := benchSources(b), testbed.WriteFile(b, "script.lua", wrkScript)
	for _, c := range cases {
		c.caddy = start(b, config{Env: env, Servers: testbed.TrustLoopback, Riskgate: sources,
			Site: c.directives + "\n", Bare: !strings.Contains(c.directives, "riskgate")})
		c.caddy.App.Serve("/item/", "text/plain", "hello")
		c.requests = testbed.WriteFile(b, "requests", c.rawRequests(b))
		c.run(b, script, 1) // to warm up
		c.perSecond, c.cpu = nil, nil
	}
	for range *rounds {
		for _, c := range cases {
			c.run(b, script, *seconds)
		}
	}

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n"+b.Name()+"\trequests/s\tCPU µs/request\tratio to bare\t(lowest-highest)\tsnapshots lost")
	for _, c := range cases {
		var ratios []float64
		for round, rate := range c.perSecond {
			ratios = append(ratios, rate/cases[c.against].perSecond[round])
		}
		lost := c.caddy.Metric("riskgate_snapshots_dropped_total")
		fmt.Fprintf(table, "%s\t%.0f\t%.1f\t%.2f\t(%.2f-%.2f)\t%.0f\n", c.name, median(c.perSecond), median(c.cpu), median(ratios), slices.Min(ratios), slices.Max(ratios), lost)
		if lost > 0 {
			b.Errorf("%s shed snapshots, so its figures do not count", c.name)
		}
	}
	must(b, table.Flush())
	b.ReportMetric(0, "ns/op")
}

// benchSources returns a database of the clients' networks, and lists of about the size
// that the public ones have, whose entries lie among the clients but hold none.
func benchSources(b *testing.B) string {
	networks := mmdbtest.Records{}
	for i := range 1 + benchAddresses/16 {
		networks[fmt.Sprintf("11.%d.%d.0/20", i/16, i%16*16)] = mmdbtest.Record{
			"country": mmdbtest.Record{"iso_code": "DE"}, "autonomous_system_number": 64500 + i, "autonomous_system_organization": fmt.Sprint("Network ", i),
		}
	}
	sources, random := "mmdb "+mmdbtest.File(b, networks)+"\n", rand.New(rand.NewPCG(1, 2))
	for kind, entries := range map[string]int{"tor": 2000, "vpn": 11_000, "datacenter": 40_000, "abuser": 100_000, "relay": 15_000, "aws": 9000, "googlebot": 300, "bingbot": 30} {
		var list strings.Builder
		for range entries {
			fmt.Fprintf(&list, "%d.%d.%d.%d/%d\n", 11+random.IntN(80), random.IntN(256), random.IntN(256), 64*(1+random.IntN(3)), 26+random.IntN(7))
		}
		sources += "ip_list " + kind + " " + testbed.WriteFile(b, kind, list.String()) + "\n"
	}
	return sources
}

func benchClient(i int, base header) header {
	return from(fmt.Sprintf("11.%d.%d.7", i/256, i%256), base).With("X-Forwarded-Proto", "https", "User-Agent", strings.Replace(base["User-Agent"], ".0", fmt.Sprint(".", i%benchAgents), 1))
}

func (c *loadCase) rawRequests(b *testing.B) string {
	var text strings.Builder
	for i := range benchAddresses {
		h := benchClient(i, c.header).With("Host", "site.test")
		if c.withPass {
			h["Cookie"] = oldPass(b, testbed.Secret, 0)
		}
		fmt.Fprintf(&text, "GET /item/%d HTTP/1.1\r\n", i%5000)
		for name, value := range h {
			if value != "" {
				fmt.Fprintf(&text, "%s: %s\r\n", name, value)
			}
		}
		text.WriteString("\r\n")
	}
	return text.String()
}

func (c *loadCase) run(b *testing.B, script string, seconds int) {
	cpuBefore := c.caddy.Metric("process_cpu_seconds_total")
	output, err := exec.Command(testbed.Program(b, "wrk", "wrk"), "-t1", "-c32", fmt.Sprint("-d", seconds), "-s", script,
		"http://127.0.0.1:"+c.caddy.Port, "--", c.requests).CombinedOutput()
	must(b, err)
	figure := func(pattern string) (value float64) {
		if match := regexp.MustCompile(pattern).FindSubmatch(output); match != nil {
			value, _ = strconv.ParseFloat(string(match[1]), 64)
		}
		return value
	}
	total, refused := figure(`(\d+) requests in`), figure(`Non-2xx or 3xx responses: (\d+)`)
	if total == 0 || refused != map[bool]float64{true: total}[c.refused] || strings.Contains(string(output), "Socket errors") {
		b.Fatalf("%s did not get the responses that it is about:\n%s", c.name, output)
	}
	testbed.Eventually(b, "the sink to catch up", func() bool { return c.caddy.Metric("riskgate_snapshots_queued") == 0 })
	c.perSecond = append(c.perSecond, figure(`Requests/sec: +([\d.]+)`))
	c.cpu = append(c.cpu, (c.caddy.Metric("process_cpu_seconds_total")-cpuBefore)/total*1e6)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
