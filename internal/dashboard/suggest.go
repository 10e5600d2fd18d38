package dashboard

import (
	"net/http"
	"regexp"

	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/records/suggest"
)

type suggestionsPage struct {
	suggest.Report
	Offers []suggestion
}

type suggestion struct {
	suggest.Suggestion
	Now actions
}

// offer is some advice, and the button that follows it with no reload.
type offer struct {
	explain.Rule
	Now actions
}

func (c *call) suggest() error {
	report, err := read(c, func() (suggest.Report, error) { return c.node.Core.Records.Suggest(c.r.Context(), c.session.Site) })
	if err != nil {
		return err
	}
	page := suggestionsPage{Report: report}
	for _, each := range report.Suggestions {
		each.Where = c.hideFiles(each.Where)
		page.Offers = append(page.Offers, suggestion{each, c.actionsFor(each.Live)})
	}
	return c.render(http.StatusOK, "suggestions", "Suggestions", page)
}

func (c *call) offerOf(rule explain.Rule) offer {
	rule.Where = c.hideFiles(rule.Where)
	return offer{rule, c.actionsFor(rule.Live)}
}

var directivePlace = regexp.MustCompile(`the directive at .*?:\d+`)

// hideFiles keeps the paths of the server's config out of what a tenant reads.
func (c *call) hideFiles(advice string) string {
	if c.session.isOperator() {
		return advice
	}
	return directivePlace.ReplaceAllString(advice, "a directive of the server's config")
}

// actionsFor takes nil for advice that no live rule can follow.
func (c *call) actionsFor(rule *explain.LiveRule) actions {
	if rule == nil {
		return actions{}
	}
	if live.Action(rule.Action) == live.Ban {
		return actions{Ban: c.ruleLink(live.Ban, rule.Filter)}
	}
	return actions{Admit: c.ruleLink(live.Admit, rule.Filter)}
}
