package ipintel

import (
	"net/netip"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

// MaxListSize is the size of the largest list that is read.
const MaxListSize = 128 << 20

const maxRegions = 4096

// List is a set of networks and ASNs. It does not change once it is parsed.
type List struct {
	listfile.Summary

	use                  Use
	networks, exceptions bart.Lite
	regions              bart.Table[string] // for a cloud's list
	regionNames          map[string]string  // one copy of each
	asns                 map[uint32]bool
}

// accusations are the kinds that count against an address. A cloud's list is its owner's own.
const accusations = Tor | VPN | Proxy | Datacenter | Abuser | Scanner | Banned

// ParseList reads addresses, networks, ranges and ASNs. It fails if there is more that it cannot read than that it can.
func ParseList(data []byte, use Use, options ...listfile.Option) (*List, error) {
	l := &List{use: use, asns: map[uint32]bool{}, regionNames: map[string]string{}}
	summary, err := listfile.Read(data, listfile.Target{
		Subject: listfile.Addresses, Label: use.name(), Harmless: use.Kind&accusations == 0 || use.Cloud != "",
		Accuses: use.Kind&(Abuser|Banned) != 0, Grade: gradeEntry, Add: l.addEntry,
	}, options...)
	if err != nil {
		return nil, err
	}
	l.Summary = summary
	return l, nil
}

// Fill is a [Source]. A nil list has not been fetched yet, and knows nothing.
func (l *List) Fill(addr netip.Addr, facts *Facts) {
	if l == nil {
		return
	}
	if l.use.Cloud == "" {
		facts.Known |= l.use.Kind
	} else {
		facts.Known |= Cloud // but not Datacenter, of which a cloud is a small part
	}
	if l.has(addr, facts.ASN) {
		region, _ := l.regions.Lookup(addr)
		facts.merge(Facts{Kinds: l.use.Kind, Cloud: l.use.Cloud, Region: region})
	}
}

// has lets the narrowest entry decide, and an exception if they are as narrow.
func (l *List) has(addr netip.Addr, asn uint32) bool {
	if !l.exceptions.Contains(addr) {
		return l.networks.Contains(addr) || len(l.asns) > 0 && l.asns[asn]
	}
	alone := netip.PrefixFrom(addr, addr.BitLen())
	exception, _ := l.exceptions.LookupPrefixLPM(alone)
	network, isListed := l.networks.LookupPrefixLPM(alone)
	return isListed && network.Bits() > exception.Bits()
}

// Lists of attackers often include the private ranges, since those should not
// arrive from the internet. Here they are colleagues and load balancers.
var privateRanges = []netip.Prefix{
	netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("127.0.0.0/8"),
	netip.MustParsePrefix("169.254.0.0/16"), netip.MustParsePrefix("172.16.0.0/12"), netip.MustParsePrefix("192.168.0.0/16"),
	netip.MustParsePrefix("fc00::/7"), netip.MustParsePrefix("fe80::/10"),
}

func (l *List) add(network netip.Prefix, entry listfile.Entry) {
	own, opposite := &l.networks, &l.exceptions
	if entry.Exception {
		own, opposite = opposite, own
	}
	if entry.InOrder && opposite.LookupPrefix(network) {
		return // An earlier rule has decided.
	}
	if !entry.Exception && l.use.Kind&(Abuser|Scanner|Banned) != 0 && network.Bits() <= 16 {
		for _, private := range privateRanges {
			if network.Bits() <= private.Bits() && network.Contains(private.Addr()) {
				return
			}
		}
	}
	own.Insert(network)
	region := entry.Region
	if region == "" || entry.Exception || l.use.Cloud == "" {
		return
	}
	if _, known := l.regionNames[region]; !known && len(l.regionNames) < maxRegions && len(region) <= 64 {
		l.regionNames[strings.Clone(region)] = strings.Clone(region)
	}
	l.regions.Insert(network, l.regionNames[region])
}
