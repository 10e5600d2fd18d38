package network

import (
	"net/netip"
	"testing"
)

func TestAnASNComesBeforeAPrefix(t *testing.T) {
	for _, test := range []struct {
		addr        string
		asn         uint32
		name, bytes string
	}{
		{"192.0.2.7", 64500, "AS64500", "AS\x00\x00\xfb\xf4"},
		{"192.0.2.7", 0, "192.0.0.0/16", "\xc0\x00"},
		{"::ffff:192.0.2.7", 0, "192.0.0.0/16", "\xc0\x00"},
		{"2001:db8:1::7", 0, "2001:db8::/32", "\x20\x01\x0d\xb8"},
	} {
		got := Of(netip.MustParseAddr(test.addr), test.asn)
		if got.String() != test.name || string(got.Bytes()) != test.bytes {
			t.Errorf("%s in AS%d: %s, %q", test.addr, test.asn, got, got.Bytes())
		}
	}
	if got := Of(netip.Addr{}, 0); got != (Network{}) || got.Bytes() != nil {
		t.Errorf("no address: %v", got)
	}
}
