package caddymodule

import (
	"errors"
	"net/http"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
)

// entrance is the first handler of a site block that uses Riskgate. It does what
// must hold on every path, wherever in the block the directives stand: it begins the
// visit, serves /.riskgate/, and keeps keys out of snapshots.
type entrance struct {
	app    *App
	server *caddyhttp.Server
	routes caddyhttp.RouteList // the block's own
	apis   []*API
	checks []*gate.Check
	// lastCheck is the one that no other can follow, if that is known. A decision
	// is final there, so its snapshot need not wait for the response.
	lastCheck *gate.Check
	// auth is the block's riskgate_auth, or nil.
	auth *Auth
	// limits is how many of the directives' limits have each digest.
	limits map[string]int
	// foreseeable says, of each route and handler that a lookahead has met, whether it can be sure of it.
	foreseeable sync.Map

	// compiled is the routes, ending in the exchange's afterRoutes. So no request has to compile them.
	compiled    caddyhttp.Handler
	compileOnce sync.Once

	upstreams     string
	upstreamsOnce sync.Once
}

// appName is only known once all of the routes have been provisioned.
func (e *entrance) appName() string {
	e.upstreamsOnce.Do(func() { e.upstreams = nameApp(e.routes) })
	return e.upstreams
}

func (e *entrance) addCheck(check *gate.Check) {
	e.checks = append(e.checks, check)
	if e.routes != nil && len(e.server.NamedRoutes) == 0 {
		e.lastCheck = check
	}
}

func (e *entrance) hasAccessLog() bool { return e.server != nil && e.server.Logs != nil }

func (e *entrance) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if exchangeOf(r) != nil || isInProcess(r) {
		return e.routes.Compile(next).ServeHTTP(w, r)
	}
	e.compileOnce.Do(func() {
		e.compiled = e.routes.Compile(caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
			return exchangeOf(r).afterRoutes.ServeHTTP(w, r)
		}))
	})
	return (&exchange{entrance: e, afterRoutes: next}).admit(w, r, e.compiled)
}

// admitTo is for a handler that a request has reached without passing an entrance.
func (e *entrance) admitTo(
	handler caddyhttp.MiddlewareHandler, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler,
) error {
	x := &exchange{entrance: e}
	return x.admit(w, r, caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
		return handler.ServeHTTP(w, r, next)
	}))
}

var errNotRunning = caddyhttp.Error(http.StatusServiceUnavailable, errors.New("riskgate has failed to start"))

func (x *exchange) admit(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	e := x.entrance
	caddyhttp.SetVar(r.Context(), exchangeVar, x)
	distrustForwardedClient(r)
	run, err := e.app.running()
	if err != nil {
		// Caddy is about to discard this config. For that moment on_error decides, and
		// nothing is logged, since keys in paths cannot be told.
		gate.RemoveForgedHeaders(r.Header)
		caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
		return next.ServeHTTP(w, r)
	}
	x.visit = run.Core.Begin(r, peerOf)
	replacerOf(r).Map(x.placeholder)
	x.response.watch(w, x.visit)
	defer x.end(&x.response, r)

	if strings.Contains(r.URL.Path, page.Prefix) && e.auth.prepareOwn(r) {
		if serveReady(w, r) || x.visit.ServeOwn(w, r, e.checks) {
			return nil
		}
	}
	x.redactKey()
	x.withholdKey(r)
	return next.ServeHTTP(&x.response, r)
}

// errorEntrance is the first of a server's error routes, which Caddy runs on its own writer.
type errorEntrance struct{}

func (errorEntrance) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	x := exchangeOf(r)
	if x == nil || x.visit == nil {
		return next.ServeHTTP(w, r)
	}
	watched := new(response)
	watched.watch(w, x.visit)
	defer x.end(watched, r)
	return x.serveScreened(watched, r, next)
}
