package listfile

import (
	"encoding/binary"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// parseListing reads the rules that "iptables -L -n" and "ufw status" print.
func parseListing(line string, words []string) ([]rule, bool) {
	at := slices.IndexFunc(words, func(word string) bool {
		return slices.Contains([]string{"ACCEPT", "RETURN", "ALLOW", "LIMIT", "DROP", "REJECT", "DENY"}, word)
	})
	if at < 0 || at == len(words)-1 {
		return nil, false
	}
	allowed, rest := !denyWords[strings.ToLower(words[at])], words[at+1:]
	isSource := func(word string) bool {
		return strings.EqualFold(word, "anywhere") || word == "::/0" || looksLikeAddress.MatchString(word)
	}
	source := slices.IndexFunc(rest, isSource)
	isIPTables := source >= 0 && source <= 4 && source+1 < len(rest) && isSource(rest[source+1]) && slices.Contains([]string{"all", "tcp", "udp", "0", "6", "17"}, rest[0])
	// Its padded columns tell ufw's rules from a note, and the lack of a date from a log.
	isUFW := at > 0 && (source == 0 || source == 1 && (rest[0] == "IN" || rest[0] == "OUT")) && strings.Contains(line, "  "+rest[source]) && !strings.Contains(words[0], "-")
	ports := ""
	if isUFW {
		ports = words[at-1]
	} else if _, after, found := strings.Cut(line, " dpt:"); found {
		ports, _, _ = strings.Cut(after, " ")
	}
	switch {
	case !isIPTables && !isUFW:
		return nil, false
	case rest[0] == "OUT" || rest[source][0] == '!' || allowed && isOtherPort(ports):
		return noEntry, true
	case strings.EqualFold(rest[source], "anywhere"):
		return nil, true
	}
	return sourceRules(allowed, rest[source]), true
}

// isOtherPort reports whether a rule is for one port that is not the web's. To allow that makes no exception to a ban.
func isOtherPort(ports string) bool {
	port, _, _ := strings.Cut(ports, "/")
	return isNumber(port) && port != "80" && port != "443"
}

var richSource = regexp.MustCompile(`\bsource ((?i:not) )?address=\\?["']?([^\s"'\\]+)`)

// parseFirewalld reads a rich rule.
func parseFirewalld(line string, words []string) ([]rule, bool) {
	if !strings.Contains(line, "source ") || !strings.Contains(line, "rule") {
		return nil, false
	}
	source := richSource.FindStringSubmatch(line)
	if source == nil {
		return nil, false
	}
	has := func(verdict string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Trim(word, `"'`) == verdict })
	}
	if source[1] != "" || strings.Contains(line, "--remove") || !has("accept") && !has("drop") && !has("reject") {
		return noEntry, true
	}
	return sourceRules(has("accept"), source[2]), true
}

// parseFail2ban reads the tree that "fail2ban-client status" prints for a jail.
func parseFail2ban(line string, words []string) ([]rule, bool) {
	if !strings.HasPrefix(line, "|- ") && !strings.HasPrefix(line, "`- ") && !strings.HasPrefix(line, "|  |- ") && !strings.HasPrefix(line, "|  `- ") {
		return nil, words[0] == "Status" && strings.HasPrefix(line, "Status for the jail")
	}
	_, banned, found := strings.Cut(line, "IP list:")
	return rulesFor(false, strings.Fields(banned)...), found || !looksLikeAddress.MatchString(line)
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
