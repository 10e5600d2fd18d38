package gate

import (
	"cmp"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/botauth"
	"github.com/riskgate/caddy-riskgate/internal/client/crawler"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/gate/rates"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/util/panics"
	"github.com/riskgate/caddy-riskgate/policy"
)

// dnsWait is how long a request waits for a crawler's proof.
const dnsWait = time.Second

const untrustedProxyWarning = "a request carried a forwarded address from a peer that Caddy does not trust. " +
	"If a CDN or load balancer is in front, every visitor is being judged as that proxy: " +
	"list its ranges under trusted_proxies in the servers global option, with trusted_proxies_strict"

// gatherOnce collects the facts, unless an earlier check has.
func (v *Visit) gatherOnce(check *Check, r *http.Request) {
	if v.id != uuid.Nil {
		return
	}
	v.extract(check, r)
	v.isolate("evaluate", func() { v.lookUp(r) })
}

// extract notes what the request says about itself. That cannot fail.
func (v *Visit) extract(check *Check, r *http.Request) {
	v.time = v.core.Now()
	v.id = history.NewRequestID(v.time)
	v.host = r.Host
	v.userAgent = r.UserAgent()
	v.evidence.Agent = useragent.Parse(v.userAgent)

	peer := v.peerOf(r)
	v.facts = evaluate.Request{
		Method:        r.Method,
		Protocol:      r.Proto,
		Header:        r.Header,
		Agent:         v.evidence.Agent,
		Addr:          peer.Addr,
		Scheme:        peer.Scheme,
		Proxied:       peer.Proxied,
		Hello:         peer.Hello,
		OnlyUserAgent: peer.OnlyUserAgent,
	}
	// A private address in an API call is most likely the app's own proxy, which every visitor shares.
	if v.source != history.SourceAPI || !network.IsPrivate(peer.Addr) {
		v.countedAddr = peer.Addr
	}
	byHost := cmp.Or(v.keySite, v.core.Sites.ForHost(r.Host))
	site := v.core.SiteOf(check, byHost)
	v.jar = pass.Jar{
		Site:       site,
		Named:      site != byHost,
		Secure:     peer.Scheme == "https",
		PassDomain: v.core.passDomain(site, r.Host),
	}

	if !peer.Proxied && (r.Header["X-Forwarded-For"] != nil || r.Header["Cf-Connecting-Ip"] != nil) {
		v.core.warnOnce(untrustedProxyWarning, peerField(r))
	}
	v.core.noticeCDN(v.userAgent, v.time, r)
	// HTTP/3 gives every request a body of unknown length. A preflight has none,
	// and taking it away keeps the exemption from carrying one to the app.
	if r.Method == http.MethodOptions && r.ProtoMajor == 3 && r.ContentLength < 0 && r.Header.Get("Access-Control-Request-Method") != "" {
		r.ContentLength, r.Body = 0, http.NoBody
	}
}

// lookUp adds what is known of the address, the cookies and the client's claim, and counts the request.
func (v *Visit) lookUp(r *http.Request) {
	v.facts.Network = v.core.Intel.Lookup(v.facts.Addr)
	v.held.Token = evaluate.TokenNone
	if len(v.cookies) > 0 {
		v.readCookies()
	}
	v.facts.Token = v.held.Token
	v.facts.Tells = v.held.Tells | v.identity.Tells

	agent := v.evidence.Agent
	counted := rates.Request{
		Site:       v.jar.Site,
		Time:       v.time,
		Addr:       v.facts.Addr,
		SharesAddr: !v.countedAddr.IsValid(),
		// A new pass starts a new count, so that solving a challenge always helps.
		Visitor:      cmp.Or(v.held.ID, v.identity.VisitorID),
		Agent:        agent,
		Claim:        rates.ClaimOf(agent, need.NewRequest(r.Method, v.target.path, v.target.query, r.Header)),
		IsNavigation: agent.Category == useragent.Browser && purpose.IsNavigation(r),
	}
	v.facts.Rates, v.jobRate = counted.CountClient(v.core.State)
	if overrideFor(v).Decision == policy.Block {
		return // It costs no DNS, and none of the budget that it shares with others of its name.
	}
	v.facts.Proof = v.core.checkProof(r, v.target, agent, &v.facts, v.time)
	v.facts.SiteRates = counted.CountClaim(v.core.State, v.facts.Proof)
}

func (v *Visit) readCookies() {
	v.isPassUnchecked = true // It stays so if a fault ends this early.
	v.identity = v.core.visitors.Recognize(v.jar, v.cookies, v.time)
	v.held = v.core.passes.Check(v.jar, v.cookies, v.facts.Addr, v.time)
	v.isPassUnchecked = false
	v.toSet.add(v.held.Renewal)
	if v.identity.VisitorID == uuid.Nil {
		v.identity.CookieID, v.identity.VisitorID = v.held.ID, v.held.ID
	}
	v.cookieVisitor = v.identity.VisitorID
}

func (c *Core) checkProof(r *http.Request, sent target, agent *useragent.Agent, facts *evaluate.Request, now time.Time) evaluate.Proof {
	message := botauth.Message{
		Method: r.Method,
		Scheme: cmp.Or(facts.Scheme, "https"),
		Host:   r.Host,
		Path:   sent.path,
		Query:  sent.query,
		Header: r.Header,
	}
	if proof := c.Intel.Agents.Verify(message, now); proof.State != "" {
		return proof
	}
	return crawler.Verify(r.Context(), agent, facts.Addr, facts.Network, c.Intel.Resolver, dnsWait)
}

// try runs one step of gathering. The other steps run even if it fails, and what they find counts.
func (v *Visit) try(stage string, step func() error) {
	if err := panics.AsError(step); err != nil {
		v.fault = err
		v.core.Fault(stage, err)
	}
}

// isolate is try for a step that can fail only by a panic.
func (v *Visit) isolate(stage string, step func()) {
	v.try(stage, func() error { step(); return nil })
}
