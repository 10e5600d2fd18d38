package caddymodule

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/api/botbye"
	"github.com/riskgate/caddy-riskgate/internal/onetime"
	"github.com/riskgate/caddy-riskgate/internal/pass"
	"github.com/riskgate/caddy-riskgate/internal/screen"
	"github.com/riskgate/caddy-riskgate/policy"
)

// What a snapshot keeps of a call's custom fields.
const maxCustomFields, maxCustomName, maxCustomValue = 32, 64, 512

// evaluate judges the request that an API call describes, as if it had come through
// a trusted proxy to a gate with the site's options.
func (a *App) evaluate(c *api.Call, q *botbye.Question) (botbye.Verdict, error) {
	services, err := a.running()
	if err != nil {
		return botbye.Verdict{}, err
	}
	v, r := a.visitFor(c, q.Request, q.Addr)
	v.custom = keepCustom(q.Custom)
	s := *a.plainGate.settingsFor(c.Site.Domain)
	s.policy.OneTimeToken = q.Mode != "risk"
	s.policy.TokenRequired = s.policy.TokenRequired && q.Mode != "risk"
	if v.prepare(a.plainGate, r); v.fault == nil {
		v.fault = contain(func() error { return v.gatherCall(services, &s, q, r) })
		a.fault("evaluate", v.fault)
	}
	v.weigh(q.Mode, &s, r)
	if q.Status == account.Attempted && v.verdict.Decision == policy.Block && !s.monitor {
		v.withdraw()
	}
	v.settle(account.Outcome{Status: q.Status})
	v.finishCall(c, services.sinks)

	verdict := botbye.Verdict{Outcome: v.verdict.Outcome, Request: v.id, Thresholds: s.policy.Thresholds}
	if s.monitor {
		verdict.Decision = policy.Allow
	}
	if q.Mode != "risk" {
		verdict.Receipt = services.tokens.Sign(v.jar.Site, onetime.Receipt{Request: v.id, Score: verdict.BotScore, Terms: verdict.Terms, Identity: v.identity}, v.time)
	}
	if verdict.Decision == policy.Challenge {
		verdict.Puzzle = v.issuePuzzle(&s)
	}
	return verdict, nil
}

// finishCall waits until the snapshot is durable. If it cannot be, the caller still needs
// the verdict, and is told that History will not have it.
func (v *visit) finishCall(c *api.Call, sinks openSinks) {
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	if err := cmp.Or(sinks.searchable(), sinks[0]).recorder.Confirm(ctx, v.finish); err != nil {
		v.app.fault("api", err)
		c.W.Header().Set("Riskgate-Recorded", "false")
	}
}

// puzzleScope binds a call's challenge to its site, where a page's is bound to its host.
func puzzleScope(site string) string { return "site " + site }

func (a *App) visitFor(c *api.Call, r *http.Request, from netip.Addr) (*visit, *http.Request) {
	r.Host, r.RemoteAddr = cmp.Or(r.Host, c.Site.Domain), netip.AddrPortFrom(from, 0).String()
	v := &visit{
		app: a, site: c.Site.Domain, source: history.SourceAPI,
		path: r.URL.EscapedPath(), query: r.URL.RawQuery, cookies: pass.TakeCookies(r.Header),
	}
	return v, v.describe(r.WithContext(c.R.Context()), c.W, from, true)
}

// describe gives a request that never arrived all that Caddy's matchers expect of a real one.
func (v *visit) describe(r *http.Request, w http.ResponseWriter, from netip.Addr, proxied bool) *http.Request {
	replacer := caddy.NewReplacer()
	replacer.Map(v.placeholder)
	r = caddyhttp.PrepareRequest(r, replacer, w, noServer)
	v.setVars(r, from, proxied)
	return r
}

func (v *visit) setVars(r *http.Request, from netip.Addr, proxied bool) {
	vars := r.Context().Value(caddyhttp.VarsCtxKey).(map[string]any)
	vars[caddyhttp.ClientIPVarKey], vars[caddyhttp.TrustedProxyVarKey], vars[visitVar] = from.String(), proxied, v
}

var noServer = new(caddyhttp.Server)

func (v *visit) gatherCall(services *services, s *settings, q *botbye.Question, r *http.Request) error {
	use := onetime.API
	if q.Mode == "risk" {
		use = onetime.Peek // A validate call may have spent it.
	}
	content, err := services.tokens.Redeem(r.Context(), v.jar.Site, v.userAgent, q.Token, use, v.time)
	if v.adoptToken(content); err != nil {
		return err
	}
	if q.Mode != "risk" || content.Token == evaluate.TokenValid {
		v.facts.Token = content.Token
	}
	if q.Mode == "validate" {
		return nil
	}
	if receipt, ok := services.tokens.Open(v.jar.Site, q.Receipt, v.time); ok && q.Mode == "risk" {
		v.facts.Earlier = receipt.Terms
		v.adoptToken(onetime.Content{Identity: receipt.Identity})
	}
	if account.IsSignup(q.Event) {
		findings, err := v.screen(r.Context(), screen.Submission{Email: q.Email, Signup: true}, new(screen.Report), s)
		if v.facts.Submission = findings; err != nil {
			return err
		}
	}
	v.attempt = v.newAttempt(s, keep(q.Event, maxCustomName))
	if v.attempt.status = q.Status; q.User != "" {
		v.attempt.Names = []string{q.User}
	}
	return v.assess(r.Context())
}

// keepCustom cuts what is over the limits, since an error would let the visitor in.
func keepCustom(fields map[string]string) (kept map[string]string) {
	if len(fields) > 0 {
		kept = map[string]string{}
	}
	for _, name := range slices.Sorted(maps.Keys(fields))[:min(len(fields), maxCustomFields)] {
		value := keep(fields[name], maxCustomValue)
		if lower := strings.ToLower(name); strings.Contains(lower, "password") || strings.Contains(lower, "secret") {
			value = "REDACTED"
		}
		kept[keep(name, maxCustomName)] = value
	}
	return kept
}
