package caddymodule

import (
	"context"
	"crypto/rand"
	"errors"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/clock"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/health"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/records/webhook"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// pool holds whatever outlives a reload. Each kind of value has its own key type.
var pool = caddy.NewUsagePool()

// share returns the pooled value for a key, making it if this config is the first
// to ask. The config holds it until Cleanup.
func share[T caddy.Destructor](a *App, key any, construct func() (T, error)) (shared T, err error) {
	value, _, err := pool.LoadOrNew(key, func() (caddy.Destructor, error) { return construct() })
	if err != nil {
		return shared, err
	}
	a.releases = append(a.releases, func() error {
		_, err := pool.Delete(key)
		return err
	})
	return value.(T), nil
}

func (a *App) share(key any, open func() (intel.Shared, error)) (intel.Shared, error) {
	return share(a, key, open)
}

// process is what every config of this process has in common.
type process struct {
	now     func() time.Time
	started time.Time
	memory  *state.Memory
	state   state.Store // that of a config with no Redis: memory, unless a test breaks it
	metrics *metrics.Metrics
	// spareSecret signs when Caddy's storage cannot be reached. It is the last one
	// that was read from there, or else a random one.
	spareSecret atomic.Pointer[string]
	crowd       *crowd.Detector
	capacity    *capacity.Keeper
	webhooks    *webhook.Dispatcher
	// stop ends what runs for as long as the process does.
	stop context.CancelFunc
}

type processKey struct{}

func newProcess() (*process, error) {
	memory := state.NewMemory(state.DefaultCapacity)
	ctx, stop := context.WithCancel(context.Background())
	p := &process{
		now:      clock.System.Now,
		started:  clock.System.Now(),
		memory:   memory,
		state:    memory,
		metrics:  metrics.New(),
		crowd:    crowd.NewDetector(),
		capacity: new(capacity.Keeper),
		webhooks: webhook.NewDispatcher(),
		stop:     stop,
	}
	p.spareSecret.Store(new(rand.Text() + rand.Text()))
	go p.capacity.Run(ctx, clock.System.Now)
	return p, nil
}

func (p *process) Destruct() error {
	p.stop()
	p.webhooks.Close(time.Second)
	return nil
}

func (a *App) joinProcess() (err error) {
	a.process, err = share(a, processKey{}, newProcess)
	if err != nil {
		return err
	}
	registry := a.ctx.GetMetricsRegistry() // Each config has one of its own.
	return errors.Join(a.process.metrics.Register(registry), registry.Register(metrics.Health(func() (health.Report, bool) {
		run := a.started.Load() // Calling running would open the stores of a config that may yet be refused.
		if run == nil {
			return health.Report{}, false
		}
		return run.Health(), true
	})))
}

// currentLogger is for what outlives the config that opened it.
func currentLogger() *zap.Logger { return caddy.Log().Named("riskgate") }

// closeTimeout is how long a store or queue has to finish, when a reload removes
// it or the process ends.
func closeTimeout() time.Duration {
	if caddy.Exiting() {
		return 10 * time.Second
	}
	return time.Second
}
