package rollup

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/util/inbox"
)

// Day is the longest step. Days are UTC's.
const Day = 24 * time.Hour

const (
	// FlushInterval is how often Flush is meant to be called.
	FlushInterval = 10 * time.Second
	// maxPending summaries wait for the store: one for each site and minute.
	maxPending = 16384
	// maxHeld of them keep their hour while the store fails.
	maxHeld = 2048
	// Counting in batches takes a fraction of the time, since the tables stay in the processor's cache.
	batchSize = 256
	// Past maxUncounted, requests wait for the counting.
	maxUncounted = 64 * batchSize
)

var lifetimes = map[time.Duration]time.Duration{time.Minute: 2 * time.Hour, time.Hour: 8 * Day, Day: 100 * 365 * Day}

// Key names one stored summary.
type Key struct {
	Site string
	// Step is a minute, an hour or a day, and Start is in Unix seconds.
	Step  time.Duration
	Start int64
}

// Oldest returns, for each step, the Start before which a store deletes summaries.
func Oldest(now time.Time, maxAge time.Duration) map[time.Duration]int64 {
	oldest := map[time.Duration]int64{}
	for step, lifetime := range lifetimes {
		oldest[step] = now.Add(-min(lifetime, maxAge) - step).Unix()
	}
	return oldest
}

// Store keeps summaries, in the form that [Summary.AddTo] returns.
type Store interface {
	// AddTotals adds all the summaries to those stored, or none.
	AddTotals(ctx context.Context, totals map[Key]*Summary) error
	// Totals returns a site's summaries of one step from a Start on, by Start.
	Totals(ctx context.Context, from Key) (map[int64][]byte, error)
}

// sharedStore is a Store from which another node may have erased a site.
type sharedStore interface {
	Erasures(ctx context.Context, since time.Time) ([]erasure.Entry, error)
}

// Keeper counts in memory, and adds to a store now and then. It is safe for concurrent use.
type Keeper struct {
	store    Store
	flushing sync.Mutex

	uncounted inbox.Inbox[event]

	mu      sync.Mutex
	pending map[Key]*Summary
	since   map[string]time.Time // by site: when the first of its pending counts was
}

// event is a request, or else an edit of a site's summary.
type event struct {
	snapshot *history.Snapshot
	edit     *edit
}

type edit struct {
	site  string
	at    time.Time
	apply func(*Summary)
}

// NewKeeper returns a keeper that has counted nothing.
func NewKeeper(store Store) *Keeper {
	return &Keeper{store: store, pending: map[Key]*Summary{}, since: map[string]time.Time{}}
}

// Add counts a request, some time later. The snapshot must not change.
func (k *Keeper) Add(s *history.Snapshot) { k.put(event{snapshot: s}) }

// Change edits a site's summary for some minute.
func (k *Keeper) Change(site string, at time.Time, apply func(*Summary)) {
	k.put(event{edit: &edit{site, at, apply}})
}

func (k *Keeper) put(e event) {
	count := k.uncounted.Put(e)
	if count == batchSize {
		go k.count()
	} else if count > maxUncounted {
		k.count()
	}
}

func (k *Keeper) count() {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, e := range k.uncounted.Take() {
		if s := e.snapshot; s != nil {
			k.summaryOf(s.Site, s.LastRequestTime).Add(s)
		} else {
			e.edit.apply(k.summaryOf(e.edit.site, e.edit.at))
		}
	}
}

// summaryOf returns one that is thrown away if too many are pending.
func (k *Keeper) summaryOf(site string, at time.Time) *Summary {
	key := Key{site, time.Minute, at.Unix() - at.Unix()%60}
	summary := k.pending[key]
	if summary == nil {
		if summary = new(Summary); len(k.pending) < maxPending {
			k.pending[key] = summary
			if _, ok := k.since[site]; !ok {
				k.since[site] = at
			}
		}
	}
	return summary
}

// Flush adds what has been counted to the store. If that fails, it is kept for the next time.
func (k *Keeper) Flush(ctx context.Context, now time.Time) error {
	k.flushing.Lock()
	defer k.flushing.Unlock()
	k.count()
	k.mu.Lock()
	taken, since := k.pending, k.since
	k.pending, k.since = map[Key]*Summary{}, map[string]time.Time{}
	k.mu.Unlock()
	if len(taken) == 0 {
		return nil
	}
	if err := k.dropRemovedSites(ctx, taken, since, now); err != nil {
		k.hold(taken, since, now)
		return err
	}

	totals := map[Key]*Summary{}
	for minute, summary := range taken {
		for step, oldest := range Oldest(now, lifetimes[Day]) {
			if key := (Key{minute.Site, step, minute.Start - minute.Start%int64(step.Seconds())}); key.Start >= oldest {
				if totals[key] == nil {
					totals[key] = new(Summary)
				}
				totals[key].Merge(summary)
			}
		}
	}
	err := k.store.AddTotals(ctx, totals)
	if err != nil {
		k.hold(taken, since, now)
	}
	return err
}

// dropRemovedSites deletes a site's counts if it has been removed since they began.
func (k *Keeper) dropRemovedSites(
	ctx context.Context, taken map[Key]*Summary, since map[string]time.Time, now time.Time,
) error {
	store, ok := k.store.(sharedStore)
	if !ok {
		return nil
	}
	entries, err := store.Erasures(ctx, slices.MinFunc(slices.Collect(maps.Values(since)), time.Time.Compare))
	if err != nil {
		return err
	}
	erased := erasure.NewSet(entries).AsOf(now)
	maps.DeleteFunc(taken, func(key Key, _ *Summary) bool { return since[key.Site].Before(erased.RemovedAt(key.Site)) })
	return nil
}

// hold puts summaries back. Those too old to be shown by the minute share one for their
// hour, and so do all if there are many. Past the cap, they share one for their day.
func (k *Keeper) hold(taken map[Key]*Summary, since map[string]time.Time, now time.Time) {
	oldest := Oldest(now, Day)[time.Minute]
	k.mu.Lock()
	defer k.mu.Unlock()
	for key, summary := range taken {
		k.since[key.Site] = since[key.Site]
		step := time.Minute
		if len(k.pending) >= maxHeld {
			step = Day
		} else if key.Start < oldest || len(taken) > maxHeld/2 {
			step = time.Hour
		}
		into := k.summaryOf(key.Site, time.Unix(key.Start, 0).Truncate(step))
		into.Merge(summary)
		for topic := range topicCount {
			into.trim(topic)
		}
	}
}

// Period is a site's totals over some steps, of which the last is under way.
type Period struct {
	Summary
	Start time.Time
	Step  time.Duration
	Steps []Counts
}

// Read returns the latest steps, with all that this node has counted.
func (k *Keeper) Read(ctx context.Context, site string, step time.Duration, steps int, now time.Time) (*Period, error) {
	p := &Period{Start: now.UTC().Truncate(step).Add(-time.Duration(steps-1) * step), Step: step, Steps: make([]Counts, steps)}
	flushErr := k.Flush(ctx, now)
	stored, err := k.store.Totals(ctx, Key{site, step, p.Start.Unix()})
	if err := errors.Join(flushErr, err); err != nil {
		return nil, err
	}
	for i := range p.Steps {
		summary, err := Decode(stored[p.Start.Add(time.Duration(i)*step).Unix()])
		if err != nil {
			return nil, err
		}
		p.Merge(summary)
		p.Steps[i] = summary.Requests
	}
	return p, nil
}
