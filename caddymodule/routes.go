package caddymodule

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/site"
)

// mounting is where a handler is reached.
type mounting struct {
	server       *caddyhttp.Server
	host, prefix string
}

// eachHandler visits the handlers of the servers that use Riskgate.
func (a *App) eachHandler(visit func(caddyhttp.MiddlewareHandler, mounting)) {
	for _, server := range a.servers {
		walkRoutes(server.Routes, mounting{server: server}, visit)
	}
}

func walkRoutes(routes caddyhttp.RouteList, outer mounting, visit func(caddyhttp.MiddlewareHandler, mounting)) {
	for _, route := range routes {
		at := outer
		at.host = cmp.Or(hostOf(route), at.host)
		for _, handler := range route.Handlers {
			switch h := handler.(type) {
			case *entrance:
				walkRoutes(h.routes, at, visit)
			case *caddyhttp.Subroute:
				walkRoutes(h.Routes, at, visit)
			case *rewrite.Rewrite:
				at.prefix += h.StripPathPrefix
				if len(route.MatcherSets) == 0 {
					outer.prefix = at.prefix
				}
			default:
				visit(handler, at)
			}
		}
	}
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

// firstCheck returns that of the first directive which serves a site, or nil.
func (a *App) firstCheck(site string) (first *gate.Check) {
	core := a.started.Load().Core
	a.eachHandler(func(handler caddyhttp.MiddlewareHandler, at mounting) {
		var check *gate.Check
		switch h := handler.(type) {
		case *Gate:
			check = h.compiled
		case *Auth:
			check = h.compiled
		default:
			return
		}
		if at.host == "" && check.Site == "" || core.SiteOf(check, core.Sites.ForHost(at.host)) == site {
			first = cmp.Or(first, check)
		}
	})
	return first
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
