package caddymodule

import (
	"context"
	"net"
	"net/http"
	"net/netip"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/api/shieldlabs"
	"github.com/riskgate/caddy-riskgate/internal/gate"
)

const exchangeVar = "riskgate.exchange"

// exchange is one request as Caddy has it: the core's visit, and what only the adapters need.
type exchange struct {
	entrance *entrance
	visit    *gate.Visit // nil if the config has failed to start
	response response
	// afterRoutes is where the request goes if none of the entrance's routes answers it.
	afterRoutes caddyhttp.Handler
	// key is set if the path holds an API's credentials.
	key *shieldlabs.Path
	// tooEarly is set by a rule that needs a verified address, which TLS early data does not have.
	tooEarly error
	// verdictReads counts the placeholders read whose values a check can change. A lookahead cannot rely on those.
	verdictReads int
	isLogged     bool
	// isScreened is set while the answer is being held to the kind that an opening is for.
	isScreened bool
}

func exchangeOf(r *http.Request) *exchange {
	x, _ := caddyhttp.GetVar(r.Context(), exchangeVar).(*exchange)
	return x
}

func replacerOf(r *http.Request) *caddy.Replacer {
	return r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
}

func varsOf(r *http.Request) map[string]any {
	vars, _ := r.Context().Value(caddyhttp.VarsCtxKey).(map[string]any)
	return vars
}

// peerOf says who sent a request, trusting only what Caddy trusts.
func peerOf(r *http.Request) gate.Peer {
	vars := varsOf(r)
	peer := gate.Peer{Scheme: "http"}
	clientIP, _ := vars[caddyhttp.ClientIPVarKey].(string)
	if addr, err := netip.ParseAddr(clientIP); err == nil { // A Unix socket has none.
		peer.Addr = addr.Unmap().WithZone("")
	}
	peer.Proxied, _ = vars[caddyhttp.TrustedProxyVarKey].(bool)
	if peer.Proxied {
		peer.Scheme = gate.ForwardedScheme(r.Header)
	} else if r.TLS != nil {
		peer.Scheme, peer.Hello = "https", helloOf(r)
	}
	return peer
}

// abandonIfTooEarly returns the error that makes the client repeat its request after the handshake.
func (x *exchange) abandonIfTooEarly() error {
	err := x.tooEarly
	if err != nil {
		x.tooEarly = nil
		x.visit.Abandon()
	}
	return err
}

// serveScreened keeps from a client any other kind of answer than the one that it was let in for.
// It stands where the directive does, so that a refusal has the site's headers and none of the app's.
func (x *exchange) serveScreened(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	var screen *gate.Screen
	if !x.isScreened {
		screen = gate.NewScreen(x.visit, w, r)
	}
	if screen == nil {
		return next.ServeHTTP(w, r)
	}
	x.isScreened = true
	err := next.ServeHTTP(screen, r)
	x.isScreened = false
	screen.Finish()
	if screen.Blocked != nil {
		return asHandlerError(screen.Blocked)
	}
	if err != nil {
		screen.CountError(statusOf(err), w.Header())
	}
	return err
}

// end runs once the handlers have returned. It covers one that wrote nothing, and trailers.
func (x *exchange) end(w *response, r *http.Request) {
	gate.RemoveAppHeaders(w.Header())
	x.visit.End(gate.Response{})
	x.visit.Close()
	if !x.isLogged && x.visit.Judged() && x.entrance.hasAccessLog() {
		x.isLogged = true
		addLogField(r, x.visit)
	}
}

// prepareRequest gives a request that an API call describes all that Caddy's matchers expect of a real one.
func prepareRequest(visit *gate.Visit, r *http.Request, peer gate.Peer) *http.Request {
	x := &exchange{visit: visit}
	r = x.withCaddyContext(r)
	x.resetVars(r, peer.Addr, peer.Proxied)
	return r
}

var noServer = new(caddyhttp.Server)

func (x *exchange) withCaddyContext(r *http.Request) *http.Request {
	if r.Context().Value(http.LocalAddrContextKey) == nil { // Caddy's placeholders for it would panic.
		r = r.WithContext(context.WithValue(r.Context(), http.LocalAddrContextKey, new(net.TCPAddr)))
	}
	replacer := caddy.NewReplacer()
	replacer.Map(x.placeholder)
	return caddyhttp.PrepareRequest(r, replacer, noResponse{}, noServer)
}

func (x *exchange) resetVars(r *http.Request, from netip.Addr, proxied bool) {
	vars := varsOf(r)
	clear(vars)
	vars[caddyhttp.ClientIPVarKey] = from.String()
	vars[caddyhttp.TrustedProxyVarKey] = proxied
	vars[exchangeVar] = x
}

// noResponse is for placeholders that read the response to a request which gets none.
type noResponse struct{ http.ResponseWriter }

func (noResponse) Header() http.Header { return nil }
