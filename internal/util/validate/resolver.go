package validate

import "net/netip"

// IsResolver reports whether one item of a list of resolvers is an address and a port, or is "off" and the only one.
func IsResolver(item string, list []string) bool {
	_, err := netip.ParseAddrPort(item)
	return err == nil || item == "off" && len(list) == 1
}
