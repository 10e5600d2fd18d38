package gate

import (
	"iter"
	"net/http"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate/form"
	"github.com/riskgate/caddy-riskgate/internal/util/panics"
	"github.com/riskgate/caddy-riskgate/policy"
)

// directive is one check, as it meets one request.
type directive struct {
	check    *Check
	settings *settings
	request  *http.Request
	// isAhead is set for a check that the request has yet to reach. Its request is a copy with no body.
	isAhead bool
	// isCall is set for a call to us. It reaches no app, so it meets no crowd detector and no limit.
	isCall bool

	// letsAllThrough is set if nothing in the body can make it refuse.
	letsAllThrough bool
	submitted      *form.Submitted
	unscanned      error // why there was no room for its upload
	// crowd is the detector's answer, which is asked for once.
	crowd         crowd.Refusal
	hasAskedCrowd bool
	// binding is set if its latest outcome lets the request in for one kind of answer alone.
	binding *binding
}

// callDirective has a check with only a mode, since a call brings its own settings.
func callDirective(mode string, s *settings, r *http.Request) *directive {
	return &directive{check: &Check{Mode: mode}, settings: s, request: r, isCall: true}
}

func noDirectives(func(*directive) bool) {}

// judgeOrWait judges a check that the headers are enough for, and adds any other to those that wait.
// Once one waits, so do those after it, since they are to see what it finds.
func (v *Visit) judgeOrWait(waiting []directive, check *Check, r *http.Request) []directive {
	d := directive{check: check, settings: v.core.settingsFor(check, v.jar.Site), request: r}
	if isUnderLiveBan(v) { // Its body is not read, even under monitor.
		if outcome := v.weigh(&d, &v.facts); isLiveBan(&outcome) { // The ban may have just been removed.
			v.keepStrictest(&d, outcome)
			return nil
		}
	}
	if check.JudgesAccounts() && v.attempt == nil && len(waiting) == 0 && hasOnlyHeaders(r) {
		v.readLogin(&d)
	}
	if len(waiting) > 0 || check.needsInspection(r, v.attempt) {
		v.outputs |= d.settings.outputs
		return append(waiting, d)
	}
	v.keepStrictest(&d, v.judge(&d, false))
	return nil
}

// refuseEarly gives the verdict of the first directive that refuses the request whatever is still
// to be found, and reports whether there is one. Of all that a body can bring, only a one-time token
// counts for its sender. So where one may still come, a directive is asked as if it had.
func (v *Visit) refuseEarly(waiting []directive, ahead iter.Seq[*directive], isBodyUnread bool) bool {
	mayGetToken := false
	refuses := func(d *directive) bool {
		mayGetToken = mayGetToken || d.check.findsToken() && (isBodyUnread || d.isAhead)
		if d.settings.monitor {
			d.letsAllThrough = true
			return false
		}
		outcome := v.judge(d, mayGetToken)
		d.letsAllThrough = isAllowedByRule(&outcome)
		if !turnsAway(outcome.Decision, d.forwards(&outcome, v.facts.Token)) {
			return false
		}
		if mayGetToken {
			outcome = v.judge(d, false) // The snapshot is to show the token that it has.
		}
		if turnsAway(outcome.Decision, d.forwards(&outcome, v.facts.Token)) {
			v.keepStrictest(d, outcome)
		}
		return v.verdict.Refuses()
	}
	for i := range waiting {
		if refuses(&waiting[i]) {
			return true
		}
	}
	for d := range ahead {
		if refuses(d) {
			return true
		}
	}
	return false
}

func isAllowedByRule(outcome *policy.Outcome) bool {
	return outcome.Decision == policy.Allow && outcome.Cause == policy.CauseRule
}

// judge returns a directive's outcome on the facts so far, or on those and a valid token.
func (v *Visit) judge(d *directive, assumeToken bool) policy.Outcome {
	facts := &v.facts
	assumeToken = assumeToken || v.isPassUnchecked
	if assumeToken {
		facts = new(v.facts)
		facts.Token = evaluate.TokenValid
	}
	outcome := v.weigh(d, facts)
	if v.core.Crowd != nil && d.check.Mode != ModeRisk && !assumeToken && !d.isAhead && !d.isCall {
		outcome = v.applyCrowd(d, outcome)
	}
	outcome = v.applyOpening(d, outcome)
	if !d.isCall {
		outcome = v.applyLimits(d, outcome)
	}
	if d.unscanned != nil && outcome.Decision != policy.Block && !isAllowedByRule(&outcome) {
		refuseAsBusy(&outcome, "It has to try again: "+d.unscanned.Error())
	}
	if v.fault != nil {
		return d.settings.afterFault(outcome)
	}
	return outcome
}

// weigh turns facts into evidence, and has the directive's policy decide on it. It counts nothing.
func (v *Visit) weigh(d *directive, facts *evaluate.Request) (outcome policy.Outcome) {
	s := d.settings
	// Caddy's matchers read placeholders through a replacer that is made once for the request, and
	// that passes them no argument. So the visit has to say whose rules are being matched.
	v.matching = s
	err := panics.AsError(func() error {
		v.evidence = s.examine(d.check.Mode, facts)
		// Presets go by this rate. It comes after the signals, which would take it for page loads.
		v.evidence.Rates.Alike = max(v.evidence.Rates.Alike, v.jobRate)
		outcome = s.policy.Decide(policy.Input{
			Evidence:            &v.evidence,
			Request:             d.request,
			Path:                v.target.path,
			Query:               v.target.query,
			Override:            overrideFor(v),
			CredentialsAccepted: v.crowd.request.IsAccepted(),
		})
		return nil
	})
	v.matching = nil
	if err != nil {
		v.core.Fault("policy", err)
		return s.afterFault(policy.Outcome{Decision: policy.Allow})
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

// afterFault leaves to on_error only what the steps that did work have not refused.
func (s *settings) afterFault(outcome policy.Outcome) policy.Outcome {
	if outcome.Decision == policy.Block || outcome.Decision == policy.Challenge && s.onError == policy.Allow {
		return outcome
	}
	return policy.Outcome{
		Decision: s.onError,
		Cause:    policy.CauseFault,
		Reason:   "An internal fault left the decision to on_error",
	}
}

// refuseForNow makes an outcome a refusal that the client can try again after.
func refuseForNow(outcome *policy.Outcome, cause policy.Cause, retry policy.Retry, reason string) {
	outcome.Decision, outcome.Cause, outcome.Retry, outcome.Reason = policy.Block, cause, retry, reason
	outcome.Rule, outcome.ForAnyone, outcome.StepUp, outcome.Waitable = "", false, false, false
}

func refuseAsBusy(outcome *policy.Outcome, reason string) {
	refuseForNow(outcome, policy.CauseCapacity, policy.RetryBusy, reason)
}

// forwards reports whether the outcome, if it is a challenge, is left to the app. A step-up is, since
// only the app can ask for a second factor. The page comes first, if it can be shown and has not been passed.
func (d *directive) forwards(outcome *policy.Outcome, token evaluate.Token) bool {
	if d.settings.onChallenge == "forward" {
		return true
	}
	hasPass := token == evaluate.TokenValid || token == evaluate.TokenTimed && d.settings.policy.TimedPass
	return outcome.StepUp && (hasPass || !purpose.IsNavigation(d.request))
}

// keepStrictest makes a directive's outcome the verdict, unless an earlier one outranks it.
func (v *Visit) keepStrictest(d *directive, outcome policy.Outcome) {
	s := d.settings
	// An identification by client.js refuses nobody.
	isMonitored := s.monitor && (!isLiveBan(&outcome) || v.source == history.SourceBrowser)
	next := Verdict{Outcome: outcome, Monitor: isMonitored, forwarded: d.forwards(&outcome, v.facts.Token), settings: s}
	v.outputs |= s.outputs
	if d.binding != nil && outcome.Decision != policy.Block {
		v.bindings = append(v.bindings, d.binding)
	}
	if !v.Judged() || next.outranks(&v.verdict) {
		v.verdict = next
	}
	v.refundIfRefused()
}
