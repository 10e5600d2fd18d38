// Package evaluate turns the facts of a request into evidence and a score.
//
// An [Engine] gathers the evidence once, as a [Result]. [Result.Score] then weighs
// it, as often as there are policies with weights of their own. Package policy
// makes the decision.
package evaluate

import (
	"net/http"
	"net/netip"

	"github.com/riskgate/caddy-riskgate/internal/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/useragent"
)

// Request is what is known about a request before it is judged.
type Request struct {
	// Addr is the client's address, or the zero Addr if it has none.
	Addr   netip.Addr
	Method string
	Header http.Header
	// Scheme is what the client used: "https", "http", or "" if that is unknown.
	Scheme string
	// Proxied is set when another proxy came first and may have changed the request.
	Proxied bool
	Token   Token
}

// Token is the state of the pass that a client presented.
type Token string

// The states of a pass.
const (
	TokenNone    Token = "none"
	TokenValid   Token = "valid"   // earned by solving a challenge
	TokenTimed   Token = "timed"   // earned by waiting, without JavaScript
	TokenExpired Token = "expired" // genuine, but too old
	TokenInvalid Token = "invalid" // forged, damaged or for another site
	TokenShared  Token = "shared"  // genuine, but seen on too many networks
)

// Engine gathers evidence. The zero Engine knows nothing about addresses. It is
// safe for concurrent use.
type Engine struct {
	// Locate says what is known about an address.
	Locate func(netip.Addr) Network
}

// Network is what is known about an address.
type Network = ipintel.Facts

// Agent is what a User-Agent claims.
type Agent = useragent.Agent

// Result is the evidence about one request.
type Result struct {
	Agent    *Agent
	Network  Network
	Token    Token
	Findings []Finding // at most one for each signal
}

// Finding is a signal that a request raised.
type Finding struct {
	Signal Signal
	// Note says what in this request raised it. It may be empty.
	Note string
}

func (r *Result) raise(signal Signal, note string) {
	r.Findings = append(r.Findings, Finding{signal, note})
}

// Validate gathers the evidence on whether a bot made the request.
func (e *Engine) Validate(req *Request) Result {
	r := Result{Agent: useragent.Parse(first(req.Header, "User-Agent")), Token: req.Token}
	if e.Locate != nil {
		r.Network = e.Locate(req.Addr)
	}
	r.checkClient(req)
	r.checkNetwork()
	if req.Token == TokenInvalid {
		r.raise(InvalidToken, "")
	}
	return r
}

func (r *Result) checkClient(req *Request) {
	switch category := r.Agent.Category; category {
	case useragent.Browser:
		r.checkBrowser(req)
	case useragent.Library, useragent.Automation:
		r.raise(AutomationTool, r.Agent.Name)
	case useragent.App, useragent.Media:
		r.raise(UnknownClient, r.Agent.Name)
	case useragent.Missing, useragent.Unknown:
		// People do hide or change the string. Their other headers show a browser,
		// which can answer a challenge.
		if hasBrowserHeaders(req) {
			r.raise(UnknownClient, r.Agent.Name)
		} else if category == useragent.Missing {
			r.raise(AutomationTool, "no User-Agent")
		} else {
			r.raise(AutomationTool, r.Agent.Name)
		}
	default:
		r.raise(DeclaredBot, r.Agent.Name)
	}
}

func (r *Result) checkNetwork() {
	// Public lists file privacy relays under VPNs and datacenters, but the relays
	// are on by default for many ordinary people.
	if r.Network.Is(ipintel.Relay) && !r.Network.Is(ipintel.Tor) {
		return
	}
	for _, use := range [...]struct {
		kind   ipintel.Kind
		signal Signal
	}{{ipintel.Tor, Tor}, {ipintel.VPN, VPN}, {ipintel.Proxy, Proxy}, {ipintel.Datacenter, Datacenter}} {
		if r.Network.Is(use.kind) {
			r.raise(use.signal, "")
		}
	}
}

// first is Header.Get for a name that is already canonical.
func first(header http.Header, name string) string {
	if values := header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}
