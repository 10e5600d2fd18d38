package formshield

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
)

const reverseTimeout = 3 * time.Second

var datasets = []string{"region", "company", "rdns"}

// In these, what is unknown is null.
type (
	address struct {
		IP       string   `json:"ip"`
		Version  int      `json:"ip_version"`
		Network  network  `json:"network"`
		Company  any      `json:"company,omitempty"` // a *company, once it is asked for
		Location location `json:"location"`
		Type     flags    `json:"type"`
		Risk     flags    `json:"risk"`
		Flags    []string `json:"flags"`
	}
	network struct {
		ASN              *uint32 `json:"asn"`
		Org              *string `json:"org"`
		Hostname         *string `json:"hostname"`
		HostnameVerified *bool   `json:"hostname_verified"`
		CloudProvider    *string `json:"cloud_provider"`
		CloudRegion      *string `json:"cloud_region"`
	}
	company struct {
		Name       string  `json:"name"`
		Website    *string `json:"website"`
		Country    *string `json:"country"`
		Category   *string `json:"category"`
		Confidence string  `json:"confidence"`
	}
	location struct {
		Country *string `json:"country"`
	}
	flags map[string]*bool

	enrichment struct {
		Requested []string          `json:"requested"`
		Resolved  []string          `json:"resolved"`
		Skipped   []string          `json:"skipped,omitempty"`
		Cache     map[string]string `json:"cache,omitempty"`
		Credits   int               `json:"credits"`
	}
)

func serveIP(c *api.Call) {
	text, _ := url.PathUnescape(c.Rest) // What is malformed is no address either.
	addr, err := netip.ParseAddr(text)
	if err != nil || addr.Zone() != "" {
		c.Refuse(api.BadRequest, "ip is not a valid IPv4 or IPv6 address")
		return
	}
	extra := enrichment{Resolved: []string{}, Credits: 1}
	if extra.Requested, err = parseInclude(c.R.URL.Query()["include"]); err != nil {
		c.Refuse(api.BadRequest, err.Error())
		return
	}
	if !c.Afford(1) {
		return
	}
	if described := describe(c, addr.Unmap(), &extra); c.Spend(extra.Credits) {
		// The answer draws on files of different ages, so it has no one build time.
		send(c, http.StatusOK, described, nil, metadata{"source": "riskgate", "built_at": nil, "enrichment": extra})
	}
}

func describe(c *api.Call, addr netip.Addr, extra *enrichment) *address {
	facts := c.Intel.Lookup(addr)
	described := baseLookup(addr, facts)
	for _, dataset := range extra.Requested {
		resolved := true
		switch dataset {
		case "region":
			described.Network.CloudProvider, described.Network.CloudRegion = api.OrNull(facts.Cloud), api.OrNull(facts.Region)
		case "company":
			described.Company, resolved = companyOf(facts), facts.Owner != ""
		case "rdns":
			resolved = addHostname(c, addr, &described.Network, extra)
		}
		if resolved {
			extra.Resolved = append(extra.Resolved, dataset)
		} else {
			extra.Skipped = append(extra.Skipped, dataset)
		}
	}
	return described
}

func parseInclude(values []string) ([]string, error) {
	requested := []string{}
	for name := range strings.SplitSeq(strings.Join(values, ","), ",") {
		switch name = strings.TrimSpace(name); {
		case name == "all":
			requested = datasets
		case name == "" || slices.Contains(requested, name):
		case slices.Contains(datasets, name):
			requested = append(requested, name)
		default:
			return nil, fmt.Errorf("include %.40q is not one of region, company, rdns, all", name)
		}
	}
	return requested, nil
}

func baseLookup(addr netip.Addr, facts ipintel.Facts) *address {
	described := &address{
		IP: addr.String(), Version: 6, Network: network{ASN: api.OrNull(facts.ASN), Org: api.OrNull(facts.Owner)},
		Location: location{api.OrNull(facts.CountryCode)}, Type: flags{}, Risk: flags{}, Flags: []string{},
	}
	if addr.Is4() {
		described.Version = 4
	}
	set := func(group flags, name string, kind ipintel.Kind) {
		switch {
		case facts.Is(kind):
			group[name] = new(true)
			described.Flags = append(described.Flags, name)
		case facts.Known&kind != 0:
			group[name] = new(false)
		default:
			group[name] = nil
		}
	}
	set(described.Type, "datacenter", ipintel.Datacenter)
	set(described.Type, "hosting", ipintel.Datacenter)
	set(described.Type, "isp", ipintel.ISP)
	set(described.Type, "mobile", ipintel.Mobile)
	set(described.Type, "cloud", ipintel.Cloud)
	set(described.Risk, "proxy", ipintel.Proxy)
	set(described.Risk, "vpn", ipintel.VPN)
	set(described.Risk, "tor", ipintel.Tor)
	set(described.Risk, "residential_proxy", ipintel.ResidentialProxy)
	set(described.Risk, "scanner", ipintel.Scanner)
	return described
}

// companyOf names the network's owner, which for a hosted address is not its user.
func companyOf(facts ipintel.Facts) *company {
	if facts.Owner == "" {
		return nil
	}
	c := &company{Name: facts.Owner, Confidence: "medium"}
	if facts.Website != "" {
		c.Website, c.Confidence = new("https://"+facts.Website), "high"
	}
	if facts.Is(ipintel.Datacenter) {
		c.Category = new("Hosting and Cloud Provider")
	} else if facts.Is(ipintel.ISP | ipintel.Mobile) {
		c.Category = new("Internet Service Provider")
	}
	return c
}

func addHostname(c *api.Call, addr netip.Addr, into *network, extra *enrichment) (resolved bool) {
	if c.Intel.Resolver == nil { // DNS is off.
		return false
	}
	ctx, cancel := context.WithTimeout(c.R.Context(), reverseTimeout)
	defer cancel()
	answer := c.Intel.Resolver.Reverse(ctx, addr)
	if answer.Unsure {
		return false
	}
	if extra.Cache = map[string]string{"rdns": "hit"}; !answer.Cached {
		extra.Cache["rdns"] = "miss"
		extra.Credits++
	}
	if len(answer.Names) > 0 {
		name := answer.Names[max(slices.IndexFunc(answer.Names, func(n dns.Name) bool { return n.Confirmed }), 0)]
		if into.Hostname = &name.Host; !name.Unsure {
			into.HostnameVerified = &name.Confirmed
		}
	}
	return true
}
