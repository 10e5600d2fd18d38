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
		m.Override = policy.Override{Decision: policy.Block, Rule: rule.ID, Reason: "A live rule bans it"}
	case Admit:
		m.Override = policy.Override{Decision: policy.Allow, Rule: rule.ID, Reason: "A live rule admits it", YieldsToRules: rule.IsTenants()}
	}
	return m
}

// Count notes that the rule has decided a request.
func (m *Match) Count() { m.uncounted.Add(1) }

// index has the rules in force, by their site. Once requests can see it, it does not change.
type index map[string]siteIndex

// siteIndex is the rules of one site, or those of all sites.
type siteIndex struct {
	// byNetwork is nil if it would be empty. An edit copies only the path to one network.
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

func (x index) clone() index { return maps.Clone(x) }

func (x index) add(m *Match) {
	m.isIndexed = true
	x.setNeighbours(&m.rule, append(slices.Clip(x.neighbours(&m.rule)), m))
}

func (x index) remove(m *Match) {
	m.isIndexed = false
	x.setNeighbours(&m.rule, slices.DeleteFunc(slices.Clone(x.neighbours(&m.rule)), func(other *Match) bool { return other == m }))
}

func (x index) setNeighbours(rule *Rule, neighbours []*Match) {
	s, network := x[rule.Filter.Site], rule.Filter.Network
	if s.byNetwork == nil {
		s.byNetwork = new(bart.Table[[]*Match])
	}
	switch {
	case !network.IsValid():
		s.elsewhere = neighbours
	case len(neighbours) == 0:
		s.byNetwork = s.byNetwork.DeletePersist(network)
	default:
		s.byNetwork = s.byNetwork.InsertPersist(network, neighbours)
	}
	if s.byNetwork.Size() == 0 {
		s.byNetwork = nil
	}
	if s.byNetwork == nil && len(s.elsewhere) == 0 {
		delete(x, rule.Filter.Site)
	} else {
		x[rule.Filter.Site] = s
	}
}
