// Package ipintel says what is known about an address: where it is, whose
// network it is on, and what that network is used for.
package ipintel

import (
	"cmp"
	"sync"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
)

// Facts is what the sources know about an address. Zero values mean unknown.
type Facts struct {
	CountryCode   string // ISO 3166-1 alpha-2
	ASN           uint32
	Owner         string // of the ASN
	Website       string // of the ASN's owner
	Cloud, Region string
	Location      Location
	Kinds         Kind
	// Known is the kinds that some source could have reported, so that their
	// absence means no rather than unknown.
	Known Kind
}

// Location is a circle on the earth, in degrees and kilometres. It is unknown if Radius is zero.
type Location struct{ Latitude, Longitude, Radius float32 }

// Is reports whether the address has any of the kinds.
func (f Facts) Is(kinds Kind) bool { return f.Kinds&kinds != 0 }

// merge fills what f lacks from other.
func (f *Facts) merge(other Facts) {
	f.CountryCode, f.ASN = cmp.Or(f.CountryCode, other.CountryCode), cmp.Or(f.ASN, other.ASN)
	if other.ASN == 0 || other.ASN == f.ASN { // Another network's owner is not this one's.
		f.Owner, f.Website = cmp.Or(f.Owner, other.Owner), cmp.Or(f.Website, other.Website)
	}
	f.Location = cmp.Or(f.Location, other.Location)
	if f.Cloud == "" {
		f.Cloud, f.Region = other.Cloud, other.Region
	}
	f.Kinds, f.Known = f.Kinds|other.Kinds, f.Known|other.Known|other.Kinds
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
	case !f.Is(Datacenter) && (f.CountryCode != "" || f.ASN != 0):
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
