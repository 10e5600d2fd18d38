package caddymodule

import (
	"maps"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// lookahead takes a copy of a request through the routes that follow a gate, as Caddy is about to.
// It runs their matchers and rewrites, and no other handler.
type lookahead struct {
	server *caddyhttp.Server
	// gate is where the request is. It is nil once the walk has passed it.
	gate    *Gate
	request *http.Request
	// groups have had a route match, so their other routes are skipped.
	groups  map[string]bool
	answers func(*API, *http.Request) bool
	// caution is set in place of answers, for a walk that looks for gates.
	caution *caution
}

// lookAhead shows each API that a request will reach after a gate how it will arrive, until one answers it.
func (e *entrance) lookAhead(from *Gate, r *http.Request, answers func(*API, *http.Request) bool) {
	l := e.newLookahead(from, r)
	l.answers = answers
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
		return matches, err == nil
	case l.gate == nil:
		return l.caution.match(route, l.request)
	case route.Group != "":
		l.caution.unsureGroups[route.Group] = true
	}
	return false, true
}

// pass reports whether a handler hands the request on.
func (l *lookahead) pass(handler caddyhttp.MiddlewareHandler, depth int) (goesOn bool) {
	if l.gate != nil {
		if handler == l.gate {
			l.gate = nil
		}
		return l.follow(routesIn(l.server, handler), depth+1)
	}
	if l.caution != nil && routesIn(l.server, handler) == nil {
		return l.caution.pass(handler, l.request)
	}
	switch h := handler.(type) {
	case *API:
		return !l.answers(h, l.request)
	case *rewrite.Rewrite:
		h.Rewrite(l.request, replacerOf(l.request))
		return true
	}
	return !answers(handler) && l.follow(routesIn(l.server, handler), depth+1)
}

func (l *lookahead) holdsGate(route caddyhttp.Route, depth int) bool {
	return depth <= maxRouteDepth && slices.ContainsFunc(route.Handlers, func(handler caddyhttp.MiddlewareHandler) bool {
		return handler == l.gate || slices.ContainsFunc(routesIn(l.server, handler), func(inner caddyhttp.Route) bool {
			return l.holdsGate(inner, depth+1)
		})
	})
}
