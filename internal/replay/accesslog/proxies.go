package accesslog

import (
	"net/netip"
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/util/forwarded"
)

const forwardedFor = "X-Forwarded-For"

// Proxies are the ones that a server trusts to name the client, as Caddy's options describe them.
type Proxies struct {
	Networks []netip.Prefix
	// Unix is set if a Unix socket's peer is trusted.
	Unix bool
	// Headers name the client. The default is X-Forwarded-For.
	Headers []string
	// Strict is set if a trusted address is never the client, even if the header has no other.
	Strict bool
}

func (p *Proxies) trusts(addr netip.Addr) bool {
	return !addr.IsValid() && p.Unix || slices.ContainsFunc(p.Networks, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// FindClient replaces a trusted proxy's address in an entry by the client's, as the live server would.
func (p *Proxies) FindClient(e *Entry) {
	if e.clientIsKnown || !p.trusts(e.Addr) {
		return
	}
	e.Proxied = true
	headers := p.Headers
	if len(headers) == 0 || e.OnlyUserAgent { // Such a log has one field for the client, whichever header it came from.
		headers = []string{forwardedFor}
	}
	for _, name := range headers {
		client, isTrusted := forwarded.Client(e.Request.Header.Values(name), p.Networks)
		if client.IsValid() && (!isTrusted || !p.Strict) {
			e.Addr, e.clientIsKnown = client, true
			return
		}
	}
}
