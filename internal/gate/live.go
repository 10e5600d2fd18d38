package gate

import (
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/policy"
)

var bannedByList = policy.Override{Decision: policy.Block, Reason: "The address is on a list of banned ones"}

// liveRuleFor returns the rule that decides on a visit, or nil. It is asked afresh at each step, since
// a body can bring a user or a visitor.
func liveRuleFor(v *Visit) *live.Match {
	if v.core.Rules.IsEmpty() {
		return nil
	}
	network, agent := &v.facts.Network, v.evidence.Agent
	request := live.Request{
		Request: history.Request{
			Addr:      v.facts.Addr,
			ASN:       network.ASN,
			Country:   network.CountryCode,
			Client:    agent.Name,
			OS:        agent.OS,
			Method:    v.facts.Method,
			Site:      v.jar.Site,
			VisitorID: v.identity.VisitorID,
			DeviceID:  v.identity.DeviceID,
			UserHID:   v.identity.UserHID,
		},
		SentPath: v.target.path,
		IsListed: network.Is(ipintel.Banned),
	}
	if tried := v.attempt.Summary().Account; tried != (account.ID{}) {
		request.Account = tried.String()
	}
	return v.core.Rules.Match(&request, v.time)
}

// overrideFor returns the ban or the admission that a visit is under, or the zero Override.
func overrideFor(v *Visit) policy.Override {
	if rule := liveRuleFor(v); rule != nil {
		return rule.Override()
	}
	if v.facts.Network.Is(ipintel.Banned) {
		return bannedByList
	}
	return policy.Override{}
}

func isUnderLiveBan(v *Visit) bool {
	rule := liveRuleFor(v)
	return rule != nil && rule.IsBan()
}

// isLiveBan reports whether an outcome is enforced even under monitor. That is for trying out
// a config, of which a list is a part, while a live ban is somebody's order for right now.
func isLiveBan(outcome *policy.Outcome) bool {
	return outcome.Cause == policy.CauseBan && outcome.Rule != ""
}

// countLiveRule adds a request to the matches of the live rule that decided it, if one did.
func countLiveRule(rules *live.Set, outcome *policy.Outcome) {
	if isLiveBan(outcome) || outcome.Cause == policy.CauseAdmit {
		rules.Count(outcome.Rule)
	}
}
