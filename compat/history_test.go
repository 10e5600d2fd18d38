//go:build unix

package compat

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/store/jsonl"
	"github.com/riskgate/caddy-riskgate/internal/store/storetest"
	"github.com/riskgate/caddy-riskgate/policy"
)

// judged is a snapshot and what its release made of it.
type judged struct {
	Snapshot *history.Snapshot
	Meaning  string
}

// meaningOf is all that is worked out from a snapshot's words.
func meaningOf(s *history.Snapshot) string {
	var alone rollup.Summary
	alone.Add(explain.Upgrade(s)) // as an import does
	return explain.Outcome(s) + "; " + describeScores(&alone)
}

// offerClause is in older fixtures' meanings. Offers are now tried on the running config, so a snapshot alone has none.
var offerClause = regexp.MustCompile(`offers a preset: \w+; `)

// describeScores gives the counts by score, and what other thresholds would have done.
func describeScores(s *rollup.Summary) string {
	scores := map[int]rollup.Counts{}
	for score, counts := range s.ByScore() {
		if counts.Total() > 0 {
			scores[score] = counts
		}
	}
	strict := s.WhatIf(policy.Thresholds{Challenge: 10, Block: 50})
	lenient := s.WhatIf(policy.Thresholds{Challenge: 15, Block: 101})
	return fmt.Sprint("scores ", scores, "; strict ", strict, "; lenient ", lenient)
}

func describeTotals(s *rollup.Summary) []string {
	lines := []string{fmt.Sprint("requests ", s.Requests, "; monitored ", s.Monitored, "; issued ", s.Issued, "; solved ", s.Solved), describeScores(s)}
	for _, topic := range []rollup.Topic{rollup.Signals, rollup.Networks, rollup.Countries, rollup.Bots, rollup.Paths} {
		lines = append(lines, fmt.Sprint(s.Top(topic, 100)))
	}
	return lines
}

// judgeAll returns a snapshot of each kind, newest first, moved to the fixtures' own day.
func judgeAll(t *testing.T) (all []judged) {
	file, _ := recordDecisions(t)
	snapshots := []*history.Snapshot{fullSnapshot(t)}
	for line := range strings.Lines(file) {
		snapshots = append(snapshots, decode[jsonl.Line](t, line).Snapshot)
	}
	for i, s := range snapshots {
		s.LastRequestTime = then.Add(-time.Duration(i+1) * 1001 * time.Microsecond)
		s.RequestID = history.NewRequestID(s.LastRequestTime)
		all = append(all, judged{s, meaningOf(s)})
	}
	return all
}

func totalsOf(snapshots []*history.Snapshot) *rollup.Summary {
	totals := &rollup.Summary{Issued: 3, Solved: 2}
	for _, s := range snapshots {
		totals.Add(explain.Upgrade(s))
	}
	return totals
}

func fillHistory(t *testing.T, store storetest.Store, snapshots []*history.Snapshot) {
	must(t, store.Write(t.Context(), snapshots))
	keeper := rollup.NewKeeper(store)
	keeper.Change(domain, then, func(s *rollup.Summary) { s.Merge(totalsOf(snapshots)) })
	// A month on, only the day's totals are kept. The stores expire the rest by the real clock.
	must(t, keeper.Flush(t.Context(), then.AddDate(0, 1, 0)))
}

func checkHistory(t *testing.T, store storetest.Store, s stored) {
	equal(t, "the snapshots", got(store.Search(t.Context(), history.Query{Limit: 100}))(t), s.snapshots())
	for _, snapshot := range s.snapshots() {
		for _, by := range []history.Identifier{history.ByRequestID, history.ByIP, history.ByUserHID, history.ByVisitorID, history.ByDeviceID} {
			if snapshot.Value(by) == "" {
				continue
			}
			query := history.Query{By: by, Value: snapshot.Value(by), Site: snapshot.Site, Decision: snapshot.Decision, Limit: 1}
			query.Before = history.FirstRequestID(snapshot.LastRequestTime.Add(time.Microsecond))
			equal(t, "a snapshot by "+string(by), got(store.Search(t.Context(), query))(t), []*history.Snapshot{snapshot})
		}
	}
	day := got(rollup.NewKeeper(store).Read(t.Context(), domain, rollup.Day, 1, then))(t)
	equal(t, "the totals", describeTotals(&day.Summary), s.Totals)
}

func TestReleasedSnapshotsMeanWhatTheyDid(t *testing.T) {
	eachRelease(t, "records", func(t *testing.T, dir string) {
		s := loadJSON[stored](t, filepath.Join(dir, "contents.json"))
		for _, one := range s.Snapshots {
			equal(t, one.Snapshot.Reason, meaningOf(one.Snapshot), offerClause.ReplaceAllString(one.Meaning, ""))
		}
		equal(t, "the totals, counted again", describeTotals(totalsOf(s.snapshots())), s.Totals)
	})
}
