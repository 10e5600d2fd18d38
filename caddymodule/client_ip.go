package caddymodule

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/util/forwarded"
)

// trustedProxies returns those of every server that uses Riskgate.
func (a *App) trustedProxies() (ranges []netip.Prefix) {
	// A source of ranges is asked about a request, though few look at it.
	r, _ := http.NewRequestWithContext(a.ctx, http.MethodGet, "/", nil) // Nothing in it can be wrong.
	for _, server := range a.servers {
		ranges = append(ranges, trustedProxiesOf(server, r)...)
	}
	return ranges
}

// distrustForwardedClient corrects Caddy's client address, for matchers and the app too. Unless
// trusted_proxies_strict is set, Caddy takes the first forwarded address, which the client may have written.
func distrustForwardedClient(r *http.Request) {
	vars := varsOf(r)
	if isProxied, _ := vars[caddyhttp.TrustedProxyVarKey].(bool); !isProxied {
		return
	}
	server, _ := r.Context().Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if server == nil || server.TrustedProxiesStrict > 0 {
		return
	}
	hasChain := slices.ContainsFunc(server.ClientIPHeaders, func(name string) bool {
		values := r.Header.Values(name)
		return len(values) > 1 || len(values) == 1 && strings.Contains(values[0], ",")
	})
	if !hasChain {
		return
	}
	trusted := trustedProxiesOf(server, r)
	for _, name := range server.ClientIPHeaders {
		if client, _ := forwarded.Client(r.Header.Values(name), trusted); client.IsValid() {
			vars[caddyhttp.ClientIPVarKey] = client.String()
			return
		}
	}
}
