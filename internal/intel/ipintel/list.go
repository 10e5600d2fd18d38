package ipintel

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

// MaxListSize is the size of the largest list that is read.
const MaxListSize = 128 << 20

const (
	// maxNetworks counts a range as the networks that make it up.
	maxNetworks = 1 << 24
	maxRegions  = 4096
)

// List is a set of networks and ASNs. It does not change once it is parsed.
type List struct {
	listfile.Summary

	use     Use
	space   markedSpace
	regions []string // of a cloud's list, by number
	asns    map[uint32]bool
}

// draft is a list that is being read.
type draft struct {
	*List
	rules         []rule
	regionNumbers map[string]uint16
}

// accusations are the kinds that count against an address. A cloud's list is its owner's own.
const accusations = Tor | VPN | Proxy | Datacenter | Abuser | Scanner | Banned

// ParseList reads addresses, networks, ranges and ASNs. It fails if there is more that it cannot read than that it can.
func ParseList(data []byte, use Use, options listfile.Options) (*List, error) {
	l := &List{use: use, regions: []string{""}, asns: map[uint32]bool{}}
	d := &draft{List: l, regionNumbers: map[string]uint16{"": 0}}
	// Most lists have one entry a line, and growing to that would take a fifth of the time.
	d.rules = make([]rule, 0, min(bytes.Count(data, []byte("\n")), len(data)/len("1.1.1.1\n")))
	summary, err := listfile.Read(data, listfile.Target{
		Subject: listfile.Addresses, Label: use.name(), Harmless: use.Kind&accusations == 0 || use.Cloud != "",
		Accuses: use.Kind&(Abuser|Banned) != 0, Grade: gradeEntry, Add: d.addEntry,
	}, options)
	if err != nil {
		return nil, err
	}
	if len(d.rules) > maxNetworks {
		return nil, fmt.Errorf("it has over %d networks: split it into several lists", maxNetworks)
	}
	l.Summary, l.space = summary, markSpace(d.rules)
	return l, nil
}

// Fill adds what the list knows of an address to what earlier sources said.
func (l *List) Fill(addr netip.Addr, facts *Facts) {
	if l.use.Cloud == "" {
		facts.Known |= l.use.Kind
	} else {
		facts.Known |= Cloud // but not Datacenter, of which a cloud is a small part
	}
	if m := l.space.markOf(addr); m.listing == listed || m.listing == unmentioned && l.asns[facts.ASN] {
		facts.merge(Facts{Kinds: l.use.Kind, Cloud: l.use.Cloud, Region: l.regions[m.region]})
	}
}

// Lists of attackers often include the private ranges, since those should not
// arrive from the internet. Here they are colleagues and load balancers.
var privateRanges = []netip.Prefix{
	netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("127.0.0.0/8"),
	netip.MustParsePrefix("169.254.0.0/16"), netip.MustParsePrefix("172.16.0.0/12"), netip.MustParsePrefix("192.168.0.0/16"),
	netip.MustParsePrefix("fc00::/7"), netip.MustParsePrefix("fe80::/10"),
}

func coversPrivateRange(network netip.Prefix) bool {
	return network.Bits() <= 16 && slices.ContainsFunc(privateRanges, func(private netip.Prefix) bool {
		return network.Bits() <= private.Bits() && network.Contains(private.Addr())
	})
}

func (d *draft) add(network netip.Prefix, entry listfile.Entry) {
	r := rule{network: network, yields: entry.InOrder, order: len(d.rules)}
	switch {
	case len(d.rules) > maxNetworks:
		return
	case entry.Exception:
		r.listing = excepted
	case d.use.Kind&(Abuser|Scanner|Banned) != 0 && coversPrivateRange(network):
		return
	default:
		r.listing, r.region = listed, d.numberOf(entry.Region)
	}
	d.rules = append(d.rules, r)
}

func (d *draft) numberOf(region string) uint16 {
	number, isKnown := d.regionNumbers[region]
	if !isKnown && d.use.Cloud != "" && len(d.regions) < maxRegions && len(region) <= 64 {
		number, region = uint16(len(d.regions)), strings.Clone(region) //nolint:gosec // It is under maxRegions.
		d.regions, d.regionNumbers[region] = append(d.regions, region), number
	}
	return number
}
