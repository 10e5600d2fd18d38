package history_test

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/history"
)

var noon = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)

const someID = "0194bc3a-7000-7000-8000-00000000000a"

func parse(query string) (history.Filter, error) {
	values, err := url.ParseQuery(query)
	if err != nil {
		return history.Filter{}, err
	}
	return history.ParseFilter(values, noon, "limit")
}

func ExampleParseFilter() {
	filter, _ := history.ParseFilter(url.Values{"q": {"203.0.113.9/24"}, "country": {"de"}, "path": {"/admin/"}}, time.Now())
	fmt.Println(filter)

	_, err := history.ParseFilter(url.Values{"country": {"UK"}}, time.Now())
	fmt.Println(err)
	// Output:
	// 203.0.113.0/24, country DE, path /admin
	// "UK" is not a country code: for United Kingdom, write GB
}

func TestFiltersAreUnderstoodAndSurviveURLsAndJSON(t *testing.T) {
	for query, want := range map[string]string{
		"limit=5&q=&asn=+":              "all requests",
		"q=::ffff:192.0.2.1":            "192.0.2.1",
		"q=::ffff:192.0.2.1/120":        "192.0.2.0/24",
		"q=[2001:DB8::1]":               "2001:db8::1",
		"q=2001:db8::/32":               "2001:db8::/32",
		"q=as64500":                     "AS64500",
		"q=/admin/*":                    "path /admin",
		"q=ann@example.com":             "user ann@example.com",
		"q=12345":                       "user 12345",
		"user_hid=1.2.3":                "user 1.2.3",
		"q=" + someID + "&ip=192.0.2.1": someID + ", 192.0.2.1",
		"device_id=" + someID:           "device id " + someID,
		"path=/a//b/../c%2520d&exact=1": "exact path /a/c%20d",
		"path=/100%25":                  "path /100%25",
		"method=post&decision=Block":    "method POST, decision block",
		"score=0":                       "score 0",
		"country=None&client=curl":      "country none, client curl",
		"since=1d12h&until=30m":         "since 2030-01-30T00:00:00Z, until 2030-01-31T11:30:00Z",
		"since=2030-01-31+10:00:00":     "since 2030-01-31T10:00:00Z",
		"since=2030-01-31T10:00:00+01:00&until=1896091200": "since 2030-01-31T09:00:00Z, until 2030-01-31T12:00:00Z",
	} {
		filter, err := parse(query)
		if err != nil || filter.String() != want {
			t.Errorf("%s: got %q, %v; want %q", query, filter, err, want)
		}
		again, err := parse(filter.Values().Encode())
		if err != nil || again != filter {
			t.Errorf("%s came back from a URL as %q, %v", query, again, err)
		}
		encoded, _ := json.Marshal(filter)
		var decoded history.Filter
		if err := json.Unmarshal(encoded, &decoded); err != nil || decoded != filter {
			t.Errorf("%s came back from %s as %q, %v", query, encoded, decoded, err)
		}
	}
}

func TestWhatCannotBeUnderstoodIsAnError(t *testing.T) {
	for query, want := range map[string]string{
		"q=45.9.9":               "not an address",
		"q=45.9.9.*":             "not an address",
		"q=45.9.9.0/33":          "not an address",
		"q=45.9.9.256":           "not an address",
		"q=45.9.9.9:443":         "not an address",
		"q=45.9.9.1-45.9.9.9":    "not an address",
		"q=2001:db8:::1":         "not an address",
		"q=2001:db8/32":          "not an address",
		"q=https://example.com/": "is a URL",
		"q=" + someID[:30]:       "not a whole id",
		"q=anonymous":            "cannot be searched",
		"q=/a&path=/b":           "one path",
		"country=DE&country=FR":  "one country",
		"contry=DE":              `no filter "contry"`,
		"country=germany":        "write DE",
		"country=USA":            "write US",
		"country=Niger":          "write NE",
		"country=hong+kong":      "write HK",
		"country=EU":             "two letters",
		"country=ZZ":             "two letters",
		"asn=0":                  "network's number",
		"asn=Hetzner":            "network's number",
		"client=curl/8.5.0":      "User-Agent",
		"path=admin":             "start with /",
		"path=/*.php":            "wildcard",
		"path=/a?b":              "more than a path",
		"exact=true":             "needs a path",
		"method=GET,POST":        "not a method",
		"decision=deny":          "allow, challenge or block",
		"since=yesterday":        "since must be",
		"since=30":               "since must be",
		"until=-2h":              "until must be",
		"since=1h&until=2h":      "earlier than",
		"score=101":              "0 to 100",
		"rule=%00":               "must be text",
	} {
		if filter, err := parse(query); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %q, %v; want an error with %q", query, filter, err, want)
		}
	}
}

func TestEveryCountryOfISO3166AndKosovoIsKnown(t *testing.T) {
	var known []string
	for i := range 26 * 26 {
		if code, err := history.ParseCountry(string([]byte{'a' + byte(i/26), 'a' + byte(i%26)})); err == nil {
			known = append(known, code)
		}
	}
	if len(known) != 249+1 {
		t.Errorf("%d codes are known: %v", len(known), known)
	}
}

func TestFilterSelectsSnapshots(t *testing.T) {
	snapshot := &history.Snapshot{
		RequestID: history.NewRequestID(noon.Add(-time.Hour)), VisitorID: uuid.MustParse(someID), UserHID: "ann",
		IP: netip.MustParseAddr("203.0.113.7"), ASN: 64500, Browser: "Firefox", OS: "Linux",
		Site: "example.com", Method: "POST", Path: "/x/..//%41dmin/%C3%89t%C3%A9/",
		Decision: "block", Rule: "Office", Signals: []string{"tor"},
	}
	for want, queries := range map[bool][]string{
		true: {
			"", "q=203.0.113.7", "q=203.0.0.0/16", "q=ann", "q=" + someID, "visitor_id=" + someID, "asn=64500", "country=none",
			"client=firefox", "client=Firefox+on+linux", "path=/", "path=/admin", "path=/ADMIN/été&exact=true", "method=post",
			"site=Example.com", "decision=block&signal=tor&rule=office", "since=1h", "until=59m",
		},
		false: {
			"q=203.0.113.8", "q=::/0", "q=bob", "device_id=" + someID, "asn=1", "country=DE", "client=fire", "client=none",
			"client=Firefox+on+Windows", "path=/adm", "path=/x", "path=/admin&exact=true", "path=/&exact=true", "method=GET",
			"site=example.org", "decision=allow", "signal=vpn", "rule=home", "since=59m", "until=1h", "q=ann&asn=1",
		},
	} {
		for _, query := range queries {
			if filter, err := parse(query); err != nil || filter.Matches(snapshot) != want {
				t.Errorf("%q: want %v; error %v", query, want, err)
			}
		}
	}
}

func TestAnyPathCanBeSelectedThroughAURL(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := (&url.URL{Path: "/" + rapid.StringMatching(`[aB/.%;*?# é\x00]{0,12}`).Draw(t, "path")}).EscapedPath()
		filter, err := history.ParseFilter(history.Filter{Path: history.CleanPath(sent), Exact: true}.Values(), noon)
		if err != nil || !filter.Matches(&history.Snapshot{Path: sent}) {
			t.Errorf("%s is not selected by %q: %v", sent, filter, err)
		}
	})
}

func TestMatchingARequestDoesNotAllocate(t *testing.T) {
	filter, _ := parse("ip=203.0.113.0/24&path=/wiki&client=curl&method=GET&q=" + someID)
	request := history.Request{Addr: netip.MustParseAddr("203.0.113.7"), Client: "curl", Method: "GET", DeviceID: uuid.MustParse(someID)}
	allocations := testing.AllocsPerRun(10, func() {
		request.Path = history.CleanPath("/Wiki/Main_Page/")
		if !filter.MatchesRequest(&request) {
			t.Error("it does not match")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
