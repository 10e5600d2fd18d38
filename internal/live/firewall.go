package live

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"go4.org/netipx"
)

// Banned returns the networks from which every request is banned, on every site. They do not overlap.
// A firewall that drops them stops nobody whom the rules let in, so those of the proxies are left out too.
func (s *Set) Banned(proxies []netip.Prefix, now time.Time) []netip.Prefix {
	// These are the operator's bans of nothing but a network, and the admits that may lift them.
	rules := s.find(func(e *entry) bool {
		isPlain := !e.isDetailed && e.site == allSites
		return e.inForce(now) && !e.isTenants && e.network != packedPrefix{} && (isPlain || !e.isBan)
	})
	slices.SortFunc(rules, func(a, b found) int { return cmp.Compare(a.strength, b.strength) })
	var banned netipx.IPSetBuilder
	for _, rule := range rules { // The stronger come later, and so have the last word.
		if rule.isBan {
			banned.AddPrefix(rule.network.unpack())
		} else {
			banned.RemovePrefix(rule.network.unpack())
		}
	}
	for _, proxy := range proxies {
		banned.RemovePrefix(proxy)
	}
	set, _ := banned.IPSet() // It leaves out a network that is not valid.
	return set.Prefixes()
}
