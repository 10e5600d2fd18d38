//go:build unix

package postgres

import (
	"net/netip"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// ruleNode is one node's rules. Each tick is late enough to store the counts.
type ruleNode struct {
	*live.Set
	t    *testing.T
	sync *live.Sync
	now  time.Time
}

func newRuleNode(t *testing.T, url string) *ruleNode {
	n := &ruleNode{t: t, now: time.Now()}
	n.Set = live.Open(t.TempDir(), n.now)
	n.sync = live.NewSync(n.Set, node(t, t.TempDir(), settingsFor(url)).waitUntilUp(t), func() time.Time { return n.now })
	return n
}

func tick(nodes ...*ruleNode) {
	for _, n := range nodes {
		n.now = n.now.Add(time.Minute)
		must(n.t, n.sync.Tick(n.t.Context()))
	}
}

func (n *ruleNode) ban(network string, lifetime time.Duration) string {
	draft := live.Draft{Action: live.Ban, Filter: history.Filter{Network: netip.MustParsePrefix(network)}, For: lifetime}
	rule, err := live.NewRule(draft, live.Author{}, n.now)
	must(n.t, err)
	_, err = n.Add(rule, n.now)
	must(n.t, err)
	return rule.ID
}

func (n *ruleNode) match(addr string) *live.Match {
	return n.Match(&live.Request{Request: history.Request{Addr: netip.MustParseAddr(addr), Site: "a.test"}}, n.now)
}

func TestNodesAgreeOnRules(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	for _, mode := range []string{"", "&default_query_exec_mode=exec"} {
		url := server.NewDatabase(t)
		a, b := newRuleNode(t, url+mode), newRuleNode(t, url+mode)
		a.ban("192.0.2.1/32", live.Forever)
		lifted := a.ban("192.0.2.2/32", time.Hour)
		tick(a, b)

		for _, n := range []*ruleNode{a, a, b, b, b} {
			n.Count(n.match("192.0.2.1").Override().Rule)
			n.Count(n.match("192.0.2.2").Override().Rule) // A's count of it comes after B's removal.
		}
		_, err := b.Remove(lifted, live.Author{}, b.now)
		must(t, err)
		tick(b, a, b, a, b)
		for _, n := range []*ruleNode{a, b} {
			if list := n.List(live.Query{}, live.Author{}, n.now); list.Total != 1 || list.Rules[0].Matches != 5 {
				t.Errorf("a node has %+v", list)
			}
		}

		testbed.Query[string](t, url, "DELETE FROM riskgate_rules RETURNING id")
		tick(a)
		c := newRuleNode(t, url+mode)
		tick(c)
		if c.match("192.0.2.1") == nil || c.match("192.0.2.2") != nil || count(t, url, "riskgate_rules") != 2 {
			t.Errorf("after the table was emptied, a new node has %+v", c.List(live.Query{}, live.Author{}, c.now))
		}
	}
}
