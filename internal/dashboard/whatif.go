package dashboard

import (
	"fmt"
	"net/http"
	"strconv"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/policy"
)

type whatIfPage struct {
	Current, Tried policy.Thresholds
	Total, Changed int64
	Sides          []side
	Moves          []move
	Chart          *chart
	Warning        string
}

// side is one decision's requests, before and after.
type side struct {
	Decision, Label string
	Was, Would      int64
}

type move struct {
	From, To side
	Requests int64
}

func (c *call) whatIf() error {
	period, err := c.node.Core.Records.ReadTotals(c.r.Context(), c.session.Site, lastDay.step, lastDay.steps)
	if err != nil {
		return err
	}
	page := whatIfPage{Current: c.node.Thresholds(c.session.Site), Total: period.Requests.Total()}
	page.Tried.Block = max(c.threshold("block", page.Current.Block), 2)
	page.Tried.Challenge = min(c.threshold("challenge", page.Current.Challenge), page.Tried.Block-1)
	for decision, label := range []string{"Allowed", "Challenged", "Blocked"} {
		page.Sides = append(page.Sides, side{Decision: rollup.Decisions[decision], Label: label})
	}
	for was, counts := range period.WhatIf(page.Tried) {
		for would, n := range counts {
			page.Sides[was].Was += n
			if page.Sides[would].Would += n; was != would && n > 0 {
				page.Moves, page.Changed = append(page.Moves, move{page.Sides[was], page.Sides[would], n}), page.Changed+n
			}
		}
	}
	page.Chart = scoreChart(period, page.Tried)
	page.Warning = c.warnOf(page.Tried)
	return c.render(http.StatusOK, "what-if", "What if", page)
}

// warnOf says which programs the thresholds would let in, whether or not any came in the last day.
func (c *call) warnOf(tried policy.Thresholds) string {
	for _, program := range []struct {
		signal      evaluate.Signal
		kind, which string
	}{
		{evaluate.AutomationTool, "every script", "curl or python-requests"},
		{evaluate.DeclaredBot, "every bot that says what it is", "GPTBot"},
		{evaluate.SuspiciousFingerprint, "a script that poses as a browser", "one that copies only Chrome’s User-Agent"},
	} {
		if weight := c.node.Weight(c.session.Site, program.signal); weight < tried.Challenge {
			return fmt.Sprintf("These thresholds let in %s, unless something else counts against it: %s scores %d.",
				program.kind, program.which, weight)
		}
	}
	return ""
}

func (c *call) threshold(name string, otherwise int) int {
	value, err := strconv.Atoi(c.r.FormValue(name))
	if err != nil {
		return otherwise
	}
	return min(max(value, 1), 100)
}
