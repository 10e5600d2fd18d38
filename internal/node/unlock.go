package node

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/timeout"
)

// Unlock gives an account its budgets back, on one site or else on all. It reports whether any had been used.
// It fails if Redis was down at any point, since the other nodes would not know.
func (n *Node) Unlock(ctx context.Context, siteName, account string) (wasUsed bool, err error) {
	if strings.TrimSpace(account) == "" {
		return false, fmt.Errorf("%w: give the account's name, as it is typed at the login", site.ErrInvalid)
	}
	sites, err := n.ChooseSites(siteName)
	if err != nil {
		return false, err
	}
	before := n.stateTrouble()
	if wasUsed, err = n.Core.Accounts.Unlock(ctx, sites, account, n.Core.Now()); err != nil {
		return false, err
	}
	if trouble := cmp.Or(before, n.stateTrouble()); trouble != nil {
		return wasUsed, fmt.Errorf("the account is unlocked on this node alone, so do it again once Redis is back: %w", trouble)
	}
	return wasUsed, timeout.Run(syncTimeout, n.Ledger.Sync)
}
