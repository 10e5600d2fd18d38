package caddymodule

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/replay"
)

// configPolicy tries advice on a config. It loads the very text that an operator would paste.
type configPolicy struct {
	app    *App
	layout func() *gate.Layout
}

// policySince is for a config that has applied since some time. It reads the routes only when it is first asked.
func (a *App) policySince(since time.Time) explain.Policy {
	return configPolicy{a, sync.OnceValue(func() *gate.Layout { return a.layout(since) })}
}

func (a *App) layout(since time.Time) *gate.Layout {
	layout := &gate.Layout{Rules: map[string]gate.Knowledge{}, Since: since}
	rules := slices.Clone(a.Defaults.Rules)
	directives := map[*gate.Check]*gate.Directive{}
	a.eachHandler(func(handler caddyhttp.MiddlewareHandler, _ mounting) {
		check, options := checkOf(handler)
		if check == nil || directives[check] != nil { // A named route is invoked from several places.
			return
		}
		_, isAsked := handler.(*Auth)
		directives[check] = &gate.Directive{Check: check, Name: directiveName(options, len(directives)+1), IsAsked: isAsked}
		layout.Directives = append(layout.Directives, directives[check])
		rules = append(rules, options.Rules...)
	})
	for _, server := range a.servers {
		routes := upToLastGate(server, server.Routes)
		if len(routes) == 0 {
			continue
		}
		layout.Servers = append(layout.Servers, func(r *http.Request, meet func(*gate.Directive, *http.Request) bool) {
			run := newDryRun(server, func(g *Gate, r *http.Request) bool { return meet(directives[g.compiled], r) })
			run.restart(routes, r)
		})
	}
	for _, s := range a.Sites {
		rules = append(rules, s.Rules...)
	}
	for _, rule := range rules {
		known := knowledgeOf(rule)
		if other, isRepeated := layout.Rules[rule.Name]; isRepeated && other != known {
			known = gate.Partial
		}
		layout.Rules[rule.Name] = known
	}
	return layout
}

var needsQueryOrRate = regexp.MustCompile(`(?i)query|uri\b|referer|riskgate\.(rate|crowd)`)

func knowledgeOf(rule *Rule) gate.Knowledge {
	known := gate.Complete
	for _, matcher := range allMatchers(rule.matchers) {
		_, isQuery := matcher.(*caddyhttp.MatchQuery)
		text, err := json.Marshal(matcher)
		switch {
		case needOf(matcher) == replay.JSONLog:
			return gate.Lacking
		case isQuery || err != nil || needOf(matcher) == replay.NoLog || needsQueryOrRate.Match(text):
			known = gate.Partial
		}
	}
	return known
}

func directiveName(options *Options, number int) string {
	if line := options.Lines[directiveLine]; line != "" {
		return "the directive at " + line
	}
	return fmt.Sprintf("the config's riskgate handler number %d", number)
}

// With implements [explain.Policy].
func (p configPolicy) With(change explain.Change) (explain.Judge, error) {
	run := p.app.started.Load()
	if run == nil {
		return nil, errors.New("the config has not started")
	}
	amendment, release := gate.Amendment{IsLast: change.IsLast, Live: change.Live}, func() {}
	var err error
	if change.Caddyfile != "" {
		var ctx caddy.Context // Its modules are let go with it, and not kept for as long as the config.
		ctx, release = caddy.NewContext(p.app.ctx)
		amendment.Options, err = p.load(ctx, change.Caddyfile)
	}
	var rehearsal *gate.Rehearsal
	if err == nil {
		rehearsal, err = run.Core.Rehearse(p.layout(), amendment)
	}
	if err != nil {
		release()
		return nil, err
	}
	return closingJudge{rehearsal, release}, nil
}

func (p configPolicy) load(ctx caddy.Context, lines string) (*gate.Options, error) {
	tokens, err := caddyfile.Tokenize([]byte("riskgate {\n"+lines+"\n}"), "Caddyfile")
	if err != nil {
		return nil, err
	}
	d, options := caddyfile.NewDispenser(tokens), new(Options)
	d.Next()
	if err := parseBlock(d, options.check, options.caddyfileOptions()); err != nil {
		return nil, err
	}
	if err := options.provision(ctx, p.app.process.metrics); err != nil {
		return nil, err
	}
	return options.forGate(), nil
}

type closingJudge struct {
	*gate.Rehearsal
	release func()
}

func (j closingJudge) Close() { j.release() }
