package listfile

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

var (
	// looksLikeAddress tells a broken entry from a word.
	looksLikeAddress = regexp.MustCompile(`\d\.\d+\.\d|[0-9a-fA-F]::|(?:[0-9a-fA-F]+:){3}`)
	spacedDash       = regexp.MustCompile(`([0-9a-fA-F:])\s*[-–]\s*((?:\d+\.){3}|[0-9a-fA-F]{3,4}:|::)`)
	groupedDigits    = regexp.MustCompile(`^\d{1,3}([,.'\pZ]\d{3})+$`)
	geofeedRegion    = regexp.MustCompile(`^[A-Z]{2}-[A-Z0-9]{1,3}$`)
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

func separatesAddresses(r rune) bool {
	return r == ',' || r == ';' || r == '|' || r == '"' || r == '\'' || isBlank(r)
}

func isBlank(r rune) bool {
	if r <= unicode.MaxASCII {
		return r <= ' '
	}
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)
}

// readAddressWords reads a line that has an address among other words, or several addresses.
func (r *reader) readAddressWords(line string) (problem string) {
	words := strings.FieldsFunc(joinRange(line), separatesAddresses)
	if r.bareASNs && len(words) > 0 {
		words[0] = asASN(words[0])
	}
	// Taking a later word in place of a broken entry would be a guess.
	at := slices.IndexFunc(words, func(word string) bool { return r.isEntry(word) || looksLikeAddress.MatchString(word) })
	if at < 0 || at > 0 && r.dialect != nil || at > 1 && r.entriesLead && r.mayBeTitle() {
		return "is not " + r.Subject.one
	}
	entry, others := Entry{Text: words[at]}, words[at+1:]
	allowed := r.allowing || saysAllow(words, at)
	if len(words) > 2 && geofeedRegion.MatchString(words[2]) {
		entry.Region = words[2]
	}
	isRun := len(others) > 0 && !slices.ContainsFunc(others, func(word string) bool { return r.grade(word) != r.grade(entry.Text) })
	switch {
	case len(others) == 0:
	case isAddress(entry.Text) && isAddress(others[0]):
		switch {
		case isNetmask(others[0]):
			entry.Text, others = entry.Text+"/"+others[0], nil
		case r.ranges || spansWholeBlocks(entry.Text, others[0]):
			entry.Text, others = entry.Text+"-"+others[0], nil
		case isRun && (len(others) > 1 || r.sawRun):
			r.sawRun = true
		default:
			return "has two addresses: write a range as first-last, or add #column=1, #column=1-2 or #column=all to the list's name"
		}
	case !isRun && r.grade(entry.Text) == Broad && slices.ContainsFunc(others, func(word string) bool { return r.grade(word) == Narrow }):
		return "has an ASN and then an address: add #column=<number> to the list's name"
	}
	if !r.take(entry, allowed) {
		return "is not " + r.Subject.one
	}
	first, _ := netip.ParseAddr(entry.Text)
	for _, other := range others {
		// A network that holds the address says where the address is.
		network, err := netip.ParsePrefix(other)
		if !isRun && err != nil || network.Contains(first) || !r.take(Entry{Text: other, Region: entry.Region}, allowed) {
			break
		}
	}
	return ""
}

// saysAllow finds a verdict at the start of a line, or alone after its entry. Anywhere else such a word is part of a note.
func saysAllow(words []string, entry int) bool {
	after := words[entry+1:]
	if len(after) > 0 && after[0] == ":" {
		after = after[1:]
	}
	return entry > 0 && allowWords[strings.ToLower(strings.TrimSuffix(words[0], ":"))] || len(after) == 1 && allowWords[strings.ToLower(after[0])]
}
