package shieldlabs

import (
	"io"
	"math"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/egress"
)

// unmetered is the balance of a site with no plan. Clients check that it is above
// zero, and some keep it in 32 bits.
const unmetered = math.MaxInt32

type profile struct {
	Domain    string
	Weight    int64
	Callback  string
	PublicKey string
	Secret    string
	CreatedAt time.Time
}

func serveProfile(c *api.Call) {
	usage, err := c.Sites.Usage(c.Site)
	if err != nil {
		c.Fail(err)
		return
	}
	created := c.Site.CreatedAt.Truncate(time.Second)
	p := profile{c.Site.Domain, unmetered, c.Site.Callback, site.Mask(c.Site.PublicKey), site.Mask(c.Secret), created}
	if c.Site.Credits != nil {
		p.Weight = usage.Balance(c.Site.Credits)
	}
	c.OK(p)
}

func setCallback(c *api.Call) {
	body, err := io.ReadAll(io.LimitReader(c.R.Body, 4*egress.MaxURLLength))
	url := strings.TrimSpace(string(body))
	if err == nil {
		err = c.CheckCallback(url)
	}
	if err != nil {
		c.Refuse(api.BadRequest, "the body is the callback URL, as plain text: "+err.Error())
		return
	}
	storeCallback(c, url)
}

func storeCallback(c *api.Call, url string) {
	err := c.Sites.SetCallback(c.Site.Domain, url)
	if err == nil {
		c.Site, err = c.Sites.Find(c.Site.Domain)
	}
	if err != nil {
		c.Fail(err)
		return
	}
	serveProfile(c)
}
