// Package forwarded finds the client in a header such as X-Forwarded-For.
package forwarded

import (
	"net/netip"
	"slices"
	"strings"
)

// Client returns the last address in a header's values that is no trusted proxy's. Each proxy appends
// its peer, so what stands before that is the client's own word. If all are trusted, it returns the
// first, and says so. If there is none, the address is zero.
func Client(values []string, trusted []netip.Prefix) (client netip.Addr, isTrusted bool) {
	for _, value := range values {
		for hop := range strings.SplitSeq(value, ",") {
			addr, ok := ParseHop(hop)
			if !ok {
				continue
			}
			isProxy := slices.ContainsFunc(trusted, func(network netip.Prefix) bool { return network.Contains(addr) })
			if !isProxy || !client.IsValid() {
				client, isTrusted = addr, isProxy
			}
		}
	}
	return client, isTrusted
}

// ParseHop reads an address, which may have a port.
func ParseHop(text string) (netip.Addr, bool) {
	text = strings.TrimSpace(text)
	if text == "" {
		return netip.Addr{}, false
	}
	addr, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		addr = withPort.Addr()
	}
	return addr.Unmap().WithZone(""), addr.IsValid()
}
