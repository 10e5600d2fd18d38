//go:build unix

package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"text/tabwriter"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var (
	rounds   = flag.Int("rounds", 5, "rounds of BenchmarkCPU")
	seconds  = flag.Int("seconds", 4, "length of each round of BenchmarkCPU")
	profiles = flag.String("profiles", "", "a folder in which BenchmarkCPU leaves a CPU profile of each case")
)

type loadCase struct {
	name       string
	directives string
	options    string // in the riskgate global option
	refused    bool

	caddy *testbed.Caddy
	load  load
	// cpu has each round's microseconds for a request.
	cpu []float64
}

// scene is what a bare Caddy, its twin and some cases are all sent, and what they answer with.
type scene struct {
	header header
	// handler is empty for the proxy.
	handler         string
	hasTLS, hasPass bool
}

// BenchmarkCPU compares the CPU time that a request takes with and without the directive. Run it with -benchtime 1x.
//
// The processes are loaded at the same moment, so that the machine's noise falls on all of them. A twin
// of the bare one shows how much is left.
func BenchmarkCPU(b *testing.B) {
	proxied := func() []*loadCase {
		return []*loadCase{{name: "access log", directives: logged}, {name: "recorded", directives: "riskgate"}}
	}
	b.Run("http1", func(b *testing.B) { scene{header: chrome}.compare(b, proxied()...) })
	b.Run("http2", func(b *testing.B) { scene{header: chrome, hasTLS: true}.compare(b, proxied()...) })
	b.Run("pass", func(b *testing.B) {
		scene{header: chrome, hasPass: true}.compare(b, &loadCase{name: "token required", directives: "riskgate {\ntoken required\n}"})
	})
	for names := range slices.Chunk(apps.Names(), 2) {
		b.Run(strings.Join(names, "-"), func(b *testing.B) {
			var cases []*loadCase
			for _, name := range names {
				cases = append(cases, &loadCase{name: "app " + name, directives: "riskgate {\napp " + name + "\n}"})
			}
			scene{header: chrome}.compare(b, cases...)
		})
	}
	for name, h := range map[string]header{"challenge": suspicious, "block": curl} {
		b.Run(name, func(b *testing.B) {
			scene{header: h, handler: "respond hello"}.compare(b, &loadCase{name: name, directives: "riskgate", refused: true},
				&loadCase{name: name + ", not recorded", directives: "riskgate {\nrecord none\n}", refused: true})
		})
	}
}

func (c *loadCase) isBare() bool { return !strings.Contains(c.directives, "riskgate") }

func (s scene) compare(b *testing.B, cases ...*loadCase) {
	cases = append([]*loadCase{{name: "bare"}, {name: "its twin"}}, cases...)
	sources := benchSources(b)
	for _, c := range cases {
		s.start(b, c, sources)
	}
	for round := range 1 + *rounds {
		var loads sync.WaitGroup
		for _, c := range cases {
			loads.Go(func() {
				if cpu := c.run(b); round > 0 { // The first brings the heap and the tables to their size.
					c.cpu = append(c.cpu, cpu)
				}
			})
		}
		loads.Wait()
	}

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\n"+b.Name()+"\tCPU µs/request\tbare's over this\t(lowest-highest)")
	for _, c := range cases {
		each := ratios(cases[0].cpu, c.cpu)
		fmt.Fprintf(table, "%s\t%.1f\t%.2f\t(%.2f-%.2f)\n", c.name, median(c.cpu), median(each), slices.Min(each), slices.Max(each))
		if c.caddy.Metric("riskgate_snapshots_dropped_total") > 0 {
			b.Errorf("%s shed snapshots, so its figures do not count", c.name)
		}
		if *profiles != "" && !c.isBare() {
			c.profile(b)
		}
	}
	must(b, table.Flush())
	b.ReportMetric(0, "ns/op")
}

func (s scene) start(b *testing.B, c *loadCase, sources string) {
	origin, tls, newLoad := "http://site.test", "", http1Load
	if s.hasTLS {
		origin, tls, newLoad = "https://site.test", "$TLS", http2Load
	}
	site := strings.Join([]string{tls, c.directives, s.handler}, "\n")
	c.caddy = start(b, config{Servers: testbed.TrustLoopback, Riskgate: sources + c.options, Site: site, Bare: c.isBare()})
	c.caddy.App.Serve("/item/", "text/plain", "hello")
	c.load = newLoad(b, c.caddy, s.requests())
	if c.isBare() || c.refused || s.hasPass {
		return
	}
	// Each client shows a pass once. So many strangers that answer nothing would be a crowd.
	via := c.caddy.Transport()
	for _, r := range s.requests() {
		r.URL, r.Via, r.Header["Cookie"] = origin+":"+c.caddy.Port+r.URL, via, oldPass(testbed.Secret, 0)
		c.caddy.Send(r)
	}
}

func (s scene) requests() (all []request) {
	for i := range benchAddresses {
		h := benchClient(i, s.header)
		if s.hasPass {
			h["Cookie"] = oldPass(testbed.Secret, 0)
		}
		all = append(all, request{URL: fmt.Sprint("/item/", i%5000), Header: h})
	}
	return all
}

// run returns the microseconds of CPU for a request, with the sink's.
func (c *loadCase) run(b *testing.B) float64 {
	before := cpuSeconds(b, c.caddy)
	result := c.load(*seconds)
	if result.total == 0 || result.refused != map[bool]int{true: result.total}[c.refused] {
		b.Errorf("%s did not get the responses that it is about: %+v", c.name, result)
	}
	testbed.Eventually(b, "the sink to catch up", func() bool { return c.caddy.Metric("riskgate_snapshots_queued") == 0 })
	return (cpuSeconds(b, c.caddy) - before) / float64(result.total) * 1e6
}

// cpuSeconds adds up a process's threads, whose times are finer than its own.
func cpuSeconds(b *testing.B, c *testbed.Caddy) (total float64) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", c.PID())) // The pattern is well formed.
	for _, thread := range threads {
		if text, err := os.ReadFile(thread); err == nil {
			nanoseconds, _ := strconv.ParseFloat(strings.Fields(string(text))[0], 64)
			total += nanoseconds / 1e9
		}
	}
	if total == 0 {
		b.Error("this needs Linux's /proc")
	}
	return total
}

func (c *loadCase) profile(b *testing.B) {
	done := make(chan loadResult)
	go func() { done <- c.load(11) }()
	profile := c.caddy.Get(c.caddy.AdminURL("/debug/pprof/profile?seconds=10"), nil).Text
	<-done
	name := strings.NewReplacer("/", "-", " ", "-", ",", "").Replace(b.Name() + "/" + c.name)
	must(b, os.WriteFile(filepath.Join(*profiles, name+".pprof"), []byte(profile), 0o600))
}

func ratios(values, against []float64) (all []float64) {
	for round, value := range values {
		all = append(all, value/against[round])
	}
	return all
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
