package explain

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

func TestAnOfferedPathCoversItsParametersAndNoOtherPath(t *testing.T) {
	if got := PathMatcher("/cart"); got != "path /cart" {
		t.Errorf("a plain path is offered as %s", got)
	}
	for _, test := range []struct {
		recorded, path string
		want           bool
	}{
		{"/cart;", "/cart", true}, {"/cart;", "/cart;jsessionid=1", true}, {"/cart/;", "/cart/;a=1;b", true}, {"/;", "/", true}, {"/;", "/;a", true},
		{"/cart;", "/carts", false}, {"/cart;", "/cart/1", false}, {"/cart;", "/cart;/..;/admin", false}, {"/cart;", `/cart;\..\admin`, false},
	} {
		matcher := PathMatcher(test.recorded)
		if got := regexp.MustCompile(strings.Split(matcher, `"`)[1]).MatchString(test.path); got != test.want {
			t.Errorf("%s on %s: %t", matcher, test.path, got)
		}
	}
}

func TestTheOfferedPresetIsThatOfTheRequestsJob(t *testing.T) {
	for want, s := range map[string]history.Snapshot{
		"fediverse": {UserAgent: "Mastodon/4.3.0", Bot: "preview", Method: "POST", Path: "/inbox"},
		"previews":  {UserAgent: "Mastodon/4.3.0", Bot: "preview", Method: "GET", Path: "/post"},
		"calendars": {UserAgent: "Google-Calendar-Importer", Bot: "crawler", Method: "GET", Path: "/events.ics"},
		"":          {UserAgent: "curl/8.5.0", Bot: "library", Method: "GET", Path: "/events.ics"},
	} {
		if got := presetFor(&s); got != want {
			t.Errorf("%s on %s: got %q, want %q", s.UserAgent, s.Path, got, want)
		}
	}
}

func TestNoOfferedRuleLiftsTheLimitOnGuessesInSilence(t *testing.T) {
	for name, test := range map[string]struct {
		event, signal string
		want          []string
	}{
		"a guess":                  {"login", "BruteForce", nil},
		"guesses at many names":    {"login", "CredentialStuffing", nil},
		"a login from a new city":  {"login", "Unfamiliar", []string{"client_ip"}},
		"a post that no guard met": {"", "AutomationTool", []string{"client_ip", "okhttp"}},
	} {
		s := &history.Snapshot{
			Source: history.SourceInline, Decision: "block", Cause: "score", Event: test.event, Signals: []string{test.signal},
			IP: netip.MustParseAddr("192.0.2.1"), Method: "POST", Path: "/login", UserAgent: "okhttp/4.12.0", Bot: "library", Browser: "okhttp",
		}
		rules := rulesFor(s, 128)
		if len(rules) != len(test.want) {
			t.Fatalf("%s: got %v", name, rules)
		}
		for i, rule := range rules {
			if !strings.Contains(rule.Caddyfile, test.want[i]) || !strings.Contains(rule.Covers, "limit on guesses") {
				t.Errorf("%s: got %v", name, rule)
			}
		}
	}
}
