package dashboard

import (
	"net/http"
	"path"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
	"github.com/riskgate/caddy-riskgate/policy"
)

type span struct {
	Name, Label string
	// Since is its length as a filter takes it.
	Since string
	step  time.Duration
	steps int
}

var (
	lastDay = span{"day", "24 hours", "24h", time.Hour, 24}
	spans   = []span{
		{"hour", "Hour", "1h", time.Minute, 60},
		lastDay,
		{"week", "7 days", "7d", time.Hour, 7 * 24},
		{"month", "30 days", "30d", rollup.Day, 30},
	}
)

type overviewPage struct {
	Spans []span
	Span  span
	// Problem says why Period is nil.
	Problem string
	*rollup.Period
	During             selection
	Thresholds         policy.Thresholds
	OverTime, OfScores *chart
	Lists              []ranking
	Health             health.Report
	Crowd              *crowd.Status
	Strain             *capacity.Status
}

func (c *call) overview() (err error) {
	c.isLive = true
	page := overviewPage{Spans: spans, Span: lastDay, Thresholds: c.node.Thresholds(c.session.Site)}
	if i := slices.IndexFunc(spans, func(s span) bool { return s.Name == c.r.FormValue("range") }); i >= 0 {
		page.Span = spans[i]
	}
	page.Health = c.health()
	page.Crowd = new(c.node.Crowd(c.session.Site))
	page.Strain = c.node.Strain(c.session.Site)
	// With the store down, its health is what the page is for.
	if page.Period, err = c.node.Core.Records.ReadTotals(c.r.Context(), c.session.Site, page.Span.step, page.Span.steps); err != nil {
		page.Problem = c.explainFault(err)
		return c.render(http.StatusServiceUnavailable, "overview", "Overview", page)
	}
	page.OverTime, page.OfScores = timeChart(page.Period), scoreChart(page.Period, page.Thresholds)
	page.Lists, page.During = c.rankings(page.Period), during(page.Period)
	return c.render(http.StatusOK, "overview", "Overview", page)
}

// during selects the requests that a period's totals count.
func during(period *rollup.Period) selection {
	return selection{}.narrowed(history.Filter{Since: period.Start})
}

func (c *call) rankings(period *rollup.Period) []ranking {
	all := []ranking{
		rollup.Signals:   {Title: "Signals", Empty: "No request raised a signal."},
		rollup.Networks:  {Title: "Networks", Empty: "None are known. A private address has none."},
		rollup.Countries: {Title: "Countries", Empty: "None are known."},
		rollup.Bots:      {Title: "Bots", Empty: "No client named itself as a bot."},
		rollup.Paths:     {Title: "Paths", Empty: "There were no requests."},
	}
	for i := range all {
		topic := rollup.Topic(i)
		for _, ranked := range period.Top(topic, 8) {
			row, filter := rankingRow{Name: ranked.Name, Counts: ranked.Counts}, topic.Filter(ranked.Name)
			if info, ok := evaluate.Signal(filter.Signal).Info(); ok {
				row.Note = info.Description
			}
			filter.Since = period.Start
			c.addRow(&all[topic], row, selection{}.narrowed(filter))
		}
	}
	all[rollup.Networks].More = during(period).Link("top", "kind", top.Networks)
	return all
}

// health tells a tenant only what works. The rest is about the server and its other sites.
func (c *call) health() health.Report {
	report := c.node.Health()
	report.Parts = slices.DeleteFunc(report.Parts, func(part health.Part) bool { return part.Kind == health.Crowd || part.Kind == health.App })
	for i, part := range report.Parts {
		if part.Kind == health.Feed {
			report.Parts[i].Name = path.Base(part.Name)
		}
		if c.session.isOperator() {
			continue
		}
		report.Parts[i].Snapshots, report.Parts[i].List, report.Parts[i].Note = nil, nil, ""
		if part.Kind == health.Node {
			report.Parts[i].Name = ""
		}
		if part.Problem != "" {
			report.Parts[i].Problem = "the server's log has the cause"
		}
	}
	return report
}
