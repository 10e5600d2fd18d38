package ipintel

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
)

type fields = mmdbtest.Record

func database(t *testing.T, record fields) *Database {
	t.Helper()
	db, err := ParseDatabase(mmdbtest.Bytes(t, mmdbtest.Records{"192.0.2.0/24": record, "2001:db8::/32": record}))
	if err != nil {
		t.Fatal(err)
	}
	return db
}

func TestEveryVendorsLayout(t *testing.T) {
	for name, test := range map[string]struct {
		record     fields
		want       Facts
		connection string
	}{
		"MaxMind country": {fields{"country": fields{"iso_code": "GB", "names": fields{"en": "UK"}}, "registered_country": fields{"iso_code": "US"}},
			Facts{CountryCode: "GB"}, "direct"},
		"registered only": {fields{"registered_country": fields{"iso_code": "US"}}, Facts{CountryCode: "US"}, "direct"},
		"MaxMind ASN":     {fields{"autonomous_system_number": 64500, "autonomous_system_organization": "Net"}, Facts{ASN: 64500, Owner: "Net"}, "direct"},
		"MaxMind Tor":     {fields{"is_tor_exit_node": true, "is_anonymous_vpn": true}, Facts{Kinds: Tor | VPN}, "tor"},
		"MaxMind VPN":     {fields{"is_anonymous_vpn": true, "is_hosting_provider": true}, Facts{Kinds: VPN | Datacenter}, "vpn"},
		"MaxMind proxy":   {fields{"is_residential_proxy": true}, Facts{Kinds: Proxy | ResidentialProxy}, "proxy"},
		"MaxMind cell":    {fields{"connection_type": "Cellular"}, Facts{Kinds: Mobile | ISP}, "mobile"},
		"DB-IP traits":    {fields{"traits": fields{"autonomous_system_number": 7, "user_type": "hosting"}}, Facts{ASN: 7, Kinds: Datacenter}, "unknown"},
		"IPinfo Lite":     {fields{"country": "Japan", "country_code": "JP", "asn": "AS2914", "as_name": "NTT"}, Facts{CountryCode: "JP", ASN: 2914, Owner: "NTT"}, "direct"},
		"IPinfo ASN":      {fields{"country": "JP", "asn": "AS2914", "name": "NTT"}, Facts{CountryCode: "JP", ASN: 2914, Owner: "NTT"}, "direct"},
		"IPinfo privacy":  {fields{"relay": "true", "hosting": true, "vpn": "", "tor": "false"}, Facts{Kinds: Relay | Datacenter}, "privacy_relay"},
		"flat":            {fields{"country_code": "de"}, Facts{CountryCode: "DE"}, "direct"},
		"not a code":      {fields{"country_code": "\r\n"}, Facts{}, "unknown"},
		"foreign types":   {fields{"country_code": 5}, Facts{}, "unknown"},
	} {
		db := database(t, test.record)
		for _, addr := range []string{"192.0.2.1", "::ffff:192.0.2.1", "2001:db8::1"} {
			got := factsIn(addr, db)
			if got.Known = 0; got != test.want || got.ConnectionType() != test.connection {
				t.Errorf("%s, %s: got %+v, %s", name, addr, got, got.ConnectionType())
			}
		}
		if got := factsIn("198.51.100.1", db); got != (Facts{}) {
			t.Errorf("%s: an unlisted address has %+v", name, got)
		}
	}
}

func factsIn(addr string, databases ...*Database) (facts Facts) {
	for _, db := range databases {
		db.Fill(netip.MustParseAddr(addr).Unmap(), &facts)
	}
	return facts
}

func TestSourcesCombineAndTheFirstWins(t *testing.T) {
	got := factsIn("192.0.2.1", database(t, fields{"country_code": "NL"}), database(t, fields{"country_code": "FR", "asn": 9, "is_vpn": true}))
	if want := (Facts{CountryCode: "NL", ASN: 9, Kinds: VPN, Known: VPN}); got != want || got.Country() != "Netherlands" {
		t.Errorf("got %+v in %q", got, got.Country())
	}
}

func TestFilesThatAreNoDatabase(t *testing.T) {
	whole := string(mmdbtest.Bytes(t, mmdbtest.Records{"192.0.2.0/24": {"country_code": "NL"}}))
	for content, want := range map[string]string{"": "not a whole", "<html>": "not a whole", whole[:len(whole)-5]: "not a whole"} {
		if _, err := ParseDatabase([]byte(content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", content, err, want)
		}
	}
}
