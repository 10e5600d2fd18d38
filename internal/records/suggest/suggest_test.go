package suggest

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/policy"
)

// anyLinesWork is a config that refuses as it did, until it is given lines. The real one is tested in e2e.
type anyLinesWork struct{}

func (anyLinesWork) With(explain.Change) (explain.Judge, error) { return anyLinesWork{}, nil }
func (anyLinesWork) Close()                                     {}

func (anyLinesWork) Judge(r explain.Request, directives []string) explain.Verdict {
	if len(directives) > 0 {
		return explain.Verdict{Outcome: policy.Outcome{Decision: policy.Allow}}
	}
	return explain.Verdict{Outcome: policy.Outcome{Decision: policy.Block, Cause: policy.Cause(r.Cause)}, Directive: explain.Directive{Name: "it"}}
}

func newFinder(t *testing.T) *Finder {
	finder, err := NewFinder(anyLinesWork{}, func(netip.Addr) int { return 24 })
	if err != nil {
		t.Fatal(err)
	}
	return finder
}

// reportOf checks that every refusal is counted once.
func reportOf(t *testing.T, finder *Finder) Report {
	t.Helper()
	report := finder.Report()
	counted := report.LetIn + report.RemainingRequests
	for _, suggestion := range report.Suggestions {
		counted += suggestion.Requests
	}
	if counted != report.Refused {
		t.Errorf("%d of %d refusals are accounted for", counted, report.Refused)
	}
	return report
}

func refusal(userAgent, path string, addr netip.Addr, at time.Duration) *history.Snapshot {
	return &history.Snapshot{
		Decision: "block", Cause: "score", Source: history.SourceInline, Site: "shop.test", Method: "GET", Path: path,
		UserAgent: userAgent, IP: addr, LastRequestTime: time.Unix(1_800_000_000, 0).Add(at),
	}
}

func TestACrowdNeitherFillsMemoryNorHidesAMonitor(t *testing.T) {
	finder, addr := newFinder(t), netip.MustParseAddr("198.18.0.0")
	for hour := range 5 {
		at := time.Duration(hour) * time.Hour
		finder.Add(refusal("curl/8.5.0", "/healthz", netip.MustParseAddr("192.0.2.1"), at))
		for range maxHabits + 100 {
			addr = addr.Next()
			s := refusal("Scrapy/2.11", "/", addr, at)
			s.Browser = addr.String() // Each is a group of its own.
			finder.Add(s)
		}
	}
	report := reportOf(t, finder)
	if found := report.Suggestions; len(found) != 1 || found[0].Requests != 5 || len(finder.visitors) > maxHabits {
		t.Errorf("with %d visitors it suggests %v", len(finder.visitors), found)
	}
	if len(finder.rest) > maxGroups+1 || len(report.Remaining) != shownGroups+1 {
		t.Errorf("it keeps %d groups, and shows %d", len(finder.rest), len(report.Remaining))
	}
}

func TestWhatIsSuggestedForOneHabitOrWhyNothingIs(t *testing.T) {
	at := func(method, path string) func(*history.Snapshot) {
		return func(s *history.Snapshot) { s.Method, s.Path = method, path }
	}
	for name, test := range map[string]struct {
		edit func(*history.Snapshot)
		gap  time.Duration
		want string
	}{
		"a monitor":                {at("GET", "/healthz"), time.Minute, "client_ip 192.0.2.0/24"},
		"harvesting":               {at("GET", "/healthz"), time.Second, "none: it comes too fast"},
		"a newcomer":               {at("GET", "/healthz"), 2 * time.Hour, "none: it has not come back"},
		"the operator's rule":      {func(s *history.Snapshot) { s.Cause = "rule" }, time.Minute, "none: rule"},
		"no address":               {func(s *history.Snapshot) { s.IP = netip.Addr{} }, time.Minute, "none: it has no few addresses"},
		"no name on the home page": {func(s *history.Snapshot) { s.UserAgent, s.Path = "", "/" }, time.Minute, "none: nothing tells it"},
		"a front controller":       {at("GET", "/"), time.Minute, "vars_regexp {query} ^$"},
		"a wildcard in the path":   {at("GET", "/api/*"), time.Minute, `path_regexp "^/api/\x2a/?$"`},
		"a way out of the path":    {at("GET", "/api/.."), time.Minute, "none: its method or path"},
		"a method that is code":    {at("{$HOME}", "/api/a"), time.Minute, "none: its method or path"},
		"a word inside a hook":     {at("POST", "/webhooks/checkout-session"), time.Minute, "path /webhooks/checkout-session"},
		"a word inside a feed":     {at("GET", "/author/ann/feed/"), time.Minute, "path /author/ann/feed/"},
		"an escaped letter":        {at("GET", "/caf%C3%A9/feed"), time.Minute, "café/feed"},
		"a session":                {at("POST", "/api/v1/sessions"), time.Minute, "none: its path looks like a login"},
		"an escaped login":         {at("POST", "/api/%6cogin"), time.Minute, "none: its path looks like a login"},
		"a password":               {at("POST", "/api/reset-password"), time.Minute, "none: its path looks like a login"},
	} {
		finder := newFinder(t)
		for at := time.Duration(0); at < 3*time.Hour; at += test.gap {
			s := refusal("curl/8.5.0", "/healthz", netip.MustParseAddr("192.0.2.0"), at)
			test.edit(s)
			finder.Add(s)
		}
		got, report := "", reportOf(t, finder)
		for _, suggestion := range report.Suggestions {
			got += suggestion.Caddyfile
		}
		for _, group := range report.Remaining {
			got += "none: " + group.Why
		}
		if !strings.Contains(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
