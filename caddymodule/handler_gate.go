package caddymodule

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
)

// Gate allows, challenges or blocks requests. A request must pass every Gate that it
// reaches. Its evidence is gathered once, and it leaves one snapshot.
//
// In a Caddyfile:
//
//	riskgate [<matcher>] [validate|risk|full] {
//		site <domain>
//		app <name> [<path prefix>]
//		<policy options>
//
//		event <name>
//		user form <field> | json <path> | query <field> | xml <path>... | header <name> | <placeholder>
//		password form <field> | json <path> | query <field> | xml <path>... | header <name>
//		password_required
//		outcome successful|failed status <code>... | header <name> <value> | cookie <name>
//		max_body <size>
//
//		form {
//			email <field>
//			text <field>...
//			honeypot <field>
//			signup
//			uploads [<size>]
//		}
//	}
//
// [Options] has the policy options. The next six are for risk and full, and [AccountEvent] describes them.
//
// After a Gate, these placeholders are set, each as {riskgate.<name>}:
//
//   - the verdict: decision, score, signals, rule, monitor
//   - the request: request_id, site, visitor_id, token, crowd
//   - its address: country, asn, network, connection_type, rate
//   - its client: client, client_name, os, device_type, ja4, verified
type Gate struct {
	// What to judge. "validate", the default, asks whether a bot made the request; "risk",
	// whether an account's owner did; and "full" asks both.
	Mode string `json:"mode,omitempty"`

	// The site that requests belong to. Default: from the request's host.
	Site string `json:"site,omitempty"`

	// The apps behind it. Every other option comes before theirs.
	Apps []Profile `json:"apps,omitempty"`

	// The fields to judge, in requests that send a form.
	Form *Form `json:"form,omitempty"`

	Options
	AccountEvent

	entrance *entrance
	compiled *gate.Check
}

// CaddyModule returns the Caddy module information.
func (*Gate) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.riskgate", New: func() caddy.Module { return new(Gate) }}
}

// Provision sets up the handler.
func (g *Gate) Provision(ctx caddy.Context) (err error) {
	if g.entrance, err = g.mount(ctx, g.checkOwn()); err != nil {
		return err
	}
	g.compiled = g.compile()
	g.compiled.Later = g.laterChecks
	g.entrance.addCheck(g.compiled)
	return g.entrance.app.addProfiles(ctx, g.compiled, g.Apps)
}

func (g *Gate) compile() *gate.Check {
	return &gate.Check{
		Mode:    g.Mode,
		Site:    g.Site,
		Options: g.Options.forGate(),
		Event:   g.AccountEvent.forGate(),
		Form:    g.Form.forGate(),
		MaxBody: g.MaxBody,
	}
}

func (g *Gate) checkOwn() error {
	if g.Apps != nil && (g.Mode == gate.ModeRisk || g.Mode == gate.ModeFull) {
		return errors.New("app guards the app's logins by itself: put it in a plain riskgate")
	}
	if g.isSet() && g.Mode != gate.ModeRisk && g.Mode != gate.ModeFull {
		return errors.New("event, user and outcome are for accounts: write riskgate risk, or riskgate full")
	}
	return errors.Join(
		checkSiteName(g.Site),
		validate.Choice("mode", g.Mode, gate.ModeValidate, gate.ModeRisk, gate.ModeFull),
		g.checkEvent(),
		g.Form.check(),
	)
}

// checkSiteName accepts a host name, or nothing.
func checkSiteName(name string) error {
	if name == "" {
		return nil
	}
	return site.CheckName(name)
}

func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	x := exchangeOf(r)
	switch {
	case x == nil && isInProcess(r):
		return next.ServeHTTP(w, r)
	case x == nil:
		return g.entrance.admitTo(g, w, r, next)
	case x.visit == nil && gate.FailsClosed(x.entrance.app.Defaults.forGate(), g.compiled.Options):
		return errNotRunning
	case x.visit == nil:
		return next.ServeHTTP(w, r)
	}
	var call *api.Call
	if x.resemblesAPICall(r) {
		var excused bool
		if call, excused = x.findAPICall(g, r); excused {
			return next.ServeHTTP(w, r)
		}
	}

	visit := x.visit
	verdict := visit.Apply(g.compiled, r)
	if err := x.abandonIfTooEarly(); err != nil {
		return err
	}
	if decided := visit.Enter(g.compiled, x.entrance.appName(), r); decided != nil {
		visit.Await(r.Context(), decided)
	}
	if verdict.Refuses() {
		visit.End(gate.Response{})
		if call != nil && !purpose.IsNavigation(r) && !call.Admit(w, visit.Addr()) {
			return nil // The caller's mistake is its key, and the API has said so.
		}
		return asHandlerError(visit.Refuse(w, r))
	}
	visit.TellApp(r.Header)
	if g.compiled == x.entrance.lastCheck && !visit.AwaitsResponse() {
		visit.End(gate.Response{})
	}
	err := x.serveScreened(w, r, next)
	if err != nil && visit.AwaitsResponse() {
		visit.End(gate.Response{Status: statusOf(err)})
		if verdict.Refuses() && x.response.status == 0 { // The error is that its upload was cut off.
			return asHandlerError(visit.Refuse(w, r))
		}
	}
	return err
}

func asHandlerError(blocked *gate.BlockedError) error {
	if blocked == nil {
		return nil
	}
	return caddyhttp.Error(blocked.Status, blocked)
}

// statusOf returns the status that Caddy gives a handler's error.
func statusOf(err error) int {
	handlerErr, _ := errors.AsType[caddyhttp.HandlerError](err)
	return cmp.Or(handlerErr.StatusCode, http.StatusInternalServerError)
}

// Interface guards
var (
	_ caddy.Provisioner           = (*Gate)(nil)
	_ caddyhttp.MiddlewareHandler = (*Gate)(nil)
)
