// Package gate is the one pipeline that every request goes through: extract, evaluate,
// decide, act and record. It knows net/http and nothing of Caddy.
//
// A [Core] is a running config. A [Visit] is one request in it, and a [Check] is one
// riskgate directive. The whole path is in visit.go:
//
//	visit := core.Begin(r, peerOf)
//	verdict := visit.Apply(check, r) // once for each directive; the strictest wins
//	if decided := visit.Enter(check, app, r); decided != nil {
//		visit.Await(ctx, decided)
//	}
//	if verdict.Refuses() {
//		visit.End(Response{})
//		return visit.Refuse(w, r)
//	}
//	visit.TellApp(r.Header)
//	status, header := callTheApp(r)
//	visit.End(Response{Status: status, Header: header})
//	visit.EditResponse(status, header)
//	visit.Close()
//
// The inline handler and replay make those calls themselves. Forward auth (auth.go), the
// APIs (calls.go) and client.js (client.go) are further callers, in this package.
//
// The steps that have logic of their own are the packages beneath this one: rates, login, form,
// limit and refusal. They take values and return findings, and none of them knows a Visit.
package gate

import (
	"net/http"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate/refusal"
	"github.com/riskgate/caddy-riskgate/internal/intel"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/proof/turnstile"
	"github.com/riskgate/caddy-riskgate/internal/records"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// Config is what a Core works with. Its stores have been started.
type Config struct {
	Now func() time.Time
	// Secrets sign passes and tokens. The first signs, and all are accepted.
	Secrets []string

	// Defaults is the policy that every site inherits. SiteOptions is by the site's name.
	Defaults    *Options
	SiteOptions map[string]*Options
	Turnstiles  map[string]turnstile.Verifier
	PassDomains map[string]string

	Sites *site.Registry
	Intel *intel.Sources
	State state.Store
	// Rules is nil in a replay, which is of the config alone.
	Rules *live.Set
	// Accounts may be nil if no check judges accounts or forms.
	Accounts *account.Tracker
	Records  *records.Log
	// Crowd is nil where no request can answer a challenge, as in a replay.
	Crowd *crowd.Detector
	// Capacity is nil there too, since no request reaches an app.
	Capacity *capacity.Keeper

	Metrics *metrics.Metrics
	Logger  *zap.Logger

	// PrepareRequest, if set, gives a request that an API call describes whatever the
	// rules' matchers expect of one that arrived.
	PrepareRequest func(*Visit, *http.Request, Peer) *http.Request
	// WriterOf, if set, returns what answers a request, so that an upload which has stalled can be ended.
	WriterOf func(*http.Request) http.ResponseWriter
	// OnDecision, if set, is called once for each judged request, when its verdict is final.
	OnDecision func(*Visit)
}

// Core is a running config. It is safe for concurrent use.
type Core struct {
	Config
	// Fault reports a failure that is ours.
	Fault metrics.FaultFunc

	passes     *pass.Keeper
	challenges *challenge.Issuer
	visitors   *visitor.Registrar
	tokens     *onetime.Mint
	tickets    *token.Signer
	links      *token.Signer
	refusals   *refusal.Writer
	// salt is the same on every node that has the same secret.
	salt uint64

	// siteCheck has no options of its own. It judges what meets no directive, such as an API call.
	siteCheck *Check
	followUps chan struct{} // one entry for each that is under way
	warned    sync.Map      // the warnings that have been logged
	cdnSeen   cdnSightings
}

// Open returns a Core. It holds nothing that needs closing.
func Open(config Config) *Core {
	c := &Core{
		Config:    config,
		Fault:     config.Metrics.Faults(config.Logger),
		passes:    pass.NewKeeper(config.Secrets, config.State),
		visitors:  visitor.NewRegistrar(config.Secrets),
		tokens:    onetime.NewMint(config.Secrets, config.State),
		tickets:   token.NewSigner(config.Secrets, "refusal"),
		links:     token.NewSigner(config.Secrets, "link"),
		siteCheck: new(Check),
		followUps: make(chan struct{}, maxFollowUps),
	}
	c.challenges = challenge.NewIssuer(c.Secrets, c.passes, c.State)
	c.refusals = refusal.NewWriter(c.Secrets, c.passes, c.challenges, c.State)
	c.salt = xxhash.Sum64String(c.links.Sign("salt", nil))
	return c
}

// warnOnce logs a mistake in the operator's set-up, the first time that a request shows it.
func (c *Core) warnOnce(warning string, fields ...zap.Field) {
	if _, repeated := c.warned.LoadOrStore(warning, true); !repeated {
		c.Logger.Warn(warning, fields...)
	}
}

func peerField(r *http.Request) zap.Field { return zap.String("peer", r.RemoteAddr) }
