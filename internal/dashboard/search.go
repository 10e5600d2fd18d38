package dashboard

import (
	"net/http"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/rollup"
)

const pageSize = 50

type searchPage struct {
	filterBar
	records.Coverage
	// ForSite keeps an export from being another site's, after a sign-in in another tab.
	ForSite   string
	Decisions []string
	Rows      []requestRow
	Actions   actions
	// Older is the next page, if there may be one.
	Older string
}

type requestRow struct {
	*history.Snapshot
	Actions actions
}

func (c *call) find(search records.Search) (records.Page, error) {
	return read(c, func() (records.Page, error) { return c.history.Page(c.r.Context(), search) })
}

func (c *call) search() error {
	s, err := c.selection()
	if err != nil {
		return c.showProblem(err, "search", "Requests", s)
	}
	found, err := c.find(c.searchOf(s, pageSize))
	if err != nil {
		return c.showProblem(err, "search", "Requests", s)
	}
	if len(found.Snapshots) == 1 && found.Snapshots[0].RequestID.String() == s.Value {
		c.redirect("request?id=" + s.Value)
		return nil
	}
	page := searchPage{
		filterBar: filterBar{selection: s, Page: "search"},
		Coverage:  found.Coverage,
		ForSite:   c.session.Site,
		Decisions: rollup.Decisions[:],
		Actions:   c.actionsOn(s.Filter),
		Older:     olderLink(s, "search", found.Coverage),
	}
	for _, snapshot := range found.Snapshots {
		page.Rows = append(page.Rows, requestRow{snapshot, c.actionsOnSender(snapshot)})
	}
	c.isLive = s.isLatest()
	return c.render(http.StatusOK, "search", "Requests", page)
}

func olderLink(s selection, page string, coverage records.Coverage, more ...any) string {
	if coverage.NextCursor == uuid.Nil {
		return ""
	}
	return s.Link(page, append(more, "cursor", coverage.NextCursor)...)
}
