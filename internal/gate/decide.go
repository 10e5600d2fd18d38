package gate

import (
	"cmp"
	"net/http"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Verdict is a policy's outcome, and what is done about it.
type Verdict struct {
	policy.Outcome
	// Monitor is set if the decision is recorded but not enforced.
	Monitor bool

	forwarded bool // a challenge is left to the app
	settings  *settings
}

// Refuses reports whether the verdict keeps the request from the app.
func (v *Verdict) Refuses() bool {
	return !v.Monitor && turnsAway(v.Decision, v.forwarded)
}

// turnsAway reports whether a decision keeps a request from the app, when it is enforced.
func turnsAway(decision policy.Decision, isForwarded bool) bool {
	return decision == policy.Block || decision == policy.Challenge && !isForwarded
}

// decide weighs the facts under some settings, and keeps the verdict if it is the strictest so far.
func (v *Visit) decide(mode string, s *settings, r *http.Request) {
	v.keepStrictest(v.outcomeUnder(mode, s, r), s, r)
}

func (v *Visit) keepStrictest(outcome policy.Outcome, s *settings, r *http.Request) {
	next := Verdict{Outcome: outcome, Monitor: s.monitor, forwarded: v.isForwarded(&outcome, s, r), settings: s}
	v.outputs |= s.outputs
	if !v.Judged() || next.outranks(&v.verdict) {
		v.verdict = next
	}
}

func (v *Visit) outcomeUnder(mode string, s *settings, r *http.Request) (outcome policy.Outcome) {
	err := v.fault
	if err == nil {
		v.deciding = s
		err = recoverAsError(func() error {
			v.evidence = s.examine(mode, &v.facts)
			// Presets go by this rate. It comes after the signals, which would take it for page loads.
			v.evidence.Rates.Alike = max(v.evidence.Rates.Alike, v.jobRate)
			outcome = s.policy.Decide(policy.Input{Evidence: &v.evidence, Request: r, Path: v.path, Query: "?" + v.query})
			return nil
		})
		v.deciding = nil
		v.core.Fault("policy", err)
	}
	if err != nil {
		return policy.Outcome{Decision: s.onError, Cause: policy.CauseFault, Reason: "An internal fault left the decision to on_error"}
	}
	return outcome
}

func (s *settings) examine(mode string, facts *evaluate.Request) evaluate.Result {
	switch mode {
	case ModeRisk:
		return s.engine.Risk(facts)
	case ModeFull:
		return s.engine.Full(facts)
	}
	return s.engine.Validate(facts)
}

// isForwarded reports whether the outcome, if it is a challenge, is left to the app.
func (v *Visit) isForwarded(outcome *policy.Outcome, s *settings, r *http.Request) bool {
	return s.onChallenge == "forward" || outcome.StepUp && v.needsNoPage(s, r)
}

// needsNoPage reports whether a step-up goes straight to the app, which alone can ask for a
// second factor. The challenge page comes first, if one can be shown and has not been passed.
func (v *Visit) needsNoPage(s *settings, r *http.Request) bool {
	hasPass := v.facts.Token == evaluate.TokenValid || v.facts.Token == evaluate.TokenTimed && s.policy.TimedPass
	return hasPass || !IsNavigation(r)
}

// outranks prefers what really happens to the request, then the stricter decision, then the higher score.
func (v *Verdict) outranks(other *Verdict) bool {
	return cmp.Or(cmp.Compare(v.rank(), other.rank()), cmp.Compare(v.Score, other.Score)) > 0
}

func (v *Verdict) rank() int {
	switch {
	case v.Refuses():
		return 4
	case v.Decision == policy.Challenge && !v.Monitor:
		return 3 // The app is to act on it, so a directive that only monitors must not hide it.
	case v.Decision == policy.Block:
		return 2
	case v.Decision == policy.Challenge:
		return 1
	}
	return 0
}
