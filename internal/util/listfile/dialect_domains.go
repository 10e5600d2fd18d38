package listfile

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

var (
	adblock = &dialect{name: "Adblock filters", parse: parseAdblock, hasOtherLines: true}
	zone    = &dialect{name: "a DNS zone", parse: parseZone, hasOtherLines: true}

	domainDialects = []*dialect{
		adblock,
		{name: "a hosts file", parse: parseHosts},
		{name: "dnsmasq rules", parse: parseDnsmasq, hasOtherLines: true},
		{name: "Unbound rules", parse: parseUnbound, hasOtherLines: true},
		zone,
	}
)

var (
	// A cosmetic filter hides a part of a site that is otherwise fine.
	cosmeticFilter = regexp.MustCompile(`^[^/\s#]*#@?[$?%]*#\S`)
	// wholePageOptions leave a filter applying to a visit to the page itself.
	wholePageOptions = setOf("all document doc important popup match-case")
)

func parseAdblock(line string, words []string) ([]rule, bool) {
	if line[0] == '[' && strings.HasSuffix(line, "]") {
		title := strings.ToLower(line)
		return nil, strings.HasPrefix(title, "[adblock") || strings.HasPrefix(title, "[ublock") || strings.HasPrefix(title, "[adguard")
	}
	if strings.Contains(line, "#") && cosmeticFilter.MatchString(line) {
		return noEntry, true
	}
	filter, allowed := strings.CutPrefix(words[0], "@@")
	if !allowed && !strings.HasPrefix(filter, "||") && !strings.HasPrefix(filter, "|http") {
		return nil, false
	}
	pattern, options, _ := strings.Cut(filter, "$")
	for option := range strings.FieldsFuncSeq(options, func(r rune) bool { return r == ',' }) {
		switch {
		case option == "badfilter" && !allowed: // It takes back the same filter.
			allowed = true
		case !wholePageOptions[option] && !strings.HasPrefix(option, "reason="):
			return noEntry, true
		}
	}
	pattern = strings.TrimPrefix(strings.TrimSuffix(strings.Trim(pattern, "|"), "^"), "*.")
	if strings.HasSuffix(pattern, "/*") {
		pattern = strings.TrimSuffix(pattern, "*")
	}
	if strings.ContainsAny(pattern, "*^|") || strings.HasPrefix(pattern, "/") || strings.HasSuffix(pattern, ".") || !strings.Contains(pattern, ".") {
		return noEntry, true
	}
	return rulesFor(allowed, pattern), true
}

// isFilterPattern tells "-banner.gif", which a filter list matches anywhere in a URL, from a domain.
func (r *reader) isFilterPattern(line string) bool {
	return strings.ContainsAny(line[:1], "-._/&?=") || strings.ContainsAny(line, "^$|") || r.grade(r.withoutComment(line)) < Broad
}

// isSinkhole reports whether a name that is given this address is blocked, rather than moved.
func isSinkhole(address string) bool {
	addr, err := netip.ParseAddr(address)
	return address == "0" || err == nil && (addr.IsUnspecified() || addr.IsLoopback())
}

func parseHosts(_ string, words []string) (rules []rule, ok bool) {
	if len(words) < 2 || words[0] != "0" && !isAddress(words[0]) {
		return nil, false
	}
	for _, name := range words[1:] {
		switch {
		case !strings.Contains(name, ".") || strings.HasPrefix(name, "localhost.") || name == "0.0.0.0":
		case isSinkhole(words[0]):
			rules = append(rules, rule{text: name})
		default:
			return moved, true
		}
	}
	// Otherwise it is a bad address with a note.
	return rules, isSinkhole(words[0]) || words[1] == "broadcasthost" || words[1] == "localhost" || strings.HasPrefix(words[1], "ip6-")
}

// parseDnsmasq reads "address=/domain/answer". A server of # means the usual one, which makes an exception.
func parseDnsmasq(line string, _ []string) ([]rule, bool) {
	option, value, _ := strings.Cut(line, "=/")
	if option != "address" && option != "server" && option != "local" {
		return nil, false
	}
	value, _, _ = strings.Cut(value, " ")
	parts := strings.Split(value, "/")
	domains, answer := parts[:len(parts)-1], parts[len(parts)-1]
	switch {
	case answer == "" || option == "address" && (answer == "#" || isSinkhole(answer)):
		return rulesFor(false, domains...), true
	case answer == "#":
		return rulesFor(true, domains...), true
	case option == "address":
		return moved, true
	}
	return noEntry, true
}

func parseUnbound(_ string, words []string) ([]rule, bool) {
	if len(words) < 3 || words[0] != "local-zone:" && words[0] != "local-data:" {
		return nil, false
	}
	domain, last := strings.TrimSuffix(unquote(words[1]), "."), unquote(words[len(words)-1])
	switch {
	case words[0] == "local-data:" && !isSinkhole(last), last == "inform":
		return noEntry, true
	case strings.HasSuffix(last, "transparent") || last == "nodefault":
		return rulesFor(true, domain), true
	}
	return rulesFor(false, domain), true
}

var recordTypes = setOf("CNAME A AAAA SOA NS")

// parseZone reads a response policy zone, or BIND's statements that serve a domain from an empty zone.
func parseZone(line string, words []string) ([]rule, bool) {
	if words[0] == "zone" && len(words) > 2 && strings.Contains(line, "{") {
		return rulesFor(false, unquote(words[1])), true
	}
	if words[0] == "$TTL" || words[0] == "$ORIGIN" {
		return nil, true
	}
	at := slices.IndexFunc(words[:len(words)-1], func(word string) bool { return recordTypes[word] })
	if at < 0 || slices.ContainsFunc(words[min(1, at):at], func(word string) bool { return word != "IN" && !isNumber(word) }) {
		return nil, false
	}
	name, value := strings.TrimSuffix(words[0], "."), words[at+1]
	switch isAlias := words[at] == "CNAME"; {
	case words[at] == "SOA" || words[at] == "NS":
		return nil, true
	case !isAlias && !isAddress(value):
		return nil, false
	case at == 0 || strings.Contains(name, ".rpz-"): // It matches an answer or a name server, not a domain.
	case value == "rpz-passthru.":
		return rulesFor(true, name), true
	case isAlias && (value == "." || value == "*." || value == "rpz-drop.") || isSinkhole(value):
		return rulesFor(false, name), true
	default:
		return moved, true
	}
	return noEntry, true
}

// removeOrigin takes a zone's own name off the names that are written in full, as a zone transfer has them.
func (r *reader) removeOrigin(line string, rules []rule) {
	if len(rules) == 0 {
		words := strings.Fields(line)
		if words[0] == "$ORIGIN" && len(words) > 1 {
			words = words[1:]
		} else if !slices.Contains(words, "SOA") {
			return
		}
		if name, isFull := strings.CutSuffix(words[0], "."); isFull && name != "" && r.origin == "" {
			r.origin = "." + name
		}
	} else if r.origin != "" && rules[0].text != "" && strings.HasPrefix(line, rules[0].text+".") {
		rules[0].text = strings.TrimSuffix(rules[0].text, r.origin)
	}
}
