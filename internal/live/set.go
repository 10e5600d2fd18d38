package live

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// How many rules can be in force. Tenants have a cap of their own, so that they cannot use up the operator's.
const (
	maxOperatorRules = 200_000
	maxTenantRules   = 50_000
	maxRulesOfTenant = 1000
	// maxNeighbours have one site and one network, or none. A request may be compared with each.
	maxNeighbours = 200

	// MaxRemovals are remembered. Past that the oldest are forgotten, and those of rules with no end last.
	MaxRemovals = 200_000
	// MaxStored is more than the rules and removals that a store can have.
	MaxStored = 500_000
)

// Set is a data_dir's rules. It is safe for concurrent use.
type Set struct {
	index atomic.Pointer[index]

	mu sync.Mutex
	// byID also has the removals, and the rules that have lately ended.
	byID map[string]*Match
	// inForce counts the rules in the index.
	inForce census
	// unshared are the ids of the rules that were changed here, and that other nodes have yet to be told of.
	unshared map[string]bool
	file     ruleFile

	// syncing has room for one. The configs before and after a reload each have a Sync.
	syncing chan struct{}
}

// census counts rules by whose they are.
type census struct {
	operator, tenants int
	byTenant          map[string]int
}

func (c *census) add(rule *Rule, n int) {
	if !rule.IsTenants() {
		c.operator += n
		return
	}
	c.tenants += n
	c.byTenant[rule.Filter.Site] += n
	if c.byTenant[rule.Filter.Site] == 0 {
		delete(c.byTenant, rule.Filter.Site)
	}
}

// Add puts a new rule in force, in the place of any that is the same but for its times and note. It returns
// the ids of those. Check [Set.Unsaved] afterwards: a full disk is no reason to let an attack go on.
func (s *Set) Add(rule Rule, now time.Time) (replaced []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	changes := []Rule{rule}
	for _, m := range s.index.Load().neighbours(&rule) {
		if m.rule.isSameAs(&rule) && m.rule.InForce(now) {
			changes, replaced = append(changes, m.rule.removal(now)), append(replaced, m.rule.ID)
		}
	}
	if len(replaced) == 0 {
		if err := s.checkRoom(*s.index.Load(), &rule); err != nil {
			return nil, err
		}
	}
	s.change(changes, now)
	return replaced, nil
}

func (s *Set) checkRoom(x index, rule *Rule) error {
	full := func(count int, kind string) error {
		return fmt.Errorf("%w: there are already %d rules %s", site.ErrConflict, count, kind)
	}
	switch {
	case !rule.IsTenants() && s.inForce.operator >= maxOperatorRules:
		return full(maxOperatorRules, "in force: remove some, or move the addresses to an ip_list banned")
	case rule.IsTenants() && s.inForce.byTenant[rule.Filter.Site] >= maxRulesOfTenant:
		return full(maxRulesOfTenant, "that this site's keys have made: remove some")
	case rule.IsTenants() && s.inForce.tenants >= maxTenantRules:
		return full(maxTenantRules, "that keys have made on this server: ask its operator")
	}
	neighbours := 0
	for _, m := range x.neighbours(rule) {
		if m.rule.IsTenants() == rule.IsTenants() {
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
	m := s.byID[strings.ToLower(id)]
	switch {
	case m == nil || !m.rule.InForce(now) || author.IsTenant() && m.rule.Filter.Site != author.Site:
		return Rule{}, fmt.Errorf("%w: no rule %.40q is in force; it may have ended, or been removed", site.ErrNotFound, id)
	case author.IsTenant() && !m.rule.IsTenants():
		return Rule{}, fmt.Errorf("%w: the server's operator made that rule, so a key cannot remove it", site.ErrConflict)
	}
	s.change([]Rule{m.rule.removal(now)}, now)
	return m.shownTo(author), nil
}

// RemoveSite removes the rules that were made for a site up to the time of its removal.
func (s *Set) RemoveSite(name string, removed, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var removals []Rule
	for _, m := range s.byID {
		if m.rule.Filter.Site == name && m.rule.InForce(now) && !m.rule.Created.After(removed) {
			removals = append(removals, m.rule.removal(now))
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
	var changed []Rule
	for _, rule := range rules {
		isNew := s.byID[rule.ID] == nil && rule.InForce(now)
		if isNew {
			if noRoom := s.checkRoom(next.index, &rule); noRoom != nil {
				err = noRoom
				continue
			}
			added++
		}
		if !rule.HasEnded(now) && s.mergeOne(next, rule, now) {
			changed = append(changed, rule)
			s.unshared[rule.ID] = true
		}
	}
	s.index.Store(&next.index)
	s.save(changed)
	return added, cmp.Or(err, s.file.unsaved)
}

// change merges what was done on this node.
func (s *Set) change(rules []Rule, now time.Time) {
	for _, rule := range rules {
		s.unshared[rule.ID] = true
	}
	s.save(s.merge(rules, now))
}

// merge takes in versions of rules, and returns those that had something new.
func (s *Set) merge(rules []Rule, now time.Time) (changed []Rule) {
	if len(rules) == 0 {
		return nil
	}
	next := s.index.Load().edit()
	for _, rule := range rules {
		if s.mergeOne(next, rule, now) {
			changed = append(changed, rule)
		}
	}
	s.index.Store(&next.index)
	return changed
}

func (s *Set) mergeOne(next *edit, rule Rule, now time.Time) (isChanged bool) {
	held := s.byID[rule.ID]
	switch {
	case held != nil && !rule.supersedes(&held.rule):
		return false
	case held != nil && !rule.isRemoved():
		held.rule.Matches = rule.Matches
		return true
	case held != nil:
		s.setIndexed(next, held, false)
	}
	m := newMatch(rule)
	s.byID[rule.ID] = m
	s.setIndexed(next, m, rule.InForce(now))
	return true
}

func (s *Set) setIndexed(next *edit, m *Match, isIndexed bool) {
	switch {
	case isIndexed && !m.isIndexed:
		next.add(m)
		s.inForce.add(&m.rule, 1)
	case !isIndexed && m.isIndexed:
		next.remove(m)
		s.inForce.add(&m.rule, -1)
	}
}

// Query selects the rules to list.
type Query struct {
	// Site keeps the rules that apply to it. A tenant gets those for its own site alone.
	Site string
	// Network keeps the rules whose network overlaps it.
	Network netip.Prefix
	// Opposite, if set, keeps the rules that have the other action.
	Opposite Action
	// Limit is the most that are returned. Zero means all.
	Limit int
}

// List is some rules, from the newest, and how many the query selects in all.
type List struct {
	Rules []Rule `json:"rules"`
	Total int    `json:"total"`
}

// List returns the rules in force that an author may see.
func (s *Set) List(q Query, author Author, now time.Time) List {
	s.mu.Lock()
	defer s.mu.Unlock()
	var found []*Match
	for _, m := range s.byID {
		filter := &m.rule.Filter
		switch {
		case !m.rule.InForce(now) || m.rule.Action == q.Opposite:
		case author.IsTenant() && filter.Site != author.Site:
		case q.Site != "" && filter.Site != allSites && filter.Site != q.Site:
		case q.Network.IsValid() && !q.Network.Overlaps(filter.Network):
		default:
			found = append(found, m)
		}
	}
	slices.SortFunc(found, func(a, b *Match) int {
		return cmp.Or(b.rule.Created.Compare(a.rule.Created), cmp.Compare(a.rule.ID, b.rule.ID))
	})
	list := List{Total: len(found)}
	list.Rules = make([]Rule, min(cmp.Or(q.Limit, list.Total), list.Total))
	for i := range list.Rules {
		list.Rules[i] = found[i].shownTo(author)
	}
	return list
}

// shownTo keeps an operator's name and note from a tenant.
func (m *Match) shownTo(author Author) Rule {
	rule := m.rule
	rule.Matches += m.uncounted.Load()
	if author.IsTenant() && !rule.IsTenants() {
		rule.By, rule.Note = "the operator", ""
	}
	return rule
}

// Stored returns what a backup has to hold: the rules in force, and the removals of those that would be.
// It fails if the file cannot be read, since the backup would pass for the whole.
func (s *Set) Stored(now time.Time) ([]Rule, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var rules []Rule
	for _, m := range s.byID {
		if !m.rule.HasEnded(now) {
			rules = append(rules, m.shownTo(Author{}))
		}
	}
	slices.SortFunc(rules, func(a, b Rule) int { return cmp.Compare(a.ID, b.ID) })
	return rules, s.file.Err
}
