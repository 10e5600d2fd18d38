package caddymodule

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/api/families"
	"github.com/riskgate/caddy-riskgate/internal/dashboard"
	"github.com/riskgate/caddy-riskgate/internal/util/reply"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// API serves the published APIs to callers that hold a site's key, /openapi.json to anyone,
// and the dashboard. Other requests go on to the next handler, and get a 404 if there is none.
//
// In a Caddyfile:
//
//	riskgate_api [<matcher>] {
//		families <name>...
//		max_body <size>
//		max_document <size>
//		public_demo
//		dashboard [on|off]
//	}
type API struct {
	// Which APIs to serve: shieldlabs, botbye, formshield, trialshield,
	// verifence. Default: all of them.
	Families []string `json:"families,omitempty"`

	// Let anyone check an email address, ten times a minute.
	PublicDemo bool `json:"public_demo,omitempty"`

	// The largest document that is scanned, in bytes. Default: 25 MiB.
	MaxDocument int64 `json:"max_document,omitempty"`

	// The largest JSON body, in bytes. Default: 1 MiB.
	MaxBody int64 `json:"max_body,omitempty"`

	// Serve /dashboard. Turn it off where an app on the same host has that path. Default: true.
	Dashboard *bool `json:"dashboard,omitempty"`

	entrance *entrance
	// served is for a config that is running.
	served func() (*api.Router, *dashboard.Dashboard)
}

// CaddyModule returns the Caddy module information.
func (*API) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.riskgate_api", New: func() caddy.Module { return new(API) }}
}

func (h *API) check() (err error) {
	for _, name := range h.Families {
		if !slices.Contains(families.Names(), name) {
			err = errors.Join(err, validate.Unknown("API family", name, families.Names()))
		}
	}
	return errors.Join(err, validate.Optional("max_body", h.MaxBody, 1, largestMaxBody), validate.Optional("max_document", h.MaxDocument, 1, largestMaxDocument))
}

// Provision sets up the handler.
func (h *API) Provision(ctx caddy.Context) error {
	app, err := appOf(ctx)
	if err != nil {
		return err
	}
	if h.entrance, err = app.entranceFor(ctx); err != nil {
		return err
	}
	h.entrance.apis = append(h.entrance.apis, h)
	if len(h.Families) == 0 || slices.Contains(h.Families, "botbye") {
		raiseHeaderLimit(h.entrance.server)
	}
	h.served = sync.OnceValues(func() (*api.Router, *dashboard.Dashboard) {
		run := app.started.Load()
		router := &api.Router{
			Core: run.Core, Families: families.Named(h.Families), Prober: app.prober, CheckCallback: app.guard.CheckURL,
			PublicDemo: h.PublicDemo, MaxBody: h.MaxBody, MaxDocument: h.MaxDocument,
		}
		return router, dashboard.New(run, router)
	})
	return h.check()
}

func (h *API) hasDashboard() bool { return h.Dashboard == nil || *h.Dashboard }

func (h *API) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	x := exchangeOf(r)
	if x == nil {
		return h.entrance.admitTo(h, w, r, next)
	}
	if x.visit == nil {
		w.WriteHeader(http.StatusServiceUnavailable)
		return nil
	}
	router, board := h.served()
	if isDescriptionRequest(r) {
		reply.Send(w, http.StatusOK, "application/json", router.Description())
		return nil
	}
	if h.hasDashboard() && dashboard.Claims(r.URL.Path) {
		peer := peerOf(r)
		board.Serve(w, r, dashboard.Client{Addr: peer.Addr, Secure: peer.Scheme == "https", Cookies: x.visit.Cookies()})
		return nil
	}
	if call := router.Match(r, x.pathWithKey(r)); call != nil {
		call.Serve(w, peerOf(r).Addr)
		return nil
	}
	err := next.ServeHTTP(w, r)
	if err == nil && wentUnhandled(r) {
		reply.JSON(w, http.StatusNotFound, "no such route")
	}
	return err
}

func isDescriptionRequest(r *http.Request) bool {
	return r.URL.Path == api.DescriptionPath && (r.Method == http.MethodGet || r.Method == http.MethodHead)
}

// findAPICall returns the call that a request is, if the routes lead it from a gate to an API that
// will answer it. No gate judges a call with a valid key, or a request for the API's description.
func (x *exchange) findAPICall(from *Gate, r *http.Request) (call *api.Call, excused bool) {
	x.entrance.lookAhead(from, r, func(h *API, arriving *http.Request) (answers bool) {
		if isDescriptionRequest(arriving) {
			excused = true
			return true
		}
		router, _ := h.served()
		call = router.Match(r, x.pathWithKey(arriving)) // Only the real request has the body, which may hold the key.
		excused = call != nil && call.HasValidKey()
		return call != nil
	})
	return call, excused
}

// resemblesAPICall reports whether the path ends like a route of an API in the same site block.
// It spares other requests the cost of looking ahead.
func (x *exchange) resemblesAPICall(r *http.Request) bool {
	const deepestMount = 3 // folders
	for _, h := range x.entrance.apis {
		router, _ := h.served()
		path := x.pathWithKey(r)
		for range deepestMount + 1 {
			if path == api.DescriptionPath || router.Match(r, path) != nil {
				return true
			}
			next := strings.IndexByte(strings.TrimPrefix(path, "/"), '/')
			if next < 0 {
				break
			}
			path = path[next+1:]
		}
	}
	return false
}

// Interface guards
var (
	_ caddy.Provisioner           = (*API)(nil)
	_ caddyhttp.MiddlewareHandler = (*API)(nil)
)
