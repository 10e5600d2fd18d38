package caddymodule

import (
	"errors"
	"net/http"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/site"
)

// Gate allows, challenges or blocks requests. A request must pass every gate that
// it reaches; its evidence is gathered once, and it leaves one snapshot.
type Gate struct {
	// What to judge. "validate", the default, asks whether a bot made the request; "risk",
	// whether an account's owner did; and "full" asks both.
	Mode string `json:"mode,omitempty"`

	// The site that requests belong to. Default: from the request's host.
	Site string `json:"site,omitempty"`

	// The fields to judge, in requests that send a form.
	Form *Form `json:"form,omitempty"`

	Options
	AccountEvent

	app      *App
	entrance *entrance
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
	if g.isSet() && !g.judgesAccounts() {
		return errors.New("event, user and outcome are for accounts: write riskgate risk, or riskgate full")
	}
	return errors.Join(checkChoice("mode", g.Mode, "validate", "risk", "full"), g.checkEvent(), g.Form.check())
}

func (g *Gate) judgesAccounts() bool {
	return g.Mode == "risk" || g.Mode == "full"
}

func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	v := visitOf(r)
	if v == nil && isInProcess(r) {
		return next.ServeHTTP(w, r)
	} else if v == nil {
		return g.entrance.admitTo(g, w, r, next)
	}
	// No gate beside an API judges a call with a valid key.
	call := v.apiCall(r)
	if call != nil && call.HasValidKey() || v.entrance.apis != nil && isDescriptionRequest(r) {
		return next.ServeHTTP(w, r)
	}
	v.judge(g, r)
	if err := v.tooEarly; err != nil {
		// A rule needs a verified address. The client repeats the request after the handshake.
		v.withdraw()
		v.tooEarly, v.finished = nil, true
		return err
	}
	if v.refused() {
		v.withdraw()
		v.finish()
		if call != nil && !isNavigation(r) && !call.Admit(w, v.facts.Addr) {
			return nil // The caller's mistake is its key, and the API has said so.
		}
		return v.refuse(w, r)
	}
	v.tellApp(r.Header)
	if g == v.entrance.lastGate && v.attempt == nil {
		v.finish()
	}
	err := next.ServeHTTP(w, r)
	if v.attempt != nil {
		v.learnFromError(err)
	}
	return err
}

// siteOr looks the gate's site up each time, since sites come and go at run time.
func (g *Gate) siteOr(otherwise string) string {
	if g.Site == "" {
		return otherwise
	}
	name, _ := g.app.registry.Named(g.Site)
	return name
}

func (g *Gate) settingsFor(site string) *settings {
	inherited := g.app.siteOptions[g.siteOr(site)]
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
