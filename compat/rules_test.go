//go:build unix

package compat

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
)

var (
	bannedForGood  = history.Filter{Network: netip.MustParsePrefix("2001:db8::/32")}
	noLongerBanned = history.Filter{Network: netip.MustParsePrefix("192.0.2.1/32")}
	bannedUser     = history.Filter{By: history.ByUserHID, Value: "ann"}
	admitted       = history.Filter{
		Network: netip.MustParsePrefix("198.51.100.0/24"), ASN: 64500, Country: "DE",
		Client: "curl", Path: "/café", Exact: true, Method: "POST", Site: domain,
	}
)

// writeRules writes the lines that PostgreSQL's riskgate_rules holds too.
func writeRules(t *testing.T, dir string) {
	set := live.Open(dir, then)
	add := func(draft live.Draft, author live.Author, accounts ...string) string {
		rule := got(live.NewRule(draft, author, then))(t)
		rule.Accounts, rule.Matches = accounts, 3
		got(set.Add(rule, then))(t)
		return rule.ID
	}
	operator := live.Author{Name: "root"}
	add(live.Draft{Action: live.Ban, Filter: bannedForGood, For: live.Forever, Note: "a scraper"}, operator)
	add(live.Draft{Action: live.Ban, Filter: bannedUser}, operator, "00ff")
	add(live.Draft{Action: live.Admit, Filter: admitted, For: time.Hour}, live.Author{Name: "support", Key: "k1", Site: domain})
	got(set.Remove(add(live.Draft{Action: live.Ban, Filter: noLongerBanned, For: live.Forever}, operator), operator, then))(t)
	must(t, set.Close(then))
}

func checkRules(t *testing.T, set *live.Set) {
	must(t, set.Problem())
	rules := map[history.Filter]live.Rule{}
	for _, rule := range set.List(live.Query{}, live.Author{}, then).Rules {
		rules[rule.Filter] = rule
	}
	equal(t, "the rules in force", len(rules), 3)
	equal(t, "with the removal", len(got(set.Stored(then))(t)), 4)
	ban, admit := rules[bannedForGood], rules[admitted]
	equal(t, "the ban", []any{ban.Action, ban.By, ban.Note, ban.Matches, ban.Until.IsZero()}, []any{live.Ban, "root", "a scraper", int64(3), true})
	equal(t, "the admit", []any{admit.Action, admit.Key, admit.Until.Sub(admit.Created)}, []any{live.Admit, "k1", time.Hour})
	equal(t, "the user's hashes", rules[bannedUser].Accounts, []string{"00ff"})
}

func TestTheRulesOfEachReleaseStayInForce(t *testing.T) {
	dirs := got(filepath.Glob("testdata/formats/*/rules"))(t) // The first releases had none.
	for _, dir := range append(dirs, "testdata/rules-1") {
		copied := t.TempDir()
		must(t, os.CopyFS(copied, os.DirFS(dir)))
		checkRules(t, live.Open(copied, then))
	}
}

func TestRulesInAnArchiveOfFormat4StillRestore(t *testing.T) {
	set := live.Open(t.TempDir(), then)
	must(t, archive.Read(strings.NewReader(read(t, "testdata/archives/4.jsonl")), func(text []byte, _ archive.Counts) error {
		if line := got(archive.Parse(text))(t); line.Rule != nil {
			got(set.Restore([]live.Rule{*line.Rule}, then))(t)
		}
		return nil
	}))
	checkRules(t, set)
}
