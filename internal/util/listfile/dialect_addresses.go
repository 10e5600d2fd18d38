package listfile

import (
	"encoding/binary"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

var (
	nginx       = &dialect{name: "nginx rules", parse: parseNginx}
	delegations = &dialect{name: "a registry's delegations", parse: parseDelegation, hasOtherLines: true}

	addressDialects = []*dialect{
		nginx,
		{name: "Tor's exit addresses", parse: parseTor},
		{name: "PeerGuardian ranges", parse: parsePeerGuardian},
		{name: "an eMule filter", parse: parseEMule},
		{name: "a geofeed", parse: parseGeofeed},
		delegations,
	}
)

// parseNginx reads "deny address;", alone on its line. In a block, it would apply to only some requests.
func parseNginx(line string, words []string) ([]rule, bool) {
	if len(words) != 2 || words[0] != "deny" && words[0] != "allow" {
		return nil, false
	}
	return rulesFor(words[0] == "allow", strings.TrimSuffix(words[1], ";")), strings.Contains(line, ";")
}

func parseTor(_ string, words []string) ([]rule, bool) {
	switch words[0] {
	case "ExitAddress":
		return rulesFor(false, words[1:min(2, len(words))]...), true
	case "ExitNode", "LastStatus", "@type":
		return nil, true
	case "Published", "Downloaded":
		return nil, len(words) == 3 && strings.Count(words[2], ":") == 2
	}
	return nil, false
}

var (
	peerGuardianRange = regexp.MustCompile(`^\s*(\d+\.\d+\.\d+\.\d+)\s*-\s*(\d+\.\d+\.\d+\.\d+)$`)
	eMuleLine         = regexp.MustCompile(`^(\d+\.\d+\.\d+\.\d+)\s*[-,]\s*(\d+\.\d+\.\d+\.\d+)\s*,\s*(\d{1,3})\s*(,|$)`)
)

// parsePeerGuardian reads "name:first-last". The name may hold anything, other addresses included.
func parsePeerGuardian(line string, _ []string) ([]rule, bool) {
	colon := strings.LastIndexByte(line, ':')
	if colon < 0 || !strings.Contains(line[colon:], "-") {
		return nil, false
	}
	if entry, _, hasComment := strings.Cut(line[:colon], " #"); hasComment && looksLikeAddress.MatchString(entry) {
		return nil, false
	}
	ends := peerGuardianRange.FindStringSubmatch(line[colon+1:])
	if ends == nil {
		return nil, false
	}
	return rulesFor(allowWords[strings.ToLower(line[:colon])], withoutPadding(ends[1])+"-"+withoutPadding(ends[2])), true
}

// parseEMule reads "first - last , level , name", in which a level over 127 allows. Its spaces or its zeros tell it from other tables.
func parseEMule(line string, _ []string) ([]rule, bool) {
	if !strings.Contains(line, " , ") && !strings.Contains(line, ".00") {
		return nil, false
	}
	parts := eMuleLine.FindStringSubmatch(line)
	if parts == nil {
		return nil, false
	}
	level, _ := strconv.Atoi(parts[3])
	return rulesFor(level > 127, withoutPadding(parts[1])+"-"+withoutPadding(parts[2])), true
}

// parseGeofeed reads "network,country,region,city,postal code". A line with no region is an entry with a note.
func parseGeofeed(line string, _ []string) ([]rule, bool) {
	cells := strings.FieldsFunc(line, isSeparator)
	if len(cells) < 3 || !mayBeAddress(cells[0]) || len(cells[1]) != 2 || !strings.HasPrefix(cells[2], cells[1]+"-") {
		return nil, false
	}
	return []rule{{text: cells[0], region: cells[2]}}, true
}

// parseDelegation reads a registry's "registry|country|ipv4|first|count|date|status". For IPv6, the count is a length.
func parseDelegation(line string, _ []string) ([]rule, bool) {
	if strings.Count(line, "|") < 5 {
		return nil, false
	}
	cells := strings.Split(line, "|")
	kind, first := cells[2], cells[3]
	size, err := strconv.ParseUint(cells[4], 10, 32)
	from, _ := netip.ParseAddr(first)
	switch {
	case err != nil || kind != "ipv4" && kind != "ipv6" && kind != "asn":
		return nil, false
	case kind == "ipv6" && from.Is6():
		return rulesFor(false, first+"/"+cells[4]), true
	case kind == "ipv4" && from.Is4():
		to, _ := netip.AddrFromSlice(binary.BigEndian.AppendUint32(nil, binary.BigEndian.Uint32(from.AsSlice())+uint32(size)-1))
		return rulesFor(false, first+"-"+to.String()), true
	}
	return noEntry, true
}
