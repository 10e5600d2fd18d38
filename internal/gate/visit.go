package gate

import (
	"net/http"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/capacity"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/gate/limit"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/scan/inspect"
	"github.com/riskgate/caddy-riskgate/internal/scan/spool"
)

// Peer is what the server knows of a request's sender, beyond the request itself.
type Peer struct {
	// Addr is the client's address, or the zero Addr if it has none.
	Addr netip.Addr
	// Scheme is what the client used: "https", "http", or "" if that is unknown.
	Scheme string
	// Proxied is set when a trusted proxy came first, so that the connection is not the client's.
	Proxied bool
	// Hello is the connection's TLS ClientHello, if it was seen.
	Hello *evaluate.Hello
	// OnlyUserAgent is set when the other headers are unknown, as in a combined-format log.
	OnlyUserAgent bool
}

// Visit is everything about one request. Only that request's goroutine uses it.
type Visit struct {
	// Begin sets these.
	core    *Core
	peerOf  func(*http.Request) Peer
	target  target
	cookies pass.Cookies

	usedArrival  *http.Cookie      // expires the cookie that made this request like an earlier one
	onlyAsked    bool              // another proxy has the request, so changes to it reach no app, and its response is not seen
	resetHeaders func(http.Header) // set once one of our pages is served

	// API calls and client.js set these, before any check.
	source       string // empty for a proxied request
	keySite      string // the site, where a key and not the host says which
	customFields map[string]string

	// The first check sets these. The nil id means that none has been applied.
	id        uuid.UUID
	idText    string
	time      time.Time
	host      string
	userAgent string
	facts     evaluate.Request
	jobRate   int // for a client with a browser's string that a preset may cover, such as Thunderbird
	jar       pass.Jar
	held      pass.Held
	identity  visitor.Identity
	// cookieVisitor is the visitor as the cookies have it. A token in the body may name another.
	cookieVisitor uuid.UUID
	// countedAddr is what requests, signups and guesses count against. It may be zero.
	countedAddr netip.Addr

	// Each check adds to these.
	evidence   evaluate.Result
	matching   *settings // whose rules are being matched, for the placeholders
	verdict    Verdict
	outputs    outputs    // what any of the checks asks for
	toSet      cookieList // with the app's response
	unreadable error      // why the request's fields could not be inspected
	attempt    *login.Attempt
	ifCut      *Verdict // for if the attempt's upload is cut off on its way to the app
	upload     *spool.File
	charges    limit.Charges
	bindings   []*binding
	redeemed   []string // one-time tokens
	crowd      crowdVisit
	ticket     *capacity.Ticket // nil unless it has been taken to the app

	// fault is why the facts are incomplete. A pass that it left unchecked gets the benefit of the doubt.
	fault           error
	isPassUnchecked bool

	isAttemptEnded bool
	ended          bool
}

// target is what the client asked for, before any rewrite.
type target struct {
	path       string // escaped
	query      string
	lineLength int // of the request line, roughly
}

func targetOf(r *http.Request) target {
	path, query := r.URL.EscapedPath(), r.URL.RawQuery
	return target{path, query, len(r.Method) + max(len(r.RequestURI), len(path)+len(query))}
}

// Begin starts a visit. It takes Riskgate's cookies out of the request, and removes any
// headers that pose as ours. peerOf is called at the first check, since handlers that come
// before it may still correct the client's address.
func (c *Core) Begin(r *http.Request, peerOf func(*http.Request) Peer) *Visit {
	RemoveForgedHeaders(r.Header)
	v := &Visit{core: c, peerOf: peerOf, target: targetOf(r), cookies: pass.TakeCookies(r.Header)}
	// The reload of a page of ours is made like the request that got the page. That comes before
	// any handler or matcher, since none may see more than that request carried.
	if len(v.cookies) > 0 && r.Method == http.MethodGet && purpose.IsNavigation(r) {
		arrival := pass.Arrival{Header: r.Header, Path: v.target.path, Query: v.target.query}
		v.usedArrival = arrival.Restore(v.cookies, r.Host)
		v.toSet.add(v.usedArrival)
	}
	return v
}

// BeginLogged starts a visit for a request from a log, which holds no pass and reaches no app.
// It uses the memory of an earlier visit, since a log has millions. Such a visit needs no End.
func (c *Core) BeginLogged(v *Visit, r *http.Request, peerOf func(*http.Request) Peer) {
	*v = Visit{core: c, peerOf: peerOf, target: targetOf(r)}
}

// Apply judges the request under one directive and its profile's, and returns the strictest verdict so far.
func (v *Visit) Apply(check *Check, r *http.Request) *Verdict {
	v.gatherOnce(check, r)
	waiting := v.judgeOrWait(nil, check, r)
	for _, part := range check.parts {
		if !v.verdict.Refuses() && part.appliesTo(r, v.target.query) {
			waiting = v.judgeOrWait(waiting, part.check, r)
		}
	}
	if len(waiting) > 0 && !v.verdict.Refuses() {
		v.inspect(waiting, check, r)
	}
	return &v.verdict
}

// Response is how a request ended. The zero Response says nothing of it, which suits a
// request that was refused, and one whose verdict does not wait for the app.
type Response struct {
	// Status and Header are the app's answer. A Status with no Header is the server's own
	// error, such as basic_auth's 401 or the proxy's 502.
	Status int
	Header http.Header

	// stated is what an API's caller says became of the attempt.
	stated account.Status
}

// End learns the request's outcome and records it. Only the first call on a judged visit counts.
func (v *Visit) End(response Response) {
	if v.ended || !v.Judged() {
		return
	}
	v.ended = true
	if v.ifCut != nil && v.attempt.Rest().WasCut() {
		v.verdict, v.unreadable = *v.ifCut, inspect.ErrLateField
	}
	v.refundIfRefused()
	if v.ticket != nil && v.verdict.Refuses() {
		v.ticket.Close(v.core.Now())
	}
	v.endAttempt(response)
	v.core.Metrics.CountDecision(v.jar.Site, &v.verdict.Outcome, v.verdict.Monitor)
	v.crowd.countPageLoad(v.core.Crowd, &v.verdict, v.facts.Network.CountryCode)
	v.record()
	if v.core.OnDecision != nil {
		v.core.OnDecision(v)
	}
}

// Close gives back what the request has held. Call it once the response has been written.
func (v *Visit) Close() {
	if v.ticket != nil && v.ticket.IsOpen() {
		v.ticket.Close(v.core.Now())
	}
}

// Abandon ends a visit that the client is going to repeat. It leaves no record, and counts for nothing.
func (v *Visit) Abandon() {
	if !v.ended && v.attempt != nil {
		v.core.Fault("accounts", v.attempt.Withdraw(v.core.Now()))
	}
	v.charges.Refund(v.core.State, false, v.core.Now())
	v.ended = true
}

// Judged reports whether the visit has a verdict.
func (v *Visit) Judged() bool { return v.verdict.settings != nil }

// Verdict returns the strictest verdict so far. It is valid once the visit is judged.
func (v *Visit) Verdict() *Verdict { return &v.verdict }

// AwaitsResponse reports whether the app's answer has something to teach, so that End should wait for it.
func (v *Visit) AwaitsResponse() bool { return v.attempt != nil || len(v.bindings) > 0 }

// Cookies returns Riskgate's own, which Begin took out of the request.
func (v *Visit) Cookies() pass.Cookies { return v.cookies }

// Path returns the path that the client sent, escaped.
func (v *Visit) Path() string { return v.target.path }

// Redact replaces that path, before any check, with one that has no key in it.
func (v *Visit) Redact(path string) { v.target.path = path }
