package caddymodule

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/riskgate/caddy-riskgate/policy"
)

// judge applies one gate's settings, and keeps the outcome if it is the strictest so far.
func (v *visit) judge(g *Gate, r *http.Request) {
	v.prepare(g, r)
	next := verdict{settings: g.settingsFor(v.jar.Site)}
	err := v.fault
	if err == nil {
		v.weighing = next.settings
		err = contain(func() error {
			v.evidence = next.settings.engine.Validate(&v.facts)
			next.Outcome = next.settings.policy.Decide(policy.Input{Evidence: &v.evidence, Request: r, Path: v.path})
			return nil
		})
		next.scoredBy, v.weighing, v.matching = v.matching, nil, nil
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
