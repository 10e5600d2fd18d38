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
	mayBeSpaced := strings.IndexByte(text, '-') >= 0 && (strings.Contains(text, " -") || strings.Contains(text, "- "))
	if (mayBeSpaced || strings.Contains(text, "–")) && mayBeAddress(text) {
		return spacedDash.ReplaceAllString(text, "$1-$2")
	}
	return text
}

func isAddress(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}

// mayBeAddress is a quick test that every address, network, range and ASN passes.
func mayBeAddress(text string) bool {
	isASN := len(text) > 2 && strings.EqualFold(text[:2], "AS")
	return isASN || strings.Count(text, ".") > 2 || strings.Count(text, ":") > 2 || strings.Contains(text, "::")
}

// joinPair makes one entry of an address and a netmask, or of two addresses that can hardly be
// anything but the ends of a range. It returns "" for any other two texts.
func joinPair(first, second string) string {
	if !mayBeAddress(first) || !mayBeAddress(second) {
		return ""
	}
	from, _ := netip.ParseAddr(first)
	to, _ := netip.ParseAddr(second)
	switch ones, _ := net.IPMask(to.AsSlice()).Size(); {
	case !from.IsValid() || from.BitLen() != to.BitLen():
	case ones > 0:
		return first + "/" + second
	case from.Less(to) && from.As16()[15] == 0 && to.As16()[15] == 0xff:
		return first + "-" + second
	}
	return ""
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

// joinAddressParts makes one cell of a range's two ends, or of an address and its netmask or length.
func (r *reader) joinAddressParts(cells []cell) {
	find := func(part role, fits func(string) bool) int {
		return slices.IndexFunc(cells, func(c cell) bool { return c.role == part && fits(c.text) })
	}
	if start, end := find(rangeStart, mayBeAddress), find(rangeEnd, mayBeAddress); start >= 0 && end >= 0 {
		cells[start].text = withoutPadding(cells[start].text) + "-" + withoutPadding(cells[end].text)
		cells[end].text = ""
		cells[start].isCandidate = cells[start].isCandidate || len(r.askedFor) == 0 && !cells[start].isAside
		return
	}
	at := find(netmask, func(text string) bool {
		return isNumber(strings.TrimPrefix(text, "/")) || strings.HasPrefix(text, "255.")
	})
	if at < 0 {
		return
	}
	mask := strings.TrimPrefix(cells[at].text, "/")
	cells[at].text = ""
	for i, c := range cells {
		// A length counts only after a network's first address. After any other, it describes the route to that address.
		network, err := netip.ParsePrefix(c.text + "/" + mask)
		if err == nil && network == network.Masked() || !isNumber(mask) && isAddress(c.text) {
			cells[i].text += "/" + mask
		}
	}
}
