package trialshield

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/scan/screen"
	"github.com/riskgate/caddy-riskgate/policy"
)

const maxBatch, demoCalls = 200, 10

type thresholds struct {
	Challenge *int `json:"challenge_threshold"`
	Block     *int `json:"block_threshold"`
}

type question struct {
	Email     string
	Emails    []api.Text
	IP        api.Text
	UserAgent api.Text `json:"user_agent"`
	DomainAge *float64 `json:"domain_age_days"`
	Policy    thresholds
}

func read(c *api.Call, batch bool) (q question, ok bool) {
	switch {
	case !c.Decode(&q):
	case batch && (len(q.Emails) == 0 || len(q.Emails) > maxBatch):
		c.Refuse(api.BadRequest, fmt.Sprintf("emails must have 1 to %d addresses", maxBatch))
	case !batch && strings.TrimSpace(q.Email) == "":
		c.Refuse(api.BadRequest, "email is required")
	case q.DomainAge != nil && *q.DomainAge < 0:
		c.Refuse(api.BadRequest, "domain_age_days must not be negative")
	default:
		ok = true
	}
	return q, ok
}

type factor struct {
	Code        string `json:"code"`
	Weight      int    `json:"weight"`
	Description string `json:"description"`
}

type result struct {
	Email      string      `json:"email"`
	Valid      bool        `json:"valid"`
	Score      int         `json:"score"`
	Factors    []factor    `json:"factors"`
	Suggestion *string     `json:"suggestion"`
	RequestID  string      `json:"request_id,omitempty"`
	Action     string      `json:"action,omitempty"`
	Policy     *thresholds `json:"policy,omitempty"`
	Warnings   []string    `json:"warnings,omitempty"`
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

func describe(text string, e *screen.Email, score int, terms []evaluate.Term) result {
	r := result{Email: text, Valid: e.Problem == nil && !e.NoMail, Score: score, Factors: []factor{}, Suggestion: api.OrNull(e.Suggestion)}
	for _, term := range terms {
		code := strings.ToLower(wordStart.ReplaceAllString(cmp.Or(string(term.Signal), "adjustment"), "${1}_$2"))
		r.Factors = append(r.Factors, factor{code, term.Value, term.Description})
	}
	return r
}

func check(c *api.Call, q question, addresses ...string) (results []result) {
	checked := c.CheckEmails(c.R.Context(), c.Site, q.DomainAge, addresses...)
	for i, text := range addresses {
		results = append(results, describe(text, &checked[i], checked[i].Total, checked[i].Terms))
	}
	return results
}

func checkEmail(c *api.Call) {
	if q, ok := read(c, false); ok {
		c.OK(check(c, q, q.Email)[0])
	}
}

func checkBatch(c *api.Call) {
	if q, ok := read(c, true); ok {
		c.OK(map[string]any{"results": check(c, q, api.Strings(q.Emails)...)})
	}
}

func tryRisk(c *api.Call) {
	if !c.PublicDemo {
		c.Refuse(api.NoSuchRoute, "the public demo is off: add public_demo to riskgate_api")
	} else if c.WithinAddressRate(demoCalls, time.Minute) {
		checkEmail(c)
	}
}

func scoreSignup(c *api.Call, decide bool) {
	q, ok := read(c, false)
	if !ok {
		return
	}
	applied := c.Thresholds(nil, c.Site.Domain)
	if asked := q.Policy; decide {
		// One that is left out gives way to the one that is given.
		block := *cmp.Or(asked.Block, new(max(applied.Block, *cmp.Or(asked.Challenge, new(0)))))
		applied = policy.Thresholds{Challenge: *cmp.Or(asked.Challenge, new(min(applied.Challenge, block))), Block: block}
	}
	if applied.Challenge < 0 || applied.Challenge > applied.Block || applied.Block > 100 {
		c.Refuse(api.BadRequest, "thresholds must be from 0 to 100, and challenge_threshold no higher than block_threshold")
		return
	}
	report, recorded := c.JudgeSubmission(c.R.Context(), c.Site.Domain, screen.Submission{
		Addr: c.Address("ip", q.IP), UserAgent: q.UserAgent.Filled(), Email: q.Email, DomainAge: q.DomainAge, Signup: true, Thresholds: &applied,
	})
	c.NoteRecorded(recorded)
	r := describe(q.Email, report.Email, report.Score, report.Terms)
	r.RequestID, r.Warnings = report.Request.String(), c.Warnings
	if decide {
		r.Action, r.Policy = string(report.Decision), &thresholds{&applied.Challenge, &applied.Block}
		if report.Monitor {
			r.Action = string(policy.Allow)
		}
	}
	c.OK(r)
}
