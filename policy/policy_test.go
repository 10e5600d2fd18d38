package policy_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

func Example() {
	request := httptest.NewRequest("GET", "/account", nil)
	request.Header.Set("User-Agent", "curl/8.5.0")
	evidence := new(evaluate.Engine).Validate(&evaluate.Request{Method: request.Method, Header: request.Header})

	p := policy.Default()
	outcome := p.Decide(policy.Input{Evidence: &evidence, Request: request, Path: request.URL.EscapedPath(), Query: request.URL.RawQuery})
	fmt.Println(outcome.Decision, outcome.Score, outcome.Terms[0].Signal)
	// Output: block 90 AutomationTool
}

func input(token evaluate.Token, signals ...evaluate.Signal) policy.Input {
	evidence := &evaluate.Result{Token: token, Agent: new(evaluate.Agent)}
	for _, signal := range signals {
		evidence.Findings = append(evidence.Findings, evaluate.Finding{Signal: signal})
	}
	return policy.Input{Evidence: evidence, Request: httptest.NewRequest("GET", "/", nil), Path: "/"}
}

func rule(decision policy.Decision, score int) policy.Rule {
	return policy.Rule{Name: "r", Decision: decision, Score: score, Match: func(*http.Request) bool { return true }}
}

func TestEvidenceAboutTheAccount(t *testing.T) {
	doubt := []evaluate.Finding{{Signal: evaluate.ImpossibleTravel}, {Signal: evaluate.Unfamiliar, Factor: 1.5}}
	lockout := []evaluate.Finding{{Signal: evaluate.BruteForce, Factor: 2}}
	mismatch := []evaluate.Finding{{Signal: evaluate.SuspiciousFingerprint}}
	for name, test := range map[string]struct {
		evidence evaluate.Result
		required bool
		path     string
		want     string
	}{
		"doubt never blocks":            {evaluate.Result{Findings: mismatch, Account: doubt}, false, "/", "challenge 75 false"},
		"a pass clears only the client": {evaluate.Result{Findings: mismatch, Account: doubt, Token: evaluate.TokenValid}, false, "/", "challenge 75 true"},
		"a required pass comes first":   {evaluate.Result{Account: doubt}, true, "/", "challenge 75 false"},
		"a lockout blocks with a pass":  {evaluate.Result{Account: lockout, Token: evaluate.TokenValid}, false, "/", "block 100 false"},
		"and on an exempt path":         {evaluate.Result{Account: lockout}, false, "/.well-known/login", "block 100 false"},
	} {
		p := policy.Default()
		p.TokenRequired, test.evidence.Agent = test.required, new(evaluate.Agent)
		o := p.Decide(policy.Input{Evidence: &test.evidence, Request: httptest.NewRequest("GET", test.path, nil), Path: test.path})
		sum := 0
		for _, term := range o.Terms {
			sum += term.Value
		}
		if got := fmt.Sprint(o.Decision, " ", o.Score, o.StepUp); got != test.want || sum != o.Score {
			t.Errorf("%s: got %s with terms that add up to %d, want %s", name, got, sum, test.want)
		}
	}
}

func TestDecide(t *testing.T) {
	const none, valid, timed, shared = evaluate.TokenNone, evaluate.TokenValid, evaluate.TokenTimed, evaluate.TokenShared
	rules := func(rules ...policy.Rule) func(*policy.Policy) { return func(p *policy.Policy) { p.Rules = rules } }
	required := func(challenge, block int, timedPass bool) func(*policy.Policy) {
		return func(p *policy.Policy) {
			p.TokenRequired, p.TimedPass, p.Thresholds = true, timedPass, policy.Thresholds{Challenge: challenge, Block: block}
		}
	}
	for name, test := range map[string]struct {
		change func(*policy.Policy)
		input  policy.Input
		want   string // decision, score, waitable
	}{
		"just under challenge":          {rules(rule("", 54)), input(none), "allow 54 false"},
		"at challenge":                  {rules(rule("", 55)), input(none), "challenge 55 false"},
		"just under block":              {rules(rule("", 79)), input(none), "challenge 79 false"},
		"at block":                      {rules(rule("", 80)), input(valid), "block 80 false"},
		"held at 0":                     {rules(rule("", -50)), input(none, evaluate.VPN), "allow 0 false"},
		"every score rule adds":         {rules(rule("", 10), rule(policy.Allow, 0), rule("", 10)), input(none, evaluate.DeclaredBot), "allow 100 false"},
		"the first rule decides":        {rules(rule(policy.Block, 0), rule(policy.Allow, 0)), input(valid), "block 0 false"},
		"a pass clears a rule's score":  {rules(rule("", 60)), input(valid), "allow 0 false"},
		"a pass leaves later rules":     {rules(rule(policy.Challenge, 0), rule(policy.Block, 0)), input(valid), "block 0 false"},
		"waiting does not clear a rule": {rules(rule(policy.Challenge, 0)), input(timed), "challenge 0 false"},
		"Tor":                           {rules(), input(none, evaluate.Tor), "challenge 60 true"},
		"Tor, having waited":            {rules(), input(timed, evaluate.Tor), "allow 0 false"},
		"a mismatch, having waited":     {rules(), input(timed, evaluate.SuspiciousFingerprint, evaluate.Tor), "challenge 60 false"},
		"a shared pass":                 {rules(), input(shared), "challenge 55 false"},
		"required":                      {required(55, 80, false), input(none, evaluate.VPN), "challenge 55 false"},
		"required, low thresholds":      {required(10, 30, false), input(evaluate.TokenExpired), "challenge 10 false"},
		"required, high thresholds":     {required(90, 95, true), input(none), "challenge 90 true"},
		"required, having waited":       {required(55, 80, false), input(timed), "challenge 55 false"},
	} {
		p := policy.Default()
		test.change(&p)
		if o := p.Decide(test.input); fmt.Sprint(o.Decision, " ", o.Score, " ", o.Waitable) != test.want {
			t.Errorf("%s: got %+v, want %s", name, o, test.want)
		}
	}
}

func TestExemptPaths(t *testing.T) {
	for path, want := range map[string]policy.Decision{
		"/robots.txt": policy.Allow, "/favicon.ico": policy.Allow, "/.well-known/acme-challenge/a-b_c": policy.Allow,
		"/robots.txt/x": policy.Block, "/ROBOTS.TXT": policy.Block, "/a/robots.txt": policy.Block, "/.well-known": policy.Block,
		"/.well-known/../admin": policy.Block, "/.well-known/%2E./admin": policy.Block, "/.well-known/.;/admin": policy.Block,
		"/.well-known/%252e%252e/admin": policy.Block, "/.well-known/x%5c": policy.Block, "/.well-known/.%09./admin": policy.Block,
	} {
		p, in := policy.Default(), input(evaluate.TokenNone, evaluate.AutomationTool)
		if in.Path = path; p.Decide(in).Decision != want {
			t.Errorf("%s: want %s", path, want)
		}
	}
}

func TestPromisesHoldForAnyPolicy(t *testing.T) {
	signal := rapid.SampledFrom(evaluate.Signals())
	rapid.Check(t, func(t *rapid.T) {
		p := policy.Default()
		p.Thresholds.Challenge = rapid.IntRange(1, 99).Draw(t, "challenge")
		p.Thresholds.Block = rapid.IntRange(p.Thresholds.Challenge+1, 100).Draw(t, "block")
		p.Weights = rapid.MapOf(signal, rapid.IntRange(0, 100)).Draw(t, "weights")
		p.TokenRequired, p.TimedPass = rapid.Bool().Draw(t, "required"), rapid.Bool().Draw(t, "timed")
		p.Rules = []policy.Rule{rule("", rapid.IntRange(-100, 100).Draw(t, "rule score")), rule(rapid.SampledFrom([]policy.Decision{"", policy.Challenge}).Draw(t, "rule"), 0)}
		signals := rapid.SliceOfDistinct(signal, rapid.ID).Draw(t, "signals")

		outcomes := map[evaluate.Token]policy.Outcome{}
		for _, token := range []evaluate.Token{evaluate.TokenNone, evaluate.TokenValid, evaluate.TokenTimed, evaluate.TokenShared} {
			outcome, sum := p.Decide(input(token, signals...)), 0
			for _, term := range outcome.Terms {
				sum += term.Value
			}
			if outcomes[token] = outcome; sum != outcome.Score || sum < 0 || sum > 100 || outcome.Reason == "" {
				t.Errorf("the terms do not explain %+v", outcome)
			}
		}
		if outcomes[evaluate.TokenValid].Decision == policy.Challenge {
			t.Error("a solved challenge led to another")
		}
		if outcomes[evaluate.TokenNone].Waitable && outcomes[evaluate.TokenTimed].Decision != policy.Allow {
			t.Error("waiting was offered and did not help")
		}
	})
}
