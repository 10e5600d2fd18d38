package ipintel

import (
	"net/netip"
	"testing"
)

func TestACacheKeepsEachAddressToItsOwnFacts(t *testing.T) {
	var asked int
	var version uint32
	cache := NewCache(func(addr netip.Addr) Facts {
		asked++
		return Facts{ASN: version + uint32(addr.As4()[2])}
	})
	lookUp := func(addresses int) (misses int) {
		asked = 0
		for n := range addresses {
			addr := netip.AddrFrom4([4]byte{11, byte(n >> 16), byte(n >> 8), byte(n)})
			if got, want := cache.Lookup(addr, uint64(version)).ASN, version+uint32(n>>8&255); got != want {
				t.Fatalf("%s is in AS%d, and should be in AS%d", addr, got, want)
			}
		}
		return asked
	}
	lookUp(300_000) // more than it holds
	lookUp(1000)
	if misses := lookUp(1000); misses > 50 {
		t.Errorf("%d of 1,000 returning addresses were looked up again", misses)
	}
	version = 1000
	lookUp(1000)
}
