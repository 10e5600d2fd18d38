//go:build accuracy

package accuracy

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"go4.org/netipx"

	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/scan/corpus"
)

var builtInAddresses = intel.New(intel.Config{})

// middleOf returns an address well inside a published range, or a lone address itself.
func middleOf(t *testing.T, text string) netip.Addr {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		t.Fatal(err)
	}
	return netipx.PrefixLastIP(netip.PrefixFrom(prefix.Masked().Addr(), min(prefix.Bits()+1, prefix.Addr().BitLen())))
}

// Operators also list ranges that they do not announce, or that a customer does. So not every miss is the data's error.
func TestBuiltInNetworks(t *testing.T) {
	owners := map[string]string{
		"amazon": "amazon", "apple-proxy": "akamai|cloudflare|fastly", "bing": "microsoft", "cloudflare": "cloudflare",
		"digitalocean": "digitalocean", "duckduckbot": "microsoft", "facebook": "facebook|meta ", "google": "google",
		"googlebot": "google", "linode": "akamai|linode", "microsoft": "microsoft", "openai": "microsoft",
		"oracle": "oracle", "perplexity": "amazon", "telegram": "telegram", "twitter": "twitter|x corp", "vultr": "constant|vultr",
	}
	var all, right, unknown, withCountry int
	for name, owner := range owners {
		isOwner := regexp.MustCompile("(?i)" + owner).MatchString
		ranges, others := corpus.Lines(t, "ip/ranges/"+name+".txt"), map[string]int{}
		for _, line := range ranges {
			facts := builtInAddresses.Lookup(middleOf(t, line))
			all++
			if facts.CountryCode != "" {
				withCountry++
			}
			if isOwner(facts.Owner) {
				right++
			} else {
				others[facts.Owner]++
			}
		}
		unknown += others[""]
		t.Logf("%s: %d ranges; under other owners: %v", name, len(ranges), others)
	}
	t.Logf("%d ranges: %d have the operator's network, %d another, %d none; %d have a country", all, right, all-right-unknown, unknown, withCountry)
	if wrong := all - right - unknown; 100*wrong > 2*all {
		t.Error("the target is at most 2% under another network")
	}
}

// countryShare returns the percentage of some geofeeds' ranges that have the country which their operator publishes.
func countryShare(t *testing.T, feeds ...string) float64 {
	var all, right int
	for _, name := range feeds {
		for _, line := range corpus.Lines(t, "ip/feed-samples/"+name) {
			if strings.HasPrefix(line, "#") {
				continue
			}
			fields := strings.Split(line, ",")
			all++
			if builtInAddresses.Lookup(middleOf(t, fields[0])).CountryCode == fields[1] {
				right++
			}
		}
	}
	t.Logf("%v: %d of %d ranges have the published country", feeds, right, all)
	return 100 * float64(right) / float64(all)
}

func TestBuiltInCountries(t *testing.T) {
	if countryShare(t, "digitalocean.csv", "linode.csv") < 95 {
		t.Error("the target is at least 95% of hosting providers' ranges")
	}
	countryShare(t, "icloud-egress-ip-ranges.csv") // These are the countries of the relay's users. The data is known to miss them.
}
