package caddymodule

import (
	"encoding/json"
	"errors"
	"net"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
)

// routeLoader loads one site block, or all of a server that has no blocks. Caddy's own loader would
// also set up proxies and other plugins, so this one keeps only the handlers that a dry run looks at.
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
		implySites(p.app.registry, caddyhttp.RouteList{route})
		if host := hostOf(route); hasGate(nil, route) && host != "" && !slices.Contains(p.hosts, host) {
			p.hosts = append(p.hosts, host)
		}
	}
	server.routes = upToLastGate(nil, server.routes)
	if len(server.routes) > 0 {
		p.servers = append(p.servers, server)
		p.app.servers = append(p.app.servers, &caddyhttp.Server{Routes: server.routes})
	}
	return nil
}

func (l routeLoader) load(route caddyhttp.Route) (caddyhttp.Route, error) {
	l.depth++
	if l.depth > maxRouteDepth {
		return route, errors.New("routes invoke each other in a circle")
	}
	if err := route.ProvisionMatchers(l.ctx); err != nil {
		return route, err
	}
	for _, raw := range route.HandlersRaw {
		if err := l.addHandler(&route, raw); err != nil {
			return route, err
		}
	}
	l.doubtMatchers(route.MatcherSets, !hasGate(nil, route) || route.Group != "" || route.Terminal)
	return route, nil
}

func (l routeLoader) addHandler(to *caddyhttp.Route, raw json.RawMessage) (err error) {
	var handler struct {
		Handler, Name string
		Routes        caddyhttp.RouteList
		Rewrite       any  // forward_auth's
		PassThru      bool `json:"pass_thru"`
	}
	_ = json.Unmarshal(raw, &handler) // Other handlers may use these names for other things.
	switch handler.Handler {
	case "invoke", "subroute":
		routes := handler.Routes
		if named := l.named[handler.Name]; named != nil {
			routes = caddyhttp.RouteList{*named}
		}
		for i := range routes {
			if routes[i], err = l.load(routes[i]); err != nil {
				return err
			}
		}
		if to.Terminal && len(to.HandlersRaw) == 1 {
			routes = upToLastGate(nil, routes)
		}
		to.Handlers = append(to.Handlers, &caddyhttp.Subroute{Routes: routes})
	case "riskgate", "riskgate_auth", "riskgate_api", "rewrite", "vars", "map":
		return l.addModule(to, raw)
	case "reverse_proxy", "file_server", "static_response", "error":
		if handler.Rewrite == nil && !handler.PassThru {
			to.Handlers = append(to.Handlers, new(caddyhttp.StaticResponse))
		}
	}
	return nil
}

func (l routeLoader) addModule(to *caddyhttp.Route, raw json.RawMessage) error {
	alone := caddyhttp.Route{HandlersRaw: []json.RawMessage{raw}}
	if err := alone.ProvisionHandlers(l.ctx, nil); err != nil {
		return err
	}
	switch handler := alone.Handlers[0].(type) {
	case *API:
		l.entrance.apis = append(l.entrance.apis, handler)
	case *Gate:
		if handler.compiled.JudgesAccounts() || handler.Form != nil || handler.Apps != nil {
			l.notes["Logs have no bodies, so accounts and forms are not judged."] = true
		}
		if handler.Mode != gate.ModeRisk {
			to.Handlers = append(to.Handlers, l.gateForLogs(handler.compiled, &handler.Options))
		}
	case *Auth: // The log is the other proxy's, so it has the client's request.
		to.Handlers = append(to.Handlers, l.gateForLogs(handler.compiled, &handler.Options), new(caddyhttp.StaticResponse))
	default:
		to.Handlers = append(to.Handlers, handler)
	}
	return nil
}

// gateForLogs returns the part of a directive that judges bots.
func (l routeLoader) gateForLogs(check *gate.Check, options *Options) *Gate {
	l.adaptToLogs(options)
	l.entrance.numberLimits(options)
	return &Gate{Options: *options, entrance: l.entrance, compiled: check.WithoutBodies(options.forGate())}
}
