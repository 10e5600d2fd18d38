package caddymodule

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/pass"
	"github.com/riskgate/caddy-riskgate/policy"
)

// judge applies one gate's policy, and keeps the outcome if it is the strictest so far.
func (v *visit) judge(g *Gate, r *http.Request) {
	if !v.judged() {
		v.begin(g, r)
		v.fault = contain(func() error { return v.gather(r) })
		v.app.fault("evaluate", v.fault)
	}
	next := verdict{settings: g.settingsFor(v.jar.Site)}
	err := v.fault
	if err == nil {
		v.weighing = next.settings
		err = contain(func() error {
			next.Outcome = next.settings.policy.Decide(policy.Input{Evidence: &v.evidence, Request: r, Path: v.path})
			return nil
		})
		v.weighing = nil
		v.app.fault("policy", err)
	}
	if err != nil {
		next.Outcome = policy.Outcome{Decision: next.settings.onError, Reason: "An internal fault left the decision to on_error"}
	}
	v.gates = append(v.gates, next.settings)
	if !v.judged() || next.outranks(v.verdict) {
		v.verdict = next
	}
}

// outranks prefers what really happened to the request, then the stricter.
func (a verdict) outranks(b verdict) bool {
	rank := func(v verdict) int {
		switch {
		case v.settings.refuses(v.Decision):
			return 4
		case v.Decision == policy.Challenge && !v.settings.monitor:
			return 3 // The app is to act on it, so a line that only monitors must not hide it.
		case v.Decision == policy.Block:
			return 2
		case v.Decision == policy.Challenge:
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Score, b.Score)) > 0
}

// contain turns a panic into an error, so that on_error decides what it costs.
func contain(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return work()
}

func (v *visit) begin(g *Gate, r *http.Request) {
	v.time = v.app.process.now()
	v.id = history.NewRequestID(v.time)
	v.idText, v.host, v.protocol, v.userAgent = v.id.String(), r.Host, r.Proto, r.UserAgent()
	v.facts = extract(r)
	site := v.app.registry.ForHost(r.Host)
	v.jar = pass.Jar{Site: cmp.Or(g.site, site), Named: g.site != "" && g.site != site, Secure: v.facts.Scheme == "https"}
	v.evidence.Agent = new(evaluate.Agent)
	v.addLogField(r)
	if !v.facts.Proxied {
		v.app.warnOfUntrustedProxy(r)
	}
	// HTTP/3 gives every request a body of unknown length. A preflight has none,
	// and taking it away keeps the exemption from carrying one to the app.
	if r.Method == http.MethodOptions && r.ProtoMajor == 3 && r.ContentLength < 0 && r.Header.Get("Access-Control-Request-Method") != "" {
		r.ContentLength, r.Body = 0, http.NoBody
	}
}

func (v *visit) gather(r *http.Request) error {
	services, err := v.app.running()
	if err != nil {
		return err
	}
	v.held, err = services.passes.Check(r.Context(), v.jar, v.cookies, v.facts.Addr, v.time)
	v.facts.Token = v.held.Token
	v.setLater(v.held.Renewal)
	if len(v.cookies) > 0 && r.Method == http.MethodGet && isNavigation(r) {
		v.setLater(v.arrival(r).Restore(v.cookies, r.Host))
	}
	v.evidence = v.app.engine.Validate(&v.facts)
	return err
}

// extract reads the facts of a request, trusting only what Caddy trusts.
func extract(r *http.Request) evaluate.Request {
	facts := evaluate.Request{Method: r.Method, Header: r.Header, Scheme: "http"}
	clientIP, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	if addr, err := netip.ParseAddr(clientIP); err == nil { // A Unix socket has none.
		facts.Addr = addr.Unmap().WithZone("")
	}
	if facts.Proxied, _ = caddyhttp.GetVar(r.Context(), caddyhttp.TrustedProxyVarKey).(bool); facts.Proxied {
		forwarded, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
		if facts.Scheme = strings.ToLower(strings.TrimSpace(forwarded)); facts.Scheme != "https" && facts.Scheme != "http" {
			facts.Scheme = ""
		}
	} else if r.TLS != nil {
		facts.Scheme = "https"
	}
	return facts
}

func (a *App) warnOfUntrustedProxy(r *http.Request) {
	if r.Header["X-Forwarded-For"] == nil && r.Header["Cf-Connecting-Ip"] == nil {
		return
	}
	a.proxyWarning.Do(func() {
		a.logger.Warn("a request carried a forwarded address from a peer that Caddy does not trust. "+
			"If a CDN or load balancer is in front, every visitor is being judged as that proxy: "+
			"list its ranges under trusted_proxies in the servers global option, with trusted_proxies_strict",
			zap.String("peer", r.RemoteAddr))
	})
}
