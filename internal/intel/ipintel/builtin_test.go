package ipintel

import (
	"testing"
)

func TestTheBuiltInDatabaseIsWhole(t *testing.T) {
	if err := BuiltIn().reader.Verify(); err != nil {
		t.Error(err)
	}
}

func TestTheBuiltInCountriesAndNetworks(t *testing.T) {
	for addr, want := range map[string]Facts{
		"8.8.8.8":                     {CountryCode: "US", ASN: 15169, Owner: "Google LLC"},
		"::ffff:8.8.8.8":              {CountryCode: "US", ASN: 15169, Owner: "Google LLC"},
		"2001:200::1":                 {CountryCode: "JP", ASN: 2500, Owner: "WIDE Project"},
		"10.0.0.1":                    {},
		"100.64.0.1":                  {},
		"127.0.0.1":                   {},
		"192.0.2.1":                   {},
		"::1":                         {},
		"fd00::1":                     {},
		"2001:db8::1":                 {},
		"2002:808:808::1":             {}, // 6to4
		"2001:0:4136:e378::3fff:fdd2": {}, // Teredo
	} {
		if got := factsIn(addr, BuiltIn()); got != want {
			t.Errorf("%s: got %+v", addr, got)
		}
	}
}
