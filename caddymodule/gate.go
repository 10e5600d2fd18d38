package caddymodule

import (
	"cmp"
	"errors"
	"net/http"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Gate allows, challenges or blocks requests. A request must pass every gate that
// it reaches; its evidence is gathered once, and it leaves one snapshot.
type Gate struct {
	// What to judge. "validate", the default, asks whether a bot made the request.
	Mode string `json:"mode,omitempty"`

	// The site that requests belong to. Default: from the request's host.
	Site string `json:"site,omitempty"`

	Options

	app      *App
	entrance *entrance
	site     string   // Site, with any alias resolved
	settings sync.Map // *settings by the site's *Options, of which a config has few
}

// CaddyModule returns the Caddy module information.
func (*Gate) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.riskgate", New: func() caddy.Module { return new(Gate) }}
}

// Provision sets up the handler.
func (g *Gate) Provision(ctx caddy.Context) (err error) {
	if g.app, err = appOf(ctx); err != nil {
		return err
	}
	if err := errors.Join(g.checkOwn(), g.provision(ctx)); err != nil {
		return err
	}
	if g.Site != "" {
		var declared bool
		if g.site, declared = g.app.registry.Named(g.Site); !declared && len(g.app.Sites) > 0 {
			g.app.logger.Warn("a riskgate line names a site that is not declared, so it has no keys and only the default policy", zap.String("site", g.Site))
		}
	}
	if g.entrance, err = g.app.entranceFor(ctx); err != nil {
		return err
	}
	g.entrance.addGate(g)
	return nil
}

func (g *Gate) checkOwn() error {
	if g.Site != "" {
		if err := site.CheckName(g.Site); err != nil {
			return err
		}
	}
	return checkChoice("mode", g.Mode, "validate")
}

func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	v := visitOf(r)
	if v == nil {
		return g.entrance.admitTo(g, w, r, next)
	}
	if v.isKeyedCall(r) {
		return next.ServeHTTP(w, r)
	}
	v.judge(g, r)
	if err := v.tooEarly; err != nil {
		// A rule needs a verified address. The client repeats the request after the handshake.
		v.tooEarly, v.finished = nil, true
		return err
	}
	if v.refused() {
		v.finish()
		return v.refuse(w, r)
	}
	v.tellApp(r.Header)
	if g == v.entrance.lastGate {
		v.finish()
	}
	return next.ServeHTTP(w, r)
}

func (g *Gate) settingsFor(site string) *settings {
	inherited := g.app.siteOptions[cmp.Or(g.site, site)]
	s, ok := g.settings.Load(inherited)
	if !ok {
		s, _ = g.settings.LoadOrStore(inherited, inherit(g.app.Defaults, inherited, &g.Options))
	}
	return s.(*settings)
}

// Interface guards
var (
	_ caddy.Provisioner           = (*Gate)(nil)
	_ caddyhttp.MiddlewareHandler = (*Gate)(nil)
)
