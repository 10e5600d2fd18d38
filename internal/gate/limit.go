package gate

import (
	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/gate/limit"
	"github.com/riskgate/caddy-riskgate/policy"
)

// applyLimits counts a request that would be let in, and makes the outcome a refusal if a limit has no room.
func (v *Visit) applyLimits(d *directive, outcome policy.Outcome) policy.Outcome {
	if len(outcome.Limits) == 0 || v.verdict.Refuses() || turnsAway(outcome.Decision, d.forwards(&outcome, v.facts.Token)) {
		return outcome
	}
	client := limit.Client{
		Site:      v.jar.Site,
		Addr:      v.facts.Addr,
		ASN:       v.facts.Network.ASN,
		UserAgent: v.userAgent,
		Name:      v.evidence.Agent.Name,
		IsProven:  v.facts.Proof.State == evaluate.Proven,
		Visitor:   v.cookieVisitor,
	}
	if v.held.Token == evaluate.TokenValid {
		client.Pass = v.held.ID
	}
	now := v.core.Now() // A slow body leaves the request's own time far behind.
	if excess := v.charges.Take(v.core.State, &client, outcome.Limits, d.settings.monitor, now); excess.Wait > 0 {
		refuseForNow(&outcome, policy.CauseLimit, policy.RetryLimit, excess.Reason)
		outcome.Rule, outcome.RetryAfter = excess.Rule, excess.Wait
	}
	return outcome
}

// refundIfRefused takes a request out of its counters once the verdict keeps it from the app.
// Counters that only monitor also give up a request that would have been kept from it.
func (v *Visit) refundIfRefused() {
	if !v.charges.IsEmpty() && turnsAway(v.verdict.Decision, v.verdict.forwarded) {
		v.charges.Refund(v.core.State, v.verdict.Monitor, v.core.Now())
	}
}
