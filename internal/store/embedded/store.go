// Package embedded is the searchable sink that needs no service: snapshots in
// Pebble, under the data directory.
//
// The store has two shelves, each a Pebble database: one for traffic, and one for
// API calls and account events, which a flood of traffic therefore cannot push
// out. A shelf is a short series of segments, each with its own rows and index.
// Writes go to the newest, so compaction costs the same at any size; retention
// drops the oldest whole; and a search looks once in each.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
)

const (
	cacheSize      = 16 << 20
	expiryInterval = time.Minute
)

// ErrLocked is returned when another process has the directory open.
var ErrLocked = errors.New("another process is using it")

var errClosed = errors.New("the history store is closed")

// Settings can change while the store is open.
type Settings struct {
	MaxAge  time.Duration
	MaxSize int64 // bytes on disk
	Logger  *zap.Logger
}

// Store is a [history.Searcher]. It is safe for concurrent use.
type Store struct {
	dir      string
	now      func() time.Time
	disk     *patientDisk
	settings atomic.Pointer[Settings]
	broken   atomic.Pointer[error] // what Pebble could not go on from
	stop     chan struct{}

	opened          chan struct{} // closed once the fields below are set
	openErr         error
	lock            io.Closer
	traffic, events *shelf

	life    sync.RWMutex // held for writing only by Close
	closed  bool
	writing sync.Mutex // held while a shelf is changed
}

// Open opens or creates the store in dir. On a full disk it returns at once, and
// the store finishes opening when there is room.
func Open(dir string, settings Settings) (*Store, error) {
	return open(dir, settings, vfs.Default, time.Now)
}

func open(dir string, settings Settings, fs vfs.FS, now func() time.Time) (*Store, error) {
	s := &Store{dir: dir, now: now, stop: make(chan struct{}), opened: make(chan struct{})}
	s.disk = newPatientDisk(fs, s.logger)
	s.Configure(settings)
	go s.run()
	select {
	case <-s.opened:
		if s.openErr != nil {
			return nil, s.openErr
		}
	case <-s.disk.stalled:
	}
	return s, nil
}

// Configure changes the settings.
func (s *Store) Configure(settings Settings) { s.settings.Store(&settings) }

func (s *Store) logger() *zap.Logger { return s.settings.Load().Logger }

// run opens the store, then applies retention while nothing is being written.
func (s *Store) run() {
	if s.openErr = s.openShelves(); s.openErr != nil {
		_ = s.closeShelves()
		close(s.opened)
		return
	}
	s.disk.opened.Store(true)
	close(s.opened)
	ticker := time.NewTicker(expiryInterval)
	defer ticker.Stop()
	for {
		select {
		case <-s.stop:
			return
		case <-ticker.C:
			if err := s.change(s.applyRetention); err != nil && !errors.Is(err, errClosed) {
				s.logger().Error("removing old history", zap.Error(err))
			}
		}
	}
}

func (s *Store) openShelves() (err error) {
	if err := s.disk.MkdirAll(s.dir, 0); err != nil {
		return err
	}
	if s.lock, err = s.disk.Lock(filepath.Join(s.dir, "LOCK")); errors.Is(err, syscall.EAGAIN) {
		return ErrLocked
	} else if err != nil {
		return fmt.Errorf("taking the lock: %w", err)
	}
	if err := checkFormat(s.disk, s.dir); err != nil {
		return err
	}
	cache := pebble.NewCache(cacheSize)
	defer cache.Unref()
	if s.traffic, err = openShelf(filepath.Join(s.dir, "traffic"), s.pebbleOptions(cache)); err != nil {
		return err
	}
	s.events, err = openShelf(filepath.Join(s.dir, "events"), s.pebbleOptions(cache))
	return err
}

func (s *Store) closeShelves() (err error) {
	for _, shelf := range []*shelf{s.traffic, s.events} {
		if shelf != nil {
			err = errors.Join(err, shelf.db.Close())
		}
	}
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	return err
}

// use runs work while the shelves are open.
func (s *Store) use(work func() error) error {
	select {
	case <-s.opened:
	default:
		return errors.Join(errors.New("the history store is not open yet"), s.disk.trouble())
	}
	if broken := s.broken.Load(); broken != nil {
		return *broken
	}
	s.life.RLock()
	defer s.life.RUnlock()
	switch {
	case s.openErr != nil:
		return s.openErr
	case s.closed:
		return errClosed
	}
	return work()
}

// change runs work as the only writer.
func (s *Store) change(work func() error) error {
	return s.use(func() error {
		s.writing.Lock()
		defer s.writing.Unlock()
		return work()
	})
}

// Write implements [history.Sink].
func (s *Store) Write(_ context.Context, batch []*history.Snapshot) error {
	if err := s.disk.checkRoom(s.dir); err != nil {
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
		now := s.now()
		if err := errors.Join(s.events.write(events, now), s.traffic.write(traffic, now)); err != nil {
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
	settings, now := s.settings.Load(), s.now()
	used, err := s.events.trim(now, settings.MaxAge, settings.MaxSize/2)
	if err == nil {
		_, err = s.traffic.trim(now, settings.MaxAge, settings.MaxSize-used)
	}
	return err
}

// Search implements [history.Searcher].
func (s *Store) Search(ctx context.Context, q history.Query) ([]*history.Snapshot, error) {
	// Expired rows stay on disk until their whole segment has expired.
	if oldest := history.FirstRequestID(s.now().Add(-s.settings.Load().MaxAge)); less(q.From, oldest) {
		q.From = oldest
	}
	found := &search{query: q, results: []*history.Snapshot{}}
	err := s.use(func() error {
		return errors.Join(found.in(ctx, s.traffic), found.in(ctx, s.events))
	})
	if err != nil {
		return nil, err
	}
	return found.results, nil
}

// Close implements [history.Sink]. It waits for writes that are waiting for the disk.
func (s *Store) Close() error {
	<-s.opened
	s.life.Lock()
	defer s.life.Unlock()
	if s.closed || s.openErr != nil {
		return nil
	}
	s.closed = true
	close(s.stop)
	return s.closeShelves()
}

var _ history.Searcher = (*Store)(nil)
