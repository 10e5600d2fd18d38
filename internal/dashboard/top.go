package dashboard

import (
	"net/http"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
)

// A page has fewRows of every kind, or manyRows of one.
const fewRows, manyRows = 10, 100

// ranking is a card of rows, the largest first.
type ranking struct {
	Title, Empty string
	Rows         []rankingRow
	// More leads to a longer list, if there may be one.
	More string
}

type rankingRow struct {
	Name, Detail string
	// Note is for a tooltip.
	Note   string
	Counts rollup.Counts
	Bar    []block
	// Requests and Top are links to the row's own.
	Requests, Top string
	Actions       actions
}

// addRow takes rows from the largest down.
func (c *call) addRow(to *ranking, row rankingRow, s selection) {
	largest := row.Counts.Total()
	if len(to.Rows) > 0 {
		largest = to.Rows[0].Counts.Total()
	}
	row.Bar = bar(row.Counts, largest)
	row.Requests, row.Top, row.Actions = s.Link("search"), s.Link("top"), c.actionsOn(s.Filter)
	to.Rows = append(to.Rows, row)
}

type topPage struct {
	filterBar
	records.Coverage
	Spans []span
	Kind  top.Kind
	Total top.Counts
	Lists []ranking
	Older string
}

func (c *call) top() error {
	if c.r.FormValue("since") == "" && c.r.FormValue("until") == "" {
		c.r.Form.Set("since", lastDay.Since)
	}
	s, err := c.selection("kind")
	if err != nil {
		return c.showProblem(err, "top", "Top", s)
	}
	page := topPage{filterBar: filterBar{selection: s, Page: "top", defaultSince: lastDay.Since}, Spans: spans}
	kinds, limit := top.Kinds, fewRows
	if name := c.r.FormValue("kind"); name != "" {
		if page.Kind, err = top.ParseKind(name); err != nil {
			return refusal{http.StatusBadRequest, sentence(err)}
		}
		kinds, limit = []top.Kind{page.Kind}, manyRows
	}
	ranked, err := read(c, func() (records.Ranking, error) { return c.history.Top(c.r.Context(), c.searchOf(s, limit), kinds...) })
	if err != nil {
		return c.showProblem(err, "top", "Top", s)
	}
	page.Coverage, page.Total = ranked.Coverage, ranked.Total
	page.Older = olderLink(s, "top", ranked.Coverage, "kind", page.Kind)
	for _, kind := range kinds {
		list := ranking{Title: strings.ToUpper(string(kind[:1])) + string(kind[1:]), Empty: "None are known."}
		for _, row := range ranked.Rows[kind] {
			counts := rollup.Counts{row.Allowed, row.Challenged, row.Blocked}
			c.addRow(&list, rankingRow{Name: row.Name, Detail: row.Detail, Counts: counts}, s.narrowed(row.Filter))
		}
		if page.Kind == "" && len(list.Rows) == fewRows {
			list.More = s.Link("top", "kind", kind, "cursor", c.r.FormValue("cursor"))
		}
		page.Lists = append(page.Lists, list)
	}
	c.isLive = s.isLatest()
	return c.render(http.StatusOK, "top", "Top", page)
}
