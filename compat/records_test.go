//go:build unix

package compat

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/embedded"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// stored is what a release says that it put in each store of the records part.
type stored struct {
	Snapshots []judged
	Totals    []string
	Settings  site.Settings
	Keys      map[string]string // secrets, by what became of them
}

func (s stored) snapshots() (all []*history.Snapshot) {
	for _, one := range s.Snapshots {
		all = append(all, one.Snapshot)
	}
	return all
}

var recordDatabases = []string{"history/traffic", "history/events", "history/totals", "sites/db"}

func openHistory(t *testing.T, dir string) *embedded.Store {
	store := got(embedded.Open(filepath.Join(dir, "history"), embedded.Settings{MaxAge: decades, MaxSize: 8e6, Logger: zap.NewNop()}))(t)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func openSites(t *testing.T, dir string) *sitedb.DB {
	sites := got(sitedb.Open(filepath.Join(dir, "sites"), zap.NewNop))(t)
	t.Cleanup(func() { must(t, sites.Close()) })
	return sites
}

// writeRecords puts the same snapshots, totals and sites in Pebble, in PostgreSQL and in an archive.
func writeRecords(t *testing.T, dir string) {
	s := stored{Snapshots: judgeAll(t), Settings: everySetting}
	s.Totals = describeTotals(totalsOf(s.snapshots()))

	address := testbed.StartPostgres(t).NewDatabase(t)
	database := openPostgres(t, t.TempDir(), address)
	fillHistory(t, database, s.snapshots())
	t.Run("embedded", func(t *testing.T) { // Its cleanup closes the stores, for the export.
		fillHistory(t, openHistory(t, dir), s.snapshots())
		sites := openSites(t, dir)
		s.Keys = fillSites(t, sites)
		for name, record := range got(sites.Records())(t) {
			must(t, registryOn(database.Sites()).Restore(record, got(sites.Usage(name))(t)))
		}
	})
	t.Run("accounts", func(t *testing.T) { openNode(t, dir).login("ann", "DE", account.Successful) })
	saveJSON(t, filepath.Join(dir, "contents.json"), s)

	testbed.Eventually(t, "the spool to empty", func() bool { return database.Spooled() == 0 })
	dumpPostgres(t, address, dir)

	// The export opens the stores again, which moves their rows into tables.
	c := testbed.New(t, testbed.Config{})
	must(t, c.Command("riskgate", "export", "--data-dir", dir, filepath.Join(dir, "archive.jsonl.gz")).Run())
	requireFlushed(t, dir, recordDatabases...)
}

func TestFlushedStoresStillOpen(t *testing.T) {
	eachRelease(t, "records", func(t *testing.T, dir string) {
		s := loadJSON[stored](t, filepath.Join(dir, "contents.json"))
		requireFlushed(t, dir, recordDatabases...)
		checkHistory(t, openHistory(t, dir), s)
		checkSites(t, openSites(t, dir), s)
	})
}

func TestFullRowsInPostgreSQLStillOpen(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	eachRelease(t, "records", func(t *testing.T, dir string) {
		s := loadJSON[stored](t, filepath.Join(dir, "contents.json"))
		database := openPostgres(t, dir, restorePostgres(t, server, dir))
		checkHistory(t, database, s)
		checkSites(t, database.Sites(), s)
	})
}

func TestGzippedArchivesStillRestore(t *testing.T) {
	eachRelease(t, "records", func(t *testing.T, dir string) {
		s := loadJSON[stored](t, filepath.Join(dir, "contents.json"))
		sites := openSites(t, t.TempDir())
		registry := registryOn(sites)
		var snapshots []*history.Snapshot
		n, format := openNode(t, t.TempDir()), 0
		file := strings.NewReader(read(t, filepath.Join(dir, "archive.jsonl.gz")))
		must(t, archive.Read(file, func(text []byte, _ archive.Counts) error {
			line := got(archive.Parse(text))(t)
			if line.Snapshot != nil {
				snapshots = append(snapshots, line.Snapshot)
			}
			format = max(format, line.Format)
			if line.Account != nil {
				key, record := line.Account.Record()
				return n.accounts.Restore(t.Context(), key, record, then)
			}
			if line.Site != nil {
				return registry.Restore(line.Site.Record, line.Site.Usage)
			}
			return nil
		}))
		slices.SortFunc(snapshots, history.NewestFirst)
		equal(t, "the snapshots", snapshots, s.snapshots())
		checkSites(t, sites, s)
		equal(t, "it has a profile", strings.Contains(fmt.Sprint(n.login("ann", "JP", account.Unknown).Findings), "NewCountry"), format >= 2)
	})
}
