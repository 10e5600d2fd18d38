package caddymodule

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

const alertUsage = "alert <url>..."

// loadAlerts checks the URLs of the global option, or of one site.
func (a *App) loadAlerts(urls []string, domain string, lines Lines) (err error) {
	for i, configured := range urls {
		url, urlErr := expand(configured)
		if urlErr == nil {
			a.alertTargets, urlErr = alert.Add(a.alertTargets, url, site.Normalize(domain))
		}
		if urlErr != nil && len(urls) > 1 {
			urlErr = fmt.Errorf("number %d: %w", i+1, urlErr)
		}
		err = errors.Join(err, lines.wrapErr("alert", urlErr))
	}
	return err
}

type (
	announcerKey    string
	sharedAnnouncer struct{ *alert.Announcer }
)

func (s sharedAnnouncer) Destruct() error {
	_ = timeout.Run(closeTimeout(), s.Close) // At worst, the next start repeats a message.
	return nil
}

func (a *App) openAnnouncer() error {
	if len(a.alertTargets) == 0 {
		return nil
	}
	shared, err := share(a, announcerKey(a.DataDir), func() (sharedAnnouncer, error) {
		host, _ := os.Hostname() // A message is of use even without it.
		name := fmt.Sprintf("%s (process %d)", host, os.Getpid())
		return sharedAnnouncer{alert.Open(filepath.Join(a.DataDir, alert.FileName), name, a.process.now())}, nil
	})
	a.announcer = shared.Announcer
	return err
}

func (a *App) alertHealth() []health.Part {
	if a.announcer == nil {
		return nil
	}
	return a.announcer.Health(a.alertTargets)
}

// startAlerts needs the config to be running, since it reads the status.
func (a *App) startAlerts(run *node.Node) {
	if run != nil && a.announcer != nil {
		go run.SendAlerts(a.ctx, a.announcer, a.alertTargets)
	}
}
