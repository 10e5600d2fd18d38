package caddymodule

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// Auth answers another proxy that asks whether a request may pass: nginx's auth_request,
// Traefik's ForwardAuth, HAProxy, Envoy's ext_authz, or Caddy's forward_auth. It answers only a trusted
// proxy, and judges the request that the question's X-Forwarded-* or X-Original-* headers describe.
//
// A request that may pass gets a 204, with the Riskgate-* headers for the app and any renewed
// pass. One that may not gets the page or the JSON that the client is to see. The same port
// serves /.riskgate/, which the proxy must send here unchecked.
//
// In a Caddyfile:
//
//	riskgate_auth [<matcher>] {
//		proxy envoy
//		site <domain>
//		app <name> [<path prefix>]
//		<policy options>
//	}
//
// [Options] has the policy options. Rules match the client's request, not the question.
type Auth struct {
	// "envoy" for Envoy, whose question is the client's own method, host and path. A request
	// that may pass then gets a 200, and no refusal is a 5xx. Leave it out for other proxies.
	Proxy string `json:"proxy,omitempty"`

	// The site that requests belong to. Default: from the client's host.
	Site string `json:"site,omitempty"`

	// The apps behind it. Every other option comes before theirs.
	Apps []Profile `json:"apps,omitempty"`

	Options

	entrance *entrance
	compiled *gate.Check
	// warnOfBareQuestion logs once.
	warnOfBareQuestion func()
}

// CaddyModule returns the Caddy module information.
func (*Auth) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.riskgate_auth", New: func() caddy.Module { return new(Auth) }}
}

// Provision sets up the handler.
func (h *Auth) Provision(ctx caddy.Context) (err error) {
	if h.entrance, err = h.mount(ctx, h.checkOwn()); err != nil {
		return err
	}
	app := h.entrance.app
	whole := &gate.Check{Site: h.Site, Options: h.forGate()}
	if err := app.addProfiles(ctx, whole, h.Apps); err != nil {
		return err
	}
	h.compiled = whole.WithoutBodies(whole.Options)
	h.entrance.addCheck(h.compiled)
	h.entrance.auth = h
	h.warnOfBareQuestion = sync.OnceFunc(func() { app.logger.Warn(bareQuestionWarning) })
	return nil
}

func (h *Auth) checkOwn() error {
	if h.Capacity != "" && h.Capacity != "off" {
		return errors.New("riskgate_auth sees none of the app's answers, so it has no capacity: " +
			"limit connections in the other proxy")
	}
	return errors.Join(checkSiteName(h.Site), validate.Choice("proxy", h.Proxy, proxyEnvoy))
}

func (h *Auth) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	x := exchangeOf(r)
	if x == nil {
		return h.entrance.admitTo(h, w, r, next)
	}
	if h.Proxy == proxyEnvoy {
		if r.Header["X-Forwarded-For"] == nil && isFromProxyItself(r) {
			h.warnOfBareQuestion()
		}
		restateEnvoyQuestion(r)
		w = answerToEnvoy(w)
	}
	switch {
	case x.visit == nil && gate.FailsClosed(x.entrance.app.Defaults.forGate(), h.compiled.Options):
		return errNotRunning
	case x.visit == nil:
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	useRealIP(r)
	question := x.visit.ReadAuthRequest(w, r)
	if question == nil {
		return nil
	}
	x.redactKey()
	blocked := question.Answer(w, r, h.compiled)
	if blocked != nil && h.Proxy == proxyEnvoy {
		blocked.Status = envoyStatus(blocked.Status, w.Header())
	}
	return asHandlerError(blocked)
}

// prepareOwn readies a request that the proxy has sent on to /.riskgate/, such as the answer to a
// challenge: it gets the host and address that a question about it would have. It returns false
// if this is a question after all. A nil handler stands for a block that answers no proxy.
func (h *Auth) prepareOwn(r *http.Request) bool {
	switch {
	case h == nil || !peerOf(r).Proxied:
	case h.Proxy == proxyEnvoy:
		return !isEnvoyQuestion(r)
	default:
		r.Host = cmp.Or(gate.ForwardedHost(r.Header), r.Host)
		useRealIP(r)
	}
	return true
}

// useRealIP takes the client's address from X-Real-IP, as nginx is often set up to send
// it, if Caddy has found none in a trusted proxy's other headers.
func useRealIP(r *http.Request) {
	addr, err := netip.ParseAddr(r.Header.Get("X-Real-Ip"))
	if err == nil && r.Header["X-Forwarded-For"] == nil && isFromProxyItself(r) {
		caddyhttp.SetVar(r.Context(), caddyhttp.ClientIPVarKey, addr.String())
	}
}

// isFromProxyItself reports whether Caddy takes a trusted proxy for the client.
func isFromProxyItself(r *http.Request) bool {
	proxy, _ := netip.ParseAddrPort(r.RemoteAddr) // A Unix socket has none, and then neither has the peer.
	peer := peerOf(r)
	return peer.Proxied && peer.Addr == proxy.Addr().Unmap()
}

// Interface guards
var (
	_ caddy.Provisioner           = (*Auth)(nil)
	_ caddyhttp.MiddlewareHandler = (*Auth)(nil)
)
