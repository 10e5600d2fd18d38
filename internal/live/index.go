package live

import (
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gaissmai/bart"

	"github.com/riskgate/caddy-riskgate/policy"
)

// allSites is the Site of a filter that names none.
const allSites = ""

// Match is a rule as requests meet it.
type Match struct {
	// Override is what a policy is to be told.
	Override policy.Override

	// rule changes only in its Matches, which requests do not read.
	rule Rule
	// uncounted is the matches that rule.Matches does not have yet.
	uncounted atomic.Int64
	isIndexed bool
}

func newMatch(rule Rule) *Match {
	m := &Match{rule: rule}
	switch rule.Action {
	case Ban:
		m.Override = policy.Override{Decision: policy.Block, Rule: rule.ID, Reason: "The live rule " + rule.ID + " bans it"}
	case Admit:
		m.Override = policy.Override{Decision: policy.Allow, Rule: rule.ID, Reason: "The live rule " + rule.ID + " admits it"}
		m.Override.YieldsToRules = rule.IsTenants()
	}
	return m
}

// Count notes that the rule has decided a request.
func (m *Match) Count() { m.uncounted.Add(1) }

// index has the rules in force, by their site. Once requests can see it, it does not change.
type index map[string]siteIndex

// siteIndex is the rules of one site, or those of all sites.
type siteIndex struct {
	// byNetwork is nil if it would be empty.
	byNetwork *bart.Table[[]*Match]
	// elsewhere are the rules that name no network.
	elsewhere []*Match
}

func (s siteIndex) match(r *Request, now time.Time, found *contest) {
	enter := func(candidates []*Match) {
		for _, m := range candidates {
			if m.rule.selects(r) && !m.rule.HasEnded(now) {
				found.enter(m)
			}
		}
	}
	enter(s.elsewhere)
	if s.byNetwork == nil || !r.Addr.IsValid() {
		return
	}
	addr := r.Addr.Unmap().WithZone("")
	for bits := addr.BitLen(); bits >= 0; {
		network, candidates, ok := s.byNetwork.LookupPrefixLPM(netip.PrefixFrom(addr, bits))
		if !ok {
			return
		}
		enter(candidates)
		bits = network.Bits() - 1
	}
}

// neighbours returns the rules that have the same site and network as this one.
func (x index) neighbours(rule *Rule) []*Match {
	s, network := x[rule.Filter.Site], rule.Filter.Network
	if !network.IsValid() {
		return s.elsewhere
	}
	if s.byNetwork == nil {
		return nil
	}
	found, _ := s.byNetwork.Get(network)
	return found
}

// copyAfter is how many changes to one site make it quicker to copy its whole table than a path for each.
const copyAfter = 256

// edit is the next index, which requests cannot see yet.
type edit struct {
	index
	// changes counts those to each site's table.
	changes map[string]int
}

func (x index) edit() *edit { return &edit{maps.Clone(x), map[string]int{}} }

func (e *edit) add(m *Match) {
	m.isIndexed = true
	e.setNeighbours(&m.rule, append(slices.Clip(e.neighbours(&m.rule)), m))
}

func (e *edit) remove(m *Match) {
	m.isIndexed = false
	e.setNeighbours(&m.rule, slices.DeleteFunc(slices.Clone(e.neighbours(&m.rule)), func(other *Match) bool { return other == m }))
}

func (e *edit) setNeighbours(rule *Rule, neighbours []*Match) {
	site, network := rule.Filter.Site, rule.Filter.Network
	s := e.index[site]
	if network.IsValid() {
		e.changes[site]++
		s.byNetwork = withNetwork(s.byNetwork, network, neighbours, e.changes[site])
	} else {
		s.elsewhere = neighbours
	}
	if s.byNetwork == nil && len(s.elsewhere) == 0 {
		delete(e.index, site)
	} else {
		e.index[site] = s
	}
}

// withNetwork returns a table that has these rules for a network. It is told which change of an edit this is.
func withNetwork(table *bart.Table[[]*Match], network netip.Prefix, rules []*Match, change int) *bart.Table[[]*Match] {
	if table == nil {
		table = new(bart.Table[[]*Match])
	}
	set := func([]*Match, bool) (_ []*Match, isDeleted bool) { return rules, len(rules) == 0 }
	if change == copyAfter {
		table = table.Clone()
	}
	if change < copyAfter {
		table = table.ModifyPersist(network, set)
	} else {
		table.Modify(network, set)
	}
	if table.Size() == 0 {
		return nil
	}
	return table
}
