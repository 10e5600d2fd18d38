package ipintel

import (
	"maps"
	"slices"
	"time"
)

// Kind is a set of uses that an address is known for.
type Kind uint32

// The kinds.
const (
	Tor Kind = 1 << iota
	VPN
	Proxy
	ResidentialProxy // always with Proxy
	Datacenter
	Cloud // always with Datacenter
	Relay // a privacy relay, such as iCloud Private Relay
	Mobile
	ISP
	Abuser
	Scanner
	Banned // by the operator

	// The addresses that crawlers' operators publish.
	Googlebot
	Bingbot
	Applebot
	DuckDuckBot
	OpenAI
	Perplexity
	CCBot
	GoogleSpecial // AdsBot and the like
	GoogleTools   // what fetches at a user's request
	OpenAISearch
	OpenAIUser
	PerplexityUser
	Anthropic
	Qwantbot
)

// CrawlerKinds are all of those.
const CrawlerKinds = ^(Googlebot - 1)

// Use is what being on a list says about an address.
type Use struct {
	Kind  Kind
	Cloud string // the provider, if the list is one's
}

var uses = map[string]Use{
	"tor": {Kind: Tor}, "vpn": {Kind: VPN}, "proxy": {Kind: Proxy}, "datacenter": {Kind: Datacenter}, "relay": {Kind: Relay},
	"mobile": {Kind: Mobile}, "abuser": {Kind: Abuser}, "scanner": {Kind: Scanner}, "banned": {Kind: Banned},

	"aws": {Datacenter | Cloud, "aws"}, "azure": {Datacenter | Cloud, "azure"}, "gcp": {Datacenter | Cloud, "gcp"}, "oracle": {Datacenter | Cloud, "oracle"},
	"digitalocean": {Datacenter | Cloud, "digitalocean"}, "linode": {Datacenter | Cloud, "linode"},

	"googlebot": {Kind: Googlebot | GoogleSpecial}, "google-tools": {Kind: GoogleTools}, "bingbot": {Kind: Bingbot}, "applebot": {Kind: Applebot},
	"duckduckbot": {Kind: DuckDuckBot}, "qwantbot": {Kind: Qwantbot}, "openai": {Kind: OpenAI | OpenAISearch | OpenAIUser},
	"anthropic": {Kind: Anthropic}, "perplexity": {Kind: Perplexity | PerplexityUser}, "ccbot": {Kind: CCBot},
}

// partialLists are the files of the operators that publish one for each crawler.
var partialLists = map[string]Kind{
	"googlebot.json": Googlebot, "common-crawlers.json": Googlebot, "special-crawlers.json": GoogleSpecial,
	"gptbot.json": OpenAI, "searchbot.json": OpenAISearch, "chatgpt-user.json": OpenAIUser,
	"perplexitybot.json": Perplexity, "perplexity-user.json": PerplexityUser,
}

// ForFile narrows a use to the crawler that a file of that name is published for,
// since it says nothing of the operator's others.
func (u Use) ForFile(name string) Use {
	if part := partialLists[name]; u.Kind&part != 0 {
		u.Kind = part
	}
	return u
}

// UseNamed returns the use that a config's name for a kind of list stands for.
func UseNamed(name string) (Use, bool) {
	use, ok := uses[name]
	return use, ok
}

// UseNames returns every such name.
func UseNames() []string { return slices.Sorted(maps.Keys(uses)) }

func (u Use) name() string {
	for name, use := range uses {
		if use == u {
			return name
		}
	}
	return ""
}

// RefreshInterval is how often a list of this use is fetched.
func (u Use) RefreshInterval() time.Duration {
	switch {
	case u.Kind&Banned != 0:
		return 5 * time.Minute
	case u.Kind&(Tor|Abuser) != 0:
		return time.Hour
	}
	return 12 * time.Hour
}

const (
	vpnLists     = "https://raw.githubusercontent.com/X4BNet/lists_vpn/main/output/"
	googleRanges = "https://developers.google.com/static/crawling/ipranges/"
)

// DefaultFeeds returns the URLs of the recommended public lists, by the name of their use.
func DefaultFeeds() map[string][]string {
	return map[string][]string{
		"tor":          {"https://check.torproject.org/torbulkexitlist"},
		"relay":        {"https://mask-api.icloud.com/egress-ip-ranges.csv"},
		"vpn":          {vpnLists + "vpn/ipv4.txt", vpnLists + "vpn/ipv6.txt"},
		"datacenter":   {vpnLists + "datacenter/ipv4.txt", vpnLists + "datacenter/ipv6.txt"},
		"aws":          {"https://ip-ranges.amazonaws.com/ip-ranges.json"},
		"gcp":          {"https://www.gstatic.com/ipranges/cloud.json"},
		"oracle":       {"https://docs.oracle.com/iaas/tools/public_ip_ranges.json"},
		"digitalocean": {"https://www.digitalocean.com/geo/google.csv"},
		"linode":       {"https://geoip.linode.com/"},
		"googlebot":    {googleRanges + "common-crawlers.json", googleRanges + "special-crawlers.json"},
		"google-tools": {googleRanges + "user-triggered-fetchers-google.json"},
		"qwantbot":     {"https://help.qwant.com/qwantbot.json"},
		"anthropic":    {"https://claude.com/crawling/bots.json"},
		"bingbot":      {"https://www.bing.com/toolbox/bingbot.json"},
		"applebot":     {"https://search.developer.apple.com/applebot.json"},
		"duckduckbot":  {"https://duckduckgo.com/duckduckbot.json"},
		"openai":       {"https://openai.com/gptbot.json", "https://openai.com/searchbot.json", "https://openai.com/chatgpt-user.json"},
		"perplexity":   {"https://www.perplexity.com/perplexitybot.json", "https://www.perplexity.com/perplexity-user.json"},
		"ccbot":        {"https://index.commoncrawl.org/ccbot.json"},
	}
}
