package policy_test

import (
	"fmt"
	"net/http/httptest"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

func TestWhoIsHeldToAKindOfAnswer(t *testing.T) {
	const curl, reader, preview = "curl/8.5.0", "Newsboat/2.21", "Slackbot-LinkExpanding 1.0"
	opening := func(answer policy.Answer) policy.Rule {
		r := rule(policy.Allow, 0)
		r.Answer = answer
		return r
	}
	feeds, text := opening(policy.AnswerFeed), opening(policy.AnswerText)
	for _, test := range []struct {
		userAgent, target string
		rules             []policy.Rule
		want              string
	}{
		{curl, "/robots.txt", nil, "text, or else block by score"},
		{curl, "/robots.txt?s=hello", nil, "block"},
		{curl, "/.well-known/webfinger?resource=acct:a@b.test&rel=self", nil, "data, or else block by score"},
		{curl, "/.well-known/webfinger?resource=a;s=hello", nil, "block"},
		{curl, "/.well-known/x?resource=a", nil, "block"},
		{preview, "/robots.txt", nil, "allow"},
		{reader, "/feed/", nil, "feed, or else block by score"},
		{reader, "/podcast/1.json", nil, "data, or else block by score"},
		{reader, "/", nil, "allow"},
		{reader, "/?s=hello", nil, "feed, or else block by score"},
		{curl, "/.well-known/mercure?match=a&last_event_id=b", nil, "data, or else block by score"},
		{curl, "/admin/../a", []policy.Rule{feeds}, "block"},
		{curl, "/a", []policy.Rule{feeds}, "feed, or else block by score"},
		{preview, "/a", []policy.Rule{feeds}, "allow"},
		{curl, "/a", []policy.Rule{feeds, text}, "data, or else block by score"},
		{curl, "/a", []policy.Rule{feeds, rule(policy.Allow, 0)}, "allow"},
		{preview, "/a", []policy.Rule{feeds, rule(policy.Challenge, 0)}, "feed, or else challenge by rule"},
	} {
		request := httptest.NewRequest("GET", test.target, nil)
		request.Header.Set("User-Agent", test.userAgent)
		evidence := new(evaluate.Engine).Validate(&evaluate.Request{Method: "GET", Header: request.Header})
		p := policy.Default()
		p.Allowed, p.Rules = []policy.Preset{"friendly"}, test.rules
		o := p.Decide(policy.Input{Evidence: &evidence, Request: request, Path: request.URL.Path, Query: request.URL.RawQuery})
		got := string(o.Decision)
		if o.Otherwise != nil {
			got = fmt.Sprintf("%s, or else %s by %s", o.Answer, o.Otherwise.Decision, o.Otherwise.Cause)
		}
		if got != test.want {
			t.Errorf("%s by %s under %d rules: got %s, want %s", test.target, test.userAgent, len(test.rules), got, test.want)
		}
	}
}

func TestAStepUpLeavesAClientHeldToItsOpening(t *testing.T) {
	p, in := policy.Default(), input(evaluate.TokenNone, evaluate.AutomationTool)
	in.Path = "/.well-known/login"
	in.Evidence.Account = []evaluate.Finding{{Signal: evaluate.ImpossibleTravel}, {Signal: evaluate.Unfamiliar, Factor: 1.5}}
	if o := p.Decide(in); !o.StepUp || o.Otherwise == nil || o.Otherwise.Decision != policy.Block {
		t.Errorf("got %+v", o)
	}
}

func TestARuleForAKindOfAnswerLiftsNoLockout(t *testing.T) {
	p, in := policy.Default(), input(evaluate.TokenNone, evaluate.AutomationTool)
	p.Rules = []policy.Rule{rule(policy.Allow, 0)}
	p.Rules[0].Answer = policy.AnswerData
	in.Evidence.Account = []evaluate.Finding{{Signal: evaluate.BruteForce, Factor: 2}}
	if o := p.Decide(in); o.Decision != policy.Block || o.Otherwise != nil {
		t.Errorf("got %+v", o)
	}
}
