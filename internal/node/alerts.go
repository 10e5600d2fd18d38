package node

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
)

// openAnnouncer returns nil if there are no targets.
func (c *Config) openAnnouncer() *alert.Announcer {
	if len(c.Alerts) == 0 {
		return nil
	}
	return shareFile(c, (*alert.Announcer).Close, func() *alert.Announcer {
		host, _ := os.Hostname() // A message is of use even without it.
		name := fmt.Sprintf("%s (process %d)", host, os.Getpid())
		return alert.Open(filepath.Join(c.DataDir, alert.FileName), name, c.Gate.Now())
	})
}

func (n *Node) alertHealth() []health.Part {
	if n.announcer == nil {
		return nil
	}
	return n.announcer.Health(n.config.Alerts)
}

// sendAlerts keeps the targets told of this node's troubles, until ctx ends.
func (n *Node) sendAlerts(ctx context.Context) {
	config := alert.Config{Targets: n.config.Alerts, Logger: n.Core.Logger}
	if n.config.Redis != nil {
		config.Exchange = n.config.Redis
	}
	every(ctx, alert.Interval, func() { n.announcer.Step(config, n.troubles(), n.Core.Now()) })
}

func (n *Node) troubles() (troubles []alert.Trouble) {
	now := n.Core.Now()
	for _, part := range n.Health().Parts {
		switch {
		case part.Kind == health.Crowd:
			// A config that always says crowd on is no news, so this asks as if it said auto.
			status := n.Core.Crowd.Status(part.Name, crowd.Auto, now)
			if part.State != string(crowd.Disabled) && (status.State == crowd.Active || status.State == crowd.Suspected) {
				status.Treatment = n.Crowd(part.Name).Treatment
				troubles = append(troubles, alert.OfCrowd(status))
			}
		case part.Kind == health.App && part.State == string(capacity.Strained):
			troubles = append(troubles, alert.OfStrain(part))
		case part.Problem != "" && part.Kind != health.Alert:
			troubles = append(troubles, alert.OfPart(part))
		}
	}
	return troubles
}
