// Package network groups addresses that one party is likely to control.
package network

import (
	"encoding/binary"
	"net/netip"
	"strconv"
)

// Network is an ASN where that is known, or else a /16 or an IPv6 /32. It is comparable.
// Package crowd stores it and sends it to other nodes, so its fields are part of a format.
type Network struct {
	ASN    uint32
	Prefix netip.Prefix
}

// Of returns an address's network. The ASN is zero if it is unknown.
func Of(addr netip.Addr, asn uint32) Network {
	if asn != 0 {
		return Network{ASN: asn}
	}
	addr = addr.Unmap()
	length := 32
	if addr.Is4() {
		length = 16
	}
	return Network{Prefix: netip.PrefixFrom(addr, length).Masked()}
}

// String returns a name such as AS64500 or 192.0.0.0/16.
func (n Network) String() string {
	if n.ASN != 0 {
		return "AS" + strconv.FormatUint(uint64(n.ASN), 10)
	}
	return n.Prefix.String()
}

// Text writes a prefix as people do, with no length if it is one address.
func Text(prefix netip.Prefix) string {
	if prefix.IsSingleIP() {
		return prefix.Addr().String()
	}
	return prefix.String()
}

// IsPrivate reports whether an address is one that the internet does not reach.
func IsPrivate(addr netip.Addr) bool {
	return addr.IsLoopback() || addr.IsPrivate() || addr.IsLinkLocalUnicast() || carriers.Contains(addr)
}

// carriers is private in all but name. Clusters, overlay networks and some clouds' load balancers use it.
var carriers = netip.MustParsePrefix("100.64.0.0/10")

// Bytes returns a short form to make keys from. No two networks have the same.
func (n Network) Bytes() []byte {
	switch {
	case n.ASN != 0:
		return binary.BigEndian.AppendUint32([]byte("AS"), n.ASN)
	case !n.Prefix.IsValid():
		return nil
	}
	return n.Prefix.Addr().AsSlice()[:n.Prefix.Bits()/8]
}
