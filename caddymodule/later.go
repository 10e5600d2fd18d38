package caddymodule

import (
	"encoding/json"
	"iter"
	"net/http"
	"regexp"
	"slices"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/encode"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/logging"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/requestbody"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/riskgate/caddy-riskgate/internal/gate"
)

// laterChecks yields the checks that a request is sure to meet after this gate's. Their refusals are
// acted on, so a wrong guess would turn away someone whom the config lets in. The walk therefore
// ends at the first thing that it cannot foresee.
func (g *Gate) laterChecks(r *http.Request) iter.Seq2[*gate.Check, *http.Request] {
	return func(yield func(*gate.Check, *http.Request) bool) {
		x := exchangeOf(r)
		if x == nil || x.entrance == nil || g.compiled == x.entrance.lastCheck {
			return
		}
		l := x.entrance.newLookahead(g, r)
		l.caution = &caution{exchange: x, meets: yield, unsureGroups: map[string]bool{}}
		l.follow(x.entrance.routes, 0)
	}
}

// caution keeps a lookahead to what is certain.
type caution struct {
	exchange *exchange
	meets    func(*gate.Check, *http.Request) bool
	// unsureGroups have a route before the gate, which matched the request as it was then, or did not.
	unsureGroups map[string]bool
}

// match is AnyMatchWithError for a route that follows the gate. isSure is false if Caddy may find otherwise.
func (c *caution) match(route *caddyhttp.Route, r *http.Request) (matches, isSure bool) {
	if len(route.MatcherSets) == 0 {
		return true, !c.unsureGroups[route.Group]
	}
	// A named route is copied each time that it is met, but its matchers are not.
	if !c.isForeseeable(&route.MatcherSets[0], func() any { return allMatchers(route.MatcherSets) }) {
		return false, false
	}
	reads := c.exchange.verdictReads
	matches, err := route.MatcherSets.AnyMatchWithError(r)
	mayBeSkipped := matches && c.unsureGroups[route.Group]
	return matches, err == nil && c.exchange.verdictReads == reads && !mayBeSkipped
}

// pass does to the request what a handler would. It returns false for any that may answer the
// request or change it in an unknown way, such as basic_auth, forward_auth or another plugin's.
func (c *caution) pass(handler caddyhttp.MiddlewareHandler, r *http.Request) (goesOn bool) {
	if g, isGate := handler.(*Gate); isGate {
		isSure := c.isForeseeable(g, g.ruleMatchers) && c.hasForeseeableDefaults()
		return isSure && c.meets(g.compiled, r) && g.compiled != c.exchange.entrance.lastCheck
	}
	reads := c.exchange.verdictReads
	switch h := handler.(type) {
	case *encode.Encode, *logging.LogAppend, *requestbody.RequestBody:
		return true
	case *rewrite.Rewrite:
		h.Rewrite(r, replacerOf(r))
	case *headers.Handler:
		if h.Request == nil {
			return true
		}
		h.Request.ApplyToRequest(r)
	case *caddyhttp.VarsMiddleware, *maphandler.Handler:
		_ = h.ServeHTTP(noResponse{}, r, endOfRoutes) // These return only the next handler's error.
	default:
		return false
	}
	return c.exchange.verdictReads == reads && c.isForeseeable(handler, func() any { return handler })
}

var endOfRoutes = caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error { return nil })

// unforeseeable is what the copy of a request lacks: its body, and the headers that a gate is about to set.
var unforeseeable = regexp.MustCompile(`(?i)riskgate-|http\.request\.body`)

// isForeseeable reports whether some config has no use for either. It keeps the answer under a key.
func (c *caution) isForeseeable(key any, config func() any) bool {
	known := &c.exchange.entrance.foreseeable
	answer, ok := known.Load(key)
	if !ok {
		text, err := json.Marshal(config())
		answer, _ = known.LoadOrStore(key, err == nil && !unforeseeable.Match(text))
	}
	return answer.(bool)
}

// hasForeseeableDefaults looks at the rules that a gate inherits.
func (c *caution) hasForeseeableDefaults() bool {
	app := c.exchange.entrance.app
	return c.isForeseeable(app, func() any {
		matchers := []any{app.Defaults.ruleMatchers()}
		for _, s := range app.Sites {
			matchers = append(matchers, s.ruleMatchers())
		}
		return matchers
	})
}

func (o *Options) ruleMatchers() any {
	var matchers []any
	for _, rule := range o.Rules {
		matchers = append(matchers, allMatchers(rule.matchers)...)
	}
	return matchers
}

// allMatchers looks inside each "not", whose own JSON is empty once it has been loaded.
func allMatchers(sets []caddyhttp.MatcherSet) (matchers []any) {
	for _, matcher := range slices.Concat(sets...) {
		if not, isNot := matcher.(*caddyhttp.MatchNot); isNot {
			matchers = append(matchers, allMatchers(not.MatcherSets)...)
		} else {
			matchers = append(matchers, matcher)
		}
	}
	return matchers
}
