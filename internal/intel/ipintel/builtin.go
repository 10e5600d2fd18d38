package ipintel

import (
	"net/netip"
	"strings"
	"time"

	"github.com/phuslu/iploc"
)

// BuiltInName names the countries that need no set-up. NOTICE has the conditions on which they are shipped.
const BuiltInName = "IP2Location LITE (built in)"

func builtInCountry(addr netip.Addr) string {
	if !addr.IsGlobalUnicast() || addr.IsPrivate() {
		return ""
	}
	return countryCode(iploc.IPCountry(addr))
}

// BuiltInDate is when the built-in countries were published. Their module's version ends in that day.
func BuiltInDate() time.Time {
	day, _ := time.Parse("20060102", iploc.Version[strings.LastIndexByte(iploc.Version, '.')+1:]) // A test pins the form.
	return day
}

// DefaultDatabases returns the URLs of a country and an ASN database. Both are rebuilt daily, need no
// account, and are under the Public Domain Dedication and License.
func DefaultDatabases() []string {
	const releases = "https://github.com/sapics/ip-location-db/releases/download/latest/"
	return []string{releases + "user-country.mmdb", releases + "origin-asn.mmdb"}
}
