package node

import (
	"context"
	"path/filepath"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
)

func (c *Config) openErasures() *erasure.File {
	return shareFile(c, func(*erasure.File) error { return nil }, func() *erasure.File {
		file := erasure.Open(c.DataDir)
		if problem := file.Problem(); problem != nil {
			c.Gate.Logger.Error("not all erasures are remembered", zap.Error(problem))
		}
		return file
	})
}

// setAsideAccounts reads as much of each damaged ledger as it takes to find an account in it.
func (c *Config) setAsideAccounts(live *account.Tracker) (trackers []*account.Tracker, err error) {
	ledgers, err := ledger.ReadSetAside(filepath.Join(c.DataDir, ledger.Folder), c.Gate.Now(), account.LeadsToProfiles)
	for _, setAside := range ledgers {
		trackers = append(trackers, live.On(setAside))
	}
	return trackers, err
}

// forgetSite drops the rules of a site that was removed, and what is in memory of it. The next of its name would get them.
func (n *Node) forgetSite(site string, removed time.Time) {
	n.Core.Rules.RemoveSite(site, removed, n.Core.Now())
	if now := n.Core.Now(); removed.After(now) { // Another node's clock may be ahead.
		removed = now
	}
	n.Core.Crowd.Forget(site, removed)
	n.Core.Capacity.Forget(site)
}

// syncErasures trades them with PostgreSQL, if that is a sink, until ctx ends.
func (n *Node) syncErasures(ctx context.Context) {
	database, agreed := n.config.database(), int64(-1)
	if database == nil {
		return
	}
	every(ctx, time.Second, func() {
		var err error
		if agreed, err = n.Core.Records.TradeErasures(ctx, database, agreed); err != nil { // The sink reports an outage.
			n.Core.Logger.Debug("erasures were not exchanged with other nodes", zap.Error(err))
		}
	})
}
