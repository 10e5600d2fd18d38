package dashboard

import (
	"net/http"

	"github.com/riskgate/caddy-riskgate/internal/records/suggest"
)

func (c *call) suggest() error {
	report, err := read(c, func() (suggest.Report, error) { return c.gate.Suggest(c.r.Context(), c.session.Site) })
	if err != nil {
		return err
	}
	return c.render(http.StatusOK, "suggestions", "Suggestions", report)
}
