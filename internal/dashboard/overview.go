package dashboard

import (
	"net/http"
	"path"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/policy"
)

type span struct {
	Name, Label string
	step        time.Duration
	steps       int
}

var (
	lastDay = span{"day", "24 hours", time.Hour, 24}
	spans   = []span{{"hour", "Hour", time.Minute, 60}, lastDay, {"week", "7 days", time.Hour, 7 * 24}, {"month", "30 days", rollup.Day, 30}}
)

type overviewPage struct {
	Spans []span
	Span  span
	// Problem says why Period is nil.
	Problem string
	*rollup.Period
	Thresholds         policy.Thresholds
	OverTime, OfScores *chart
	Lists              []ranking
	Health             health.Report
	Crowd              *crowd.Status
	Strain             *capacity.Status
}

type ranking struct {
	Title, Empty string
	Rows         []rankingRow
}

type rankingRow struct {
	rollup.Ranked
	Note string
	Bar  []block
}

func (c *call) overview() (err error) {
	c.isLive = true
	page := overviewPage{Spans: spans, Span: lastDay, Thresholds: c.gate.Thresholds(c.session.Site)}
	if i := slices.IndexFunc(spans, func(s span) bool { return s.Name == c.r.FormValue("range") }); i >= 0 {
		page.Span = spans[i]
	}
	page.Health = c.health()
	page.Crowd = new(c.gate.Crowd(c.session.Site))
	page.Strain = c.gate.Strain(c.session.Site)
	// With the store down, its health is what the page is for.
	if page.Period, err = c.gate.Totals(c.r.Context(), c.session.Site, page.Span.step, page.Span.steps); err != nil {
		page.Problem = c.explainFault(err)
		return c.render(http.StatusServiceUnavailable, "overview", "Overview", page)
	}
	page.OverTime, page.OfScores, page.Lists = timeChart(page.Period), scoreChart(&page.Summary, page.Thresholds), rankings(&page.Summary)
	return c.render(http.StatusOK, "overview", "Overview", page)
}

func rankings(summary *rollup.Summary) []ranking {
	all := []ranking{
		rollup.Signals:   {Title: "Signals", Empty: "No request raised a signal."},
		rollup.Networks:  {Title: "Networks", Empty: "None are known. An mmdb of networks adds them."},
		rollup.Countries: {Title: "Countries", Empty: "None are known."},
		rollup.Bots:      {Title: "Bots", Empty: "No client named itself as a bot."},
		rollup.Paths:     {Title: "Paths", Empty: "There were no requests."},
	}
	for topic := range all {
		top := summary.Top(rollup.Topic(topic), 8)
		for _, ranked := range top {
			row := rankingRow{Ranked: ranked, Bar: bar(ranked.Counts, top[0].Total())}
			if info, ok := evaluate.Signal(ranked.Name).Info(); ok && rollup.Topic(topic) == rollup.Signals {
				row.Note = info.Description
			}
			all[topic].Rows = append(all[topic].Rows, row)
		}
	}
	return all
}

// health tells a tenant only what works. The rest is about the server and its other sites.
func (c *call) health() health.Report {
	report := c.gate.Health()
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
