package caddymodule

import (
	"strings"
	"testing"
)

func TestARuleThatCouldNeverMatchItsCountryOrASNIsRefused(t *testing.T) {
	for matcher, want := range map[string]string{
		"country de Fr none":                                  "",
		"not asn AS64500\npath /a":                            "",
		"country UK":                                          "write GB",
		"not country germany":                                 "write DE",
		"country":                                             "write it like",
		"asn Hetzner":                                         "network's number",
		"not {\ncountry DE\n}":                                "line of the rule's own",
		"vars {riskgate.country} UK":                          "write GB",
		"vars {riskgate.country} GB":                          "",
		"expression `{riskgate.country} == 'UK'`":             "write GB",
		"expression `\"de\" != {riskgate.country}`":           `write "DE"`,
		"not expression `{riskgate.country} in ['DE', 'fr']`": `write "FR"`,
		"expression `{riskgate.asn} == 'AS64500'`":            "is a number",
		"expression `{riskgate.asn} in [64500]`":              "",
		"expression `{riskgate.country} in ['DE', ''] && {method} == 'get'`": "",
	} {
		config, err := adapt(":8080 {\nriskgate {\nrule far block {\n" + matcher + "\n}\n}\n}")
		if err == nil {
			err = provision(t, config)
		}
		if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "Caddyfile:")) {
			t.Errorf("%s: got %v, want %q and its line", matcher, err, want)
		}
	}
}

func TestJSONRulesTakeCountriesInAnyCase(t *testing.T) {
	config := func(code string) []byte {
		return []byte(`{"apps": {"riskgate": {"defaults": {"rules": [{"name": "far", "decision": "block", "country": ["` + code + `"], "asn": [7]}]}}}}`)
	}
	must(t, provision(t, config("de")))
	if err := provision(t, config("uk")); err == nil || !strings.Contains(err.Error(), "write GB") {
		t.Errorf("got %v", err)
	}
}
