package dashboard

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/util/heavy"
)

type loadPage struct {
	// Status is nil if none of the site's requests has been timed.
	*capacity.Status
	// Lately is the last two minutes that had requests.
	Lately, Hour capacity.Minute
	NewestFirst  []capacity.Minute
	Lists        []userList
}

type userList struct {
	Title string
	Users []userRow
}

type userRow struct {
	capacity.User
	// Requests is empty for a User-Agent, which no filter selects by.
	Requests string
	Actions  actions
}

func (c *call) userRows(users []capacity.User) (rows []userRow) {
	for _, user := range users {
		row := userRow{User: user}
		value, isOnePath := user.Value, false
		if user.Trait == heavy.ByPath { // A shape such as /repo/*/*?ref is under its first folders.
			value, _, _ = strings.Cut(value, "?")
			isOnePath = !strings.Contains(value, "*")
			value, _, _ = strings.Cut(value, "*")
		}
		filter, err := history.ParseFilter(url.Values{history.Argument: {value}}, c.api.Now())
		if err == nil && filter.Value == "" && user.Trait != heavy.ByClient {
			filter.Exact = isOnePath
			row.Requests, row.Actions = linkWith(filter.Values(), "search"), c.actionsOn(filter)
		}
		rows = append(rows, row)
	}
	return rows
}

func (c *call) load() error {
	c.isLive = true
	page := loadPage{Status: c.node.Strain(c.session.Site)}
	if page.Status != nil {
		page.Lately, page.Hour = page.Total(2), page.Total(60)
		page.NewestFirst = slices.Clone(page.Minutes)
		slices.Reverse(page.NewestFirst)
		page.Lists = []userList{
			{"Paths", c.userRows(page.UsersBy(heavy.ByPath))},
			{"Clients", c.userRows(page.UsersBy(heavy.ByClient))},
			{"Networks", c.userRows(page.UsersBy(heavy.ByNetwork))},
			{"Addresses", c.userRows(page.UsersBy(heavy.ByAddress))},
		}
	}
	return c.render(http.StatusOK, "load", "Load", page)
}

func milliseconds(d time.Duration) int64 { return max(d.Milliseconds(), 1) }

func asPercent(share float64) percent { return percent(100 * share) }
