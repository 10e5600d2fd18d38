package policy_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

func TestOverrides(t *testing.T) {
	always := func(*http.Request) bool { return true }
	ban := policy.Override{Decision: policy.Block, Rule: "live"}
	admit := policy.Override{Decision: policy.Allow, Rule: "live"}
	yielding := policy.Override{Decision: policy.Allow, Rule: "live", YieldsToRules: true}
	allow := policy.Rule{Name: "open", Decision: policy.Allow, Match: always}
	block := policy.Rule{Name: "shut", Decision: policy.Block, Match: always}
	limit := policy.Rule{Name: "slow", Limit: &policy.Limit{Requests: 1, Window: time.Minute}, Match: always}
	guessing := []evaluate.Finding{{Signal: evaluate.BruteForce, Factor: 2}}

	for name, test := range map[string]struct {
		override policy.Override
		rules    []policy.Rule
		account  []evaluate.Finding
		decision policy.Decision
		cause    policy.Cause
		limits   int
	}{
		"a ban comes before an allow rule":  {ban, []policy.Rule{allow}, nil, policy.Block, policy.CauseBan, 0},
		"an admit lets a script in":         {admit, nil, nil, policy.Allow, policy.CauseAdmit, 0},
		"an admit overrules a block rule":   {admit, []policy.Rule{block}, nil, policy.Allow, policy.CauseAdmit, 0},
		"a yielding admit does not":         {yielding, []policy.Rule{block}, nil, policy.Block, policy.CauseRule, 0},
		"an admit keeps the limits":         {admit, []policy.Rule{limit}, nil, policy.Allow, policy.CauseAdmit, 1},
		"an admit keeps the guesses' limit": {admit, nil, guessing, policy.Block, policy.CauseScore, 0},
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("User-Agent", "curl/8.5.0")
		evidence := new(evaluate.Engine).Full(&evaluate.Request{Method: r.Method, Header: r.Header, Account: test.account})
		p := policy.Default()
		p.Rules = test.rules
		got := p.Decide(policy.Input{Evidence: &evidence, Request: r, Path: "/", Override: test.override})
		if got.Decision != test.decision || got.Cause != test.cause || len(got.Limits) != test.limits {
			t.Errorf("%s: got %s by %s, with %d limits", name, got.Decision, got.Cause, len(got.Limits))
		}
	}
}
