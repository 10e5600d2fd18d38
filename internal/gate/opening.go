package gate

import (
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/gate/opening"
	"github.com/riskgate/caddy-riskgate/policy"
)

// binding is an opening without which a directive would have refused the request.
type binding struct {
	opening string
	answer  policy.Answer
	refusal Verdict // what the request would have got
	misses  *opening.Misses
}

// applyOpening binds a request that only an opening lets in, or refuses it if that is closed to it.
func (v *Visit) applyOpening(d *directive, outcome policy.Outcome) policy.Outcome {
	d.binding = nil
	isRefused := turnsAway(outcome.Decision, d.forwards(&outcome, v.facts.Token))
	if outcome.Answer == "" || isRefused || d.isCall || v.onlyAsked && !needsFewURLs(v.evidence.Agent, outcome.Answer) {
		return outcome
	}
	s, r := d.settings, d.request
	refusal := outcome.Otherwise
	if refusal == nil {
		refusal = v.refusalInCrowd(d)
	}
	if refusal == nil || !turnsAway(refusal.Decision, d.forwards(refusal, v.facts.Token)) {
		return outcome
	}

	b := &binding{opening: outcome.Opening, answer: outcome.Answer}
	b.refusal = Verdict{Outcome: *refusal, Monitor: s.monitor, settings: s}
	b.misses = opening.MissesOf(v.core.State, &opening.Request{
		Site:    v.jar.Site,
		Opening: outcome.Opening,
		Monitor: s.monitor,
		Addr:    v.countedAddr,
		Method:  r.Method,
		Path:    v.target.path,
		Query:   v.target.query,
		Header:  r.Header,
	})
	if v.onlyAsked {
		if wait := b.misses.TakeUnseen(v.core.Now()); wait > 0 {
			return b.refuseFor(wait, "this address has asked for too many new URLs, whose answers forward auth cannot see")
		}
		return outcome
	}
	switch b.misses.Closed(v.core.Now()) {
	case opening.ToAddress:
		return b.refuse("this address has had too many other answers").Outcome
	case opening.ToUnknown:
		return b.refuseFor(opening.Window, "the site has given too many other answers")
	}
	d.binding = b
	return outcome
}

// needsFewURLs is false for an API's client or a browser, either of which may honestly need any number.
func needsFewURLs(agent *useragent.Agent, answer policy.Answer) bool {
	if answer == policy.AnswerHeaders {
		return agent.Category != useragent.Browser
	}
	return answer == policy.AnswerFeed || answer == policy.AnswerText
}

// refusalInCrowd returns the challenge that an opening spares a stranger during a crowd, or nil.
func (v *Visit) refusalInCrowd(d *directive) *policy.Outcome {
	s, detector := d.settings, v.core.Crowd
	isChallenging := detector != nil && d.check.Mode != ModeRisk && s.crowdEnforcement() != crowd.Withheld &&
		detector.State(v.jar.Site, s.crowd) == crowd.Active
	if !isChallenging || v.facts.Token == evaluate.TokenValid || !claimsBrowser(v.evidence.Agent.Category, d.request) {
		return nil
	}
	if v.identify(d.request).IsReturning() {
		return nil
	}
	inCrowd := v.facts
	inCrowd.Crowd = "strangers are being challenged"
	return v.weigh(d, &inCrowd).Otherwise
}

func (b *binding) refuse(why string) Verdict {
	refusal := b.refusal
	refusal.Cause = policy.CauseAnswer
	refusal.Reason = "The opening for " + b.opening + " is for " + string(b.answer) + ", and " + why + ". " + refusal.Reason
	return refusal
}

// refuseFor says when to come back, since the client may be an honest program.
func (b *binding) refuseFor(wait time.Duration, why string) policy.Outcome {
	closed := b.refuse(why).Outcome
	if closed.Decision == policy.Block && closed.Retry == "" {
		closed.Retry, closed.RetryAfter = policy.RetryLimit, wait
	}
	return closed
}
