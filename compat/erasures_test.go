//go:build unix

package compat

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

const erasedAddress, removedSite = "192.0.2.71", "removed.example"

var erasedAccount = state.Key{7}

// writeErasures writes the lines that PostgreSQL's riskgate_erasures holds too.
func writeErasures(t *testing.T, dir string) {
	f := erasure.Open(dir)
	query := history.Query{By: history.ByIP, Value: erasedAddress, Site: domain, Decision: "block"}
	query.From = history.FirstRequestID(then.Add(-time.Hour))
	must(t, f.Add(f.OfQuery(query, then), f.OfAccount(erasedAccount, then), erasure.OfSite(removedSite, then)))
}

func TestWhatAReleaseErasedStaysErased(t *testing.T) {
	dirs := got(filepath.Glob("testdata/formats/*/erasures"))(t) // The first releases remembered none.
	for _, dir := range append(dirs, "testdata/erasures-1") {
		copied := t.TempDir()
		must(t, os.CopyFS(copied, os.DirFS(dir)))
		f := erasure.Open(copied)
		must(t, f.Problem())
		checkErasures(t, f.Set())
	}
}

func checkErasures(t *testing.T, erased erasure.Set) {
	for ago, want := range map[time.Duration]bool{2 * time.Hour: false, time.Minute: true, 0: false} {
		snapshot := &history.Snapshot{
			RequestID: history.NewRequestID(then.Add(-ago)), IP: netip.MustParseAddr(erasedAddress),
			Site: domain, Decision: "block",
		}
		equal(t, "a snapshot from "+ago.String()+" before", erased.Covers(snapshot), want)
	}
	equal(t, "the account", erased.CoversAccount(erasedAccount, then), true)
	equal(t, "the site", erased.RemovedAt(removedSite).Equal(then), true)
}
