package live

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// How many rules can be in force. Tenants have a cap of their own, so that they cannot use up the operator's.
const (
	maxOperatorRules = 200_000
	maxTenantRules   = 50_000
	maxRulesOfTenant = 1000
	// maxNeighbours have one site and one network, or none. A request may be compared with each.
	maxNeighbours = 200

	// MaxPast is how many rules are remembered that have ended or been removed. The removals of rules with no end are forgotten last.
	MaxPast = 200_000
	// MaxStored is more than the rules and removals that a store can have.
	MaxStored = 500_000
)

// Set is a data_dir's rules. It is safe for concurrent use.
type Set struct {
	index atomic.Pointer[index]
	// uncounted has an *atomic.Int64, by id, for each rule that has lately matched.
	uncounted sync.Map

	mu sync.Mutex
	// byID also has the removals, and the rules that have lately ended.
	byID map[ruleKey]entry
	// lines holds the rules, encoded. It is only appended to, or replaced.
	lines []byte
	// inForce counts the rules in the index.
	inForce census
	// unshared are the ids of the rules that were changed here, and that other nodes have yet to be told of.
	unshared map[ruleKey]bool
	file     ruleFile

	// syncing has room for one. The configs before and after a reload each have a Sync.
	syncing *semaphore.Weighted
}

// census counts rules by whose they are.
type census struct {
	operator, tenants int
	byTenant          map[siteKey]int
}

func (c *census) add(m Match, n int) {
	if !m.isTenants {
		c.operator += n
		return
	}
	c.tenants += n
	c.byTenant[m.site] += n
	if c.byTenant[m.site] == 0 {
		delete(c.byTenant, m.site)
	}
}

// Add puts a new rule in force, in the place of any that is the same but for its times and note. It returns
// the ids of those. Check [Set.Unsaved] afterwards: a full disk is no reason to let an attack go on.
func (s *Set) Add(rule Rule, now time.Time) (replaced []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	changes := []Rule{rule}
	for _, m := range s.index.Load().neighbours(&rule) {
		if old := s.ruleOf(s.byID[m.id]); old.isSameAs(&rule) && !m.hasEnded(now) {
			changes, replaced = append(changes, old.removal(now)), append(replaced, old.ID)
		}
	}
	if len(replaced) == 0 {
		if err := s.checkRoom(s.index.Load(), &rule); err != nil {
			return nil, err
		}
	}
	s.change(changes, now)
	return replaced, nil
}

func (s *Set) checkRoom(x *index, rule *Rule) error {
	full := func(count int, kind string) error {
		return fmt.Errorf("%w: there are already %d rules %s", site.ErrConflict, count, kind)
	}
	switch {
	case !rule.IsTenants() && s.inForce.operator >= maxOperatorRules:
		return full(maxOperatorRules, "in force: remove some, or move the addresses to an ip_list banned")
	case rule.IsTenants() && s.inForce.byTenant[siteKeyOf(rule.Filter.Site)] >= maxRulesOfTenant:
		return full(maxRulesOfTenant, "that this site's keys have made: remove some")
	case rule.IsTenants() && s.inForce.tenants >= maxTenantRules:
		return full(maxTenantRules, "that keys have made on this server: ask its operator")
	}
	neighbours := 0
	for _, m := range x.neighbours(rule) {
		if m.isTenants == rule.IsTenants() {
			neighbours++
		}
	}
	switch {
	case neighbours < maxNeighbours:
		return nil
	case rule.Filter.Network.IsValid():
		return full(maxNeighbours, "for "+rule.Filter.Network.String()+": remove some")
	}
	return full(maxNeighbours, "that name no address or network: remove some")
}

// Remove ends a rule, and returns it. A tenant can remove only those that the site's keys have made.
func (s *Set) Remove(id string, author Author, now time.Time) (Rule, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e, isHeld := s.byID[keyOf(strings.ToLower(id))]
	switch {
	case !isHeld || !e.inForce(now) || author.IsTenant() && e.site != siteKeyOf(author.Site):
		return Rule{}, fmt.Errorf("%w: no rule %.40q is in force; it may have ended, or been removed", site.ErrNotFound, id)
	case author.IsTenant() && !e.isTenants:
		return Rule{}, fmt.Errorf("%w: the server's operator made that rule, so a key cannot remove it", site.ErrConflict)
	}
	rule := s.shownTo(author, found{e, s.lineOf(e)})[0]
	s.change([]Rule{rule.removal(now)}, now)
	return rule, nil
}

// RemoveSite removes the rules that were made for a site up to the time of its removal.
func (s *Set) RemoveSite(name string, removed, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var removals []Rule
	for _, e := range s.byID {
		if e.site == siteKeyOf(name) && e.inForce(now) && e.created <= removed.UnixMicro() {
			rule := s.ruleOf(e)
			removals = append(removals, rule.removal(now))
		}
	}
	s.change(removals, now)
}

// Restore merges the rules of a backup, and counts those that it puts in force. None that has ended
// or been removed comes back. If some have no room, the others are still restored.
func (s *Set) Restore(rules []Rule, now time.Time) (added int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.index.Load().edit()
	var changed []ruleKey
	for _, rule := range rules {
		e := newEntry(&rule)
		if _, isHeld := s.byID[e.id]; !isHeld && e.inForce(now) {
			if noRoom := s.checkRoom(next.index, &rule); noRoom != nil {
				err = noRoom
				continue
			}
			added++
		}
		if !e.hasEnded(now) && s.mergeOne(next, e, &rule, now) {
			changed = append(changed, e.id)
			s.unshared[e.id] = true
		}
	}
	s.index.Store(next.index)
	s.save(changed)
	return added, cmp.Or(err, s.file.unsaved)
}

// change merges what was done on this node.
func (s *Set) change(rules []Rule, now time.Time) {
	for _, rule := range rules {
		s.unshared[keyOf(rule.ID)] = true
	}
	s.save(s.merge(rules, now))
}

// merge takes in versions of rules, and returns the ids of those that had something new.
func (s *Set) merge(rules []Rule, now time.Time) (changed []ruleKey) {
	if len(rules) == 0 {
		return nil
	}
	next := s.index.Load().edit()
	for i := range rules {
		if e := newEntry(&rules[i]); s.mergeOne(next, e, &rules[i], now) {
			changed = append(changed, e.id)
		}
	}
	s.index.Store(next.index)
	return changed
}

// mergeOne takes a rule with its new entry.
func (s *Set) mergeOne(next *edit, e entry, rule *Rule, now time.Time) (isChanged bool) {
	switch held, isHeld := s.byID[e.id]; {
	case !isHeld:
	case !e.supersedes(held):
		return false
	case rule.isRemoved():
		s.setIndexed(next, held, false)
	default: // Nothing but its count can change.
		held.matches = e.matches
		e, rule = held, new(s.ruleOf(held))
		rule.Matches = e.matches
	}
	e.start = len(s.lines)
	s.lines = append(s.lines, rule.Encode()...)
	e.end = len(s.lines)
	s.byID[e.id] = e
	s.setIndexed(next, e, e.inForce(now))
	return true
}

func (s *Set) setIndexed(next *edit, e entry, isIndexed bool) {
	switch {
	case isIndexed == e.isIndexed:
		return
	case !isIndexed:
		next.remove(e.Match)
		s.inForce.add(e.Match, -1)
	case e.isDetailed:
		next.add(e.Match, new(s.ruleOf(e)))
		s.inForce.add(e.Match, 1)
	default:
		next.add(e.Match, nil)
		s.inForce.add(e.Match, 1)
	}
	e.isIndexed = isIndexed
	s.byID[e.id] = e
}

func (s *Set) lineOf(e entry) []byte { return s.lines[e.start:e.end] }

func (s *Set) ruleOf(e entry) Rule { return found{e, s.lineOf(e)}.rule() }
