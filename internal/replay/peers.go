package replay

import (
	"fmt"
	"net/netip"

	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/replay/accesslog"
)

const (
	maxPeers = 4096
	// nearlyAll is the share of requests, in percent, from which one private address is taken for a proxy.
	nearlyAll = 90
)

// privatePeers finds out whether a log's client is really a proxy.
type privatePeers struct {
	requests int64
	byAddr   map[netip.Addr]*peer // the zero address is a Unix socket
}

type peer struct{ requests, forwarded int64 }

func (p *privatePeers) add(e *accesslog.Entry) {
	p.requests++
	if e.Addr.IsGlobalUnicast() && !network.IsPrivate(e.Addr) {
		return
	}
	found := p.byAddr[e.Addr]
	if found == nil {
		if len(p.byAddr) == maxPeers {
			return
		}
		if p.byAddr == nil {
			p.byAddr = map[netip.Addr]*peer{}
		}
		found = new(peer)
		p.byAddr[e.Addr] = found
	}
	found.requests++
	if e.Request.Header["X-Forwarded-For"] != nil {
		found.forwarded++
	}
}

func (p *privatePeers) note() string {
	for addr, found := range p.byAddr {
		share := 100 * found.requests / p.requests
		if share < nearlyAll {
			continue
		}
		source, option := "one private address, "+addr.String(), "trusted_proxies static "+addr.String()
		if !addr.IsValid() {
			source, option = "a Unix socket", "trusted_proxies_unix"
		}
		advice := "If that is a proxy, have the log record X-Forwarded-For, and add " + option + " to the config's servers block."
		if 2*found.forwarded > found.requests {
			advice = "The log names the clients behind it: add " + option + " to the config's servers block."
		}
		return fmt.Sprintf("%d%% of the requests come from %s, so they were judged as one client. %s", share, source, advice)
	}
	return ""
}
