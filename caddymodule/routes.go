package caddymodule

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// maxRouteDepth stops at a named route that invokes itself.
const maxRouteDepth = 32

// mounting is where a handler is reached.
type mounting struct {
	server       *caddyhttp.Server
	host, prefix string
	depth        int
}

// eachHandler visits the handlers of the servers that use Riskgate.
func (a *App) eachHandler(visit func(caddyhttp.MiddlewareHandler, mounting)) {
	for _, server := range a.servers {
		walkRoutes(server.Routes, mounting{server: server}, visit)
	}
}

func walkRoutes(routes caddyhttp.RouteList, outer mounting, visit func(caddyhttp.MiddlewareHandler, mounting)) {
	if outer.depth > maxRouteDepth {
		return
	}
	outer.depth++
	for _, route := range routes {
		at := outer
		at.host = cmp.Or(hostOf(route), at.host)
		for _, handler := range route.Handlers {
			if h, ok := handler.(*rewrite.Rewrite); ok {
				at.prefix += h.StripPathPrefix
				if len(route.MatcherSets) == 0 {
					outer.prefix = at.prefix
				}
			}
			visit(handler, at)
			walkRoutes(routesIn(at.server, handler), at, visit)
		}
	}
}

// routesIn returns those that a handler holds, or invokes among a server's named routes. The server may be nil.
func routesIn(server *caddyhttp.Server, handler caddyhttp.MiddlewareHandler) caddyhttp.RouteList {
	switch h := handler.(type) {
	case *entrance:
		return h.routes
	case *caddyhttp.Subroute:
		return h.Routes
	case *caddyhttp.Invoke:
		if server != nil && server.NamedRoutes[h.Name] != nil {
			return caddyhttp.RouteList{*server.NamedRoutes[h.Name]}
		}
	}
	return nil
}

// answers reports whether a handler is known to hand no request on.
func answers(handler caddyhttp.MiddlewareHandler) bool {
	switch h := handler.(type) {
	case *reverseproxy.Handler:
		return h.Rewrite == nil || len(h.HandleResponse) == 0 // forward_auth has both.
	case *fileserver.FileServer:
		return !h.PassThru
	case *caddyhttp.StaticResponse, *caddyhttp.StaticError, *Auth:
		return true
	}
	return false
}

// checkOf returns nils unless the handler is a riskgate or a riskgate_auth.
func checkOf(handler caddyhttp.MiddlewareHandler) (*gate.Check, *Options) {
	switch h := handler.(type) {
	case *Gate:
		return h.compiled, &h.Options
	case *Auth:
		return h.compiled, &h.Options
	}
	return nil, nil
}

// hostOf prefers a name to an address or a wildcard.
func hostOf(route caddyhttp.Route) string {
	for _, matcher := range slices.Concat(route.MatcherSets...) {
		if hosts, ok := matcher.(*caddyhttp.MatchHost); ok && len(*hosts) > 0 {
			isName := func(host string) bool { return net.ParseIP(host) == nil && !strings.Contains(host, "*") }
			return (*hosts)[max(slices.IndexFunc(*hosts, isName), 0)]
		}
	}
	return ""
}

// url is a best guess, since a proxy may be in front.
func (m mounting) url() string {
	scheme, usualPort := "http", uint(80)
	if len(m.server.TLSConnPolicies) > 0 {
		scheme, usualPort = "https", 443
	}
	host := cmp.Or(m.host, "localhost")
	address, err := caddy.ParseNetworkAddress(m.server.Listen[0])
	if err == nil && address.StartPort != usualPort && !address.IsUnixNetwork() {
		host = net.JoinHostPort(host, fmt.Sprint(address.StartPort))
	}
	return scheme + "://" + host + m.prefix
}

// implySites makes a site of each host that some routes name.
func implySites(registry *site.Registry, routes caddyhttp.RouteList) {
	replacer := caddy.NewReplacer()
	for _, route := range routes {
		for _, matcher := range slices.Concat(route.MatcherSets...) {
			if hosts, ok := matcher.(*caddyhttp.MatchHost); ok {
				for _, host := range *hosts {
					registry.Imply(replacer.ReplaceKnown(host, ""))
				}
			}
		}
	}
}

// mountedChecks returns those of every directive, in the config's order.
func (a *App) mountedChecks() (checks []node.MountedCheck) {
	a.eachHandler(func(handler caddyhttp.MiddlewareHandler, at mounting) {
		if check, _ := checkOf(handler); check != nil {
			checks = append(checks, node.MountedCheck{Check: check, Host: at.host})
		}
	})
	return checks
}

// dashboardURL returns where the first riskgate_api that has a dashboard is reached, or "".
func (a *App) dashboardURL() (url string) {
	a.eachHandler(func(handler caddyhttp.MiddlewareHandler, at mounting) {
		if api, ok := handler.(*API); ok && api.hasDashboard() && len(at.server.Listen) > 0 {
			url = cmp.Or(url, at.url())
		}
	})
	return url
}
