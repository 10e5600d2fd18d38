//go:build unix

package compat

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var limit = state.Budget{Count: 10, Window: time.Hour}

// writeFleet writes what nodes share besides their history: live rules and erasures in PostgreSQL, and a limit's count in Redis.
func writeFleet(t *testing.T, dir string) {
	local := t.TempDir()
	writeRules(t, local)
	writeErasures(t, local)
	address := testbed.StartPostgres(t).NewDatabase(t)
	database := openPostgres(t, t.TempDir(), address)
	must(t, live.NewSync(live.Open(local, then), database, clock).Tick(t.Context()))
	must(t, database.AddErasures(t.Context(), erasure.Open(local).Set().Entries()))
	dumpPostgres(t, address, dir)

	server := testbed.StartRedis(t)
	store := openRedis(t, server)
	for range 7 {
		store.Take(clientKey, then, limit)
	}
	store.Sync(then)
	must(t, store.Trouble())
	saveJSON(t, filepath.Join(dir, "keys.json"), dumpRedis(t, redisClient(t, server)))
}

func TestANewNodeLearnsTheRulesAndErasuresOfEachRelease(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	eachReleaseWith(t, "fleet", func(t *testing.T, dir string) {
		database := openPostgres(t, t.TempDir(), restorePostgres(t, server, dir))
		rules := live.Open(t.TempDir(), then)
		must(t, live.NewSync(rules, database, clock).Tick(t.Context()))
		// The database has dropped the rules that have ended by its own clock.
		inForce := rules.List(live.Query{}, live.Author{}, then).Rules
		equal(t, "the rules in force", len(inForce), 1)
		ban := inForce[0]
		equal(t, "the ban", []any{ban.Filter, ban.Action, ban.By, ban.Note, ban.Matches}, []any{bannedForGood, live.Ban, "root", "a scraper", int64(3)})
		equal(t, "with the removal", len(got(rules.Stored(then))(t)), 2)
		checkErasures(t, erasure.NewSet(got(database.Erasures(t.Context(), then.Add(-time.Hour)))(t)))
	})
}

func TestALimitsCountFromEachReleaseStillCounts(t *testing.T) {
	eachReleaseWith(t, "fleet", func(t *testing.T, dir string) {
		store := openRedis(t, restoreRedis(t, dir))
		store.Take(clientKey, then, limit) // A node learns of a count by adding to it.
		store.Sync(then)
		equal(t, "the count", store.Used(clientKey, then, limit), 8)
	})
}
