package listfile

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// Grade is how surely a text is an entry, and how little it covers. Of two columns, the higher grade is preferred.
type Grade int

// The grades.
const (
	NoEntry  Grade = iota
	Doubtful       // it could as well be a word, a file's name or a version
	Broad          // an ASN or a domain
	Narrow         // an address, a network or a URL
)

// GradeDomain grades a well-formed name in lower case by whether its ending exists.
func GradeDomain(domain string) Grade {
	ending := domain[strings.LastIndexByte(domain, '.')+1:]
	if _, exists := publicsuffix.PublicSuffix("a." + ending); exists || reservedEndings[ending] {
		return Broad
	}
	return Doubtful
}

var reservedEndings = setOf("example test invalid")

// Subject is what a list is of.
type Subject struct {
	one, many string // for messages
	// headings name a column of entries.
	headings map[string]bool
	// asides are words in the heading of a column that is about the entry, such as its mail server.
	asides map[string]bool
	// otherKinds are what a file of several kinds calls the entries that are not bad.
	otherKinds map[string]bool
	dialects   []*dialect
	configs    []config
}

const (
	anyHeadings = " indicator ioc observable entry entries value pattern"
	asnHeadings = "asn asnumber asnum autonomoussystem autonomoussystemnumber"
	anyAsides   = " reference ref reporter by comment note description evidence whois meta metadata contact"
	nameAsides  = anyAsides + " source referer referrer mx ns nameserver dns server exchange detail info report screenshot homepage" +
		" term license licence doc schema provider registrar target brand redirect tag feed fuzzylist"
)

// The subjects.
var (
	Addresses = &Subject{
		one: "an address, network, range or ASN", many: "addresses", dialects: addressDialects, configs: slices.Concat(addressConfigs, anyConfigs),
		headings: setOf("ip ipaddress ipaddr ipv4 ipv6 address addr cidr network prefix subnet netblock range host" + anyHeadings + " " + asnHeadings),
		asides:   setOf("victim sensor gateway gw hop mask netmask broadcast resolver asname" + anyAsides),
	}
	URLs = &Subject{
		one: "a URL or domain", many: "URLs or domains", dialects: domainDialects, configs: anyConfigs, otherKinds: setOf("filename"),
		headings: setOf("url uri domain domainname hostname host fqdn site website link" + anyHeadings), asides: setOf(nameAsides),
	}
	Domains = &Subject{
		one: "a domain", many: "domains", dialects: domainDialects, configs: anyConfigs, otherKinds: setOf("free freemail corporate"),
		headings: setOf("domain domainname emaildomain hostname host fqdn" + anyHeadings), asides: setOf(nameAsides),
	}
	// Names are what stands before the @ of an address.
	Names = &Subject{
		one: "a name such as admin", many: "names", configs: anyConfigs,
		headings: setOf("role localpart prefix username name"), asides: setOf(anyAsides),
	}
)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

var fangs = strings.NewReplacer("[.]", ".", "[dot]", ".", "[:]", ":", "[://]", "://")

// refang undoes the spelling by which reports keep a bad address from being clicked.
func refang(text string) string {
	if strings.IndexByte(text, '[') >= 0 {
		text = fangs.Replace(text)
	}
	if len(text) > 7 && strings.EqualFold(text[:4], "hxxp") && strings.Contains(text[:7], ":") {
		return "http" + text[4:]
	}
	return text
}

func (r *reader) grade(text string) Grade {
	text = refang(text)
	// Most cells of a table are no entry, and parsing each would take most of the time.
	if text == "" || r.Subject == Addresses && !mayBeAddress(text) {
		return NoEntry
	}
	return r.Grade(text)
}

func (r *reader) isEntry(text string) bool { return r.grade(text) != NoEntry }

// looksLikeEntry tells an entry, even a broken one, from a word of a title.
func (r *reader) looksLikeEntry(word string) bool {
	if r.Subject == Addresses {
		return r.isEntry(word) || strings.ContainsAny(word, ".:") && looksLikeAddress.MatchString(word)
	}
	return strings.ContainsAny(strings.TrimSuffix(word, "."), ".@") && !strings.Contains(word, " ") && strings.Trim(word, "0123456789.") != ""
}

// isBroken takes a text that is no entry. It is false of a host's name with an address in it.
func (r *reader) isBroken(text string) bool {
	return r.Subject == Addresses && strings.Trim(text, "0123456789abcdefABCDEF.:/- ") == "" && looksLikeAddress.MatchString(text)
}

// covers reports whether an entry is where another is: a network that has an address, or the domain of a URL.
func (r *reader) covers(wide, narrow string) bool {
	if r.Subject != Addresses {
		return strings.Contains(strings.ToLower(narrow), strings.ToLower(wide))
	}
	if !strings.Contains(wide, "/") {
		return false
	}
	network, _ := netip.ParsePrefix(wide)
	first, _, _ := strings.Cut(narrow, "/")
	addr, _ := netip.ParseAddr(first)
	inner, err := netip.ParsePrefix(narrow)
	return network.Contains(addr) && (err != nil || inner.Bits() >= network.Bits())
}

var stixPattern = regexp.MustCompile(`^\[[\w-]+:value = '([^']*)'\]$`)

// entryText is a cell or a JSON value as an entry would be written.
func (r *reader) entryText(value string, isASN bool) string {
	switch {
	case value == "":
		return ""
	case value[0] == '"' || value[0] == '\'' || value[0] == '`':
		return r.entryText(unquote(value), isASN)
	case isASN:
		return asASN(value)
	case strings.HasPrefix(value, "["):
		return stixPattern.ReplaceAllString(value, "$1")
	case r.Subject != Addresses:
		return value
	}
	// CrowdSec exports an address after its scope.
	return joinRange(strings.TrimPrefix(strings.TrimPrefix(value, "Ip:"), "Range:"))
}

func unquote(text string) string { return strings.Trim(text, "\"'`") }
