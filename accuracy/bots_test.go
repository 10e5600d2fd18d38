//go:build accuracy

// Package accuracy measures Riskgate against public data, and fails below its targets.
package accuracy

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/scan/corpus"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
	"github.com/riskgate/caddy-riskgate/policy"
)

// share returns the percentage of a file's held-out User-Agents that a test is true of.
func share(t *testing.T, file, what string, test func(useragent.Category) bool) float64 {
	var rows, hits int
	for _, row := range corpus.Lines(t, file) {
		if corpus.HeldOut(row) {
			if rows++; test(useragent.Parse(row).Category) {
				hits++
			}
		}
	}
	percent := 100 * float64(hits) / float64(rows)
	t.Logf("%s: %d of %d held-out rows (%.2f%%)", what, hits, rows, percent)
	return percent
}

func TestUserAgents(t *testing.T) {
	if share(t, "user-agents/bots.txt", "bots caught", useragent.Category.IsBot) < 97 {
		t.Error("the target is at least 97% of bots")
	}
	if share(t, "user-agents/browsers.txt", "browsers taken for bots", useragent.Category.IsBot) > 0.3 {
		t.Error("the target is at most 0.3% of browsers")
	}
	share(t, "user-agents/browsers.txt", "browser rows taken for native apps or media players", func(c useragent.Category) bool {
		return c == useragent.App || c == useragent.Media
	})
}

func TestRealBrowsersHeadersAreAllowed(t *testing.T) {
	lines, allowed := corpus.Lines(t, "browser-headers.jsonl"), 0
	for _, line := range lines {
		var set struct {
			Name    string
			Headers [][2]string
		}
		if err := json.Unmarshal([]byte(line), &set); err != nil {
			t.Fatal(err)
		}
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		for _, header := range set.Headers {
			r.Header.Add(header[0], header[1])
		}
		evidence, p := new(evaluate.Engine).Validate(&evaluate.Request{Method: r.Method, Header: r.Header, Scheme: "https"}), policy.Default()
		if outcome := p.Decide(policy.Input{Evidence: &evidence, Request: r, Path: "/"}); outcome.Decision == policy.Allow {
			allowed++
		} else {
			t.Errorf("%s: %+v", set.Name, outcome)
		}
	}
	t.Logf("header sets allowed: %d of %d", allowed, len(lines))
}

func TestEveryAddressFileLoads(t *testing.T) {
	files, _ := filepath.Glob(corpus.Path(t, "ip/[flr]*/*"))
	entries := 0
	for _, file := range files {
		data, _ := os.ReadFile(file)
		list, err := ipintel.ParseList(data, ipintel.Use{Kind: ipintel.VPN}, listfile.Options{})
		if err != nil || list.Entries == 0 || list.Skipped > 0 {
			t.Errorf("%s: %v, %+v", file, err, list)
			continue
		}
		entries += list.Entries
	}
	t.Logf("lists loaded: %d, with %d entries", len(files), entries)

	for file, test := range map[string]struct {
		addr string
		want ipintel.Facts
	}{
		"iptoasn-country.mmdb":                       {"1.0.16.1", ipintel.Facts{CountryCode: "JP"}},
		"mmdb-test/GeoIP2-City-Test.mmdb":            {"81.2.69.142", ipintel.Facts{CountryCode: "GB"}},
		"mmdb-test/GeoLite2-Country-Test.mmdb":       {"89.160.20.112", ipintel.Facts{CountryCode: "SE"}},
		"mmdb-test/GeoLite2-ASN-Test.mmdb":           {"1.128.0.1", ipintel.Facts{ASN: 1221}},
		"mmdb-test/GeoIP2-ISP-Test.mmdb":             {"1.128.0.1", ipintel.Facts{ASN: 1221}},
		"mmdb-test/GeoIP2-Anonymous-IP-Test.mmdb":    {"1.124.213.1", ipintel.Facts{Kinds: ipintel.Tor | ipintel.VPN}},
		"mmdb-test/GeoIP-Anonymous-Plus-Test.mmdb":   {"1.2.0.1", ipintel.Facts{Kinds: ipintel.VPN}},
		"mmdb-test/GeoIP2-Connection-Type-Test.mmdb": {"1.0.1.1", ipintel.Facts{Kinds: ipintel.Mobile | ipintel.ISP}},
	} {
		data, _ := os.ReadFile(corpus.Path(t, "ip/"+file))
		database, err := ipintel.ParseDatabase(data)
		var got ipintel.Facts
		if database.Fill(netip.MustParseAddr(test.addr), &got); err != nil || got.CountryCode != test.want.CountryCode || got.ASN != test.want.ASN || got.Kinds != test.want.Kinds {
			t.Errorf("%s: %+v, %v", file, got, err)
		}
	}
}
