//go:build unix

package storetest

import (
	"fmt"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
)

// CPUTime is what this process has used, which leaves out a database server's.
func CPUTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// Filters fills a store over 28 days, and times pages and rankings during 1,000 writes a second.
// Each reports the days that it read, which are fewer than were asked for if it stopped early.
func Filters(b *testing.B, store Store, rows int) {
	m := NewBench(b, store, rows, false)
	m.people.Gap = 28 * rollup.Day / time.Duration(rows) // so that the last day is a whole one
	spooler, hasSpool := store.(interface{ Spooled() int64 })
	for n := 0; n < rows; n += len(m.batch) {
		addIncident(m.people.Refill(m.batch), n)
		must(b, store.Write(b.Context(), m.batch))
		for hasSpool && spooler.Spooled() > 0 { // A busy database would let the spool fill.
			time.Sleep(50 * time.Millisecond)
		}
	}
	m.people.Clock, m.people.Gap, m.batch = time.Now().UTC(), time.Millisecond, m.batch[:100]
	defer m.writeInBackground()()

	log := logOf(b, store)
	measure := func(name, query string, search func(records.Search) (records.Coverage, error)) {
		b.Run(name+" "+query, func(b *testing.B) {
			cpu := CPUTime(b)
			var coverage records.Coverage
			for b.Loop() {
				var err error
				coverage, err = search(records.Search{Filter: filterOf(b, query)})
				must(b, err)
			}
			b.ReportMetric((CPUTime(b)-cpu).Seconds()*1e3/float64(b.N), "cpu-ms")
			if !coverage.StoppedAt.IsZero() {
				b.ReportMetric(time.Since(coverage.StoppedAt).Hours()/24, "stopped-after-days")
			}
		})
	}
	for _, query := range []string{
		"country=DE", "q=45.9.9.0/24", "path=/products/7&decision=block", "asn=131",
		"q=192.0.2.0/24", "asn=7", "path=/admin", "client=wget", "rule=office", "decision=challenge", // Nothing matches these.
	} {
		measure("page", query, func(search records.Search) (records.Coverage, error) {
			page, err := log.Page(b.Context(), search)
			return page.Coverage, err
		})
	}
	rank := func(name, query string, kinds ...top.Kind) {
		measure("top "+name, query, func(search records.Search) (records.Coverage, error) {
			ranking, err := log.Top(b.Context(), search, kinds...)
			return ranking.Coverage, err
		})
	}
	for _, kind := range top.Kinds {
		rank(string(kind), "since=1d", kind)
		rank(string(kind), "since=30d", kind)
	}
	rank("all", "since=1d", top.Kinds...)
	rank("paths", "q=45.9.9.9", top.Paths)
}

// addIncident gives a fifth of the requests an address and a URL that no other has, and one in twenty to one address.
func addIncident(batch []*history.Snapshot, first int) {
	for i, s := range batch {
		switch n := uint32(first + i); { //nolint:gosec // There are fewer rows than that.
		case n%5 == 0:
			spread := n * 2654435761
			s.IP = netip.AddrFrom4([4]byte{byte(spread>>24)%40 + 50, byte(spread >> 16), byte(spread >> 8), byte(spread)}) //nolint:gosec // Any byte will do.
			s.ASN, s.Path = 0, fmt.Sprintf("/wiki/Special:Diff/%d", n)
		case n%20 == 1:
			s.IP = netip.AddrFrom4([4]byte{45, 9, 9, 9})
		}
	}
}
