package caddymodule

import (
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/riskgate/caddy-riskgate/internal/gate"
)

// outline is a Caddy route with only the handlers that bear on which gates a request meets.
// Requests from logs and from history go through outlines, and so reach no app.
type outline struct {
	caddyhttp.Route
	steps   []outlineStep
	guarded bool // it has a gate, at any depth
}

// outlineStep is a directive, further routes or a change. It is empty for a handler that answers the request.
type outlineStep struct {
	directive *gate.Directive
	entrance  *entrance // the directive's, in a replay
	routes    []*outline
	change    caddyhttp.MiddlewareHandler
}

// upToLastGate spares the matchers that come too late to matter, such as those that look for files.
func upToLastGate(routes []*outline) []*outline {
	for len(routes) > 0 && !routes[len(routes)-1].guarded {
		routes = routes[:len(routes)-1]
	}
	return routes
}

// outlineOf reads the routes of a running server. It leaves out riskgate_auth, whose requests are another proxy's.
func outlineOf(server *caddyhttp.Server, routes caddyhttp.RouteList, directives *directiveList, depth int) []*outline {
	outlines := []*outline{}
	if depth > maxRouteDepth {
		return outlines
	}
	for _, route := range routes {
		o := &outline{Route: route}
		addRoutes := func(inner caddyhttp.RouteList) {
			step := outlineStep{routes: outlineOf(server, inner, directives, depth+1)}
			o.steps = append(o.steps, step)
			o.guarded = o.guarded || len(upToLastGate(step.routes)) > 0
		}
		for _, handler := range route.Handlers {
			switch h := handler.(type) {
			case *entrance:
				addRoutes(h.routes)
			case *caddyhttp.Subroute:
				addRoutes(h.Routes)
			case *caddyhttp.Invoke:
				if named := server.NamedRoutes[h.Name]; named != nil {
					addRoutes(caddyhttp.RouteList{*named})
				}
			case *Gate:
				o.steps, o.guarded = append(o.steps, outlineStep{directive: directives.add(h.compiled, &h.Options)}), true
			case *Auth:
				directives.add(h.compiled, &h.Options).IsAsked = true
			case *rewrite.Rewrite, *caddyhttp.VarsMiddleware, *maphandler.Handler:
				o.steps = append(o.steps, outlineStep{change: h})
			}
			if answers(handler) {
				o.steps = append(o.steps, outlineStep{})
			}
		}
		outlines = append(outlines, o)
	}
	return outlines
}

// answers reports whether a handler is known to hand no request on.
func answers(handler caddyhttp.MiddlewareHandler) bool {
	switch h := handler.(type) {
	case *reverseproxy.Handler:
		return h.Rewrite == nil || len(h.HandleResponse) == 0 // forward_auth has both.
	case *fileserver.FileServer:
		return !h.PassThru
	case *caddyhttp.StaticResponse, *caddyhttp.StaticError, *Auth:
		return true
	}
	return false
}

// outlineWalk takes one request through some outlines.
type outlineWalk struct {
	// meet has the request meet a directive.
	meet func(outlineStep, *http.Request) (isRefused bool)
	// groups have had a route match, so their other routes are skipped.
	groups []string
}

// follow goes through routes as Caddy does, and reports whether the request has been answered.
func (w *outlineWalk) follow(routes []*outline, r *http.Request) (answered bool) {
	for _, route := range routes {
		if route.Group != "" && slices.Contains(w.groups, route.Group) {
			continue
		}
		if matched, _ := route.MatcherSets.AnyMatchWithError(r); !matched {
			continue
		}
		w.groups = append(w.groups, route.Group)
		for _, step := range route.steps {
			switch {
			case step.directive != nil:
				answered = w.meet(step, r)
			case step.routes != nil:
				answered = w.follow(step.routes, r)
			default:
				answered = step.change == nil || step.change.ServeHTTP(noResponse{}, r, endOfRoutes) != nil
			}
			if answered {
				return true
			}
		}
		if route.Terminal {
			return true
		}
	}
	return false
}
