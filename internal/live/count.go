package live

import (
	"sync/atomic"
	"time"
)

// Count notes that the rule of that id has decided a request.
func (s *Set) Count(id string) {
	counter, isHeld := s.uncounted.Load(id)
	if !isHeld {
		counter, _ = s.uncounted.LoadOrStore(id, new(atomic.Int64))
	}
	counter.(*atomic.Int64).Add(1)
}

// counterOf returns a rule's matches that are not stored yet.
func (s *Set) counterOf(id string) *atomic.Int64 {
	if counter, isHeld := s.uncounted.Load(id); isHeld {
		return counter.(*atomic.Int64)
	}
	return new(atomic.Int64)
}

// counts returns some of the rules that have matches to store. It drops the counters that have gone quiet.
func (s *Set) counts(limit int) (counts []Change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, counter := range s.uncounted.Range {
		e, isHeld := s.byID[keyOf(id.(string))]
		if matches := counter.(*atomic.Int64).Load(); matches == 0 || !isHeld {
			s.uncounted.Delete(id)
		} else if len(counts) < limit {
			counts = append(counts, Change{s.ruleOf(e), matches})
		}
	}
	return counts
}

// keepCounts adds what counts returned to the rules, and saves them.
func (s *Set) keepCounts(counts []Change, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var rules []Rule
	for _, count := range counts {
		s.counterOf(count.ID).Add(-count.NewMatches)
		count.Matches = s.byID[keyOf(count.ID)].matches + count.NewMatches
		rules = append(rules, count.Rule)
	}
	s.save(s.merge(rules, now))
}
