package caddymodule

import (
	"encoding/json"
	"errors"
	"net"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
)

// routeLoader loads one site block, or all of a server that has no blocks.
type routeLoader struct {
	*replayer
	ctx      caddy.Context
	named    map[string]*caddyhttp.Route
	entrance *entrance
	depth    int
}

func (p *replayer) addServer(ctx caddy.Context, config *caddyhttp.Server) error {
	if config == nil {
		return nil
	}
	server, shared := new(replayServer), &entrance{app: p.app}
	var static caddyhttp.StaticIPRange // Any other source of proxies might connect out.
	if config.TrustedProxiesRaw != nil {
		err := json.Unmarshal(config.TrustedProxiesRaw, &static)
		if err == nil {
			err = static.Provision(ctx)
		}
		if err != nil || static.Ranges == nil {
			p.notes["Only static trusted_proxies are applied."] = true
		}
	}
	server.proxies = accesslog.Proxies{
		Networks: static.GetIPRanges(nil),
		Unix:     config.TrustedProxiesUnix,
		Headers:  config.ClientIPHeaders,
		Strict:   config.TrustedProxiesStrict > 0,
	}
	for _, address := range config.Listen {
		if _, port, err := net.SplitHostPort(address); err == nil {
			server.ports = append(server.ports, port)
		}
	}
	for _, raw := range config.Routes {
		loader := routeLoader{replayer: p, ctx: ctx, named: config.NamedRoutes, entrance: shared}
		if raw.Terminal {
			loader.entrance = &entrance{app: p.app}
		}
		route, err := loader.load(raw)
		if err != nil {
			return err
		}
		server.routes = append(server.routes, route)
		implySites(p.app.registry, caddyhttp.RouteList{route.Route})
		if host := hostOf(route.Route); route.guarded && host != "" && !slices.Contains(p.hosts, host) {
			p.hosts = append(p.hosts, host)
		}
	}
	server.routes = upToLastGate(server.routes)
	if len(server.routes) > 0 {
		p.servers = append(p.servers, server)
	}
	return nil
}

func (l routeLoader) load(raw caddyhttp.Route) (*outline, error) {
	l.depth++
	if l.depth > maxRouteDepth {
		return nil, errors.New("routes invoke each other in a circle")
	}
	route := &outline{Route: raw}
	if err := route.ProvisionMatchers(l.ctx); err != nil {
		return nil, err
	}
	for _, handler := range raw.HandlersRaw {
		if err := l.addHandler(route, handler, raw.Terminal); err != nil {
			return nil, err
		}
	}
	l.doubtMatchers(route.MatcherSets, !route.guarded || raw.Group != "" || raw.Terminal)
	return route, nil
}

func (l routeLoader) addHandler(to *outline, raw json.RawMessage, isLast bool) error {
	var handler struct {
		Handler, Name string
		Routes        caddyhttp.RouteList
		Rewrite       any  // forward_auth's
		PassThru      bool `json:"pass_thru"`
	}
	_ = json.Unmarshal(raw, &handler) // Other handlers may use these names for other things.
	switch handler.Handler {
	case "invoke", "subroute":
		if named := l.named[handler.Name]; named != nil {
			handler.Routes = caddyhttp.RouteList{*named}
		}
		step := outlineStep{routes: []*outline{}}
		for _, raw := range handler.Routes {
			route, err := l.load(raw)
			if err != nil {
				return err
			}
			step.routes = append(step.routes, route)
			to.guarded = to.guarded || route.guarded
		}
		if isLast && len(to.HandlersRaw) == 1 {
			step.routes = upToLastGate(step.routes)
		}
		to.steps = append(to.steps, step)
	case "riskgate", "riskgate_auth", "riskgate_api", "rewrite", "vars", "map":
		return l.addModule(to, handler.Handler, raw)
	case "reverse_proxy", "file_server", "static_response", "error":
		if handler.Rewrite == nil && !handler.PassThru {
			to.steps = append(to.steps, outlineStep{})
		}
	}
	return nil
}

func (l routeLoader) addModule(to *outline, name string, raw json.RawMessage) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(raw, &fields); err != nil {
		return err
	}
	delete(fields, "handler")
	module, err := l.ctx.LoadModuleByID("http.handlers."+name, caddyconfig.JSON(fields, nil))
	switch handler := module.(type) {
	case *API:
		l.entrance.apis = append(l.entrance.apis, handler)
	case *Gate:
		if handler.compiled.JudgesAccounts() || handler.Form != nil || handler.Apps != nil {
			l.notes["Logs have no bodies, so accounts and forms are not judged."] = true
		}
		if handler.Mode != gate.ModeRisk {
			l.addCheck(to, handler.compiled, &handler.Options)
		}
	case *Auth: // The log is the other proxy's, so it has the client's request.
		l.addCheck(to, handler.compiled, &handler.Options)
		to.steps = append(to.steps, outlineStep{})
	case caddyhttp.MiddlewareHandler:
		to.steps = append(to.steps, outlineStep{change: handler})
	}
	return err
}

// addCheck adds the part of a directive that judges bots.
func (l routeLoader) addCheck(to *outline, check *gate.Check, options *Options) {
	l.adaptToLogs(options)
	l.entrance.numberLimits(options)
	directive := l.directives.add(check.WithoutBodies(options.forGate()), options)
	to.steps = append(to.steps, outlineStep{directive: directive, entrance: l.entrance})
	to.guarded = true
}
