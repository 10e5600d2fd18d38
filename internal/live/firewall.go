package live

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"go4.org/netipx"

	"github.com/riskgate/caddy-riskgate/history"
)

// Banned returns the networks from which every request is banned, on every site. They do not overlap.
// A firewall that drops them stops nobody whom the rules let in, so those of the proxies are left out too.
func (s *Set) Banned(proxies []netip.Prefix, now time.Time) []netip.Prefix {
	rules := s.firewallRules(now)
	slices.SortFunc(rules, func(a, b *Rule) int { return cmp.Compare(a.strength(), b.strength()) })
	var banned netipx.IPSetBuilder
	for _, rule := range rules { // The stronger come later, and so have the last word.
		if rule.Action == Ban {
			banned.AddPrefix(rule.Filter.Network)
		} else {
			banned.RemovePrefix(rule.Filter.Network)
		}
	}
	for _, proxy := range proxies {
		banned.RemovePrefix(proxy)
	}
	set, _ := banned.IPSet() // It leaves out a network that is not valid.
	return set.Prefixes()
}

// firewallRules are the operator's bans of nothing but a network, and the admits that may lift them.
func (s *Set) firewallRules(now time.Time) (rules []*Rule) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.byID {
		rule, network := &m.rule, m.rule.Filter.Network
		isPlain := rule.Filter == history.Filter{Network: network}
		if rule.InForce(now) && !rule.IsTenants() && network.IsValid() && (isPlain || rule.Action == Admit) {
			rules = append(rules, rule)
		}
	}
	return rules
}
