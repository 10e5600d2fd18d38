package dashboard

import (
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

type crowdPage struct {
	*crowd.Status
	Manages bool
	// Silent groups never answer, and Solving ones answer once and never return.
	Silent, Solving []suspect
}

type suspect struct {
	crowd.Suspect
	Offer offer
}

func (c *call) crowd() error {
	c.isLive = true
	page := crowdPage{Status: new(c.node.Crowd(c.session.Site)), Manages: c.session.manages}
	suspects := c.node.Core.Crowd.Suspects(c.session.Site, c.api.Now())
	adviser := c.node.Core.Records.Adviser()
	rules, err := read(c, func() ([]explain.Rule, error) { return adviser.ForSuspects(c.session.Site, suspects), nil })
	if err != nil {
		return err
	}
	for i, rule := range rules {
		found := suspect{suspects[i], c.offerOf(rule)}
		if found.Solves {
			page.Solving = append(page.Solving, found)
		} else {
			page.Silent = append(page.Silent, found)
		}
	}
	return c.render(http.StatusOK, "crowd", "Crowd", page)
}

func (c *call) forceCrowd() error {
	mode := crowd.Mode(c.r.PostFormValue("mode"))
	if !mode.IsValid() {
		return refusal{http.StatusBadRequest, "The form could not be read."}
	}
	c.node.ForceCrowd(c.session.Site, mode)
	c.redirect("crowd")
	return nil
}
