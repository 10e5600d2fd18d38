package node

import (
	"context"
	"net/netip"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/top"
)

// Page implements [dashboard.Gate].
func (n *Node) Page(ctx context.Context, search records.Search) (records.Page, error) {
	return n.Core.Records.Page(ctx, search)
}

// Top implements [dashboard.Gate].
func (n *Node) Top(ctx context.Context, search records.Search, kinds ...top.Kind) (records.Ranking, error) {
	return n.Core.Records.Top(ctx, search, kinds...)
}

// Sender implements [dashboard.Gate].
func (n *Node) Sender(s *history.Snapshot) netip.Prefix { return n.Core.Records.Sender(s) }

// Weight is a signal's under the first directive that serves the site, or else under the site's own options.
func (n *Node) Weight(site string, signal evaluate.Signal) int {
	return n.Core.Weight(n.config.FirstCheck(site), site, signal)
}
