//go:build unix

package postgres

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/clock/clocktest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// world is a database whose clock a test sets. It hides PostgreSQL's own clock behind a function of that name.
type world struct {
	*testing.T
	url     string
	machine *clocktest.Machine // the database's
}

func newWorld(t *testing.T, server testbed.Postgres, now time.Time) *world {
	w := &world{t, server.NewDatabase(t) + "&search_path=public,pg_catalog", clocktest.New(now)}
	testbed.Query[int](t, w.url, "CREATE TABLE test_clock AS SELECT now() AS reading")
	testbed.Query[int](t, w.url, "CREATE FUNCTION public.clock_timestamp() RETURNS timestamptz LANGUAGE sql AS 'SELECT reading FROM test_clock'")
	w.run(0)
	return w
}

func (w *world) run(d time.Duration) {
	w.machine.Run(d)
	testbed.Query[int](w, w.url, "UPDATE test_clock SET reading = $1", w.machine.Now())
}

// node starts one whose clock differs from the database's.
func (w *world) node(dir string, settings Settings, wrongBy time.Duration) (*Store, *observer.ObservedLogs) {
	core, log := observer.New(zap.InfoLevel)
	settings.URL, settings.Logger = w.url, zap.New(core)
	s, err := open(dir, settings, clock.Source{Now: func() time.Time { return w.machine.Now().Add(wrongBy) }, Running: w.machine.Running})
	must(w, err)
	w.Cleanup(func() { _ = s.Close() })
	return s.waitUntilUp(w), log
}

// fill stores snapshots that are 3, 10 and 20 days old.
func (w *world) fill(s *Store) {
	for _, age := range []time.Duration{20 * day, 10 * day, 3 * day} {
		must(w, s.insert(w.Context(), s.link.Load(), visits.New(1, false, w.machine.Now().Add(-age)).Visits(1)))
	}
}

func (w *world) expectAfterRetention(s *Store, when string, want int) {
	w.Helper()
	must(w, s.applyRetention(w.Context(), s.link.Load()))
	if rows := count(w, w.url, traffic); rows != want {
		w.Errorf("%s: %d snapshots are left, want %d", when, rows, want)
	}
}

var noon = time.Date(2030, 6, 15, 12, 0, 0, 0, time.UTC)

func TestClocksAndRetentionInAFleet(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")

	t.Run("a node with a wrong clock drops nothing, and says so", func(t *testing.T) {
		w := newWorld(t, server, noon)
		right, _ := w.node(t.TempDir(), settingsFor(""), 59*time.Second)
		w.fill(right)
		for name, jump := range clocktest.Jumps(noon) {
			wrong, log := w.node(t.TempDir(), settingsFor(""), jump)
			w.expectAfterRetention(wrong, name, 3)
			found, err := wrong.Search(t.Context(), history.Query{Limit: 10})
			if err != nil || len(found) != 3 || !strings.Contains(fmt.Sprint(wrong.Health()), "PostgreSQL's") || log.FilterMessage("the clocks differ").Len() != 1 {
				t.Errorf("%s: it finds %d (%v), reports %v and logs %v", name, len(found), err, wrong.Health(), log.All())
			}
			must(t, wrong.Close())
		}
		if problem := right.clock.Problem(); problem != nil {
			t.Error(problem)
		}
		behind, _ := w.node(t.TempDir(), settingsFor(""), -32*day)
		w.run(12 * day)
		w.expectAfterRetention(behind, "by the database's clock", 2)
	})

	t.Run("a database that boots years ahead drops nothing", func(t *testing.T) {
		w, dir := newWorld(t, server, noon), t.TempDir()
		s, _ := w.node(dir, settingsFor(""), 0)
		w.fill(s)
		must(t, s.Close())
		w.machine.SetWrongBy(3650 * day)
		w.run(0)
		s, _ = w.node(dir, settingsFor(""), 0)
		w.run(time.Minute)
		w.expectAfterRetention(s, "meanwhile", 3)
	})

	t.Run("the longest retention holds, and each drop is logged", func(t *testing.T) {
		w, brief := newWorld(t, server, noon), settingsFor("")
		brief.MaxAge = day
		long, longLog := w.node(t.TempDir(), settingsFor(""), 0)
		w.fill(long)
		short, log := w.node(t.TempDir(), brief, 0)
		w.expectAfterRetention(short, "with both", 3)
		w.expectAfterRetention(long, "with both", 3)
		for _, l := range []*observer.ObservedLogs{log, longLog} {
			if warnings := fmt.Sprint(l.FilterLevelExact(zap.WarnLevel).All()); !strings.Contains(warnings, "max_age 1d") || !strings.Contains(warnings, "so max_age 30d") {
				t.Errorf("the warnings are %s", warnings)
			}
		}
		must(t, long.Close())
		w.run(nodeLifetime - time.Minute)
		w.expectAfterRetention(short, "while the other restarts", 3)
		w.run(2 * time.Minute)
		w.expectAfterRetention(short, "once it has gone", 0)
		if drops := log.FilterMessage("dropped old history").FilterField(zap.String("limit", "max_age")); drops.Len() != 3 || short.Health()[0].Note != "" {
			t.Errorf("it logs %v, and reports %v", drops.All(), short.Health())
		}
	})

	t.Run("a lone node can shorten its own at once", func(t *testing.T) {
		w, dir, brief := newWorld(t, server, noon), t.TempDir(), settingsFor("")
		brief.MaxAge = 5 * day
		s, _ := w.node(dir, settingsFor(""), 0)
		w.fill(s)
		must(t, s.Close())
		s, _ = w.node(dir, brief, 0)
		w.expectAfterRetention(s, "after a restart", 1)
	})
}
