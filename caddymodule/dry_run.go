package caddymodule

import (
	"net/http"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// newDryRun returns a walk for requests from logs and from history, which reach no app. It has
// meet stand in for each gate. No riskgate_auth is met, since its requests are another proxy's.
func newDryRun(server *caddyhttp.Server, meet func(*Gate, *http.Request) (isRefused bool)) *lookahead {
	serve := func(handler caddyhttp.MiddlewareHandler, r *http.Request) (goesOn bool) {
		switch h := handler.(type) {
		case *Gate:
			return !meet(h, r)
		case *rewrite.Rewrite, *caddyhttp.VarsMiddleware, *maphandler.Handler:
			return h.ServeHTTP(noResponse{}, r, endOfRoutes) == nil
		}
		return !answers(handler)
	}
	return &lookahead{server: server, groups: map[string]bool{}, serve: serve, isDryRun: true}
}

// restart takes a request through some routes, from the first.
func (l *lookahead) restart(routes caddyhttp.RouteList, r *http.Request) {
	l.request = r
	clear(l.groups)
	l.follow(routes, 0)
}

// upToLastGate spares the matchers that come too late to matter, such as those that look for files.
func upToLastGate(server *caddyhttp.Server, routes caddyhttp.RouteList) caddyhttp.RouteList {
	for len(routes) > 0 && !hasGate(server, routes[len(routes)-1]) {
		routes = routes[:len(routes)-1]
	}
	return routes
}

func hasGate(server *caddyhttp.Server, route caddyhttp.Route) (found bool) {
	walkRoutes(caddyhttp.RouteList{route}, mounting{server: server}, func(handler caddyhttp.MiddlewareHandler, _ mounting) {
		_, isGate := handler.(*Gate)
		found = found || isGate
	})
	return found
}
