package gate

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/client/network"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/gate/login"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/policy"
)

// What a snapshot keeps of a call's custom fields.
const maxCustomFields, maxCustomName, maxCustomValue = 32, 64, 512

const (
	privateAddressWarning = "an API call gave a private or loopback address as the visitor's, so nothing is counted against it. " +
		"If the app is behind a proxy, have it send the address that the proxy forwards"
	foreignTurnstileWarning = "a Turnstile token was refused because it was solved on a host that is not the site's. " +
		"If the host is yours, add it to the site's names or origins"
)

// Question is an API call that describes a request, for an app that asks instead of being proxied.
type Question struct {
	// Mode is validate, risk or full.
	Mode string
	// Request is the visitor's, as far as the caller describes it. It has no body.
	Request *http.Request
	// Addr is zero if it is unknown.
	Addr           netip.Addr
	Token, Receipt string
	Custom         map[string]string

	// These are for risk and full. User is empty if the visitor gave no name.
	Event, User, Email string
	Status             account.Status
}

// Answer is the verdict on a Question.
type Answer struct {
	policy.Outcome
	Request    uuid.UUID
	Thresholds policy.Thresholds
	// Receipt links a later call to this one. Puzzle is set with a challenge.
	Receipt, Puzzle string
	// Recorded is false if History will not have the snapshot.
	Recorded bool
}

// Evaluate judges a described request, as if it had come through a trusted proxy to a
// directive with the site's options.
func (c *Core) Evaluate(ctx context.Context, site string, q *Question) Answer {
	s := *c.settingsFor(c.siteCheck, site)
	s.policy.OneTimeToken = q.Mode != ModeRisk
	s.policy.TokenRequired = s.policy.TokenRequired && q.Mode != ModeRisk

	v, r := c.beginCall(ctx, site, q.Request, q.Addr)
	v.customFields = truncateCustomFields(q.Custom)
	v.try("evaluate", func() error { return v.gatherQuestion(ctx, &s, q) })
	d := callDirective(q.Mode, &s, r)
	v.keepStrictest(d, v.judge(d, false))
	recorded := c.confirm(func() { v.End(Response{stated: q.Status}) })

	answer := Answer{Outcome: v.verdict.Outcome, Request: v.id, Thresholds: s.policy.Thresholds, Recorded: recorded}
	if v.verdict.Monitor {
		answer.Decision = policy.Allow
	}
	if q.Mode != ModeRisk {
		receipt := onetime.Receipt{Request: v.id, Score: answer.BotScore, Terms: answer.Terms, Identity: v.identity}
		answer.Receipt = c.tokens.Sign(v.jar.Site, receipt, v.time)
	}
	if answer.Decision == policy.Challenge {
		answer.Puzzle = c.issuePuzzle(v.jar.Site, &s, v.time)
	}
	return answer
}

// gatherQuestion takes every step even if one fails, and returns their faults.
func (v *Visit) gatherQuestion(ctx context.Context, s *settings, q *Question) error {
	use := onetime.API
	if q.Mode == ModeRisk {
		use = onetime.Peek // A validate call may have spent it.
	}
	content := v.core.tokens.Redeem(ctx, v.jar.Site, v.userAgent, q.Token, use, v.time)
	v.adoptToken(content)
	if q.Mode != ModeRisk || content.Token == evaluate.TokenValid {
		v.facts.Token = content.Token
	}
	if q.Mode == ModeValidate {
		return nil
	}
	if receipt, ok := v.core.tokens.Open(v.jar.Site, q.Receipt, v.time); ok && q.Mode == ModeRisk {
		v.facts.Earlier = receipt.Terms
		v.adoptToken(onetime.Content{Identity: receipt.Identity})
	}
	var signupFault error
	if account.IsSignup(q.Event) {
		signup := screen.Submission{Email: q.Email, Signup: true}
		evidence := v.core.screener(s, v.jar.Site, v.countedAddr, v.time).ScreenCall(ctx, signup, new(screen.Report))
		v.facts.Submission = evidence.Findings
		v.identity.UserHID = cmp.Or(evidence.UserHID, v.identity.UserHID)
		signupFault = evidence.AccountFault
	}
	v.attempt = login.Described(v.accountClient(s), truncate(q.Event, maxCustomName), q.User, q.Status)
	return errors.Join(signupFault, v.assessAttempt(ctx))
}

// JudgeSubmission judges a form that an API call describes. It reports whether History has the snapshot.
func (c *Core) JudgeSubmission(ctx context.Context, site string, submission screen.Submission) (report screen.Report, recorded bool) {
	report.Token = c.tokens.Redeem(ctx, site, "", submission.Token, onetime.API, c.Now())
	submission.Addr = cmp.Or(submission.Addr, report.Token.Addr)
	described := &http.Request{
		Method: http.MethodPost,
		URL:    &url.URL{Path: "/"},
		Host:   report.Token.Host,
		Header: http.Header{},
		Body:   http.NoBody,
	}
	if submission.UserAgent != "" {
		described.Header.Set("User-Agent", submission.UserAgent)
	}
	s := *c.settingsFor(c.siteCheck, site)
	s.policy.Thresholds = *cmp.Or(submission.Thresholds, &s.policy.Thresholds)
	s.policy.TokenRequired = false
	s.policy.OneTimeToken = submission.Widget
	s.policy.Allowed = nil // A User-Agent in a call proves nothing, so no kind of client is let off.

	v, r := c.beginCall(ctx, site, described, submission.Addr)
	if submission.Form != "" {
		v.customFields = truncateCustomFields(map[string]string{"form_id": submission.Form})
	}
	v.adoptToken(report.Token)
	v.facts.Token = tokenOfSubmission(report.Token.Token, submission.Widget)
	v.facts.Witnessed = append(v.facts.Witnessed, judgeUserAgent(v.evidence.Agent, v.userAgent)...)
	evidence := c.screener(&s, v.jar.Site, v.countedAddr, v.time).ScreenCall(ctx, submission, &report)
	failedCaptcha := !submission.Widget && !c.isCaptchaGood(ctx, v.jar.Site, submission, report.Token.Token)
	evidence.Findings.Add(failedCaptcha, evaluate.FailedCaptcha, 1, "")
	v.adoptEvidence(evidence)

	d := callDirective(ModeRisk, &s, r)
	onlyGuessed := false // A model doubts the submission, and nothing else would hold it.
	if findings := screen.Findings(v.facts.Submission).WithoutGuesses(); len(findings) < len(v.facts.Submission) {
		certain := v.facts
		certain.Submission = findings
		onlyGuessed = v.weigh(d, &certain).Decision == policy.Allow
	}
	v.keepStrictest(d, v.judge(d, false))
	report.HeldOnAGuess = onlyGuessed && v.verdict.Decision == policy.Challenge
	recorded = c.confirm(func() { v.End(Response{}) })

	report.Outcome, report.Request, report.Monitor, report.Network = v.verdict.Outcome, v.id, v.verdict.Monitor, v.facts.Network
	for _, rule := range v.verdict.ScoredBy {
		report.Rules = append(report.Rules, rule.Name)
	}
	if v.verdict.Rule != "" {
		report.Rules = append(report.Rules, v.verdict.Rule)
	}
	if report.Email != nil && report.Email.Blocked {
		report.Rules = append(report.Rules, "block_email")
	}
	return report, recorded
}

// tokenOfSubmission says what a submission's token is worth. No work was done for a fresh one,
// and only the widget's API has a word for a replayed one.
func tokenOfSubmission(token evaluate.Token, isWidget bool) evaluate.Token {
	if token == evaluate.TokenFresh || token == evaluate.TokenReplayed && !isWidget {
		return evaluate.TokenInvalid
	}
	return token
}

// mobileLibrary matches the HTTP libraries that phone apps are built on, whose name most of them leave as it is.
var mobileLibrary = regexp.MustCompile(`(?i)okhttp|^dart/|^ktor|^grpc-(swift|objc|dart)|cfnetwork/|dalvik/`)

// judgeUserAgent is for a call that has no other headers to compare it with.
func judgeUserAgent(agent *useragent.Agent, text string) []evaluate.Finding {
	switch category := agent.Category; {
	case category == useragent.Library && mobileLibrary.MatchString(text):
	case category == useragent.Library || category == useragent.Automation:
		return []evaluate.Finding{{Signal: evaluate.AutomationTool, Note: agent.Name}}
	case category.IsBot() && category != useragent.Missing && category != useragent.Unknown:
		return []evaluate.Finding{{Signal: evaluate.DeclaredBot, Note: agent.Name}}
	}
	return nil
}

// isCaptchaGood gives the benefit of the doubt to a token that cannot be checked.
func (c *Core) isCaptchaGood(ctx context.Context, site string, submission screen.Submission, asOurs evaluate.Token) bool {
	if submission.Token == "" || asOurs == evaluate.TokenValid {
		return true
	}
	if asOurs != evaluate.TokenInvalid {
		return false // It is ours, but unsolved, used or too old.
	}
	verifier, configured := c.Turnstiles[site]
	if !configured {
		return strings.Contains(submission.Token, ".") // Turnstile's tokens have dots, and ours have none.
	}
	answer, err := verifier.Verify(ctx, submission.Token, submission.Addr)
	c.Fault("turnstile", err)
	if answer.Good && answer.Host != "" && !c.Sites.HasPagesOn(site, answer.Host) {
		c.warnOnce(foreignTurnstileWarning, zap.String("site", site), zap.String("hostname", answer.Host))
		return false
	}
	return answer.Good || err != nil
}

// beginCall starts the visit of a described request, and gathers its facts.
func (c *Core) beginCall(ctx context.Context, site string, r *http.Request, from netip.Addr) (*Visit, *http.Request) {
	r = r.WithContext(ctx)
	r.Host = cmp.Or(r.Host, site)
	r.RemoteAddr = netip.AddrPortFrom(from, 0).String()
	peer := Peer{Addr: from, Scheme: ForwardedScheme(r.Header), Proxied: true}
	v := c.Begin(r, func(*http.Request) Peer { return peer })
	v.keySite, v.source = site, history.SourceAPI
	if network.IsPrivate(from) {
		c.warnOnce(privateAddressWarning, zap.String("site", site), zap.Stringer("ip", from))
	}
	if c.PrepareRequest != nil {
		r = c.PrepareRequest(v, r, peer)
	}
	v.gatherOnce(c.siteCheck, r)
	return v, r
}

// confirm waits until the snapshot that end publishes is durable. If it cannot be, the caller still needs the verdict.
func (c *Core) confirm(end func()) (recorded bool) {
	err := c.Records.Confirm(end)
	c.Fault("api", err)
	return err == nil
}

// truncateCustomFields cuts what is over the limits, since an error would let the visitor in.
func truncateCustomFields(fields map[string]string) map[string]string {
	if len(fields) == 0 {
		return nil
	}
	kept := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(fields))[:min(len(fields), maxCustomFields)] {
		value := truncate(fields[name], maxCustomValue)
		if lower := strings.ToLower(name); strings.Contains(lower, "password") || strings.Contains(lower, "secret") {
			value = "REDACTED"
		}
		kept[truncate(name, maxCustomName)] = value
	}
	return kept
}

// CheckEmails weighs addresses under a site's policy, and records nothing. The site is nil for an anonymous caller.
func (c *Core) CheckEmails(ctx context.Context, of *site.Site, domainAge *float64, addresses ...string) []screen.Email {
	checker := c.Intel.Emails
	if of == nil {
		of = new(site.Site)
		checker.Resolver = nil // Someone without a key must not be able to make this server ask DNS.
	}
	weights := c.settingsFor(c.siteCheck, of.Domain).policy.Weights
	emails := make([]screen.Email, len(addresses))
	for i, report := range checker.Check(ctx, of.BlockEmail, addresses...) {
		emails[i] = screen.ScoreEmail(report, domainAge, weights)
	}
	return emails
}
