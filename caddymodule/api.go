package caddymodule

import (
	"net/http"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/api/formshield"
	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/reply"
)

// API serves the published APIs to callers that hold a site's key. Other requests
// go on to the next handler, and get a 404 if there is none.
type API struct {
	app        *App
	entrance   *entrance
	shieldlabs shieldlabs.API
	formshield formshield.API
}

// CaddyModule returns the Caddy module information.
func (*API) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.riskgate_api", New: func() caddy.Module { return new(API) }}
}

// Provision sets up the handler.
func (h *API) Provision(ctx caddy.Context) (err error) {
	if h.app, err = appOf(ctx); err != nil {
		return err
	}
	if h.entrance, err = h.app.entranceFor(ctx); err != nil {
		return err
	}
	h.entrance.api = h
	h.shieldlabs = shieldlabs.API{Sites: h.app.registry, Search: h.app.search}
	h.formshield = formshield.API{Sites: h.app.registry, Locate: h.app.sources.Lookup, Resolver: h.app.resolver, Now: h.app.process.now}
	return nil
}

func (h *API) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	v := visitOf(r)
	if v == nil {
		return h.entrance.admitTo(h, w, r, next)
	}
	if path, ok := shieldlabs.FindPath(r.URL.EscapedPath(), h.app.registry, false); ok && (path.AtRoot || path.Certain) {
		if path.Secret == shieldlabs.Redacted && v.credentials != nil {
			path = *v.credentials
		}
		caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
		h.app.fault("history", h.shieldlabs.Serve(w, r, path))
		return nil
	}
	if strings.HasPrefix(r.URL.Path, formshield.IPRoute) {
		h.formshield.Serve(w, r)
		return nil
	}
	err := next.ServeHTTP(w, r)
	// Caddy's answer to a request that nothing handled is an empty 200.
	if unhandled, _ := caddyhttp.GetVar(r.Context(), "unhandled").(bool); unhandled && err == nil {
		reply.JSON(w, http.StatusNotFound, "no such route")
	}
	return err
}

// Interface guards
var (
	_ caddy.Provisioner           = (*API)(nil)
	_ caddyhttp.MiddlewareHandler = (*API)(nil)
)
