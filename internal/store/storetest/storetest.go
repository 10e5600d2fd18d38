// Package storetest checks what the two built-in searchable sinks do beyond
// [history.Searcher], so that they stay alike. It also has their shared benchmark.
package storetest

import (
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/visits"
)

// Store keeps snapshots for 30 days.
type Store = records.Store

var must = testbed.Must

// Run runs the suite, on an empty store for each subtest.
func Run(t *testing.T, open func(*testing.T) Store) {
	for name, check := range map[string]func(*testing.T, Store){
		"lists the latest": lists, "restores and exports": restores, "keeps totals": keepsTotals, "finds odd names": findsOddNames,
		"filters and ranks": filters, "erases a site": erasesASite, "ends a scan with its context": endsAScan,
	} {
		t.Run(name, func(t *testing.T) { check(t, open(t)) })
	}
}

// mixed returns about three days' visits to two sites, some of them events.
func mixed(n int) []*history.Snapshot {
	people := visits.New(100, true, time.Now().Add(-4*rollup.Day))
	people.Gap = 3 * rollup.Day / time.Duration(n)
	all := people.Visits(n)
	for i, s := range all {
		if i%3 == 0 {
			s.Site = "shop.example.org"
		}
		if i%7 == 0 {
			s.Event = "login"
		}
	}
	return all
}

func wantSame(t *testing.T, what string, got, want []*history.Snapshot) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b *history.Snapshot) bool { return reflect.DeepEqual(a, b) }) {
		t.Errorf("%s: got %d snapshots that are not the %d wanted", what, len(got), len(want))
	}
}

func lists(t *testing.T, store Store) {
	all := mixed(1000)
	must(t, store.Write(t.Context(), all))
	slices.Reverse(all)
	for _, q := range []history.Query{
		{Limit: 10}, {Limit: 500, Site: "shop.example"}, {Limit: 20, Site: "shop.example.org", Decision: "block"}, {Limit: 5, Decision: "challenge"},
		{Limit: 500, Decision: "allow", From: all[300].RequestID, Before: all[100].RequestID}, {Limit: 5, From: all[100].RequestID, Before: all[300].RequestID},
	} {
		want := slices.DeleteFunc(slices.Clone(all), func(s *history.Snapshot) bool {
			own := q
			own.By, own.Value = history.ByRequestID, s.RequestID.String()
			return !own.Matches(s)
		})
		got, err := store.Search(t.Context(), q)
		must(t, err)
		wantSame(t, "the latest of "+q.Site+" "+q.Decision, got, want[:min(len(want), q.Limit)])
	}
}

func restores(t *testing.T, store Store) {
	all := mixed(5000)
	newer := *all[0]
	newer.Score = 7
	must(t, store.Write(t.Context(), []*history.Snapshot{&newer}))
	expired := visits.New(1, false, time.Now().Add(-31*rollup.Day)).Visits(3)
	for _, want := range []int{len(all) - 1, 0} {
		if added, err := store.Restore(t.Context(), slices.Concat(expired, all, all[:9])); len(added) != want || err != nil {
			t.Errorf("Restore added %d, want %d: %v", len(added), want, err)
		}
	}
	var got []*history.Snapshot
	must(t, store.Each(t.Context(), all[4900].LastRequestTime, func(page []*history.Snapshot) error { got = append(got, page...); return nil }))
	all[0] = &newer
	wantSame(t, "the export", slices.SortedFunc(slices.Values(got), history.NewestFirst), slices.SortedFunc(slices.Values(all[:4900]), history.NewestFirst))
}

func erasesASite(t *testing.T, store Store) {
	all := mixed(4000)
	must(t, store.Write(t.Context(), all))
	must(t, store.EraseSite(t.Context(), "shop.example", uuid.Nil))
	got, err := store.Search(t.Context(), history.Query{Limit: len(all)})
	must(t, err)
	slices.Reverse(all)
	wantSame(t, "what is left", got, slices.DeleteFunc(all, func(s *history.Snapshot) bool { return s.Site == "shop.example" }))
}

func keepsTotals(t *testing.T, store Store) {
	keepers, want := []*rollup.Keeper{rollup.NewKeeper(store), rollup.NewKeeper(store)}, new(rollup.Summary)
	for i, s := range mixed(600) {
		if keepers[i%2].Add(s); s.Site == "shop.example" {
			want.Add(s)
		}
	}
	must(t, keepers[0].Flush(t.Context(), time.Now()))
	for step, steps := range map[time.Duration]int{time.Hour: 7 * 24, rollup.Day: 30} {
		got, err := keepers[1].Read(t.Context(), "shop.example", step, steps, time.Now())
		must(t, err)
		if got.Requests != want.Requests || !reflect.DeepEqual(got.Scores, want.Scores) || !reflect.DeepEqual(got.Top(rollup.Countries, 9), want.Top(rollup.Countries, 9)) {
			t.Errorf("by the %v: got %v, want %v", step, got.Requests, want.Requests)
		}
	}
}

func findsOddNames(t *testing.T, store Store) {
	all := mixed(4)
	all[0].IP = netip.MustParseAddr("2001:db8::1")
	for i, name := range []string{"a\x00b", "a\x00c", string(make([]byte, 9000)), "sha256:"} {
		all[i].UserHID, all[i].Site = name, name
	}
	must(t, store.Write(t.Context(), all))
	for _, s := range all {
		q, err := history.NewQuery(history.ByUserHID, s.UserHID)
		q.Site = s.Site
		got, searchErr := store.Search(t.Context(), q)
		must(t, errors.Join(err, searchErr))
		wantSame(t, "by name", got, []*history.Snapshot{s})
	}
}
