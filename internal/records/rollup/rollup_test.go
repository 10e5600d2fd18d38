package rollup

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/policy"
)

var thresholds = rapid.Custom(func(t *rapid.T) policy.Thresholds {
	block := rapid.IntRange(2, 100).Draw(t, "block")
	return policy.Thresholds{Challenge: rapid.IntRange(1, block-1).Draw(t, "challenge"), Block: block}
})

func TestWhatIfAgreesWithThePolicy(t *testing.T) {
	signals := []evaluate.Signal{evaluate.AutomationTool, evaluate.SuspiciousFingerprint, evaluate.OutdatedBrowser, evaluate.Tor, evaluate.VPN, evaluate.HighRate}
	rapid.Check(t, func(t *rapid.T) {
		evidence := &evaluate.Result{Agent: useragent.Parse(""), Token: rapid.SampledFrom([]evaluate.Token{evaluate.TokenNone, evaluate.TokenValid, evaluate.TokenShared}).Draw(t, "token")}
		for _, signal := range rapid.SliceOfNDistinct(rapid.SampledFrom(signals), 0, 3, rapid.ID).Draw(t, "signals") {
			evidence.Findings = append(evidence.Findings, evaluate.Finding{Signal: signal})
		}
		p := policy.Policy{Thresholds: thresholds.Draw(t, "before"), TokenRequired: rapid.Bool().Draw(t, "required"), Rules: []policy.Rule{
			{Name: "r", Decision: policy.Block, Match: func(r *http.Request) bool { return r.Method == "PUT" }},
		}}
		in := policy.Input{Evidence: evidence, Request: &http.Request{Method: rapid.SampledFrom([]string{"GET", "POST", "PUT"}).Draw(t, "method")}, Path: rapid.SampledFrom([]string{"/", "/robots.txt"}).Draw(t, "path")}
		before := p.Decide(in)
		s := &history.Snapshot{Decision: string(before.Decision), Score: before.Score, Cause: string(before.Cause), Token: string(evidence.Token)}
		for _, term := range before.Terms {
			if detail := (history.Detail{Value: term.Value, Description: term.Description}); term.Signal != "" {
				s.Details, s.Signals = slices.Insert(s.Details, len(s.Signals), detail), append(s.Signals, string(term.Signal))
			} else {
				s.Details = append(s.Details, detail)
			}
		}
		var summary Summary
		summary.Add(s)
		p.Thresholds = thresholds.Draw(t, "after")
		after := p.Decide(in)
		if moves := summary.WhatIf(p.Thresholds); moves[slices.Index(Decisions[:], s.Decision)][slices.Index(Decisions[:], string(after.Decision))] != 1 {
			t.Fatalf("%+v became %+v, but the moves are %v", before, after, moves)
		}
	})
}

func TestWhatIfCountsABlockedChallengeAsAChallenge(t *testing.T) {
	p := policy.Default()
	p.BlockChallenged = true
	evidence := &evaluate.Result{Agent: useragent.Parse(""), Findings: []evaluate.Finding{{Signal: evaluate.Tor}}}
	outcome := p.Decide(policy.Input{Evidence: evidence, Request: &http.Request{Method: "GET"}, Path: "/"})
	var summary Summary
	summary.Add(&history.Snapshot{Decision: string(outcome.Decision), Score: outcome.Score, Cause: string(outcome.Cause), ChallengeBlocked: outcome.ChallengeBlocked})
	if moves := summary.WhatIf(p.Thresholds); summary.Requests[Block] != 1 || moves[Challenge][Challenge] != 1 {
		t.Errorf("%+v gave %v, and the moves %v", outcome, summary.Requests, moves)
	}
}

func TestRankingsAreCappedAndKeepWhatIsCommon(t *testing.T) {
	var summary Summary
	for n := range 50_000 {
		path := fmt.Sprint("/rare/", n)
		if n%50 == 0 {
			path = "/common"
		}
		if summary.Add(&history.Snapshot{Path: path}); len(summary.Rankings[Paths]) > maxNames {
			t.Fatal("the ranking is over its cap")
		}
	}
	stored, err := summary.AddTo(nil)
	read, _ := Decode(stored)
	if top := read.Top(Paths, 1000); err != nil || len(top) != keptNames || top[0] != (Ranked{"/common", Counts{1000}}) {
		t.Errorf("%d names are stored, led by %v: %v", len(top), top[0], err)
	}
}

type memoryStore struct {
	rows    map[Key][]byte
	failure error
}

func (m *memoryStore) AddTotals(_ context.Context, totals map[Key]*Summary) error {
	for key, summary := range totals {
		if m.failure == nil {
			m.rows[key], m.failure = summary.AddTo(m.rows[key])
		}
	}
	return m.failure
}

func (m *memoryStore) Totals(_ context.Context, from Key) (map[int64][]byte, error) {
	totals := map[int64][]byte{}
	for key, row := range m.rows {
		if key.Site == from.Site && key.Step == from.Step {
			totals[key.Start] = row
		}
	}
	return totals, m.failure
}

func TestTotalsWaitOutALongOutage(t *testing.T) {
	store, now := &memoryStore{map[Key][]byte{}, errors.New("down")}, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	keeper := NewKeeper(store)
	for range 2 * 24 * 60 {
		now = now.Add(time.Minute)
		if keeper.Add(&history.Snapshot{Site: "a", Decision: "block", LastRequestTime: now}); now.Minute()%20 == 0 && keeper.Flush(t.Context(), now) == nil {
			t.Fatal("the store did not fail")
		}
	}
	store.failure = nil
	for _, want := range []struct {
		step           time.Duration
		steps          int
		total, earlier int64
	}{{time.Minute, 60, 60, 1}, {time.Hour, 24, 23*60 + 1, 60}, {Day, 30, 2880, 1440}} {
		got, err := keeper.Read(t.Context(), "a", want.step, want.steps, now)
		if err != nil || got.Requests[Block] != want.total || got.Steps[want.steps-2][Block] != want.earlier {
			t.Errorf("by the %v: %v in %v, %v", want.step, got.Requests, got.Steps, err)
		}
	}
}
