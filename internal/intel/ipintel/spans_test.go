package ipintel

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// markByRules goes through the rules in their order, as the manual describes them.
func markByRules(rules []rule, addr netip.Addr) (found mark) {
	var kept []rule
	for _, r := range rules {
		isDecided := slices.ContainsFunc(kept, func(earlier rule) bool {
			return earlier.listing != r.listing && earlier.network.Bits() <= r.network.Bits() && earlier.network.Contains(r.network.Addr())
		})
		if !r.yields || !isDecided {
			kept = append(kept, r)
		}
	}
	bits, regionBits := 0, 0
	for _, r := range kept {
		if !r.network.Contains(addr) {
			continue
		}
		if r.network.Bits() > bits || r.network.Bits() == bits && r.listing == excepted {
			found.listing, bits = r.listing, r.network.Bits()
		}
		if r.region != 0 && r.network.Bits() >= regionBits {
			found.region, regionBits = r.region, r.network.Bits()
		}
	}
	return found
}

func TestNestedNetworksMarkEachAddressAsTheirRulesSay(t *testing.T) {
	// These are at both ends of both families.
	var addresses []netip.Addr
	for _, first := range []string{"0.0.0.0", "255.255.255.248", "::", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:fff8"} {
		for addr, i := netip.MustParseAddr(first), 0; i < 8; addr, i = addr.Next(), i+1 {
			addresses = append(addresses, addr)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		var rules []rule
		for order := range rapid.IntRange(0, 30).Draw(t, "rules") {
			addr := rapid.SampledFrom(addresses).Draw(t, "address")
			r := rule{order: order, yields: rapid.Bool().Draw(t, "yields")}
			r.network, _ = addr.Prefix(addr.BitLen() - rapid.SampledFrom([]int{0, 1, 2, 3, 31}).Draw(t, "size"))
			r.mark = rapid.SampledFrom([]mark{{excepted, 0}, {listed, 0}, {listed, 1}, {listed, 2}}).Draw(t, "mark")
			rules = append(rules, r)
		}
		space := markSpace(slices.Clone(rules))
		for _, addr := range addresses {
			if got, want := space.markOf(addr), markByRules(rules, addr); got != want {
				t.Fatalf("%s has %+v, and should have %+v", addr, got, want)
			}
		}
	})
}
