package node

import (
	"context"

	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
)

// SendAlerts keeps the targets told of this node's troubles, until ctx ends.
func (n *Node) SendAlerts(ctx context.Context, announcer *alert.Announcer, targets []*alert.Target) {
	config := alert.Config{Targets: targets, Logger: n.Core.Logger}
	if n.config.Redis != nil {
		config.Exchange = n.config.Redis
	}
	every(ctx, alert.Interval, func() { announcer.Step(config, n.troubles(), n.Core.Now()) })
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
