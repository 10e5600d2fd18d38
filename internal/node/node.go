// Package node starts one config: it opens the stores, puts the gate on top of them, and
// keeps them in step with other nodes. The admin routes and the dashboard look into a [Node].
package node

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"time"

	"go.uber.org/atomic"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/alert"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/records/erasure"
	"github.com/riskgate/caddy-riskgate/internal/records/webhook"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/store/postgres"
	"github.com/riskgate/caddy-riskgate/internal/store/redis"
	"github.com/riskgate/caddy-riskgate/internal/util/egress"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Config is a config that has been checked and loaded.
type Config struct {
	// Gate lacks only what Start opens: the accounts, and where records go.
	Gate  gate.Config
	Sinks []*records.Sink
	// Redis is nil unless it is the state.
	Redis   *redis.Store
	DataDir string
	// Clock is the one behind Gate.Now.
	Clock *clock.Clock
	// SecretProblem is why the generated secret could not be kept, or nil.
	SecretProblem error
	// Started is when the process did.
	Started  time.Time
	Webhooks *webhook.Dispatcher
	// Guard says where webhooks may go.
	Guard  *egress.Guard
	Alerts []*alert.Target

	// Share keeps a store open across a reload, as for [intel.Config]. Such a store outlives
	// this config, so it asks each time for its logger, and for how long it has to close.
	Share        func(key any, open func() (intel.Shared, error)) (intel.Shared, error)
	StoreLogger  func() *zap.Logger
	CloseTimeout func() time.Duration

	// Checks are those of every directive, in the config's order.
	Checks []MountedCheck
	// TrustedProxies returns the ranges of those that the servers trust.
	TrustedProxies func() []netip.Prefix
	// DashboardURL is where the dashboard is served, or "" if it is not.
	DashboardURL string
	// Emit tells the rest of the server of an event.
	Emit func(name string, data map[string]any)
}

// MountedCheck is a directive's check, and the host of its site block, if that has one.
type MountedCheck struct {
	*gate.Check
	Host string
}

// Node is a running config. It is safe for concurrent use.
type Node struct {
	Core      *gate.Core
	SiteStore site.Store
	// Ledger has this node's accounts and spent keys. With Redis, they are its copies.
	Ledger *ledger.Ledger
	// SharedLedger is the one that all nodes see. A change is on this node's disk before it returns.
	SharedLedger state.Ledger
	// Started is when the process did.
	Started time.Time

	config    Config
	proofs    *token.Signer    // show other nodes which secret this one has
	announcer *alert.Announcer // nil if there are no alerts
	erasures  *erasure.File
	ruleSync  *live.Sync
	// unsharedRules is why they are not being exchanged, though the database is up.
	unsharedRules atomic.Error
}

// Start opens the stores. What it starts in the background ends with ctx.
func Start(ctx context.Context, config Config) (*Node, error) {
	n, g := &Node{Started: config.Started, config: config}, config.Gate
	config.Clock.Recall(filepath.Join(config.DataDir, ledger.Folder))
	var err error
	if n.SiteStore, err = config.openSiteStore(); err != nil {
		return nil, err
	}
	n.joinFleet()
	if n.Ledger, err = config.openLedger(); err != nil {
		return nil, err
	}
	shared := config.shareLedger(n.Ledger)
	g.Accounts = config.openAccounts(n.Ledger, shared)
	g.State = state.WithSpentKeys(g.State, n.Ledger)
	n.SharedLedger = syncedLedger{shared, n.Ledger}
	crowds := config.openCrowdFile()
	n.erasures = config.openErasures()
	n.announcer = config.openAnnouncer()
	g.Rules = config.openRules()
	n.ruleSync = live.NewSync(g.Rules, config.ruleStore(), g.Now)
	g.Accounts.FollowRemovals(func(site string) time.Time { return n.erasures.Set().RemovedAt(site) })
	g.Records.Erasures = n.erasures
	g.Records.SiteRemoved = n.forgetSite
	g.Records.SetAsideAccounts = func() ([]*account.Tracker, error) { return config.setAsideAccounts(g.Accounts) }
	g.Records.Sinks = config.Sinks
	g.Records.Unrecorded = n.unrecorded
	g.Records.Accounts = g.Accounts
	g.Records.StateTrouble = n.stateTrouble
	g.Records.Webhooks = records.NewWebhooks(config.Webhooks, webhook.NewClient(config.Guard), g.Metrics, g.Logger)
	n.Core = gate.Open(g)

	if problem := config.Clock.Problem(); problem != nil {
		g.Logger.Error("the clock is not set", zap.Error(problem))
	}
	g.Intel.Follow()
	go n.watchCrowds(ctx, crowds)
	go n.watchStrain(ctx)
	go n.syncErasures(ctx)
	go n.syncRules(ctx)
	if n.announcer != nil {
		go n.sendAlerts(ctx)
	}
	if config.Redis != nil {
		go n.shareCrowds(ctx)
	}
	if _, sharesSites := n.SiteStore.(*postgres.Sites); sharesSites || config.Redis != nil {
		go n.syncFleet(ctx)
	}
	return n, nil
}

// Health describes the sinks, the state, the other nodes, any trouble with files or clocks,
// the feeds, any crowds or strain, and any CDN that hides the visitors.
func (n *Node) Health() health.Report {
	return health.NewReport(n.Started, slices.Concat(
		n.Core.Records.Health(), n.stateHealth(), n.storeHealth(), n.Core.Intel.Health(),
		n.alertHealth(), n.crowdHealth(), n.strainHealth(), n.Core.Notices(),
	))
}

// DashboardURL returns where the dashboard is served, or "" if it is not.
func (n *Node) DashboardURL() string { return n.config.DashboardURL }

// ChooseSites returns the name of one site, or of all if none is asked for.
func (n *Node) ChooseSites(asked string) ([]string, error) {
	names := n.Core.Sites.Names()
	if asked == "" {
		return names, nil
	}
	name, _ := n.Core.Sites.Named(asked)
	if !slices.Contains(names, name) {
		return nil, fmt.Errorf("%w: there is no site %.100q; leave the name out to mean them all", site.ErrNotFound, asked)
	}
	return []string{name}, nil
}

// CheckCallback says why webhooks may not go to a URL.
func (n *Node) CheckCallback(url string) error { return n.config.Guard.CheckURL(url) }

// firstCheck returns that of the first directive which serves a site, or nil.
func (n *Node) firstCheck(site string) *gate.Check {
	for _, c := range n.config.Checks {
		if c.Host == "" && c.Site == "" || n.Core.SiteOf(c.Check, n.Core.Sites.ForHost(c.Host)) == site {
			return c.Check
		}
	}
	return nil
}

// Thresholds are those of the first directive that serves the site, or else the site's own.
func (n *Node) Thresholds(site string) policy.Thresholds {
	return n.Core.Thresholds(n.firstCheck(site), site)
}

// unrecorded goes by the first directive that serves each site, as Thresholds does.
func (n *Node) unrecorded(site string) (decisions []string) {
	sites := []string{site}
	if site == "" {
		sites = n.Core.Sites.Names()
	}
	for _, site := range sites {
		decisions = append(decisions, n.Core.Unrecorded(n.firstCheck(site), site)...)
	}
	slices.Sort(decisions)
	return slices.Compact(decisions)
}

// Weight is a signal's under the first directive that serves the site, or else under the site's own options.
func (n *Node) Weight(site string, signal evaluate.Signal) int {
	return n.Core.Weight(n.firstCheck(site), site, signal)
}
