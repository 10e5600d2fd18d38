package caddymodule

import (
	"errors"
	"fmt"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

const alertUsage = "alert <url>..."

// loadAlerts checks the URLs of the global option, or of one site.
func (a *App) loadAlerts(urls []string, domain string, lines Lines) (err error) {
	for i, configured := range urls {
		url, urlErr := expand(configured)
		if urlErr == nil {
			a.alerts, urlErr = alert.Add(a.alerts, url, site.Normalize(domain))
		}
		if urlErr != nil && len(urls) > 1 {
			urlErr = fmt.Errorf("number %d: %w", i+1, urlErr)
		}
		err = errors.Join(err, lines.wrapErr("alert", urlErr))
	}
	return err
}
