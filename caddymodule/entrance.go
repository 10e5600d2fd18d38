package caddymodule

import (
	"net/http"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/challenge"
	"github.com/riskgate/caddy-riskgate/internal/page"
	"github.com/riskgate/caddy-riskgate/internal/pass"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

// entrance is the first handler of a site block that uses Riskgate. It does what
// must hold on every path, wherever in the block the directives stand: it removes
// forged headers, serves /.riskgate/, and keeps keys out of the logs.
type entrance struct {
	app    *App
	server *caddyhttp.Server
	routes caddyhttp.RouteList // the block's own
	hasAPI bool
	// lastGate is the gate that no other can follow, if that is known. A decision
	// is final there, so its snapshot need not wait for the response.
	lastGate *Gate
}

func (e *entrance) addGate(g *Gate) {
	if e.routes != nil && len(e.server.NamedRoutes) == 0 {
		e.lastGate = g
	}
}

func (e *entrance) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	next = e.routes.Compile(next)
	if visitOf(r) != nil {
		return next.ServeHTTP(w, r)
	}
	return e.admit(w, r, next)
}

// admitTo is for a handler that a request has reached without passing an entrance.
func (e *entrance) admitTo(handler caddyhttp.MiddlewareHandler, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	return e.admit(w, r, caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error { return handler.ServeHTTP(w, r, next) }))
}

func (e *entrance) admit(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	removeForgedHeaders(r.Header)
	v := &visit{app: e.app, entrance: e, path: r.URL.EscapedPath(), query: r.URL.RawQuery, cookies: pass.TakeCookies(r.Header)}
	if name, ok := strings.CutPrefix(r.URL.Path, page.Prefix); ok {
		v.serveOwn(w, r, name)
		return nil
	}
	caddyhttp.SetVar(r.Context(), visitVar, v)
	r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer).Map(v.placeholder)
	v.response = response{ResponseWriterWrapper: caddyhttp.ResponseWriterWrapper{ResponseWriter: w}, visit: v}
	defer v.response.end()
	if v.findCredentials() {
		v.serveDiscreetly(r, next)
		return nil
	}
	return next.ServeHTTP(&v.response, r)
}

// serveOwn answers a request under /.riskgate/.
func (v *visit) serveOwn(w http.ResponseWriter, r *http.Request, name string) {
	if page.ServeFile(w, r, name) {
		return
	}
	services, err := v.app.running()
	if err != nil {
		reply.JSON(w, http.StatusServiceUnavailable, map[string]string{"error": "unavailable"})
		return
	}
	facts := extract(r)
	call := challenge.Call{Host: r.Host, Secure: facts.Scheme == "https", Addr: facts.Addr, Cookies: v.cookies, Now: v.app.process.now()}
	switch name {
	case "answer":
		result, fault := services.challenges.ServeAnswer(w, r, call)
		v.app.process.metrics.challenges.WithLabelValues(result).Inc()
		v.app.fault("state", fault)
	case "confirm":
		v.app.fault("state", services.challenges.ServeConfirm(w, r, call))
	default:
		reply.JSON(w, http.StatusNotFound, map[string]string{"error": "not_found"})
	}
}
