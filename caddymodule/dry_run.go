package caddymodule

import (
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// dryRun takes one request from a log or from history through a server's routes. It runs only
// the handlers that bear on which gates the request meets, and so reaches no app.
type dryRun struct {
	server *caddyhttp.Server
	// meet stands in for each gate. No riskgate_auth is met, since its requests are another proxy's.
	meet func(*Gate, *http.Request) (isRefused bool)
	// groups have had a route match, so their other routes are skipped.
	groups []string
}

// follow goes through routes as Caddy does, and reports whether the request has been answered.
func (d *dryRun) follow(routes caddyhttp.RouteList, r *http.Request, depth int) (answered bool) {
	if depth > maxRouteDepth {
		return false
	}
	for i := range routes {
		route := &routes[i]
		if route.Group != "" && slices.Contains(d.groups, route.Group) {
			continue
		}
		if matched, _ := route.MatcherSets.AnyMatchWithError(r); !matched {
			continue
		}
		d.groups = append(d.groups, route.Group)
		for _, handler := range route.Handlers {
			if d.serve(handler, r, depth) {
				return true
			}
		}
		if route.Terminal {
			return true
		}
	}
	return false
}

func (d *dryRun) serve(handler caddyhttp.MiddlewareHandler, r *http.Request, depth int) (answered bool) {
	switch h := handler.(type) {
	case *Gate:
		return d.meet(h, r)
	case *rewrite.Rewrite, *caddyhttp.VarsMiddleware, *maphandler.Handler:
		return h.ServeHTTP(noResponse{}, r, endOfRoutes) != nil
	}
	return answers(handler) || d.follow(routesIn(d.server, handler), r, depth+1)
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
