package listfile

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	firewallSet = &dialect{name: "a firewall's set", parse: parseSet, hasOtherLines: true}
	delegations = &dialect{name: "a registry's delegations", parse: parseDelegation, hasOtherLines: true}

	addressDialects = []*dialect{
		{name: "Tor's exit addresses", parse: parseTor},
		{name: "PeerGuardian ranges", parse: parsePeerGuardian},
		{name: "an eMule filter", parse: parseEMule},
		{name: "Apache rules", parse: parseApache, hasOtherLines: true},
		{name: "ipset commands", parse: parseIPSet},
		{name: "a RouterOS address list", parse: parseRouterOS, hasOtherLines: true},
		{name: "iptables rules", parse: parseIPTables, hasOtherLines: true, inOrder: true},
		{name: "nginx rules", parse: parseNginx, hasOtherLines: true, inOrder: true},
		{name: "an nginx geo block", parse: parseGeo, hasOtherLines: true},
		firewallSet,
		{name: "firewalld rules", parse: parseFirewalld, hasOtherLines: true},
		{name: "a firewall's listing", parse: parseListing, hasOtherLines: true, inOrder: true},
		{name: "Fail2ban's status", parse: parseFail2ban},
		delegations,
		{name: "firewall rules", parse: parseFirewall, hasOtherLines: true, inOrder: true},
		{name: "lines", parse: parseNegation},
		accessMap,
	}
)

// sourceRules leaves out the words for everyone, with which rules end.
func sourceRules(allowed bool, sources ...string) (rules []rule) {
	for _, source := range sources {
		switch {
		case source == "all" || source == "any" || strings.HasSuffix(source, "/0"):
		case looksLikeAddress.MatchString(source) || strings.HasPrefix(source, "::"):
			rules = append(rules, rule{text: source, allowed: allowed})
		default: // a host's name, or a variable
			rules = append(rules, rule{})
		}
	}
	return rules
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

var partialAddress = regexp.MustCompile(`^\d{1,3}(\.\d{1,3}){0,2}\.?$`)

func parseApache(line string, words []string) ([]rule, bool) {
	starts := func(phrase ...string) bool {
		return len(words) >= len(phrase) && slices.EqualFunc(words[:len(phrase)], phrase, strings.EqualFold)
	}
	var sources []string
	allowed := false
	switch {
	case (starts("deny", "from") || starts("allow", "from")) && !slices.Contains(words, "to"):
		sources, allowed = words[2:], starts("allow")
	case starts("require", "not", "ip"):
		sources = words[3:]
	case starts("require", "ip"):
		sources, allowed = words[2:], true
	default:
		return nil, starts("require", "all") || starts("order") && strings.Contains(strings.ToLower(line), "deny") || apacheSection.MatchString(strings.Replace(line[:min(len(line), 16)], "</", "<", 1))
	}
	var whole []string
	for _, source := range sources {
		source = strings.ToLower(strings.Trim(source, `,"`))
		if partialAddress.MatchString(source) { // 10.1 is 10.1.0.0/16.
			source = strings.TrimSuffix(source, ".")
			parts := strings.Count(source, ".") + 1
			source += strings.Repeat(".0", 4-parts) + "/" + strconv.Itoa(8*parts)
		}
		whole = append(whole, source)
	}
	rules := sourceRules(allowed, whole...)
	for i := range rules {
		rules[i].followsGroup = starts("require", "ip")
	}
	return rules, true
}

// ipsetHeader is what "ipset list" prints above the members, apart from two lines that pass as a title.
var ipsetHeader = []string{"Type: hash:", "Type: bitmap:", "Header: family ", "Size in memory: ", "References: ", "Number of entries: "}

func parseIPSet(line string, words []string) ([]rule, bool) {
	if line[0] >= 'H' && line[0] <= 'T' && slices.ContainsFunc(ipsetHeader, func(start string) bool { return strings.HasPrefix(line, start) }) {
		return nil, true
	}
	if words[0] == "ipset" {
		words = slices.DeleteFunc(slices.Clone(words[1:]), func(word string) bool { return word == "-exist" || word == "-!" || word == "-q" })
	}
	switch {
	case len(words) < 3:
	case words[0] == "create" || words[0] == "-N":
		return nil, strings.Contains(words[2], "hash") || strings.HasPrefix(words[2], "bitmap:")
	case (words[0] == "add" || words[0] == "-A") && looksLikeAddress.MatchString(words[2]) && !strings.Contains(words[1]+words[2], "="):
		member, _, _ := strings.Cut(words[2], ",") // A port may follow.
		return rulesFor(slices.Contains(words, "nomatch") || namesAllowed(words[1]), member), true
	case words[0] == "del" && looksLikeAddress.MatchString(words[2]):
		return rulesFor(true, words[2]), true
	}
	return nil, false
}

func parseRouterOS(line string, words []string) ([]rule, bool) {
	at := slices.IndexFunc(words, func(word string) bool { return strings.HasPrefix(word, "address=") })
	switch {
	case at < 0 || !strings.Contains(line, "add ") || !strings.Contains(line, "list="):
		return nil, line[0] == '/' && strings.HasSuffix(line, "address-list")
	case slices.Contains(words, "disabled=yes"):
		return noEntry, true
	}
	allowed := slices.ContainsFunc(words, func(word string) bool {
		return strings.HasPrefix(word, "list=") && namesAllowed(word[5:])
	})
	return sourceRules(allowed, strings.Trim(strings.TrimPrefix(words[at], "address="), `"}`)), true
}

// wordAfter returns the word that follows any of some markers, and the marker's place.
func wordAfter(words []string, markers ...string) (word string, at int) {
	at = slices.IndexFunc(words[:len(words)-1], func(word string) bool { return slices.Contains(markers, word) })
	if at < 0 {
		return "", at
	}
	return words[at+1], at
}

func parseIPTables(line string, words []string) ([]rule, bool) {
	target, _ := wordAfter(words, "-j", "--jump")
	if target == "" {
		return nil, line == "*filter" || line == "*raw" || line == "COMMIT" || line[0] == ':' && strings.HasSuffix(line, "]") && len(words) == 3
	}
	sources, at := wordAfter(words, "-s", "--source", "--src", "--src-range")
	changesNothing := slices.Contains([]string{"LOG", "NFLOG", "MASQUERADE", "SNAT", "DNAT", "REDIRECT", "MARK"}, target)
	allowed := target == "ACCEPT" || target == "RETURN" || namesAllowed(target)
	port, _ := wordAfter(words, "--dport")
	if at < 0 || at > 0 && words[at-1] == "!" || changesNothing || slices.Contains(words, "-D") || allowed && isOtherPort(port) {
		return noEntry, true
	}
	rules := sourceRules(allowed, strings.Split(sources, ",")...)
	for i := range rules {
		rules[i].isInserted = slices.Contains(words, "-I")
	}
	return rules, true
}

// parseNginx reads "deny address;", of which a line may have several.
func parseNginx(line string, words []string) (rules []rule, ok bool) {
	if !strings.Contains(line, "deny") && !strings.Contains(line, "allow") {
		return nil, false
	}
	for statement := range strings.FieldsFuncSeq(strings.Join(words, " "), func(r rune) bool { return r == ';' || r == '{' || r == '}' }) {
		verb, source, _ := strings.Cut(strings.TrimSpace(statement), " ")
		if (verb == "deny" || verb == "allow") && (source == "all" || looksLikeAddress.MatchString(source) && !strings.Contains(source, " ")) {
			rules, ok = append(rules, sourceRules(verb == "allow", unquote(strings.TrimSuffix(source, ",")))...), true
		}
	}
	return rules, ok
}

// parseGeo reads "address value;", in which 0 or an empty value stands for no.
func parseGeo(line string, words []string) ([]rule, bool) {
	if (words[0] == "geo" || words[0] == "map") && strings.HasSuffix(line, "{") {
		return nil, true
	}
	if len(words) != 2 || !strings.HasSuffix(words[1], ";") || strings.ContainsAny(words[0], ",;") {
		return nil, false
	}
	value := strings.ToLower(strings.Trim(words[1], `;"'`))
	switch {
	case words[0] == "default":
		return nil, true
	case !looksLikeAddress.MatchString(words[0]) || looksLikeAddress.MatchString(value):
		return nil, false
	}
	rules := sourceRules(value == "" || falseWords[value] || allowWords[value], unquote(words[0]))
	for i := range rules {
		rules[i].followsGroup = !allowWords[value] && !denyWords[value]
	}
	return rules, true
}

// parseSet reads the start of a set in braces, as nftables and pf write it.
func parseSet(line string, words []string) ([]rule, bool) {
	_, members, hasBrace := strings.Cut(strings.Join(words, " "), "{")
	isSet := words[0] == "elements" || words[0] == "define" || strings.Contains(line, "add element ") || strings.HasPrefix(line, "table <")
	if !hasBrace || !isSet {
		return nil, false
	}
	return setMembers(members), true
}

func setMembers(text string) (rules []rule) {
	text, _, _ = strings.Cut(text, "}")
	for i, part := range strings.Split(text, `"`) {
		if i%2 == 1 {
			continue // a member's comment
		}
		for word := range strings.FieldsFuncSeq(part, separatesAddresses) {
			if member, isNegated := strings.CutPrefix(word, "!"); looksLikeAddress.MatchString(member) {
				rules = append(rules, rule{text: member, allowed: isNegated, followsGroup: true})
			}
		}
	}
	return rules
}

// parseFirewall reads a verdict and a source, as ufw, pf, nftables, HAProxy and Cisco's access lists write them.
func parseFirewall(_ string, words []string) ([]rule, bool) {
	if len(words) < 3 || words[0][0] <= '9' && !isNumber(words[0]) {
		return nil, false
	}
	verdict := slices.IndexFunc(words, func(word string) bool { return denyWords[word] || allowWords[word] || word == "pass" })
	if verdict < 0 {
		return nil, false
	}
	allowed := !denyWords[words[verdict]]
	if source, at := wordAfter(words, "from", "saddr", "src"); at >= 0 {
		switch {
		case strings.HasPrefix(source, "!") || slices.Contains(words, "unless") || slices.Contains(words, "!") || slices.Contains(words, "!{") || slices.Contains(words[:verdict], "delete"):
			return noEntry, true
		case strings.HasPrefix(source, "{") || words[at] == "src":
			return sourceRules(allowed, textsOf(setMembers(strings.Join(words[at+1:], " ")))...), true
		}
		return sourceRules(allowed, source), source == "any" || looksLikeAddress.MatchString(source)
	}
	if words[verdict] != "deny" && words[verdict] != "permit" {
		return nil, false
	}
	// A standard list names a host with no mask, and a prefix list a network.
	rest := words[verdict+1:]
	isAlone := len(rest) == 1 || len(rest) > 1 && slices.Contains([]string{"le", "ge", "log"}, rest[1])
	if isAlone && looksLikeAddress.MatchString(rest[0]) {
		return sourceRules(allowed, rest[0]), true
	}
	return parseCiscoSource(rest, allowed)
}

func textsOf(rules []rule) (texts []string) {
	for _, rule := range rules {
		texts = append(texts, rule.text)
	}
	return texts
}

// parseCiscoSource reads "[protocol] host address", or an address and a mask with its bits inverted.
func parseCiscoSource(words []string, allowed bool) ([]rule, bool) {
	if len(words) > 0 && slices.Contains([]string{"ip", "ipv6", "tcp", "udp"}, words[0]) {
		words = words[1:]
	}
	switch {
	case len(words) < 2:
		return nil, false
	case words[0] == "host":
		return sourceRules(allowed, words[1]), true
	case words[0] == "any":
		return nil, true
	}
	wildcard, err := netip.ParseAddr(words[1])
	if err != nil || !wildcard.Is4() || wildcard.As4()[0] != 0 {
		return nil, false
	}
	bits := wildcard.As4()
	return sourceRules(allowed, words[0]+"/"+netip.AddrFrom4([4]byte{^bits[0], ^bits[1], ^bits[2], ^bits[3]}).String()), true
}

// parseNegation reads "!address", as pf's and rbldnsd's files write an exception.
func parseNegation(_ string, words []string) ([]rule, bool) {
	address, isNegated := strings.CutPrefix(words[0], "!")
	if !isNegated || !looksLikeAddress.MatchString(address) {
		return nil, false
	}
	return rulesFor(true, address), true
}
