package ipintel

import (
	"net"
	"net/netip"
	"strconv"
	"strings"

	"go4.org/netipx"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func gradeEntry(text string) listfile.Grade {
	if _, ok := parseASNEntry(text); ok {
		return listfile.Broad
	}
	if !strings.ContainsAny(text, ".:") {
		return listfile.NoEntry
	}
	if _, ok := parseNetwork(text); ok || parseRange(text) != nil {
		return listfile.Narrow
	}
	return listfile.NoEntry
}

// addEntry adds one address, network, range or ASN, and reports whether the entry was one.
func (d *draft) addEntry(entry listfile.Entry) bool {
	if network, ok := parseNetwork(entry.Text); ok {
		d.add(network, entry)
		return true
	}
	if asn, ok := parseASNEntry(entry.Text); ok {
		isListed, isKnown := d.asns[asn]
		d.asns[asn] = !entry.Exception && (isListed || !isKnown)
		return true
	}
	networks := parseRange(entry.Text)
	for _, network := range networks {
		d.add(network, entry)
	}
	return networks != nil
}

func parseASNEntry(text string) (asn uint32, ok bool) {
	if len(text) < 3 || !strings.EqualFold(text[:2], "AS") {
		return 0, false
	}
	number, err := strconv.ParseUint(text[2:], 10, 32)
	return uint32(number), err == nil && number != 0
}

// parseRange returns the networks that make up "first-last", "192.0.2.1-20" or "192.0.2.*", or nil.
func parseRange(text string) []netip.Prefix {
	first, last, isRange := strings.Cut(text, "-")
	switch {
	case isRange && len(last) <= 3 && !strings.Contains(first, ":"):
		text = first + "-" + first[:strings.LastIndexByte(first, '.')+1] + last
	case !isRange && strings.HasSuffix(text, ".*") && !strings.Contains(strings.TrimRight(text, ".*"), "*") && text[0] != '*':
		text = strings.ReplaceAll(text, "*", "0") + "-" + strings.ReplaceAll(text, "*", "255")
	case !isRange:
		return nil
	}
	span, _ := netipx.ParseIPRange(text) // What is not a range has no networks.
	return span.Prefixes()
}

// parseNetwork reads an address, alone or with a length, a netmask or a port.
func parseNetwork(text string) (network netip.Prefix, ok bool) {
	address, suffix, hasSuffix := strings.Cut(text, "/")
	addr, err := netip.ParseAddr(address)
	if err != nil {
		withPort, err := netip.ParseAddrPort(proxyEndpoint(text))
		if addr, hasSuffix = withPort.Addr(), false; err != nil {
			return network, false
		}
	}
	length := addr.BitLen()
	if hasSuffix {
		if length, err = strconv.Atoi(suffix); err != nil {
			mask, _ := netip.ParseAddr(suffix)
			if length, _ = net.IPMask(mask.AsSlice()).Size(); mask.BitLen() != addr.BitLen() {
				return network, false
			}
		}
	}
	if addr.Is4In6() {
		addr, length = addr.Unmap(), length-96
	}
	// No list means the whole internet: that is a mistake, or a feed gone wrong.
	network, err = addr.Prefix(length)
	return network, err == nil && length > 0 && addr.Zone() == ""
}

// proxyEndpoint removes what lists of proxies put around an address and its port: a scheme before it, or a login or country after it.
func proxyEndpoint(text string) string {
	if _, rest, hasScheme := strings.Cut(text, "://"); hasScheme {
		return rest
	}
	address, rest, _ := strings.Cut(text, ":")
	if port, _, hasMore := strings.Cut(rest, ":"); hasMore && strings.Contains(address, ".") && !strings.ContainsAny(rest, " \t,;|") {
		return text[:len(address)+1+len(port)]
	}
	return text
}
