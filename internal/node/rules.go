package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records"
)

const (
	// A caller waits shareRulesTimeout for the other nodes to be told. The background may take syncRulesTimeout.
	shareRulesTimeout = 2 * time.Second
	syncRulesTimeout  = 30 * time.Second
	// syncFailuresReported is how many in a row are a problem. An outage is noticed sooner.
	syncFailuresReported = 5
)

func (c *Config) openRules() *live.Set {
	now := c.Gate.Now
	return shareFile(c, func(set *live.Set) error { return set.Close(now()) }, func() *live.Set {
		set := live.Open(c.DataDir, now())
		if problem := set.Problem(); problem != nil {
			c.Gate.Logger.Error("the live rules need attention", zap.Error(problem))
		}
		return set
	})
}

// ruleStore returns nil unless PostgreSQL is a sink.
func (c *Config) ruleStore() live.Store {
	if database := c.database(); database != nil {
		return database
	}
	return nil
}

// syncRules stores their counts, and trades them with other nodes, until ctx ends.
func (n *Node) syncRules(ctx context.Context) {
	failures := 0
	every(ctx, time.Second, func() {
		ctx, cancel := context.WithTimeout(ctx, syncRulesTimeout)
		defer cancel()
		err := n.ruleSync.Tick(ctx)
		if database := n.config.database(); err == nil || database == nil || database.Trouble() != nil { // The sink reports an outage.
			failures = 0
			n.unsharedRules.Store(nil)
			return
		}
		failures++
		if failures == syncFailuresReported {
			n.Core.Logger.Error("live rules are not being exchanged with other nodes", zap.Error(err))
			n.unsharedRules.Store(fmt.Errorf("they are not being exchanged with other nodes: %w", err))
		}
	})
}

// rulesProblem says what the operator has to know of the live rules, or returns nil.
func (n *Node) rulesProblem() error {
	return errors.Join(n.Core.Rules.Problem(), n.unsharedRules.Load())
}

func (n *Node) tradeRules(ctx context.Context, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return n.ruleSync.Run(ctx)
}

// AddRule puts a rule in force. Show its [Node.PreviewRule] first, and have any warnings confirmed.
// Errors that are the author's to mend wrap site.ErrInvalid, site.ErrNotFound or site.ErrConflict.
func (n *Node) AddRule(ctx context.Context, draft live.Draft, author live.Author) (live.Result, error) {
	rule, err := n.newRule(ctx, draft, author)
	if err != nil {
		return live.Result{}, err
	}
	replaced, err := n.Core.Rules.Add(rule, n.Core.Now())
	if err != nil {
		return live.Result{}, err
	}
	n.logRule("a live rule was added", rule, author)
	return live.Result{Rule: rule, Replaced: replaced, Notices: n.publishRules(ctx, author)}, nil
}

// RemoveRule ends a rule at once. Its errors are as those of AddRule.
func (n *Node) RemoveRule(ctx context.Context, id string, author live.Author) (live.Result, error) {
	_ = n.tradeRules(ctx, shareRulesTimeout) // Another node may have just made it. publishRules reports an outage.
	rule, err := n.Core.Rules.Remove(id, author, n.Core.Now())
	if err != nil {
		return live.Result{}, err
	}
	n.logRule("a live rule was removed", rule, author)
	return live.Result{Rule: rule, Notices: n.publishRules(ctx, author)}, nil
}

// Rules lists those in force that an author may see.
func (n *Node) Rules(query live.Query, author live.Author) live.List {
	return n.Core.Rules.List(query, author, n.Core.Now())
}

// StoredRules returns what a backup has to hold, with the latest changes of other nodes.
func (n *Node) StoredRules(ctx context.Context) ([]live.Rule, error) {
	if err := n.tradeRules(ctx, syncRulesTimeout); err != nil {
		return nil, err
	}
	return n.Core.Rules.Stored(n.Core.Now())
}

// RestoreRules merges those of a backup, and counts those that it puts in force.
func (n *Node) RestoreRules(ctx context.Context, rules []live.Rule) (added int, err error) {
	if len(rules) == 0 {
		return 0, nil
	}
	if err := n.tradeRules(ctx, syncRulesTimeout); err != nil { // Another node may have removed some.
		return 0, err
	}
	added, err = n.Core.Rules.Restore(rules, n.Core.Now())
	return added, cmp.Or(err, n.tradeRules(ctx, syncRulesTimeout))
}

// Banned returns the networks that a firewall can drop.
func (n *Node) Banned() []netip.Prefix {
	return n.Core.Rules.Banned(n.config.TrustedProxies(), n.Core.Now())
}

// PreviewRule says what a rule would have matched in the last day, and what to beware of.
// It refuses the drafts that AddRule would, unless that is for lack of room.
func (n *Node) PreviewRule(ctx context.Context, draft live.Draft, author live.Author) (live.Preview, error) {
	rule, err := n.newRule(ctx, draft, author)
	if err != nil {
		return live.Preview{}, err
	}
	trial, filter := live.NewTrial(rule), rule.Filter
	filter.Since = rule.Created.Add(-live.PreviewPeriod)
	coverage, unread := n.Core.Records.Walk(ctx, records.Search{Filter: filter}, func(s *history.Snapshot) bool {
		trial.Add(s)
		return true
	})
	if unread != nil && author.IsTenant() { // The cause may name hosts and files.
		unread = errors.New("the store did not answer")
	}
	preview := trial.Finish(cmp.Or(coverage.StoppedAt, filter.Since), unread, live.Surroundings{
		Rules:   n.Core.Rules,
		Author:  author,
		Proxies: n.config.TrustedProxies(),
		Own:     ownAddresses(),
		Lookup:  n.Core.Intel.Lookup,
	})
	preview.Notes = append(preview.Notes, coverage.Notes...)
	return preview, nil
}

func (n *Node) newRule(ctx context.Context, draft live.Draft, author live.Author) (rule live.Rule, err error) {
	if draft.Filter.Site != "" {
		draft.Filter.Site, _ = n.Core.Sites.Named(draft.Filter.Site)
	}
	if rule, err = live.NewRule(draft, author, n.Core.Now()); err != nil {
		return rule, err
	}
	sites, err := n.ChooseSites(rule.Filter.Site)
	if err != nil || rule.Filter.By != history.ByUserHID {
		return rule, err
	}
	ids, err := n.Core.Accounts.IDs(ctx, sites, rule.Filter.Value, n.Core.Now())
	for _, id := range ids {
		rule.Accounts = append(rule.Accounts, id.String())
	}
	slices.Sort(rule.Accounts)
	rule.Accounts = slices.Compact(rule.Accounts)
	return rule, errors.Join(err, rule.Check())
}

// publishRules tells the other nodes of a change, and says how it falls short of being stored everywhere.
func (n *Node) publishRules(ctx context.Context, author live.Author) []string {
	notices := []string{}
	add := func(notice string, cause error) {
		if cause != nil && !author.IsTenant() {
			notice += ": " + cause.Error()
		}
		notices = append(notices, notice+".")
	}
	if err := n.Core.Rules.Unsaved(); err != nil {
		add("The change is in force, but until it can be written to the disk, a restart would undo it", err)
	}
	if err := n.tradeRules(ctx, shareRulesTimeout); err != nil {
		add("The change is in force on this node, and reaches the others once PostgreSQL answers", err)
	}
	if n.config.Redis != nil && n.config.ruleStore() == nil {
		add("The change is on this node alone, since nodes share their rules through sink postgres", nil)
	}
	return notices
}

func (n *Node) logRule(message string, rule live.Rule, author live.Author) {
	n.Core.Logger.Info(message, zap.String("rule", rule.ID), zap.String("site", rule.Filter.Site), zap.String("by", author.Name))
}

// ownAddresses returns those of this machine's interfaces.
func ownAddresses() (own []netip.Addr) {
	addresses, _ := net.InterfaceAddrs() // Without them, a preview lacks one warning.
	for _, address := range addresses {
		if network, err := netip.ParsePrefix(address.String()); err == nil {
			own = append(own, network.Addr())
		}
	}
	return own
}
