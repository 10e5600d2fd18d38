package embedded

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/testbed/damage"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// withStore opens the store for as long as work takes.
func withStore(t *testing.T, path string, work func(*Store)) {
	store, err := Open(path, roomy)
	must(t, err)
	work(store)
	must(t, store.Close())
}

func writeWithTotals(t *testing.T, into *Store, snapshots []*history.Snapshot) {
	keeper := rollup.NewKeeper(into)
	for page := range slices.Chunk(snapshots, 100) {
		must(t, into.Write(t.Context(), page))
		for _, s := range page {
			keeper.Add(s)
		}
	}
	must(t, keeper.Flush(t.Context(), time.Now()))
}

func everything(t *testing.T, from *Store) ([]*history.Snapshot, rollup.Counts) {
	all, err := from.Search(t.Context(), history.Query{Limit: 1 << 20})
	must(t, err)
	totals, err := rollup.NewKeeper(from).Read(t.Context(), "shop.example", rollup.Day, 30, time.Now())
	must(t, err)
	return all, totals.Requests
}

func TestRepairSavesWhatCanBeRead(t *testing.T) {
	original, people := filepath.Join(t.TempDir(), Folder), visits.New(50, true, time.Now().Add(-time.Hour))
	all := people.Visits(4000)
	withStore(t, original, func(s *Store) { writeWithTotals(t, s, all[:3000]) })
	var totals rollup.Counts
	withStore(t, original, func(s *Store) { // The first 3,000 are now in a table, and these stay in the log.
		writeWithTotals(t, s, all[3000:3900])
		_, totals = everything(t, s)
	})
	cut := func(pattern string, fraction float64) error {
		paths, _ := filepath.Glob(pattern)
		info, err := os.Stat(paths[0])
		return errors.Join(err, os.Truncate(paths[0], int64(float64(info.Size())*fraction)))
	}
	for _, test := range []struct {
		file       string
		damage     func(string, float64) error
		fraction   float64
		atMostLost int
	}{
		{"traffic/MANIFEST-*", damage.Flip, 0.5, 0},
		{"traffic/*.sst", damage.Flip, 0.1, 50},   // one block
		{"traffic/*.sst", damage.Flip, 0.9999, 0}, // its index
		{"traffic/*.sst", cut, 0.5, 2000},
		{"traffic/*.log", damage.Flip, 0.5, 100}, // one batch
		{"traffic/*.log", cut, 0.5, 500},
		{"FORMAT", damage.Flip, 0.5, 0},
	} {
		path := filepath.Join(t.TempDir(), Folder)
		must(t, errors.Join(os.CopyFS(path, os.DirFS(original)), test.damage(filepath.Join(path, test.file), test.fraction)))
		withStore(t, path, func(s *Store) { must(t, s.Write(t.Context(), all[3900:])) })
		outcomes, err := Repair(t.Context(), path, erasure.Set{})
		must(t, err)
		// It is as if the repair had been killed just before it marked the old store.
		must(t, os.Rename(outcomes[0].Path, strings.Replace(outcomes[0].Path, "repaired", "damaged", 1)))
		_, err = Repair(t.Context(), path, erasure.Set{})
		must(t, err)
		withStore(t, path, func(s *Store) {
			found, foundTotals := everything(t, s)
			lost := len(all) - len(found)
			t.Logf("%s: %d lost; %s; %q", outcomes[0].Cause, lost, outcomes[0].Saved, outcomes[0].Lost)
			if lost < 0 || lost > test.atMostLost || lost > 0 && len(outcomes[0].Lost) == 0 || foundTotals != totals || s.dir.Problem() != nil {
				t.Errorf("%s at %v: %d lost, totals %v of %v, %v", test.file, test.fraction, lost, foundTotals, totals, s.dir.Problem())
			}
			if !strings.HasPrefix(outcomes[0].Saved, fmt.Sprint(len(found)-100, " snapshots")) || !reflect.DeepEqual(found[len(found)-1], all[0]) || !has(t, s, all[0]) {
				t.Errorf("%s at %v: it saved %s, and the oldest is %v", test.file, test.fraction, outcomes[0].Saved, found[len(found)-1])
			}
		})
	}
}

func TestRepairedHistoryIsDroppedInItsTurnAndErasedHistoryStaysErased(t *testing.T) {
	path, people := filepath.Join(t.TempDir(), Folder), visits.New(50, true, time.Now().Add(-20*day))
	var old []*history.Snapshot
	withStore(t, path, func(s *Store) {
		for range 4 {
			s.traffic.sealed = true
			old = append(old, people.Visits(500)...)
			must(t, s.Write(t.Context(), old[len(old)-500:]))
			people.Clock = people.Clock.Add(2 * day)
		}
		must(t, s.traffic.db.Flush())
		must(t, s.traffic.remove((*s.traffic.segments.Load())[3], old[1999:]))
	})
	must(t, damage.Flip(path+"/traffic/MANIFEST-*", 0.5))
	fresh := visits.New(50, true, time.Now()).Visits(500)
	withStore(t, path, func(s *Store) { must(t, s.Write(t.Context(), fresh)) })
	_, err := Repair(t.Context(), path, erasure.Set{})
	must(t, err)
	withStore(t, path, func(s *Store) {
		used, err := s.traffic.trim(time.Now(), roomy.MaxAge, 1<<30)
		must(t, err)
		if !has(t, s, old[0]) || has(t, s, old[1999]) {
			t.Error("want the oldest row back, and not the erased one")
		}
		rows := used - 4*s.traffic.memTableSize - 1<<30/16
		_, err = s.traffic.trim(time.Now(), roomy.MaxAge, (4*s.traffic.memTableSize+rows*7/10)*16/15)
		must(t, err)
		if has(t, s, old[0]) || !has(t, s, old[1998]) || !has(t, s, fresh[0]) {
			t.Errorf("the wrong segments are left: %v", *s.traffic.segments.Load())
		}
	})
}
