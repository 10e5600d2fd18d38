// Package ipintel says what is known about an address: where it is, whose
// network it is on, and what that network is used for.
package ipintel

import (
	"net/netip"
	"sync"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
)

// Kind is a set of uses that an address is known for.
type Kind uint16

// The kinds.
const (
	Tor Kind = 1 << iota
	VPN
	Proxy
	Datacenter
	Relay // a privacy relay, such as iCloud Private Relay
	Mobile
)

// Facts is what the sources know about an address. Zero values mean unknown.
type Facts struct {
	CountryCode string // ISO 3166-1 alpha-2
	ASN         uint32
	Owner       string // of the ASN
	Kinds       Kind
}

// Is reports whether the address has any of the kinds.
func (f Facts) Is(kinds Kind) bool { return f.Kinds&kinds != 0 }

// merge fills what f lacks from other.
func (f *Facts) merge(other Facts) {
	if f.CountryCode == "" {
		f.CountryCode = other.CountryCode
	}
	if f.ASN == 0 {
		f.ASN = other.ASN
	}
	if f.Owner == "" {
		f.Owner = other.Owner
	}
	f.Kinds |= other.Kinds
}

// ConnectionType returns one of the History API's seven connection types.
func (f Facts) ConnectionType() string {
	switch {
	case f.Is(Tor):
		return "tor"
	case f.Is(Relay):
		return "privacy_relay"
	case f.Is(VPN):
		return "vpn"
	case f.Is(Proxy):
		return "proxy"
	case f.Is(Mobile):
		return "mobile"
	case f.Is(Datacenter):
		return "unknown"
	case f.CountryCode != "" || f.ASN != 0:
		return "direct"
	}
	return "unknown"
}

// countryNames has a key for each pair of capital letters at most.
var countryNames sync.Map

// Country returns the country's English name, or "" if it is unknown.
func (f Facts) Country() string {
	if f.CountryCode == "" {
		return ""
	}
	if name, ok := countryNames.Load(f.CountryCode); ok {
		return name.(string)
	}
	name := ""
	if region, err := language.ParseRegion(f.CountryCode); err == nil {
		name = display.English.Regions().Name(region)
	}
	countryNames.Store(f.CountryCode, name)
	return name
}

// Source knows something about addresses. It is safe for concurrent use.
type Source interface {
	Lookup(addr netip.Addr) Facts
}

// Sources answers from several sources. Where they differ, the first wins.
type Sources []Source

// Lookup implements [Source].
func (sources Sources) Lookup(addr netip.Addr) (facts Facts) {
	if addr.IsValid() {
		for _, source := range sources {
			facts.merge(source.Lookup(addr.Unmap()))
		}
	}
	return facts
}
