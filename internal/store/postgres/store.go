// Package postgres keeps history, totals and sites in PostgreSQL, for several nodes.
//
// Nothing here needs the database to be up. While it is not, snapshots wait in a
// spool, sites are read from a copy, and charges are noted as debts, all in one folder
// on the node's own disk. schema.go has the tables.
package postgres

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/store/breaker"
	"github.com/riskgate/caddy-riskgate/internal/store/spool"
)

const (
	pollInterval = time.Second
	// callTimeout is for what a caller waits for, and workTimeout for the rest.
	callTimeout = 2 * time.Second
	workTimeout = 30 * time.Second
)

// Settings can change while the store is open.
type Settings struct {
	URL       string
	MaxAge    time.Duration
	MaxSize   int64 // bytes in the database
	SpoolSize int64
	Logger    *zap.Logger
}

// Store is a [history.Searcher] and a [rollup.Store]. It is safe for concurrent use.
type Store struct {
	*breaker.Breaker
	local    clock.Source
	clock    *clock.Remote // the database's, which retention goes by
	fleet    fleet
	settings atomic.Pointer[Settings]
	link     atomic.Pointer[link]
	sites    *Sites

	folder     *folder
	spool      *spool.Spool
	writing    sync.Mutex // held from finding the spool empty until the write has ended
	complaints rate.Sometimes

	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	workers sync.WaitGroup
}

var (
	errClosed     = errors.New("the store is closed")
	errConnecting = errors.New("PostgreSQL has not answered yet")
)

// Open opens the node's folder, and waits a moment for the database.
func Open(dir string, settings Settings) (*Store, error) {
	return open(dir, settings, clock.Of(clock.System.Now))
}

func open(dir string, settings Settings, local clock.Source) (_ *Store, err error) {
	s := &Store{local: local, complaints: rate.Sometimes{Interval: time.Minute}}
	s.clock = clock.NewRemote("PostgreSQL", local, s.logger)
	s.fleet.name = nameOf(dir)
	s.fleet.view.Store(new(fleetView))
	s.Breaker = breaker.New("PostgreSQL", "snapshots wait in the spool, and keys work from this node's copy", s.logger)
	if err := s.Configure(settings); err != nil {
		return nil, err
	}
	if s.folder, err = openFolder(dir); err != nil {
		s.link.Load().Close()
		return nil, err
	}
	s.spool, s.sites = s.folder.spool, openSites(s)
	if problem := s.folder.problem(); problem != nil {
		s.logger().Error("this node's files for outages of PostgreSQL need attention", zap.Error(problem))
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	polled := make(chan struct{})
	s.workers.Go(func() {
		s.poll()
		close(polled)
		s.workers.Go(func() { clock.Every(s.ctx.Done(), pollInterval/4, s.deliver) })
		s.workers.Go(func() { clock.Every(s.ctx.Done(), upkeepInterval, s.upkeep) })
		clock.Every(s.ctx.Done(), pollInterval, s.poll)
	})
	select {
	case <-polled:
	case <-time.After(callTimeout):
	}
	return s, nil
}

// Configure changes the settings, or none if it fails. What is in the spool goes to the new URL.
func (s *Store) Configure(settings Settings) error {
	if old := s.settings.Load(); old == nil || old.URL != settings.URL {
		db, err := newLink(settings.URL)
		if err != nil {
			return err
		}
		if old := s.link.Swap(db); old != nil {
			go old.Close() // It waits for calls under way.
		}
	}
	s.settings.Store(&settings)
	return nil
}

func (s *Store) logger() *zap.Logger { return s.settings.Load().Logger }

// poll is the breaker's probe, and fetches changes to the sites.
func (s *Store) poll() {
	db := s.link.Load()
	var err error
	isNew := !db.migrated.Load() || s.Trouble() != nil
	if isNew { // What comes back may be another database.
		err = s.within(workTimeout, func(ctx context.Context) error { return migrate(ctx, db) })
	}
	if err == nil && (isNew || s.isAnnouncementDue()) {
		err = s.within(callTimeout, func(ctx context.Context) error { return s.announce(ctx, db, isNew) })
	}
	if err == nil {
		err = s.within(callTimeout, func(ctx context.Context) error { return s.sites.sync(ctx, db) })
	}
	if err == nil {
		db.migrated.Store(true)
		s.Reset()
	} else if s.ctx.Err() == nil {
		db.Reset() // After a failover, the connections may be to what is now a standby.
		_ = s.Trip(err)
	}
}

func (s *Store) within(timeout time.Duration, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(s.ctx, timeout)
	defer cancel()
	return work(ctx)
}

// database returns the link, unless it is known not to work.
func (s *Store) database() (*link, error) {
	db := s.link.Load()
	switch err := s.Trouble(); {
	case s.ctx.Err() != nil:
		return nil, errClosed
	case err != nil:
		return nil, err
	case !db.migrated.Load():
		return nil, errConnecting
	}
	return db, nil
}

func (s *Store) transact(ctx context.Context, work func(pgx.Tx) error) error {
	db, err := s.database()
	if err != nil {
		return err
	}
	return db.transact(ctx, work)
}

// Sites returns the store's sites.
func (s *Store) Sites() *Sites { return s.sites }

// Spooled returns how many bytes of snapshots are waiting for the database.
func (s *Store) Spooled() int64 { return s.spool.Waiting() }

// Health describes what the operator has to see to, besides an outage.
func (s *Store) Health() []health.Part {
	return []health.Part{
		{Kind: health.Store, Name: Folder, Problem: health.Describe(s.folder.problem()), Note: s.fleet.view.Load().difference},
		{Kind: health.Clock, Name: "postgres", Problem: health.Describe(s.clock.Problem())},
	}
}

// Close implements [history.Sink]. What is in the spool stays for the next start.
func (s *Store) Close() error {
	if s.ctx.Err() != nil {
		return nil
	}
	s.stop()
	s.workers.Wait()
	go s.link.Load().Close() // It can wait 15 seconds for a server that hangs.
	s.saveHorizon()
	return s.folder.close()
}
