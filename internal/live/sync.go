package live

import (
	"context"
	"time"
)

const (
	countInterval = 3 * time.Second
	// tidyInterval is how often the rules that have ended are cleared away, and a file that failed is tried again.
	tidyInterval = 30 * time.Second
	// maxCounts are stored at a time, so that a ban for each of a botnet's addresses does not flood the stores.
	maxCounts = 1000
)

// Store is a database that nodes share.
type Store interface {
	// MergeRules keeps a removal over any other version of its rule, and otherwise the larger count.
	MergeRules(context.Context, []Change) error
	// RulesSince returns the rules that have changed since a version, and the store's version now. A store's
	// versions only go down if it has lost something.
	RulesSince(ctx context.Context, version int64) (rules []Rule, latest int64, err error)
}

// Change is a version of a rule, and the matches to add to its count.
type Change struct {
	Rule
	NewMatches int64
}

// Sync looks after a Set for one config. It gives the set and the store each other's changes.
type Sync struct {
	set   *Set
	store Store // nil for a node that is alone
	now   func() time.Time

	// version is the store's when the two last agreed. It is zero when they have to be compared in full.
	version int64

	lastCounted, lastTidied time.Time
}

// NewSync takes a nil store for a node that is alone.
func NewSync(set *Set, store Store, now func() time.Time) *Sync {
	return &Sync{set: set, store: store, now: now}
}

// Run trades changes with the store. It costs one small query while there are none.
func (s *Sync) Run(ctx context.Context) error { return s.inTurn(ctx, s.trade) }

// Tick is Run, and the upkeep when that is due. Call it every second.
func (s *Sync) Tick(ctx context.Context) error {
	return s.inTurn(ctx, func(ctx context.Context) error {
		now := s.now()
		if now.Sub(s.lastTidied).Abs() >= tidyInterval {
			s.lastTidied = now
			s.set.tidy(now)
		}
		if err := s.trade(ctx); err != nil || now.Sub(s.lastCounted).Abs() < countInterval {
			return err
		}
		s.lastCounted = now
		return s.storeCounts(ctx)
	})
}

func (s *Sync) inTurn(ctx context.Context, work func(context.Context) error) error {
	if err := s.set.syncing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.set.syncing.Release(1)
	err := work(ctx)
	if err != nil {
		s.version = 0 // What comes back may be another database.
	}
	return err
}

func (s *Sync) storeCounts(ctx context.Context) error {
	counts := s.set.counts(maxCounts)
	if len(counts) == 0 {
		return nil
	}
	if s.store != nil {
		if err := s.store.MergeRules(ctx, counts); err != nil {
			return err
		}
	}
	s.set.keepCounts(counts, s.now())
	return nil
}

// trade fetches before it sends, since its own change would hide that the store has lost others.
func (s *Sync) trade(ctx context.Context) error {
	if s.store == nil {
		s.set.takeUnshared() // Nobody is to be told.
		return nil
	}
	rules, latest, err := s.store.RulesSince(ctx, s.version)
	if err == nil && latest < s.version {
		s.version = 0
		rules, latest, err = s.store.RulesSince(ctx, 0)
	}
	if err != nil {
		return err
	}
	s.set.learn(rules, s.version == 0, s.now())
	if unshared := s.set.takeUnshared(); len(unshared) > 0 {
		changes := make([]Change, len(unshared))
		for i, f := range unshared {
			changes[i].Rule = f.rule()
		}
		// If this fails, the next run compares everything, and finds them again.
		if err := s.store.MergeRules(ctx, changes); err != nil {
			return err
		}
	}
	s.version = latest
	return nil
}

// learn merges a store's rules. If they are all that it has, it is to be told of what it lacks.
func (s *Set) learn(shared []Rule, isAll bool, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.save(s.merge(shared, now))
	if !isAll {
		return
	}
	versions := make(map[ruleKey]*Rule, len(shared))
	for i := range shared {
		versions[keyOf(shared[i].ID)] = &shared[i]
	}
	for id, e := range s.byID {
		if theirs := versions[id]; !e.hasEnded(now) && (theirs == nil || e.supersedes(newEntry(theirs))) {
			s.unshared[id] = true
		}
	}
}

func (s *Set) takeUnshared() (unshared []found) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id := range s.unshared {
		if e, isHeld := s.byID[id]; isHeld {
			unshared = append(unshared, found{e, s.lineOf(e)})
		}
	}
	s.unshared = map[ruleKey]bool{}
	return unshared
}
