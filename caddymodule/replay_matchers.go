package caddymodule

import (
	"iter"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/replay"
	"github.com/riskgate/caddy-riskgate/policy"
)

func needOf(matcher any) (most replay.Need) {
	names := func(prefix string, names iter.Seq[string]) replay.Need {
		return replay.NeedOf(prefix + strings.Join(slices.Collect(names), " "+prefix))
	}
	switch m := matcher.(type) {
	case *caddyhttp.MatchHeader:
		return names("header.", maps.Keys(*m))
	case *caddyhttp.MatchHeaderRE:
		return names("header.", maps.Keys(*m))
	case *caddyhttp.VarsMatcher:
		return names("", maps.Keys(*m))
	case *caddyhttp.MatchVarsRE:
		return names("", maps.Keys(*m))
	case *caddyhttp.MatchExpression:
		return replay.NeedOf(m.Expr)
	case *caddyhttp.MatchProtocol:
		return replay.JSONLog
	case *caddyhttp.MatchTLS:
		return replay.NoLog
	case *caddyhttp.MatchNot:
		for _, inner := range slices.Concat(m.MatcherSets...) {
			most = max(most, needOf(inner))
		}
	}
	return most
}

// doubtfulMatcher matches nothing in a log that lacks what it needs.
type doubtfulMatcher struct {
	*replayer
	matcher any
	need    replay.Need
	excuses bool // a match might have let the request in
}

func (m doubtfulMatcher) MatchWithError(r *http.Request) (bool, error) {
	if m.need == replay.JSONLog && !m.entry.OnlyUserAgent {
		return caddyhttp.MatcherSet{m.matcher}.MatchWithError(r)
	}
	m.unsure = m.unsure || m.excuses
	m.notes["Matchers on what the log lacks refuse nobody. A refusal that one of them might have prevented is undecided."] = true
	return false, nil
}

// doubtMatchers puts the doubtful ones last, so that they are asked only if the rest match.
func (p *replayer) doubtMatchers(sets caddyhttp.MatcherSets, excuses bool) {
	for _, set := range sets {
		slices.SortStableFunc(set, func(a, b any) int { return int(needOf(a) - needOf(b)) })
		for i, matcher := range set {
			if need := needOf(matcher); need != replay.AnyLog {
				set[i] = doubtfulMatcher{p, matcher, need, excuses}
			}
		}
	}
}

// adaptToLogs keeps some options from refusing a request for what a log cannot show.
func (p *replayer) adaptToLogs(options *Options) {
	if options.Token == "required" {
		options.Token = "optional"
		p.notes["Logs hide cookies, so token required is held against nobody."] = true
	}
	for _, rule := range options.Rules {
		p.doubtMatchers(rule.matchers, rule.Decision == policy.Allow || rule.Score < 0)
		rule.prechecks = prechecksOf(rule.matchers)
		if rule.Limit != nil && rule.Limit.forPolicy().By == policy.ByClient {
			p.notes["Logs hide cookies, so a limit takes an address and a User-Agent for one client."] = true
		}
	}
}
