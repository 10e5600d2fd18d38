package caddymodule

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/crawler"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/replay"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/policy"
)

// replayer judges logged requests under a config. It loads only what decides: no
// store, secret, log or proxy, so it connects to nothing and works beside a live server.
type replayer struct {
	app          *App
	core         *gate.Core
	servers      []*replayServer
	hosts        []string // that have a riskgate directive
	host         string   // for a log that names none
	hasDNS       bool     // on the live server
	leavesTraces bool
	notes        map[string]bool

	// Of the request in hand.
	entry    *accesslog.Entry
	visit    gate.Visit
	exchange exchange
	request  *http.Request
	unsure   bool
	run      *lookahead
}

type replayServer struct {
	ports   []string
	routes  caddyhttp.RouteList
	proxies accesslog.Proxies
}

func openReplay(configFile, adapter, host string) (replay.Judge, error) {
	var config struct {
		Apps struct {
			Riskgate App
			HTTP     struct{ Servers map[string]*caddyhttp.Server }
		}
	}
	configJSON, err := readConfig(configFile, adapter, &config)
	if err != nil || configJSON == nil {
		return nil, cmp.Or(err, errors.New("there is no Caddyfile here: give --config"))
	}
	quiet := &caddy.Logging{Logs: map[string]*caddy.CustomLog{"default": {BaseLog: caddy.BaseLog{Level: "ERROR"}}}}
	apps := caddy.ModuleMap{"riskgate": caddyconfig.JSON(config.Apps.Riskgate.offline(), nil)}
	ctx, err := caddy.ProvisionContext(&caddy.Config{Logging: quiet, AppsRaw: apps})
	if err != nil {
		return nil, err
	}
	p := &replayer{
		host:         host,
		leavesTraces: leavesTraces.Match(configJSON),
		hasDNS:       !slices.Contains(config.Apps.Riskgate.Resolvers, "off"),
		notes:        map[string]bool{},
	}
	p.run = newDryRun(nil, p.apply)
	p.app, err = appOf(ctx)
	if err != nil {
		return nil, err
	}
	p.openCore()
	for _, name := range slices.Sorted(maps.Keys(config.Apps.HTTP.Servers)) {
		if err := p.addServer(ctx, config.Apps.HTTP.Servers[name]); err != nil {
			return nil, err
		}
	}
	if len(p.servers) == 0 {
		return nil, errors.New("the config has no riskgate directive that judges bots: add the one that you want to try")
	}
	return p, nil
}

// offline returns the options that bear on whether a client is a bot.
func (a *App) offline() *App {
	kept := &App{
		DataDir:         a.DataDir,
		MMDB:            a.MMDB,
		IPLists:         a.IPLists,
		Feeds:           a.Feeds,
		SignatureAgents: a.SignatureAgents,
		Resolvers:       []string{"off"},
		Defaults:        a.Defaults,
		Lines:           a.Lines,
	}
	for _, s := range a.Sites {
		if s != nil {
			kept.Sites = append(kept.Sites, &Site{Domain: s.Domain, Aliases: s.Aliases, Options: s.Options})
		}
	}
	return kept
}

// openCore starts the config on the log's clock, with a state of its own.
func (p *replayer) openCore() {
	a := p.app
	if !a.intel.LoadCopies() {
		p.notes["Feeds that have no copy in data_dir are left out."] = true
	}
	p.adaptToLogs(a.Defaults)
	for _, s := range a.Sites {
		p.adaptToLogs(&s.Options)
	}
	now := func() time.Time { return p.entry.Time }
	p.core = gate.Open(a.gateConfig(now, []string{rand.Text()}, state.NewMemory(state.DefaultCapacity)))
	a.startOnce.Do(func() { a.started.Store(&node.Node{Core: p.core}) })
}

// Notes implements [replay.Judge].
func (p *replayer) Notes() []string { return slices.Sorted(maps.Keys(p.notes)) }

// Policy implements [replay.Judge].
func (p *replayer) Policy() explain.Policy { return p.app.policySince(time.Time{}) }

// Judge implements [replay.Judge].
func (p *replayer) Judge(e *accesslog.Entry) (replay.Verdict, error) {
	if strings.Contains(e.Request.URL.Path, page.Prefix) {
		return replay.Verdict{}, nil
	}
	if e.Request.Host == "" && e.OnlyUserAgent {
		if p.host == "" && len(p.hosts) > 1 {
			return replay.Verdict{}, fmt.Errorf("the log names no host: give --host, as one of %s", strings.Join(p.hosts, ", "))
		}
		e.Request.Host = cmp.Or(p.host, strings.Join(p.hosts, ""))
	}
	p.entry, p.unsure = e, false
	_, port, _ := strings.Cut(e.Request.Host[strings.LastIndexByte(e.Request.Host, ']')+1:], ":")
	byPort := slices.IndexFunc(p.servers, func(s *replayServer) bool { return slices.Contains(s.ports, port) })
	for i, server := range p.servers {
		if byPort < 0 || i == byPort {
			server.proxies.FindClient(e)
		}
	}
	r, visit := p.begin(e), &p.visit
	for _, server := range p.servers {
		if !visit.Judged() && (byPort < 0 || slices.Contains(server.ports, port)) {
			p.run.restart(server.routes, r)
		}
	}
	verdict := replay.Verdict{Judged: visit.Judged(), Unsure: p.unsure}
	if !visit.Judged() {
		return verdict, nil
	}
	if visit.Verdict().Cause == policy.CauseFault {
		return verdict, errors.New("an internal fault kept it from being judged")
	}
	if visit.Verdict().Decision != policy.Allow {
		verdict.Refusal = visit.Snapshot()
		verdict.Unsure = p.unsure || p.mayHaveProof(visit.Verdict(), verdict.Refusal, r)
	}
	return verdict, nil
}

// leavesTraces finds, in a config, what keeps something of one request in its context.
var leavesTraces = regexp.MustCompile(`"handler":\s*"map"|http\.(regexp|matchers|request\.orig_)`)

// begin starts a logged request's visit. It uses one context for every request where it
// can, since making one takes a third of the time.
func (p *replayer) begin(e *accesslog.Entry) *http.Request {
	p.core.BeginLogged(&p.visit, e.Request, p.peerOf)
	p.exchange = exchange{visit: &p.visit}
	if p.request == nil || p.leavesTraces {
		p.request = p.exchange.withCaddyContext(e.Request)
	} else {
		*p.request = *e.Request.WithContext(p.request.Context()) // Caddy's placeholders read through this pointer.
	}
	p.exchange.resetVars(p.request, e.Addr, e.Proxied)
	return p.request
}

func (p *replayer) peerOf(r *http.Request) gate.Peer {
	peer := peerOf(r)
	peer.OnlyUserAgent = p.entry.OnlyUserAgent
	return peer
}

// mayHaveProof reports whether DNS, or a pass among the hidden cookies, might have let a request in.
func (p *replayer) mayHaveProof(verdict *gate.Verdict, refusal *history.Snapshot, r *http.Request) bool {
	if verdict.Cause == policy.CauseRule || verdict.Cause == policy.CauseLimit ||
		verdict.Cause == policy.CausePreset && verdict.Retry == "" {
		return false
	}
	byDNS := p.hasDNS && crawler.CanProveByDNS(useragent.Parse(refusal.UserAgent))
	byPass := verdict.Decision == policy.Challenge && r.Header["Cookie"] != nil && explain.Raised(refusal, evaluate.HighRate)
	return byDNS || byPass
}

// apply has a logged request meet one directive.
func (p *replayer) apply(g *Gate, r *http.Request) (refused bool) {
	p.exchange.entrance = g.entrance
	if p.exchange.resemblesAPICall(r) { // A log has no keys, so any call may have had a valid one.
		return false
	}
	return p.exchange.visit.Apply(g.compiled, r).Refuses()
}
