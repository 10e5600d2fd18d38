package node

import (
	"context"
	"slices"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/health"
)

// Strain says how a site's app stands on this node. It returns nil if no request of the site has been timed.
func (n *Node) Strain(site string) *capacity.Status {
	statuses := n.Core.Capacity.Statuses(n.Core.Now())
	if at := slices.IndexFunc(statuses, func(s capacity.Status) bool { return s.Site == site }); at >= 0 {
		return &statuses[at]
	}
	return nil
}

// strainHealth has a part for each site whose requests have been timed.
func (n *Node) strainHealth() (parts []health.Part) {
	for _, status := range n.Core.Capacity.Statuses(n.Core.Now()) {
		parts = append(parts, health.Part{Kind: health.App, Name: status.Site, State: string(status.State), Note: status.Detail()})
	}
	return parts
}

// watchStrain tells the operator when it begins or ends, until ctx ends.
func (n *Node) watchStrain(ctx context.Context) {
	every(ctx, capacity.TickInterval, func() {
		for _, status := range n.Core.Capacity.Changes(n.Core.Now()) {
			n.reportStrain(status)
		}
	})
}

func (n *Node) reportStrain(status capacity.Status) {
	logger := n.Core.Logger.With(zap.String("site", status.Site))
	switch {
	case status.State == capacity.Calm:
		logger.Info("the strain has ended: the app is keeping up again")
	case status.Monitor:
		logger.Warn("the app is strained, but under monitor nobody is held back", zap.Strings("heaviest", status.Heaviest()))
	default:
		logger.Warn("the app is strained: those who use most of it now wait their turn", zap.Strings("heaviest", status.Heaviest()))
	}
	n.config.Emit("riskgate_strain", map[string]any{
		"site": status.Site, "state": string(status.State), "monitor": status.Monitor, "heaviest": status.Heaviest(),
	})
}
