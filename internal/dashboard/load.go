package dashboard

import (
	"net/http"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/capacity"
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
	Users []capacity.User
}

func (c *call) load() error {
	c.isLive = true
	page := loadPage{Status: c.gate.Strain(c.session.Site)}
	if page.Status != nil {
		page.Lately, page.Hour = page.Total(2), page.Total(60)
		page.NewestFirst = slices.Clone(page.Minutes)
		slices.Reverse(page.NewestFirst)
		page.Lists = []userList{
			{"Paths", page.UsersBy(capacity.ByPath)},
			{"Clients", page.UsersBy(capacity.ByClient)},
			{"Networks", page.UsersBy(capacity.ByNetwork)},
			{"Addresses", page.UsersBy(capacity.ByAddress)},
		}
	}
	return c.render(http.StatusOK, "load", "Load", page)
}

func milliseconds(d time.Duration) int64 { return max(d.Milliseconds(), 1) }

func asPercent(share float64) percent { return percent(100 * share) }
