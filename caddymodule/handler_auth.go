package caddymodule

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
)

// Auth answers another proxy that asks whether a request may pass: nginx's auth_request,
// Traefik's ForwardAuth, HAProxy, or Caddy's forward_auth. It answers only a trusted proxy,
// and judges the request that the question's X-Forwarded-* or X-Original-* headers describe.
//
// A request that may pass gets a 204, with the Riskgate-* headers for the app and any renewed
// pass. One that may not gets the page or the JSON that the client is to see. The same port
// serves /.riskgate/, which the proxy must send here unchecked.
//
// In a Caddyfile:
//
//	riskgate_auth [<matcher>] {
//		site <domain>
//		app <name> [<path prefix>]
//		<policy options>
//	}
//
// [Options] has the policy options. Rules match the client's request, not the question.
type Auth struct {
	// The site that requests belong to. Default: from the client's host.
	Site string `json:"site,omitempty"`

	// The apps behind it. Every other option comes before theirs.
	Apps []Profile `json:"apps,omitempty"`

	Options

	entrance *entrance
	compiled *gate.Check
}

// CaddyModule returns the Caddy module information.
func (*Auth) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.riskgate_auth", New: func() caddy.Module { return new(Auth) }}
}

// Provision sets up the handler.
func (h *Auth) Provision(ctx caddy.Context) error {
	app, err := appOf(ctx)
	if err != nil {
		return err
	}
	if err := errors.Join(h.checkOwn(), h.provision(ctx, app.process.metrics)); err != nil {
		return err
	}
	h.entrance, err = app.entranceFor(ctx)
	if err != nil {
		return err
	}
	h.entrance.numberLimits(&h.Options)
	whole := &gate.Check{Site: h.Site, Options: h.forGate()}
	if err := addProfiles(ctx, app.process.metrics, whole, h.Apps); err != nil {
		return err
	}
	h.compiled = whole.WithoutBodies(whole.Options)
	h.entrance.addCheck(h.compiled)
	h.entrance.answersProxy = true
	return nil
}

func (h *Auth) checkOwn() error {
	if h.Capacity != "" && h.Capacity != "off" {
		return errors.New("riskgate_auth sees none of the app's answers, so it has no capacity: " +
			"limit connections in the other proxy")
	}
	return checkSiteName(h.Site)
}

func (h *Auth) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	x := exchangeOf(r)
	switch {
	case x == nil:
		return h.entrance.admitTo(h, w, r, next)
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
	return asHandlerError(question.Answer(w, r, h.compiled))
}

// restoreForwardedClient gives a request that the proxy sends on, such as the answer to a
// challenge, the host and address that a question about it would have.
func restoreForwardedClient(r *http.Request) {
	if peerOf(r).Proxied {
		r.Host = cmp.Or(gate.ForwardedHost(r.Header), r.Host)
		useRealIP(r)
	}
}

// useRealIP takes the client's address from X-Real-IP, as nginx is often set up to send
// it, if Caddy has found none in a trusted proxy's other headers.
func useRealIP(r *http.Request) {
	addr, err := netip.ParseAddr(r.Header.Get("X-Real-Ip"))
	if err != nil || r.Header["X-Forwarded-For"] != nil {
		return
	}
	proxy, _ := netip.ParseAddrPort(r.RemoteAddr) // A Unix socket has none, and then neither has the peer.
	if peer := peerOf(r); peer.Proxied && peer.Addr == proxy.Addr().Unmap() {
		caddyhttp.SetVar(r.Context(), caddyhttp.ClientIPVarKey, addr.String())
	}
}

// Interface guards
var (
	_ caddy.Provisioner           = (*Auth)(nil)
	_ caddyhttp.MiddlewareHandler = (*Auth)(nil)
)
