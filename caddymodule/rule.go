package caddymodule

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/riskgate/caddy-riskgate/internal/metrics"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Rule decides, limits, or moves the score of the requests that it matches.
type Rule struct {
	// What snapshots call the rule: up to 64 letters, digits, dots, dashes and underscores.
	Name string `json:"name"`

	// "allow", "challenge" or "block". Leave it out to give a Score or a Limit instead.
	Decision policy.Decision `json:"decision,omitempty"`

	// With "allow", the kind of answer that the rule is for: "feed", "text", "data" (anything
	// but a page), "files" (data, and stored HTML files) or "headers". A client that only this
	// rule lets in is refused any other. Default: any answer.
	Answer policy.Answer `json:"answer,omitempty"`

	// What to add to the score, from -100 to 100.
	Score int `json:"score,omitempty"`

	// How many of the requests are let in. Up to that, the other rules decide.
	Limit *Limit `json:"limit,omitempty"`

	Origin

	// The rule applies when every matcher of any one set matches. With no sets it
	// always applies. Expressions can use the {riskgate.*} placeholders.
	MatchRaw caddyhttp.RawMatcherSets `json:"match,omitempty" caddy:"namespace=http.matchers"`

	matchers  caddyhttp.MatcherSets
	prechecks []precheck
	metrics   *metrics.Metrics
}

var ruleName = regexp.MustCompile(`^[\pL\pN._-]{1,64}$`)

func (r *Rule) check() error {
	if err := r.Origin.check(); err != nil {
		return fmt.Errorf("rule %s: %w", r.Name, err)
	}
	switch {
	case !ruleName.MatchString(r.Name):
		return fmt.Errorf("rule name %q must be up to 64 letters, digits, dots, dashes and underscores", r.Name)
	case r.Answer != "" && r.Decision != policy.Allow:
		return fmt.Errorf("rule %s names a kind of answer, which only allow takes", r.Name)
	case r.Limit != nil && (r.Decision != "" || r.Score != 0):
		return fmt.Errorf("rule %s has a limit, so it takes no decision or score: write two rules", r.Name)
	case r.Limit != nil:
		return r.Limit.check(r.Name)
	case (r.Decision == "") == (r.Score == 0):
		return fmt.Errorf("rule %s needs a decision (allow, challenge, block), a limit, or a score other than 0", r.Name)
	}
	return errors.Join(
		validate.Choice("rule "+r.Name, string(r.Decision), "allow", "challenge", "block"),
		validate.Choice("rule "+r.Name+" allow", string(r.Answer), "feed", "text", "data", "files", "headers"),
		validate.Range("rule "+r.Name+" score", r.Score, -100, 100),
	)
}

func (r *Rule) provision(ctx caddy.Context, m *metrics.Metrics) error {
	r.metrics = m
	if err := r.digestLimit(); err != nil {
		return err
	}
	matchers, err := ctx.LoadModule(r, "MatchRaw")
	if err == nil {
		err = r.matchers.FromInterface(matchers)
	}
	if err != nil {
		return err
	}
	r.prechecks = prechecksOf(r.matchers)
	// With a misspelt placeholder, or a value that it never has, the rule would silently never match.
	for _, matcher := range allMatchers(r.matchers) {
		err = errors.Join(err, checkComparisons(matcher))
		if expression, ok := matcher.(*caddyhttp.MatchExpression); ok {
			for _, name := range expression.Placeholders() {
				err = errors.Join(err, checkPlaceholder(name))
			}
		}
	}
	return err
}

// match treats a matcher's error as no match. A visitor can cause one, by leaving
// out a header that an expression converts, and must not get on_error for it.
func (r *Rule) match(req *http.Request) bool {
	if !passesAll(r.prechecks, req) || !r.isOriginOf(req) {
		return false
	}
	matched, err := r.matchers.AnyMatchWithError(req)
	if err == nil {
		return matched
	}
	if x := exchangeOf(req); x != nil && statusOf(err) == http.StatusTooEarly {
		x.tooEarly = err
	} else {
		r.metrics.Errors.WithLabelValues("rule").Inc()
	}
	return false
}
