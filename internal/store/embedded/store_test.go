package embedded

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/history/sinktest"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

const day = 24 * time.Hour

var roomy = Settings{MaxAge: 30 * day, MaxSize: 1 << 30, Logger: zap.NewNop()}

func TestConformance(t *testing.T) {
	sinktest.Run(t, func(t *testing.T) sinktest.Storage {
		dir := t.TempDir()
		return sinktest.Storage{Open: func() (history.Sink, error) { return Open(dir, roomy) }}
	})
}

// segmentPerWrite makes every search and replacement cross segments.
type segmentPerWrite struct{ *Store }

func (s segmentPerWrite) Write(ctx context.Context, batch []*history.Snapshot) error {
	s.traffic.sealed, s.events.sealed = true, true
	return s.Store.Write(ctx, batch)
}

func TestConformanceAcrossSegments(t *testing.T) {
	sinktest.Run(t, func(t *testing.T) sinktest.Storage {
		dir := t.TempDir()
		return sinktest.Storage{Open: func() (history.Sink, error) {
			store, err := Open(dir, roomy)
			return segmentPerWrite{store}, err
		}}
	})
}

func openAt(t *testing.T, dir string, settings Settings, now *time.Time) *Store {
	t.Helper()
	started := *now
	store, err := open(kv.Config{Path: dir}, settings, clock.Source{Now: func() time.Time { return *now }, Running: func() time.Duration { return now.Sub(started) }})
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func has(t *testing.T, store *Store, s *history.Snapshot) bool {
	t.Helper()
	byID, err := store.Search(t.Context(), query(t, history.ByRequestID, s.RequestID.String()))
	must(t, err)
	q := query(t, history.ByIP, s.IP.String())
	q.From, q.Before = s.RequestID, history.FirstRequestID(s.LastRequestTime.Add(time.Microsecond))
	byIP, err := store.Search(t.Context(), q)
	must(t, err)
	if !reflect.DeepEqual(byID, byIP) {
		t.Fatalf("the row and its index disagree: %v by id, %v by address", byID, byIP)
	}
	return len(byID) == 1
}

func TestRetentionByAge(t *testing.T) {
	people := visits.New(10, false, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	store := openAt(t, t.TempDir(), roomy, &people.Clock)
	var daily []*history.Snapshot
	for range 40 {
		daily = append(daily, people.Visits(1)...)
		must(t, store.Write(t.Context(), daily[len(daily)-1:]))
		people.Clock = people.Clock.Add(day + time.Minute)
		must(t, store.change(store.applyRetention))
	}
	// With the limit lifted, only what is still on disk can be found.
	for _, maxAge := range []time.Duration{roomy.MaxAge, 365 * day} {
		store.Configure(Settings{MaxAge: maxAge, MaxSize: roomy.MaxSize, Logger: roomy.Logger})
		for i, s := range daily {
			if got, want := has(t, store, s), i > 10; got != want {
				t.Errorf("max age %v, day %d: found = %t, want %t", maxAge, i, got, want)
			}
		}
	}
}

func TestExpiredRowsAreHiddenBeforeTheyAreRemoved(t *testing.T) {
	people := visits.New(10, false, time.Now())
	store := openAt(t, t.TempDir(), roomy, &people.Clock)
	old := people.Visits(1)
	must(t, store.Write(t.Context(), old))
	people.Clock = people.Clock.Add(roomy.MaxAge - time.Second)
	if !has(t, store, old[0]) {
		t.Error("gone a second early")
	}
	people.Clock = people.Clock.Add(2 * time.Second)
	if has(t, store, old[0]) {
		t.Error("still found a second late")
	}
}

func TestWritesResumeAfterEverythingExpired(t *testing.T) {
	dir, people := t.TempDir(), visits.New(10, false, time.Now())
	store := openAt(t, dir, roomy, &people.Clock)
	must(t, store.Write(t.Context(), people.Visits(5)))
	people.Clock = people.Clock.Add(100 * day)
	must(t, store.change(store.applyRetention))
	fresh := people.Visits(1)
	must(t, store.Write(t.Context(), fresh))
	must(t, store.Close())
	if store = openAt(t, dir, roomy, &people.Clock); !has(t, store, fresh[0]) || len(*store.traffic.segments.Load()) != 1 {
		t.Errorf("want only the new snapshot's segment, got %v", *store.traffic.segments.Load())
	}
}

func TestAFloodStaysInBudgetAndSparesEvents(t *testing.T) {
	const budget = 8 << 20
	dir, people := t.TempDir(), visits.New(5000, true, time.Now())
	store := openAt(t, dir, Settings{MaxAge: day, MaxSize: budget, Logger: zap.NewNop()}, &people.Clock)
	first := people.Visits(3)
	first[1].Source, first[2].Event = history.SourceAPI, "login"
	must(t, store.Write(t.Context(), first))
	var samples []*history.Snapshot
	for range 160 {
		batch := people.Visits(400)
		must(t, store.Write(t.Context(), batch))
		samples = append(samples, batch[0])
	}
	if has(t, store, first[0]) || !has(t, store, first[1]) || !has(t, store, first[2]) {
		t.Error("want the oldest traffic gone, and the API call and the login kept")
	}
	oldestKept := slices.IndexFunc(samples, func(s *history.Snapshot) bool { return has(t, store, s) })
	if slices.ContainsFunc(samples[oldestKept:], func(s *history.Snapshot) bool { return !has(t, store, s) }) {
		t.Error("retention left a gap")
	}
	must(t, store.Close())
	if size := dirSize(dir); size > budget || size < budget/3 {
		t.Errorf("the store takes %d bytes of a budget of %d", size, budget)
	}
}

func TestAnImportThatDoesNotFitPushesOutNothingNewer(t *testing.T) {
	const budget = 8 << 20
	dir, now := t.TempDir(), time.Now()
	past, people := visits.New(5000, true, now.Add(-10*day)), visits.New(5000, true, now)
	store := openAt(t, dir, Settings{MaxAge: 30 * day, MaxSize: budget, Logger: zap.NewNop()}, &people.Clock)
	var live, imported []*history.Snapshot
	for range 160 { // The site is in use meanwhile.
		live = append(live, people.Visits(1)...)
		must(t, store.Write(t.Context(), live[len(live)-1:]))
		added, err := store.Restore(t.Context(), past.Visits(400))
		must(t, err)
		imported = append(imported, added[0])
	}
	if slices.ContainsFunc(live, func(s *history.Snapshot) bool { return !has(t, store, s) }) {
		t.Error("a newer snapshot was dropped")
	}
	if has(t, store, imported[0]) || !has(t, store, imported[len(imported)-1]) {
		t.Error("want the oldest of the import gone, and its newest kept")
	}
	must(t, store.Close())
	if size := dirSize(dir); size > budget {
		t.Errorf("the store takes %d bytes of a budget of %d", size, budget)
	}
}

func TestANewerFormatIsLeftUntouched(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "FORMAT"), []byte("2\n"), 0o600))
	store, err := Open(dir, roomy)
	must(t, err)
	for _, err := range []error{store.dir.Problem(), store.Write(t.Context(), visits.New(1, false, time.Now()).Visits(1))} {
		if err == nil || !strings.Contains(err.Error(), `format "2"`) {
			t.Errorf("got error %v, want one that names the format", err)
		}
	}
	must(t, store.Close())
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Error("the directory was written to")
	}
}

// failingDisk refuses every write with cause while failing is set.
func failingDisk(cause error, failing *atomic.Bool) vfs.FS {
	return errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		writes := []errorfs.OpKind{errorfs.OpCreate, errorfs.OpMkdirAll, errorfs.OpFileWrite}
		if failing.Load() && slices.Contains(writes, op.Kind) {
			return cause
		}
		return nil
	}))
}

func TestAWriteThatTheDiskRefusesWaitsAndCompletes(t *testing.T) {
	for _, cause := range []error{syscall.ENOSPC, syscall.EIO} {
		var failing atomic.Bool
		store, err := open(kv.Config{Path: "store", FS: failingDisk(cause, &failing)}, roomy, clock.Of(time.Now))
		must(t, err)
		visits := visits.New(10, false, time.Now()).Visits(3)
		must(t, store.Write(t.Context(), visits[:1]))

		failing.Store(true)
		waited := make(chan error)
		go func() { waited <- store.Write(t.Context(), visits[1:2]) }()
		<-store.dir.Stalled()
		if err := store.Write(t.Context(), visits[2:]); !errors.Is(err, cause) {
			t.Errorf("a further write returned %v, want %v", err, cause)
		}
		if !has(t, store, visits[0]) {
			t.Error("searches stopped working")
		}
		failing.Store(false)
		must(t, <-waited)
		if !has(t, store, visits[1]) {
			t.Error("the write that waited was lost")
		}
		must(t, store.Close())
	}
}

func TestOpensOnceAFullDiskHasRoom(t *testing.T) {
	var full atomic.Bool
	full.Store(true)
	store, err := open(kv.Config{Path: "store", FS: failingDisk(syscall.ENOSPC, &full)}, roomy, clock.Of(time.Now))
	must(t, err)
	visits := visits.New(10, false, time.Now()).Visits(1)
	if _, err := store.Search(t.Context(), query(t, history.ByIP, "192.0.2.1")); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("Search returned %v, want the disk's error", err)
	}
	full.Store(false)
	<-store.dir.Opened()
	must(t, store.Write(t.Context(), visits))
	if !has(t, store, visits[0]) {
		t.Error("the snapshot was not stored")
	}
	must(t, store.Close())
}

func TestAnUnwritableDirectoryFailsAtOnce(t *testing.T) {
	var denied atomic.Bool
	denied.Store(true)
	if _, err := open(kv.Config{Path: "store", FS: failingDisk(syscall.EACCES, &denied)}, roomy, clock.Of(time.Now)); !errors.Is(err, syscall.EACCES) {
		t.Errorf("got %v, want a permission error", err)
	}
}

func onDisk(store *Store, dir, text string) bool {
	store.traffic.db.TestOnlyWaitForCleaning()
	return inFiles(dir, text)
}

func inFiles(dir, text string) bool {
	files, _ := filepath.Glob(dir + "/*/*")
	return slices.ContainsFunc(files, func(file string) bool {
		content, _ := os.ReadFile(file)
		return strings.Contains(string(content), text)
	})
}

func TestDroppedBytesLeaveTheDisk(t *testing.T) {
	const secret = "zq7Xw93Kv1PjL0aTn5"
	places := map[string]func(*shelf) error{
		"the log":        func(*shelf) error { return nil },
		"a new table":    func(s *shelf) error { return s.db.Flush() },
		"a bottom table": func(s *shelf) error { return s.db.Compact(t.Context(), []byte{0}, []byte{0xff}, false) },
	}
	for place, move := range places {
		for _, crashed := range []bool{false, true} {
			dir, people := t.TempDir(), visits.New(10, false, time.Now())
			store := openAt(t, dir, roomy, &people.Clock)
			old := people.Visits(1)
			old[0].UserHID = secret
			must(t, store.Write(t.Context(), old))
			people.Clock = people.Clock.Add(2 * day)
			must(t, store.change(store.applyRetention))
			kept := people.Visits(20)
			must(t, store.Write(t.Context(), kept))
			if must(t, move(store.traffic)); !onDisk(store, dir, secret) {
				t.Fatal("the test cannot see what it looks for")
			}

			if people.Clock = people.Clock.Add(29 * day); crashed {
				must(t, store.traffic.db.Excise(t.Context(), (*store.traffic.segments.Load())[0].span()))
				must(t, store.Close())
				store = openAt(t, dir, roomy, &people.Clock)
				_, err := store.Erase(t.Context(), query(t, history.ByUserHID, secret))
				must(t, err)
			} else {
				must(t, store.change(store.applyRetention))
			}
			if slices.ContainsFunc(kept, func(s *history.Snapshot) bool { return !has(t, store, s) }) {
				t.Errorf("sharing %s, crashed %t: a newer row is gone", place, crashed)
			}
			if must(t, store.Close()); inFiles(dir, secret) {
				t.Errorf("sharing %s, crashed %t: the user's id is still in a file", place, crashed)
			}
		}
	}
}

func TestErasedBytesLeaveTheDisk(t *testing.T) {
	const secret = "zq7Xw93Kv1PjL0aTn5"
	dir, people := t.TempDir(), visits.New(10, false, time.Now())
	store := openAt(t, dir, roomy, &people.Clock)
	for _, flush := range []bool{true, false} {
		batch := people.Visits(50)
		batch[0].UserHID = secret
		must(t, store.Write(t.Context(), batch))
		if flush {
			must(t, store.traffic.db.Flush())
		}
	}
	if !onDisk(store, dir, secret) {
		t.Fatal("the test cannot see what it looks for")
	}
	if erased, err := store.Erase(t.Context(), query(t, history.ByUserHID, secret)); erased != 2 || err != nil {
		t.Fatalf("erased %d: %v", erased, err)
	}
	if onDisk(store, dir, secret) {
		t.Error("the user's id is still in a file")
	}
}

func TestItIsLikeTheOtherBuiltInSink(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Store {
		store, err := Open(t.TempDir(), Settings{MaxAge: 30 * 24 * time.Hour, MaxSize: 1 << 30, Logger: zap.NewNop()})
		must(t, err)
		t.Cleanup(func() { _ = store.Close() })
		return store
	})
}
