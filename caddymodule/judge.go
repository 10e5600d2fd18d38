package caddymodule

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// judge applies one gate.
func (v *visit) judge(g *Gate, r *http.Request) {
	v.prepare(g, r)
	s := g.settingsFor(v.jar.Site)
	if g.judgesAccounts() && v.attempt == nil && v.fault == nil {
		v.fault = contain(func() error { return v.beginAttempt(g, s, r) })
		v.app.fault("accounts", v.fault)
	}
	if g.Form != nil && v.fault == nil {
		v.fault = contain(func() error { return v.screenForm(g, s, r) })
		v.app.fault("evaluate", v.fault)
	}
	v.weigh(g.Mode, s, r)
}

// weigh decides under some settings, and keeps the outcome if it is the strictest so far.
func (v *visit) weigh(mode string, s *settings, r *http.Request) {
	next := verdict{settings: s}
	err := v.fault
	if err == nil {
		v.weighing = s
		err = contain(func() error {
			v.evidence = s.examine(mode, &v.facts)
			next.Outcome = s.policy.Decide(policy.Input{Evidence: &v.evidence, Request: r, Path: v.path})
			return nil
		})
		next.scoredBy, v.weighing, v.matching = v.matching, nil, nil
		v.app.fault("policy", err)
	}
	if err != nil {
		next.Outcome = policy.Outcome{Decision: s.onError, Reason: "An internal fault left the decision to on_error"}
	}
	// Only the app can ask for a second factor. The page comes first, where one can be shown.
	next.forwarded = s.onChallenge == "forward" ||
		next.StepUp && (v.facts.Token == evaluate.TokenValid || v.facts.Token == evaluate.TokenTimed && s.policy.TimedPass || !isNavigation(r))
	v.gates = append(v.gates, next.settings)
	if !v.judged() || next.outranks(v.verdict) {
		v.verdict = next
	}
}

func (s *settings) examine(mode string, facts *evaluate.Request) evaluate.Result {
	switch mode {
	case "risk":
		return s.engine.Risk(facts)
	case "full":
		return s.engine.Full(facts)
	}
	return s.engine.Validate(facts)
}

// prepare gathers the facts, if no earlier gate has.
func (v *visit) prepare(g *Gate, r *http.Request) {
	if v.idText == "" {
		v.begin(g, r)
		v.fault = contain(func() error { return v.gather(r) })
		v.app.fault("evaluate", v.fault)
	}
}

// outranks prefers what really happened to the request, then the stricter.
func (v verdict) outranks(other verdict) bool {
	rank := func(v verdict) int {
		switch {
		case v.refuses():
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
	return cmp.Or(cmp.Compare(rank(v), rank(other)), cmp.Compare(v.Score, other.Score)) > 0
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
