package caddymodule

import (
	"errors"
	"net/http"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// running starts the config if it has to. Caddy starts apps in any order, so a request can
// arrive before Start; whichever comes first does the work.
func (a *App) running() (*node.Node, error) {
	a.startOnce.Do(func() {
		run, err := a.start()
		a.startErr = err
		a.started.Store(run)
	})
	return a.started.Load(), a.startErr
}

func (a *App) start() (*node.Node, error) {
	sinks, err := a.openSinks()
	if err != nil {
		return nil, err
	}
	secrets := a.secrets
	var secretErr error
	if len(secrets) == 0 {
		secrets = make([]string, 1)
		secrets[0], secretErr = a.generatedSecret()
	}
	config := node.Config{
		Gate:           a.gateConfig(a.process.now, secrets, a.state),
		Sinks:          sinks,
		Redis:          a.redis,
		DataDir:        a.DataDir,
		Started:        a.process.started,
		Clock:          clock.System,
		Webhooks:       a.process.webhooks,
		Guard:          a.guard,
		Share:          a.share,
		CloseTimeout:   closeTimeout,
		StoreLogger:    currentLogger,
		Checks:         a.mountedChecks(),
		TrustedProxies: a.trustedProxies,
		DashboardURL:   a.dashboardURL(),
		Alerts:         a.alerts,
		Emit:           a.emit,
		SecretProblem:  secretErr,
	}
	config.Gate.Records.Policy = a.policySince(a.process.now())
	config.Gate.Crowd = a.process.crowd
	config.Gate.Capacity = a.process.capacity
	config.Gate.OnDecision = a.emitDecision
	config.Gate.WriterOf = func(r *http.Request) http.ResponseWriter { return &exchangeOf(r).response }
	started, err := node.Start(a.ctx, config)
	if _, ok := errors.AsType[node.DataDirError](err); ok {
		return nil, a.Lines.wrapErr("data_dir", err)
	}
	return started, err
}

// gateConfig is the config's policy over a clock and a state. It records nothing until it is given sinks.
func (a *App) gateConfig(now func() time.Time, secrets []string, store state.Store) gate.Config {
	siteOptions := map[string]*gate.Options{}
	passDomains := map[string]string{}
	for _, s := range a.Sites {
		siteOptions[site.Normalize(s.Domain)] = s.forGate()
		if s.PassDomain != "" {
			passDomains[site.Normalize(s.Domain)] = site.Normalize(s.PassDomain)
		}
	}
	return gate.Config{
		Now:            now,
		Secrets:        secrets,
		State:          store,
		Sites:          a.registry,
		Intel:          a.intel,
		Defaults:       a.Defaults.forGate(),
		SiteOptions:    siteOptions,
		Turnstiles:     a.turnstiles,
		PassDomains:    passDomains,
		Records:        &records.Log{Sites: a.registry, Truncation: (*records.Truncation)(a.TruncateAddresses), Now: now},
		Metrics:        a.process.metrics,
		Logger:         a.logger,
		PrepareRequest: prepareRequest,
	}
}
