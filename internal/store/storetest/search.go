package storetest

import (
	"context"
	"net/netip"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/store/scan"
)

// borrowed is a store that its test closes.
type borrowed struct{ Store }

func (borrowed) Close() error { return nil }

func logOf(t testing.TB, store Store) *records.Log {
	sink := records.NewSink("test", borrowed{store}, metrics.New(), zap.NewNop(), time.Now)
	t.Cleanup(func() { must(t, sink.Close(time.Minute)) })
	return &records.Log{Sinks: []*records.Sink{sink}, Sites: site.NewRegistry(time.Now), Now: time.Now}
}

func filterOf(t testing.TB, query string) history.Filter {
	values, err := url.ParseQuery(query)
	must(t, err)
	filter, err := history.ParseFilter(values, time.Now())
	must(t, err)
	return filter
}

// varied returns snapshots that differ in all that a filter looks at, newest first.
func varied() []*history.Snapshot {
	all := mixed(1500)
	paths := []string{"/admin", "/Admin/users", "/x/..//%61dmin/", "/administrator", "/", `/a&b/"q"\`, "/%C3%89t%C3%A9/1"}
	for i, s := range all {
		if i%5 == 0 {
			s.Path = paths[i/5%len(paths)]
		}
		switch i % 11 {
		case 0:
			s.IP, s.ASN, s.Network = netip.AddrFrom4([4]byte{45, 9, 9, byte(i % 3)}), 0, ""
			s.Browser, s.Method, s.Rule, s.Monitor = "curl", "POST", "Office <1>", true
		case 1:
			s.IP, s.Browser, s.CountryCode = netip.MustParseAddr("2001:db8::1"), "", ""
			s.CustomFields = map[string]string{"Path": "/admin", "CountryCode": "DE"}
		case 2:
			s.Score, s.Details = 0, []history.Detail{{Value: 60}, {Value: -60, Description: "Cleared by a solved challenge"}}
		case 3:
			s.IP, s.ASN, s.Browser = netip.Addr{}, 64500, `Odd"Bot\`
		}
	}
	slices.Reverse(all)
	return all
}

// filters compares each search, made in the shortest steps, with what the filter selects of all that was written.
func filters(t *testing.T, store Store) {
	all := varied()
	// An import makes the stretches of time that a store keeps apart overlap.
	var written, restored []*history.Snapshot
	for i, s := range all {
		if i%4 == 0 {
			restored = append(restored, s)
		} else {
			written = append(written, s)
		}
	}
	must(t, store.Write(t.Context(), written))
	_, err := store.Restore(t.Context(), restored)
	must(t, err)

	log := logOf(t, store)
	for _, query := range []string{
		"", "q=45.9.9.0/24", "q=45.9.9.1", "q=45.9.9.1&path=/admin", "q=0.0.0.0/1", "q=2001:db8::/32", "asn=64500", "country=de", "country=none",
		"client=CURL", "client=none", "client=chrome+on+windows", `client=odd"bot\`, "method=post", "rule=office+<1>", "signal=AutomationTool",
		"decision=block", "decision=block&since=2d", "site=shop.example&decision=allow", "q=45.9.9.1&decision=block",
		"score=90", "score=60",
		"path=/admin", "path=/admin&exact=true", "path=/&exact=true", "path=/a%26b", "path=/été", "path=/products/7",
		"site=shop.example.org&decision=block", "q=45.9.0.0/16&site=shop.example&since=3d&until=2d",
		"visitor_id=" + all[9].VisitorID.String(), "request_id=" + all[9].RequestID.String(),
	} {
		search := records.Search{Filter: filterOf(t, query), Limit: 200, Time: time.Nanosecond}
		want := slices.DeleteFunc(slices.Clone(all), func(s *history.Snapshot) bool { return !search.Filter.Matches(s) })
		if len(want) == 0 {
			t.Fatalf("%s selects nothing, so it tests nothing", query)
		}
		wantSame(t, query, everyPage(t, log, search), want)

		search.Time = time.Hour
		wantSame(t, query+", with time", everyPage(t, log, search), want)
		ranks(t, log, search, want)
	}
}

func everyPage(t *testing.T, log *records.Log, search records.Search) (found []*history.Snapshot) {
	for {
		page, err := log.Page(t.Context(), search)
		must(t, err)
		found = append(found, page.Snapshots...)
		if page.NextCursor == uuid.Nil {
			return found
		}
		if len(page.Snapshots) < search.Limit && page.StoppedAt.IsZero() {
			t.Fatal("a short page with more to come does not say how far it looked")
		}
		search.Cursor = page.NextCursor
	}
}

// ranks checks that each row counts just what its filter selects.
func ranks(t *testing.T, log *records.Log, search records.Search, matches []*history.Snapshot) {
	search.Limit = 5
	ranking, err := log.Top(t.Context(), search, top.Kinds...)
	must(t, err)
	if ranking.Total.Requests != int64(len(matches)) {
		t.Errorf("%s: %d requests were ranked, want %d", search.Filter, ranking.Total.Requests, len(matches))
	}
	for kind, rows := range ranking.Rows {
		for _, row := range rows {
			var requests, blocked int64
			for _, s := range matches {
				if row.Filter.Matches(s) {
					requests++
					if s.Decision == "block" {
						blocked++
					}
				}
			}
			if row.Requests != requests || row.Blocked != blocked {
				t.Errorf("%s of %s: %+v; its filter selects %d, with %d blocked", kind, search.Filter, row, requests, blocked)
			}
		}
	}
}

// endsAScan shows that a deadline cuts a step short, and that the step does not pass for the last.
func endsAScan(t *testing.T, store Store) {
	all := mixed(100)
	must(t, store.Write(t.Context(), all))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	visited := 0
	_, err := store.Scan(ctx, history.Query{Limit: len(all)}, new(history.Filter), func(scan.Row) error {
		visited++
		cancel()
		return nil
	})
	if err == nil || visited == len(all) {
		t.Errorf("%d rows were visited: %v", visited, err)
	}
}
