package live

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
)

func TestWhatAPreviewWarnsOf(t *testing.T) {
	addr := netip.MustParseAddr("192.0.2.7")
	script := history.Snapshot{IP: addr, Browser: "curl", Bot: "library", Decision: "block"}
	person := history.Snapshot{IP: addr, Browser: "Firefox", Decision: "allow"}
	crawler := history.Snapshot{IP: addr, Browser: "Googlebot", Bot: "search", Decision: "allow", Signals: []string{"VerifiedBot"}}
	shutOut := history.Snapshot{IP: addr, Bot: "library", Decision: "block", Cause: "rule", Rule: "office-only"}
	around := Surroundings{
		Rules:   inMemory(ruleOf(t, "ban q=192.0.2.99")),
		Author:  Author{Addr: netip.MustParseAddr("198.51.100.5")},
		Proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")},
		Own:     []netip.Addr{netip.MustParseAddr("203.0.113.1")},
		Lookup: func(addr netip.Addr) ipintel.Facts {
			return map[string]ipintel.Facts{"198.51.100.5": {CountryCode: "DE"}, "66.249.66.0": {Kinds: ipintel.Googlebot}}[addr.String()]
		},
	}
	for _, test := range []struct {
		rule string
		seen history.Snapshot
		want string
	}{
		{"ban q=192.0.2.7", script, ""},
		{"ban q=192.0.2.7", person, "may be people"},
		{"ban q=192.0.2.7", crawler, "proved crawlers: Googlebot"},
		{"ban q=66.249.66.0/24", script, "crawler's operator publishes"},
		{"ban q=10.1.2.3", script, "a trusted proxy, 10.0.0.0/8"},
		{"ban q=198.51.100.0/24", script, "your own address"},
		{"ban country=DE", script, "your own address"},
		{"ban q=203.0.113.0/24", script, "this server's own address"},
		{"admit q=192.0.2.7", person, ""},
		{"admit q=10.1.2.3", script, "a trusted proxy"},
		{"admit client=curl", script, "Anyone can send"},
		{"admit q=192.0.2.7", shutOut, "rules refuse: office-only"},
		{"admit q=192.0.2.99", script, "To lift that ban, remove it"},
	} {
		trial := NewTrial(ruleOf(t, test.rule))
		trial.Add(&test.seen)
		warnings := trial.Finish(noon.Add(-PreviewPeriod), nil, around).Warnings
		if test.want == "" && len(warnings) > 0 || test.want != "" && (len(warnings) != 1 || !strings.Contains(warnings[0], test.want)) {
			t.Errorf("%s: got %q, want %q", test.rule, warnings, test.want)
		}
	}

	rule := ruleOf(t, "ban q=192.0.2.7")
	if unread := NewTrial(rule).Finish(noon, errors.New("it is down"), around); len(unread.Warnings) != 1 || !strings.Contains(unread.Summary, "not known") {
		t.Errorf("with no history: %+v", unread)
	}
	if partial := NewTrial(rule).Finish(noon.Add(-PreviewPeriod/2), nil, around); !strings.HasPrefix(partial.Summary, "Since 2030-01-31 00:00:00 UTC") {
		t.Errorf("with half a day: %s", partial.Summary)
	}
	monitored := NewTrial(rule)
	monitored.Add(&history.Snapshot{IP: addr, Bot: "library", Decision: "block", Monitor: true})
	if p := monitored.Finish(noon, nil, around); p.LetIn != 1 || len(p.Notes) != 1 || !strings.Contains(p.Notes[0], "under monitor") {
		t.Errorf("under monitor: %+v", p)
	}
	if typo := NewTrial(ruleOf(t, "ban q=evil.example")).Finish(noon, nil, around); !strings.Contains(strings.Join(typo.Warnings, ""), "taken for a user") {
		t.Errorf("with a host's name: %q", typo.Warnings)
	}
}
