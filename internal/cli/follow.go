package cli

import (
	"maps"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

const (
	followInterval = time.Second
	// A snapshot can be stored this long after a later one, behind a slow app or on another node.
	followOverlap = 10 * time.Second
	// Where there is no later one, it is still looked for this long after its request began.
	quietOverlap = time.Minute
	// One poll in sweepEvery goes back that far. The others ask only for what is new.
	sweepEvery = 5
	// maxFollowed snapshots are fetched for each interval. A terminal could not show more.
	maxFollowed = 2000
)

// follow outlasts a restart of the server.
func (h historyReader) follow(cmd *cobra.Command, shown records.Page) error {
	fetch := func(limit int, since time.Time) (records.Page, error) {
		return h.newest(limit, since, func(records.Page) bool { return true })
	}
	f, failing := newFollower(fetch, h.filter.Since, shown), false
	for range time.Tick(followInterval) {
		fresh, err := f.poll()
		if err != nil && !failing {
			cmd.PrintErrf("Waiting for the server: %v\n", err)
		}
		failing = err != nil
		if len(fresh) >= maxFollowed {
			cmd.PrintErrln("Requests are coming faster than they can be shown, so some are left out.")
		}
		if err := printSnapshots(cmd, fresh); err != nil {
			return err
		}
	}
	return nil
}

type fetchNewest func(limit int, since time.Time) (records.Page, error)

// follower finds each snapshot once. It goes by the server's times, since the clock here may differ.
type follower struct {
	fetch  fetchNewest
	oldest *history.Snapshot // of those shown at first
	polls  int
	newest time.Time // of those seen
	// pollFrom is where a poll starts, and sweepFrom where a sweep does. Both move on with
	// the server's clock too, or a filter that seldom matches would read more and more.
	pollFrom, sweepFrom time.Time
	seen                map[uuid.UUID]time.Time // those from sweepFrom on
}

func newFollower(fetch fetchNewest, since time.Time, shown records.Page) *follower {
	f := &follower{fetch: fetch, oldest: new(history.Snapshot), pollFrom: since, sweepFrom: since, seen: map[uuid.UUID]time.Time{}}
	if len(f.selectUnseen(shown)) > 0 {
		f.oldest = shown.Snapshots[len(shown.Snapshots)-1]
	}
	f.moveSweep(shown.AsOf)
	return f
}

// poll returns the snapshots that have come since the last, newest first.
func (f *follower) poll() ([]*history.Snapshot, error) {
	from, limit := f.pollFrom, maxFollowed
	sweep := (f.polls+1)%sweepEvery == 0
	if sweep {
		from, limit = f.sweepFrom, sweepEvery*maxFollowed
	}
	found, err := f.fetch(limit, from)
	if err != nil {
		return nil, err
	}
	fresh := f.selectUnseen(found)
	f.polls++
	if sweep {
		f.moveSweep(found.AsOf)
	}
	return fresh, nil
}

func (f *follower) selectUnseen(found records.Page) (fresh []*history.Snapshot) {
	for _, s := range found.Snapshots {
		if _, seen := f.seen[s.RequestID]; seen || history.NewestFirst(s, f.oldest) > 0 {
			continue
		}
		fresh = append(fresh, s)
		f.seen[s.RequestID] = s.LastRequestTime
		f.newest = latest(f.newest, s.LastRequestTime)
	}
	f.pollFrom = latest(f.pollFrom, f.newest.Truncate(time.Second), found.AsOf.Add(-2*followInterval))
	return fresh
}

// moveSweep gives up on snapshots that would by now be too late.
func (f *follower) moveSweep(asOf time.Time) {
	f.sweepFrom = latest(f.sweepFrom, f.newest.Truncate(time.Second).Add(-followOverlap), asOf.Add(-quietOverlap))
	// An id's time is finer than a snapshot's, so one at the very edge may come again.
	forgetBefore := f.sweepFrom.Add(-time.Millisecond)
	maps.DeleteFunc(f.seen, func(_ uuid.UUID, at time.Time) bool { return at.Before(forgetBefore) })
}

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }
