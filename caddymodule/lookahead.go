package caddymodule

import (
	"maps"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// lookahead takes a copy of a request through routes as Caddy would. It runs their matchers,
// and leaves what each handler does to its user.
type lookahead struct {
	server *caddyhttp.Server
	// gate is where the request is, if it is at one. It is nil once the walk has passed it.
	gate    *Gate
	request *http.Request
	// groups have had a route match, so their other routes are skipped.
	groups map[string]bool
	// serve stands in for each handler that holds no routes.
	serve func(caddyhttp.MiddlewareHandler, *http.Request) (goesOn bool)
	// caution is set in place of serve, for a walk that must be sure of the gates that it finds.
	caution *caution
	// isDryRun takes a matcher's error for no match, since the record may lack what the request had.
	isDryRun bool
}

// lookAhead shows each API that a request will reach after a gate how it will arrive, until one answers it.
func (e *entrance) lookAhead(from *Gate, r *http.Request, isAnsweredBy func(*API, *http.Request) bool) {
	l := e.newLookahead(from, r)
	l.serve = func(handler caddyhttp.MiddlewareHandler, r *http.Request) (goesOn bool) {
		switch h := handler.(type) {
		case *API:
			return !isAnsweredBy(h, r)
		case *rewrite.Rewrite:
			h.Rewrite(r, replacerOf(r))
		}
		return !answers(handler)
	}
	l.follow(e.routes, 0)
}

func (e *entrance) newLookahead(from *Gate, r *http.Request) *lookahead {
	// Matchers set placeholders, and those of the path must follow the copy's.
	replacer := caddy.NewReplacer()
	copied := caddyhttp.PrepareRequest(r.Clone(r.Context()), replacer, noResponse{}, noServer)
	copied.Body = http.NoBody
	replacer.Map(replacerOf(r).Get)
	maps.Copy(varsOf(copied), varsOf(r))
	return &lookahead{server: e.server, gate: from, request: copied, groups: map[string]bool{}}
}

// follow reports whether the request goes on past some routes.
func (l *lookahead) follow(routes caddyhttp.RouteList, depth int) (goesOn bool) {
	if depth > maxRouteDepth {
		return false
	}
	for i := range routes {
		route := &routes[i]
		isAround := l.gate != nil && l.holdsGate(*route, depth)
		if !isAround {
			matches, isSure := l.match(route)
			if !isSure {
				return false
			}
			if !matches || l.groups[route.Group] {
				continue
			}
		}
		if route.Group != "" {
			l.groups[route.Group] = true
		}
		if l.gate != nil && !isAround {
			continue // The request is past this route already.
		}
		for _, handler := range route.Handlers {
			if !l.pass(handler, depth) {
				return false
			}
		}
		if route.Terminal {
			return false
		}
	}
	return true
}

func (l *lookahead) match(route *caddyhttp.Route) (matches, isSure bool) {
	switch {
	case l.caution == nil:
		matches, err := route.MatcherSets.AnyMatchWithError(l.request)
		return matches, err == nil || l.isDryRun
	case l.gate == nil:
		return l.caution.match(route, l.request)
	case route.Group != "":
		l.caution.unsureGroups[route.Group] = true
	}
	return false, true
}

// pass reports whether a handler hands the request on.
func (l *lookahead) pass(handler caddyhttp.MiddlewareHandler, depth int) (goesOn bool) {
	switch routes := routesIn(l.server, handler); {
	case routes != nil:
		return l.follow(routes, depth+1)
	case l.gate != nil:
		if handler == l.gate {
			l.gate = nil
		}
		return true
	case l.caution != nil:
		return l.caution.pass(handler, l.request)
	}
	return l.serve(handler, l.request)
}

func (l *lookahead) holdsGate(route caddyhttp.Route, depth int) bool {
	return depth <= maxRouteDepth && slices.ContainsFunc(route.Handlers, func(handler caddyhttp.MiddlewareHandler) bool {
		return handler == l.gate || slices.ContainsFunc(routesIn(l.server, handler), func(inner caddyhttp.Route) bool {
			return l.holdsGate(inner, depth+1)
		})
	})
}
