package listfile

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// looksLikeAddress tells a broken entry from a word.
	looksLikeAddress = regexp.MustCompile(`\d\.\d+\.\d|[0-9a-fA-F]::|(?:[0-9a-fA-F]+:){3}`)
	spacedDash       = regexp.MustCompile(`([0-9a-fA-F:])\s*[-–]\s*((?:\d+\.){3}|[0-9a-fA-F]{3,4}:|::)`)
	groupedDigits    = regexp.MustCompile(`^\d{1,3}([,.'\pZ]\d{3})+$`)
)

func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// asASN makes an entry of a bare AS number, as a spreadsheet may have written it.
func asASN(text string) string {
	number := strings.TrimSuffix(strings.TrimSuffix(text, ".0"), ",0")
	if groupedDigits.MatchString(number) {
		number = strings.Join(strings.FieldsFunc(number, func(r rune) bool { return r < '0' || r > '9' }), "")
	}
	if isNumber(number) {
		return "AS" + number
	}
	return text
}

// joinRange removes the spaces from "first - last".
func joinRange(text string) string {
	if strings.Contains(text, " -") || strings.Contains(text, "- ") || strings.Contains(text, "–") {
		return spacedDash.ReplaceAllString(text, "$1-$2")
	}
	return text
}

func isAddress(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}

// isBrokenAddress takes a text that is no entry. It is false of a host's name with an address in it.
func isBrokenAddress(text string) bool {
	return strings.Trim(text, "0123456789abcdefABCDEF.:/- ") == "" && looksLikeAddress.MatchString(text)
}

func isNetmask(text string) bool {
	mask, _ := netip.ParseAddr(text)
	ones, _ := net.IPMask(mask.AsSlice()).Size()
	return ones > 0
}

// spansWholeBlocks reports whether two addresses can hardly be anything but the ends of a range.
func spansWholeBlocks(first, last string) bool {
	from, _ := netip.ParseAddr(first)
	to, _ := netip.ParseAddr(last)
	return from.IsValid() && from.BitLen() == to.BitLen() && from.Less(to) && from.As16()[15] == 0 && to.As16()[15] == 0xff
}

// withMask joins an address to the netmask or length beside it. A length counts only after
// a network's first address, since after any other it describes the route to that address.
func withMask(address, mask string) string {
	network, err := netip.ParsePrefix(address + "/" + strings.TrimPrefix(mask, "/"))
	switch {
	case err == nil && network == network.Masked():
		return network.String()
	case isNetmask(mask) && isAddress(address):
		return address + "/" + mask
	}
	return address
}

// withoutPadding turns 192.000.002.001 into 192.0.2.1. It is for formats that say that this is decimal.
func withoutPadding(address string) string {
	parts := strings.Split(address, ".")
	for i, part := range parts {
		if n, err := strconv.Atoi(part); err == nil {
			parts[i] = strconv.Itoa(n)
		}
	}
	return strings.Join(parts, ".")
}

// joinAddressParts makes one field of a range's two ends, or of an address and its netmask.
func joinAddressParts(fields []field) {
	start := slices.IndexFunc(fields, func(f field) bool { return f.isStart && looksLikeAddress.MatchString(f.text) })
	end := slices.IndexFunc(fields, func(f field) bool { return f.isEnd && !f.isStart && looksLikeAddress.MatchString(f.text) })
	if start >= 0 && end >= 0 {
		fields[start].text = withoutPadding(fields[start].text) + "-" + withoutPadding(fields[end].text)
		fields[end].text = ""
		return
	}
	mask := slices.IndexFunc(fields, func(f field) bool {
		return f.isMask && (isNumber(strings.TrimPrefix(f.text, "/")) || isNetmask(f.text))
	})
	if mask < 0 {
		return
	}
	length := fields[mask].text
	fields[mask].text = ""
	for i, f := range fields {
		fields[i].text = withMask(f.text, length)
	}
}
