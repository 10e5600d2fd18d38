package caddymodule

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
)

func profileRules(t *testing.T) (rules []*Rule) {
	ctx, cancel := caddy.NewContext(caddy.Context{Context: t.Context()})
	t.Cleanup(cancel)
	app := &App{process: &process{metrics: metrics.New()}}
	for _, name := range apps.Names() {
		routes, err := app.loadProfile(ctx, Profile{Name: name})
		if err != nil {
			t.Fatal(err)
		}
		for _, route := range routes {
			rules = append(rules, route.matcher)
			for _, g := range route.Handle {
				rules = append(rules, g.Rules...)
			}
		}
	}
	return slices.DeleteFunc(rules, func(r *Rule) bool { return r == nil })
}

func TestAPrecheckNeverHidesAMatch(t *testing.T) {
	rules, matches := profileRules(t), 0
	pieces := func(list string) *rapid.Generator[[]string] {
		return rapid.SliceOfN(rapid.SampledFrom(strings.Fields(list)), 0, 5)
	}
	paths := pieces(`/ / /. /.. /a /API /api /v1 /user /login /two_factor /info /refs /XMLRPC.php /xmlrpc.php /%78mlrpc.php /feed /index.php
		/raw/ /wp-json/ /wc/store/ /checkout /ocs /v2.php /person/check /lib/exe /wp-comments-po%C5%BFt.php /tags /commit /admin`)
	queries := pieces(`feed=rss& do=diff& do=sitemap& action=raw& go-get=1 min_price=1& wc-ajax=checkout& rest_route=/& title=Special:RunJobs& diff=1`)
	headers := rapid.SampledFrom([][2]string{
		{"User-Agent", "WordPress/6"}, {"User-Agent", "Mozilla/5.0"}, {"User-Agent", "a wp-iphone"}, {"User-Agent", "MediaWiki/1"},
		{"Authorization", "BASIC a"}, {"Authorization", ""}, {"Content-Type", "multipart/FORM-data"}, {"Content-Length", "0"},
	})
	rapid.Check(t, func(t *rapid.T) {
		for range 50 {
			target, _ := url.ParseRequestURI("/" + strings.TrimPrefix(strings.Join(paths.Draw(t, "path"), ""), "/"))
			target.RawQuery = strings.Join(queries.Draw(t, "query"), "")
			r := &http.Request{Method: rapid.SampledFrom([]string{"GET", "POST"}).Draw(t, "method"), URL: target, Header: http.Header{}}
			for _, header := range rapid.SliceOfN(headers, 0, 3).Draw(t, "headers") {
				r.Header.Add(header[0], header[1])
			}
			r = prepareRequest(new(gate.Visit), r, gate.Peer{Addr: netip.MustParseAddr("10.0.0.1")})
			for _, rule := range rules {
				if matched, _ := rule.matchers.AnyMatchWithError(r); matched {
					matches++
					if !passesAll(rule.prechecks, r) {
						t.Fatalf("%s %s with %v is hidden from the rule %q", r.Method, target, r.Header, rule.Name)
					}
				}
			}
		}
	})
	if matches < 1000 {
		t.Errorf("only %d matches were tried", matches)
	}
}
