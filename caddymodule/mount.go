package caddymodule

import (
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// entranceFor returns the entrance of the site block whose handler is being
// provisioned, and puts one in front of the block's routes if there is none yet.
//
// Caddy has no hook for this. It relies on Caddy provisioning routes in order,
// clearing HandlersRaw as it goes, and reading the list again when it compiles it.
// TestEntranceCoversTheWholeSiteBlock pins that.
func (a *App) entranceFor(ctx caddy.Context) (*entrance, error) {
	server, ok := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if !ok {
		return &entrance{app: a}, nil
	}
	var enclosing []*caddyhttp.Subroute
	for _, module := range ctx.Modules() {
		if subroute, ok := module.(*caddyhttp.Subroute); ok {
			enclosing = append(enclosing, subroute)
			a.implySites(subroute.Routes)
		}
	}
	if !slices.Contains(a.servers, server) {
		a.servers = append(a.servers, server)
		a.implySites(server.Routes)
		watchHellos(server)
	}

	routes := &server.Routes
	if e, ok := a.entrances[routes]; ok {
		return e, nil
	}
	current := slices.IndexFunc(server.Routes, func(route caddyhttp.Route) bool { return len(route.HandlersRaw) > 0 })
	if current < 0 {
		// Named and error routes come after the server's own are compiled. There,
		// the handler is its own entrance.
		return &entrance{app: a, server: server}, nil
	}
	if e := server.Errors; e != nil && len(e.Routes) > 0 && len(e.Routes[0].Handlers) == 0 {
		e.Routes = slices.Insert(e.Routes, 0, caddyhttp.Route{Handlers: []caddyhttp.MiddlewareHandler{errorEntrance{}}})
	}
	// A lone site block with no host has its routes directly in the server.
	if len(enclosing) > 0 && isSiteBlock(server.Routes[current]) {
		routes = &enclosing[0].Routes
	}
	if e, ok := a.entrances[routes]; ok {
		return e, nil
	}
	e := &entrance{app: a, server: server, routes: *routes}
	a.entrances[routes] = e
	*routes = caddyhttp.RouteList{{Handlers: []caddyhttp.MiddlewareHandler{e}}}
	return e, routes.ProvisionHandlers(ctx, nil)
}

// isSiteBlock reports whether a route takes all of some hosts' requests.
func isSiteBlock(route caddyhttp.Route) bool {
	matchers := slices.Concat(route.MatcherSets...)
	for _, matcher := range matchers {
		if _, ok := matcher.(*caddyhttp.MatchHost); !ok {
			return false
		}
	}
	return len(route.HandlersRaw) == 1 && (route.Terminal || len(matchers) > 0)
}

func (a *App) implySites(routes caddyhttp.RouteList) {
	replacer := caddy.NewReplacer()
	for _, route := range routes {
		for _, matcher := range slices.Concat(route.MatcherSets...) {
			if hosts, ok := matcher.(*caddyhttp.MatchHost); ok {
				for _, host := range *hosts {
					a.registry.Imply(replacer.ReplaceKnown(host, ""))
				}
			}
		}
	}
}
