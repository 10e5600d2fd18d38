// Package embedded is the searchable sink that needs no service: snapshots in
// Pebble, under the data directory.
//
// The store has two shelves, each a Pebble database: one for traffic, and one for
// API calls and account events, which a flood of traffic therefore cannot push
// out. A shelf is a short series of segments, each with its own rows and index.
// Writes go to the newest, so compaction costs the same at any size; retention
// drops the oldest whole; and a search looks once in each. A third database holds the totals.
package embedded

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/store/kv"
)

const (
	// formatVersion covers the directory's layout, the keys and the row encoding.
	formatVersion = "1"

	trafficName, eventsName, totalsName = "traffic", "events", "totals"

	// Pebble takes its memtables out of the cache: up to 32 MB here. The rest is for blocks.
	cacheSize      = 48 << 20
	expiryInterval = time.Minute
)

// Settings can change while the store is open.
type Settings struct {
	MaxAge  time.Duration
	MaxSize int64 // bytes on disk
	Logger  *zap.Logger
}

// Store is a [history.Searcher]. It is safe for concurrent use.
type Store struct {
	dir      *kv.Dir
	now      func() time.Time
	settings atomic.Pointer[Settings]
	stop     func()

	traffic, events *shelf
	totals          *pebble.DB
	horizon         *clock.Horizon // what has expired by this is deleted
	writing         sync.Mutex     // held while a shelf is changed
}

const (
	// Folder is the name of the store's directory under data_dir.
	Folder = "history"
	// LongestMaxAge is the most that a config can ask for.
	LongestMaxAge = 50 * 365 * 24 * time.Hour
)

// Open opens or creates the store in a directory. On a full disk it returns at once,
// and the store finishes opening when there is room.
func Open(path string, settings Settings) (*Store, error) {
	return open(kv.Config{Path: path}, settings, clock.Of(clock.System.Now))
}

func open(config kv.Config, settings Settings, source clock.Source) (_ *Store, err error) {
	s := &Store{now: source.Now}
	s.Configure(settings)
	config.Format, config.Logger = formatVersion, s.logger
	config.Setup = func(open kv.Opener) error {
		s.horizon = clock.OpenHorizon(config.Path, source)
		return s.openShelves(open)
	}
	if s.dir, err = kv.Open(config); err != nil {
		return nil, err
	}
	stopped := make(chan struct{})
	s.stop = sync.OnceFunc(func() { close(stopped) })
	go clock.Every(stopped, expiryInterval, s.expire)
	return s, nil
}

// Configure changes the settings.
func (s *Store) Configure(settings Settings) { s.settings.Store(&settings) }

func (s *Store) logger() *zap.Logger { return s.settings.Load().Logger }

func (s *Store) openShelves(open kv.Opener) (err error) {
	budget, cache := s.settings.Load().MaxSize, pebble.NewCache(cacheSize)
	defer cache.Unref()
	if s.traffic, err = openShelf(open, trafficName, pebbleOptions(budget, cache)); err != nil {
		return err
	}
	if s.events, err = openShelf(open, eventsName, pebbleOptions(budget, cache)); err != nil {
		return err
	}
	s.totals, err = open(totalsName, &pebble.Options{MemTableSize: 256 << 10, Cache: cache})
	return err
}

// expire applies retention while nothing is being written.
func (s *Store) expire() {
	_ = s.change(func() error { // A store that is out of service has said so.
		s.horizon.Save()
		if err := errors.Join(s.applyRetention(), s.expireTotals()); err != nil {
			s.logger().Error("removing old history", zap.Error(err))
		}
		return nil
	})
}

// change runs work as the only writer.
func (s *Store) change(work func() error) error {
	return s.dir.Use(func() error {
		s.writing.Lock()
		defer s.writing.Unlock()
		return work()
	})
}

// Write implements [history.Sink].
func (s *Store) Write(_ context.Context, batch []*history.Snapshot) error {
	return s.add(batch, func(to *shelf, snapshots []*history.Snapshot) error {
		now := s.now()
		to.sealIfOld(now, s.settings.Load().MaxAge)
		return to.write(snapshots, now)
	})
}

// add has each shelf's part of a batch written, and then makes room.
func (s *Store) add(batch []*history.Snapshot, write func(*shelf, []*history.Snapshot) error) error {
	if err := s.dir.CheckRoom(); err != nil {
		return err
	}
	var traffic, events []*history.Snapshot
	for _, snapshot := range batch {
		if snapshot.IsTraffic() {
			traffic = append(traffic, snapshot)
		} else {
			events = append(events, snapshot)
		}
	}
	return s.change(func() error {
		if err := errors.Join(write(s.events, events), write(s.traffic, traffic)); err != nil {
			return err
		}
		if s.traffic.grown() || s.events.grown() {
			if err := s.applyRetention(); err != nil {
				s.logger().Error("removing old history", zap.Error(err))
			}
		}
		return nil
	})
}

// applyRetention gives events up to half of the budget, and traffic what is left.
func (s *Store) applyRetention() error {
	settings, now := s.settings.Load(), s.horizon.Now()
	used, err := s.events.trim(now, settings.MaxAge, settings.MaxSize/2)
	if err == nil {
		_, err = s.traffic.trim(now, settings.MaxAge, settings.MaxSize-used)
	}
	return err
}

// Search implements [history.Searcher]. It also takes a query that names no identifier, or asks for
// more than [history.MaxLimit]. With no identifier, it reads rows until it has enough.
func (s *Store) Search(ctx context.Context, q history.Query) ([]*history.Snapshot, error) {
	return kv.Read(s.dir, func() ([]*history.Snapshot, error) {
		found := &search{query: s.unexpired(q), results: []*history.Snapshot{}}
		err := errors.Join(found.in(ctx, s.traffic.db, *s.traffic.segments.Load()), found.in(ctx, s.events.db, *s.events.segments.Load()))
		return found.results, err
	})
}

// unexpired narrows a query, since expired rows stay on disk until their whole segment has expired.
func (s *Store) unexpired(q history.Query) history.Query {
	if oldest := history.FirstRequestID(s.now().Add(-s.settings.Load().MaxAge)); less(q.From, oldest) {
		q.From = oldest
	}
	return q
}

// Trouble returns why snapshots are being refused, if they are.
func (s *Store) Trouble() error { return s.dir.CheckRoom() }

// Health describes what the operator has to see to.
func (s *Store) Health() []health.Part {
	return []health.Part{{Kind: health.Store, Name: Folder, Problem: health.Describe(s.dir.Problem())}}
}

// Close implements [history.Sink]. It waits for writes that are waiting for the disk.
func (s *Store) Close() error {
	s.stop()
	_ = s.change(func() error { // There is none to save if the store did not open.
		s.horizon.Save()
		return nil
	})
	return s.dir.Close()
}
