package postgres

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/jackc/pgx/v5"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/clock"
)

const (
	announceInterval = 5 * time.Second
	// nodeLifetime is how long a node that has gone quiet still has its say, so that a restart drops nothing.
	nodeLifetime = time.Hour
	maxNodes     = 10_000
)

// limits are how much history is kept.
type limits struct {
	maxAge  time.Duration
	maxSize int64
}

func (l limits) atLeast(other limits) limits {
	return limits{max(l.maxAge, other.maxAge), max(l.maxSize, other.maxSize)}
}

func (l limits) String() string {
	return fmt.Sprintf("max_age %s and max_size %s", clock.Describe(l.maxAge), humanize.SIWithDigits(float64(l.maxSize), 1, "B"))
}

// fleet is what the nodes on one database ask of its retention.
type fleet struct {
	name       string
	announcing sync.Mutex
	view       atomic.Pointer[fleetView] // never nil
}

// fleetView is replaced, never changed.
type fleetView struct {
	asked, others limits
	// difference says in words that some node asks for other limits. It is empty if none does.
	difference string
	horizon    *clock.Horizon // on the database's clock; nil until that has been read
	// These are by the local Running.
	announced, connected time.Duration
}

// nameOf is the same after a restart, so that a node can change its own mind at once.
func nameOf(dir string) string {
	host, _ := os.Hostname() // The folder and the address are some help even without it.
	return indexText(host + ":" + dir)
}

func (s *Store) ownLimits() limits {
	settings := s.settings.Load()
	return limits{settings.MaxAge.Truncate(time.Second), settings.MaxSize}
}

// limits returns the most that any live node asks for.
func (s *Store) limits() limits { return s.ownLimits().atLeast(s.fleet.view.Load().others) }

func (s *Store) oldestShown() time.Time { return s.clock.Now().Add(-s.limits().maxAge) }

// horizon is the time that deletion goes by. The database's clock can jump too.
func (s *Store) horizon() time.Time {
	if horizon := s.fleet.view.Load().horizon; horizon != nil {
		return horizon.Now()
	}
	return time.Time{}
}

func (s *Store) saveHorizon() {
	if horizon := s.fleet.view.Load().horizon; horizon != nil && s.folder.leftAlone() == nil {
		horizon.Save()
	}
}

func (s *Store) isAnnouncementDue() bool {
	view := s.fleet.view.Load()
	return view.asked != s.ownLimits() || s.local.Running()-view.announced >= announceInterval
}

// hasHeardOthers is false just after an outage, when the other nodes may only seem to be gone.
func (s *Store) hasHeardOthers() bool {
	return s.local.Running()-s.fleet.view.Load().connected >= 2*announceInterval
}

// announce tells the database this node's limits, and learns its time and the other nodes' limits.
func (s *Store) announce(ctx context.Context, db *link, isNew bool) error {
	s.fleet.announcing.Lock()
	defer s.fleet.announcing.Unlock()
	before := s.fleet.view.Load()
	view := fleetView{asked: s.ownLimits(), horizon: before.horizon, announced: s.local.Running(), connected: before.connected}
	if isNew {
		view.connected = view.announced
	}
	var now time.Time
	if err := db.QueryRow(ctx, `INSERT INTO riskgate_nodes VALUES ($1, coalesce(host(inet_client_addr()), ''), $2, $3, clock_timestamp())
		ON CONFLICT (name, address) DO UPDATE SET max_age_seconds = $2, max_size = $3, seen = excluded.seen RETURNING seen`,
		s.fleet.name, int64(view.asked.maxAge.Seconds()), view.asked.maxSize).Scan(&now); err != nil {
		return err
	}
	s.clock.Observe(now)
	if view.horizon == nil {
		view.horizon = clock.OpenHorizon(s.folder.path, clock.Source{Now: s.clock.Now, Running: s.local.Running})
	}
	if err := view.readOthers(ctx, db); err != nil {
		return err
	}
	if view.difference != "" && view.difference != before.difference {
		s.logger().Warn("the nodes on this database ask for different retention", zap.String("difference", view.difference))
	}
	s.fleet.view.Store(&view)
	return nil
}

func (v *fleetView) readOthers(ctx context.Context, db *link) error {
	rows, _ := db.Query(ctx, `SELECT name, max_age_seconds, max_size FROM riskgate_nodes WHERE seen > $1 AND (max_age_seconds <> $2 OR max_size <> $3)
		ORDER BY max_age_seconds DESC, max_size DESC, name LIMIT $4`,
		v.horizon.Now().Add(-nodeLifetime), int64(v.asked.maxAge.Seconds()), v.asked.maxSize, maxNodes)
	var name, example string
	var seconds, size int64
	_, err := pgx.ForEachRow(rows, []any{&name, &seconds, &size}, func() error {
		theirs := limits{time.Duration(seconds) * time.Second, size}
		v.others = v.others.atLeast(theirs)
		if example == "" {
			example = fmt.Sprintf("%s for %s", name, theirs)
		}
		return nil
	})
	if example != "" {
		v.difference = fmt.Sprintf("this node asks for %s, and %s, so %s apply", v.asked, example, v.asked.atLeast(v.others))
	}
	return err
}
