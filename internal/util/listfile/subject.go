package listfile

import (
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
	// headings name a column of entries, the likeliest first.
	headings []string
	// asides are words in the heading of a column that is about the entry, such as its mail server.
	asides map[string]bool
	// otherKinds are what a file of several kinds calls the entries that are not bad.
	otherKinds map[string]bool
	dialects   []*dialect
	// severalToALine is set if a line of several words is as a rule several entries.
	severalToALine bool
}

const (
	anyHeadings = " indicator ioc observable entry value pattern"
	anyAsides   = " reference ref reporter by comment note description evidence whois meta metadata contact"
	nameAsides  = anyAsides + " source referer referrer mx ns nameserver dns server exchange detail info report screenshot homepage" +
		" term license licence doc schema provider registrar target brand redirect tag feed fuzzylist"
)

// The subjects.
var (
	Addresses = &Subject{
		one: "an address, network, range or ASN", many: "addresses", dialects: addressDialects,
		headings: strings.Fields("ip ipaddress ipaddr ipv4 ipv6 address addr cidr network prefix subnet netblock range host" + anyHeadings + " " + asnHeadings),
		asides:   setOf("dst dest destination target victim sensor gateway gw hop mask netmask broadcast resolver asname" + anyAsides),
	}
	URLs = &Subject{
		one: "a URL or domain", many: "URLs or domains", dialects: domainDialects, otherKinds: setOf("filename"),
		headings: strings.Fields("url uri domain domainname hostname host fqdn site website link" + anyHeadings), asides: setOf(nameAsides),
	}
	Domains = &Subject{
		one: "a domain", many: "domains", dialects: domainDialects, severalToALine: true, otherKinds: setOf("free freemail corporate"),
		headings: strings.Fields("domain domainname emaildomain hostname host fqdn" + anyHeadings), asides: setOf(nameAsides),
	}
	// Names are what stands before the @ of an address.
	Names = &Subject{
		one: "a name such as admin", many: "names", severalToALine: true,
		headings: strings.Fields("role localpart prefix username name"), asides: setOf(anyAsides),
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
	if text == "" {
		return NoEntry
	}
	return r.Grade(refang(text))
}

func (r *reader) isEntry(text string) bool { return r.grade(text) != NoEntry }
