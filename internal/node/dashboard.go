package node

import "github.com/riskgate/caddy-riskgate/evaluate"

// Weight is a signal's under the first directive that serves the site, or else under the site's own options.
func (n *Node) Weight(site string, signal evaluate.Signal) int {
	return n.Core.Weight(n.config.FirstCheck(site), site, signal)
}
