//go:build unix

package postgres

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/history/sinktest"
	"github.com/riskgate/caddy-riskgate/internal/records/recorder"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

const day = 24 * time.Hour

var must, together = testbed.Must, statetest.Together

func settingsFor(url string) Settings {
	return Settings{URL: url, MaxAge: 30 * day, MaxSize: 1 << 40, SpoolSize: 1 << 30, Logger: zap.NewNop()}
}

func node(t testing.TB, dir string, settings Settings) *Store {
	s, err := Open(dir, settings)
	must(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func (s *Store) waitUntilUp(t testing.TB) *Store {
	testbed.Eventually(t, "the database", func() bool { _, err := s.database(); return err == nil && s.Spooled() == 0 })
	return s
}

func count(t testing.TB, url, from string) int {
	return testbed.Query[int](t, url, "SELECT count(*) FROM "+from)[0]
}

func TestConformance(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	sinktest.Run(t, func(t *testing.T) sinktest.Storage {
		dir, settings := t.TempDir(), settingsFor(server.NewDatabase(t))
		return sinktest.Storage{Open: func() (history.Sink, error) {
			s, err := Open(dir, settings)
			must(t, err)
			return s.waitUntilUp(t), nil
		}}
	})
	storetest.Run(t, func(t *testing.T) storetest.Store {
		return node(t, t.TempDir(), settingsFor(server.NewDatabase(t))).waitUntilUp(t)
	})
}

func TestNodesStartTogetherAndRefuseANewerSchema(t *testing.T) {
	url := testbed.StartPostgres(t, "fsync=off").NewDatabase(t)
	together(8, func(int) {
		s := node(t, t.TempDir(), settingsFor(url))
		testbed.Eventually(t, "the first poll", func() bool { _, err := s.database(); return !errors.Is(err, errConnecting) })
		people := visits.New(5, true, time.Now().Add(-5*day))
		people.Gap = time.Hour
		if err := errors.Join(s.Trouble(), s.insert(t.Context(), s.link.Load(), people.Visits(100))); err != nil {
			t.Error(err)
		}
	})
	if rows, versions := count(t, url, traffic), count(t, url, "riskgate_migrations"); rows != 800 || versions != len(migrations) {
		t.Errorf("%d rows and %d migrations", rows, versions)
	}
	testbed.Query[int](t, url, "INSERT INTO riskgate_migrations VALUES (99)")
	if err := node(t, t.TempDir(), settingsFor(url)).Trouble(); !strings.Contains(fmt.Sprint(err), "schema 99") {
		t.Errorf("the trouble is %v", err)
	}
}

func TestRetentionDropsPartitions(t *testing.T) {
	w := newWorld(t, testbed.StartPostgres(t, "fsync=off"), time.Now())
	url, settings := w.url, settingsFor(w.url)
	s, _ := w.node(t.TempDir(), settings, 0)
	db := s.link.Load()
	people := visits.New(50, false, time.Now().Add(-29*day))
	people.Gap = 2 * time.Minute
	all := people.Visits(20_000)
	all[len(all)/2].Event = "login"
	must(t, s.insert(t.Context(), db, all[:5000]))
	settings.MaxAge += 7 * time.Hour // Partitions of another length fit in beside those.
	must(t, errors.Join(s.Configure(settings), s.insert(t.Context(), db, all[5000:]), s.applyRetention(t.Context(), db)))
	oldest := func() time.Duration {
		return w.machine.Now().Sub(testbed.Query[time.Time](t, url, "SELECT min((snapshot->>'LastRequestTime')::timestamptz) FROM "+traffic)[0])
	}
	if rows := count(t, url, traffic); rows != len(all)-1 {
		t.Fatalf("%d rows before any expired", rows)
	}

	w.run(10 * day)
	found, err := s.Search(t.Context(), history.Query{Limit: len(all)})
	must(t, errors.Join(err, s.applyRetention(t.Context(), db)))
	if age := w.machine.Now().Sub(found[len(found)-1].LastRequestTime); age > settings.MaxAge+time.Minute || age < settings.MaxAge-time.Hour || oldest() > settings.MaxAge*31/30+time.Minute || oldest() < age {
		t.Errorf("the oldest found is %v old, and the oldest stored %v", age, oldest())
	}

	settings.MaxSize = 8_000_000
	must(t, errors.Join(s.Configure(settings), s.applyRetention(t.Context(), db)))
	size := testbed.Query[int64](t, url, "SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class WHERE relispartition AND relkind = 'r'")[0]
	newest, _ := s.Search(t.Context(), history.Query{Limit: 1})
	if size > settings.MaxSize || size < settings.MaxSize*2/3 || count(t, url, events) != 1 || newest[0].RequestID != all[len(all)-1].RequestID {
		t.Errorf("%d bytes and %d events are left", size, count(t, url, events))
	}
}

func TestAFloodPushesOutOnlyTheOldest(t *testing.T) {
	w := newWorld(t, testbed.StartPostgres(t, "fsync=off"), time.Now().Truncate(day).Add(time.Hour))
	url, settings := w.url, settingsFor(w.url)
	settings.MaxSize = 8_000_000
	s, _ := w.node(t.TempDir(), settings, 0)
	db := s.link.Load()
	for minutes := 1; minutes <= 30; minutes++ {
		batch := visits.New(50, false, w.machine.Now()).Visits(500)
		must(t, errors.Join(s.insert(t.Context(), db, batch), s.applyRetention(t.Context(), db)))
		w.run(time.Minute)
		if rows := count(t, url, traffic); rows < min(500*minutes, 3500) || rows > 7500 {
			t.Fatalf("after %d minutes of 500 snapshots, %d are left", minutes, rows)
		}
	}
}

func TestSnapshotsOutlastAnOutageOnce(t *testing.T) {
	server := testbed.StartPostgres(t)
	url, dir := server.NewDatabase(t), t.TempDir()
	people, written := visits.New(50, true, time.Now().Add(-time.Hour)), 0
	s := node(t, dir, settingsFor(url)).waitUntilUp(t)
	for _, outage := range [][2]func(){{server.Freeze, server.Thaw}, {server.Kill, server.Run}} {
		before, during := people.Visits(100), people.Visits(5000)
		must(t, s.Write(t.Context(), before))
		outage[0]()
		updated := *before[0]
		updated.Score = 99
		must(t, errors.Join(s.Write(t.Context(), during), s.Write(t.Context(), before[:1]), s.Write(t.Context(), []*history.Snapshot{&updated})))
		q, _ := history.NewQuery(history.ByRequestID, updated.RequestID.String())
		if found, err := s.Search(t.Context(), q); err == nil {
			t.Errorf("History answered %v during the outage", found)
		}
		must(t, s.Close())
		s = node(t, dir, settingsFor(url))
		outage[1]()
		found, err := s.waitUntilUp(t).Search(t.Context(), q)
		if written += 5100; err != nil || len(found) != 1 || found[0].Score != 99 || count(t, url, traffic) != written {
			t.Errorf("afterwards: %v, %v, and %d rows of %d", found, err, count(t, url, traffic), written)
		}
	}
}

func TestAFullSpoolShedsTrafficFirstAndFollowsTheURL(t *testing.T) {
	dir, settings := t.TempDir(), settingsFor("postgres://127.0.0.1:"+testbed.FreePort()+"/none")
	settings.SpoolSize = 1_000_000
	s, people := node(t, dir, settings), visits.New(50, false, time.Now().Add(-time.Hour))
	keptTraffic, keptEvents := 0, 0
	for {
		batch := people.Visits(100)
		for _, snapshot := range batch[:20] {
			snapshot.Source = history.SourceAPI
		}
		err := s.Write(t.Context(), batch)
		if partial, ok := errors.AsType[recorder.Partial](err); err != nil && !ok {
			break
		} else if keptEvents, keptTraffic = keptEvents+20, keptTraffic+80-partial.Lost; s.Spooled() > settings.SpoolSize {
			t.Fatal("the spool is over its limit")
		}
	}
	if keptEvents < keptTraffic/2 || s.Spooled() < settings.SpoolSize*98/100 {
		t.Errorf("%d events and %d others fill %d bytes", keptEvents, keptTraffic, s.Spooled())
	}
	settings.URL = testbed.StartPostgres(t, "fsync=off").NewDatabase(t)
	must(t, s.Configure(settings))
	if s.waitUntilUp(t); count(t, settings.URL, traffic) != keptTraffic || count(t, settings.URL, events) != keptEvents {
		t.Errorf("%d and %d were delivered", count(t, settings.URL, traffic), count(t, settings.URL, events))
	}
}
