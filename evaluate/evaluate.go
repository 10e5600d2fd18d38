// Package evaluate turns the facts of a request into evidence and a score.
//
// An [Engine] finds the evidence, as a [Result], and [Result.Score] weighs it.
// Package policy makes the decision.
package evaluate

import (
	"net/http"
	"net/netip"
	"slices"

	"github.com/riskgate/caddy-riskgate/internal/client/hello"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/util/headers"
)

// Request is what is known about a request before it is judged.
type Request struct {
	Method string
	// Protocol is the HTTP version, such as "HTTP/2.0", or "" if it is unknown.
	Protocol string
	Header   http.Header
	// Agent saves reading the User-Agent again. It may be nil.
	Agent *Agent
	// OnlyUserAgent is set when the other headers are unknown, as in a combined-format
	// log. Their absence then counts for nothing.
	OnlyUserAgent bool
	// Scheme is what the client used: "https", "http", or "" if that is unknown.
	Scheme string
	// Proxied is set when another proxy came first, so that the connection is not the client's.
	Proxied bool
	// Hello is the connection's TLS ClientHello, if it was seen.
	Hello *Hello

	// Addr is the client's address, or the zero Addr if it has none.
	Addr      netip.Addr
	Network   Network
	Rates     Rates
	SiteRates SiteRates

	Token Token
	// Tells are what a script recently saw in the client's browser.
	Tells Tells
	Proof Proof
	// Crowd, unless it is empty, says why the client is to prove that it is not part of one.
	Crowd string

	// Witnessed is what was found when the client fetched its one-time token, over a
	// connection that this request may not show.
	Witnessed []Finding
	// Earlier, if not nil, is the score that an earlier call gave the same request.
	Earlier []Term
	// Account is what the account's own history says of the event.
	Account []Finding
	// Submission is what was found in a form's fields.
	Submission []Finding
}

// Proof is whether a bot is who it says it is. The zero Proof means that there is no way to know.
type Proof struct {
	State ProofState
	// Signed is set when the claim is a signature, not a User-Agent.
	Signed bool
	// By says what settled it.
	By string
}

// ProofState is how checking a bot's claim came out.
type ProofState string

// The outcomes of a check.
const (
	Proven    ProofState = "proven"
	Disproven ProofState = "disproven"
	Pending   ProofState = "pending" // the answer has not come yet
)

// Token is the state of the pass, or the one-time token, that a client presented.
type Token string

// The states of a pass.
const (
	TokenNone     Token = "none"
	TokenValid    Token = "valid"    // earned by solving a challenge
	TokenTimed    Token = "timed"    // earned by waiting, without JavaScript
	TokenFresh    Token = "fresh"    // a one-time token for which no challenge was solved
	TokenReplayed Token = "replayed" // a one-time token that has been used
	TokenExpired  Token = "expired"  // genuine, but too old
	TokenInvalid  Token = "invalid"  // forged, damaged or for another site
	TokenShared   Token = "shared"   // genuine, but seen on too many networks
	TokenOverused Token = "overused" // genuine, but making requests far too fast
)

// Engine weighs up requests. It keeps no state, and the zero Engine is ready to use.
type Engine struct {
	// IgnoreTransport leaves out the ClientHello and the HTTP version.
	IgnoreTransport bool
	// HighRate is the requests a minute from one address that raise the signal of
	// that name. Zero means that no rate does.
	HighRate int
}

type (
	// Network is what is known about an address.
	Network = ipintel.Facts
	// Agent is what a User-Agent claims.
	Agent = useragent.Agent
	// Hello is the lasting traits of a TLS ClientHello.
	Hello = hello.Hello
	// Tells are oddities that a script saw in a browser.
	Tells = probe.Tells
)

// Result is the evidence about one request.
type Result struct {
	Agent     *Agent
	Network   Network
	Token     Token
	Proof     Proof
	Rates     Rates
	SiteRates SiteRates
	Crowd     string
	Findings  []Finding // on whether it is a bot; at most one for each signal
	// Account is the findings that no pass clears: on whether it is the account's
	// owner, and on what was submitted.
	Account []Finding

	earlier []Term
}

// Finding is a signal that a request raised.
type Finding struct {
	Signal Signal
	// Note says what in this request raised it. It may be empty.
	Note string
	// Factor multiplies its weight, unless it is zero.
	Factor float64
}

func (r *Result) raise(signal Signal, note string) {
	r.Findings = append(r.Findings, Finding{Signal: signal, Note: note})
}

func (req *Request) agent() *Agent {
	if req.Agent != nil {
		return req.Agent
	}
	return useragent.Parse(headers.First(req.Header, "User-Agent"))
}

// Validate gathers the evidence on whether a bot made the request.
func (e *Engine) Validate(req *Request) Result {
	r := Result{Agent: req.agent(), Network: req.Network, Token: req.Token, Proof: req.Proof, Rates: req.Rates, SiteRates: req.SiteRates, Crowd: req.Crowd, Account: req.Submission}
	if req.Proof.State == Proven {
		// Its operator answers for its address, its headers and its pace.
		r.raise(VerifiedBot, req.Proof.By)
		isSearchCrawler := r.Agent.Category == useragent.Search && !useragent.HasRole(r.Agent, useragent.SearchTool)
		if !req.Proof.Signed && !isSearchCrawler {
			r.raise(DeclaredBot, r.Agent.Name)
		}
		return r
	}
	e.checkClient(req, &r)
	r.checkNetwork()
	e.checkRates(&r)
	if req.Token == TokenInvalid {
		r.raise(InvalidToken, "")
	}
	r.Findings = merge(r.Findings, req.Witnessed)
	return r
}

// merge adds the findings of signals that have not been raised yet.
func merge(findings, more []Finding) []Finding {
	for _, finding := range more {
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Signal == finding.Signal }) {
			findings = append(slices.Clip(findings), finding)
		}
	}
	return findings
}

// Risk gathers the evidence on whether an account's owner made the request. It judges
// the address, and what was witnessed, but not the headers: the client may well be a program.
func (e *Engine) Risk(req *Request) Result {
	r := Result{Agent: req.agent(), Network: req.Network, Token: req.Token, Rates: req.Rates, earlier: req.Earlier}
	if r.Account = merge(req.Account, req.Submission); req.Earlier == nil {
		r.checkNetwork()
		r.Findings = merge(r.Findings, req.Witnessed)
	}
	return r
}

// Full is Validate and Risk together.
func (e *Engine) Full(req *Request) Result {
	r := e.Validate(req)
	r.Account = merge(req.Account, req.Submission)
	return r
}

func (e *Engine) checkClient(req *Request, r *Result) {
	if req.Proof.State == Disproven {
		r.raise(ForgedBot, req.Proof.By)
		return
	}
	if req.Tells.Automated() {
		r.raise(AutomationTool, req.Tells.String())
		return
	}
	switch category := r.Agent.Category; category {
	case useragent.Browser:
		r.checkBrowser(claim{Request: req, agent: r.Agent, ownConnection: !req.Proxied && !e.IgnoreTransport})
	case useragent.Library, useragent.Automation:
		r.raise(AutomationTool, r.Agent.Name)
	case useragent.App, useragent.Media:
		r.raise(UnknownClient, r.Agent.Name)
	case useragent.Missing, useragent.Unknown:
		// People do hide or change the string. Their other headers show a browser,
		// which can answer a challenge.
		if req.OnlyUserAgent || hasBrowserHeaders(req) {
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
	}{{ipintel.Tor, Tor}, {ipintel.VPN, VPN}, {ipintel.Proxy, Proxy}, {ipintel.Datacenter, Datacenter}, {ipintel.Abuser | ipintel.Scanner, Abuser}} {
		if r.Network.Is(use.kind) {
			r.raise(use.signal, "")
		}
	}
}
