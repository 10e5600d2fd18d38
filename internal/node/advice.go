package node

import (
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
)

// ForSuspects returns an offer for each of a crowd's groups.
func (n *Node) ForSuspects(site string, suspects []crowd.Suspect) []explain.Rule {
	return n.Core.Records.ForSuspects(site, suspects)
}
