package gate

import (
	"cmp"
	"math"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/policy"
)

// worstQuery is a search, to which no preset or exemption opens more than to any other query.
const worstQuery = "s=unknown"

// recollection is a visit that has been made again from its snapshot.
type recollection struct {
	explain.Request
	visit *Visit
	cause policy.Cause
}

// recall also returns as much of the request as can be known.
func recall(core *Core, recorded explain.Request) (*recollection, *http.Request) {
	agent := useragent.Parse(recorded.UserAgent)
	r := requestOf(recorded, agent)
	network := core.Intel.Lookup(recorded.IP)
	network.CountryCode, network.ASN, network.Owner = recorded.CountryCode, recorded.ASN, recorded.Network
	v := &Visit{
		core:      core,
		target:    targetOf(r),
		time:      core.Now(),
		host:      r.Host,
		userAgent: recorded.UserAgent,
		identity:  visitor.Identity{VisitorID: recorded.VisitorID, DeviceID: recorded.DeviceID, UserHID: recorded.UserHID},
		evidence:  evaluate.Result{Agent: agent},
		facts: evaluate.Request{
			Method:  r.Method,
			Header:  r.Header,
			Addr:    recorded.IP,
			Network: network,
			Token:   cmp.Or(evaluate.Token(recorded.Token), evaluate.TokenNone),
			Proof:   proofOf(recorded.Snapshot, agent),
			// The headers' absence counts only where it did.
			OnlyUserAgent: agent.Category == useragent.Browser || !explain.Raised(recorded.Snapshot, evaluate.AutomationTool),
		},
	}
	v.jar.Site = recorded.Site
	c := &recollection{recorded, v, explain.CauseOf(recorded.Snapshot)}
	v.jobRate = recorded.AddressRate
	v.facts.SiteRates = evaluate.SiteRates{Name: recorded.NameRate, Kind: recorded.NameRate}
	if c.cause == policy.CausePreset && recorded.Decision == string(policy.Block) && recorded.AddressRate == 0 {
		v.jobRate = math.MaxInt32 // Unless its preset is blocked, it came too fast.
	}
	return c, core.PrepareRequest(v, r, Peer{Addr: recorded.IP})
}

func requestOf(recorded explain.Request, agent *useragent.Agent) *http.Request {
	sent := recorded.Path
	if strings.HasSuffix(sent, ";") { // The parameters were left out.
		sent += "a=1"
	}
	target := &url.URL{Path: sent}
	if unescaped, err := url.PathUnescape(sent); err == nil {
		target.Path, target.RawPath = unescaped, sent
	}
	if recorded.HasQuery {
		target.RawQuery = worstQuery
	}
	header := http.Header{}
	if recorded.UserAgent != "" {
		header.Set("User-Agent", recorded.UserAgent)
	}
	if agent.Category == useragent.Browser && crowd.LooksLikePage(recorded.Path) {
		header.Set("Accept", "text/html")
	}
	return &http.Request{
		Method:     recorded.Method,
		URL:        target,
		RequestURI: target.RequestURI(),
		Proto:      recorded.Protocol,
		Host:       recorded.Host,
		Header:     header,
		Body:       http.NoBody,
		RemoteAddr: netip.AddrPortFrom(recorded.IP, 0).String(),
	}
}

func proofOf(s *history.Snapshot, agent *useragent.Agent) evaluate.Proof {
	switch {
	case explain.Raised(s, evaluate.VerifiedBot):
		isSigned := !explain.Raised(s, evaluate.DeclaredBot) && agent.Category != useragent.Search
		return evaluate.Proof{State: evaluate.Proven, Signed: isSigned}
	case explain.Raised(s, evaluate.ForgedBot):
		return evaluate.Proof{State: evaluate.Disproven}
	case explain.CauseOf(s) == policy.CausePreset && s.Decision == string(policy.Challenge):
		return evaluate.Proof{State: evaluate.Pending, Signed: agent.Category != useragent.Search && !useragent.HasRole(agent, useragent.SearchTool)}
	}
	return evaluate.Proof{}
}

// judge is [Visit.judge], with the snapshot standing in for everything that keeps count.
func (c *recollection) judge(d *directive) {
	v := c.visit
	c.raiseSignals(d)
	outcome := v.weigh(d, &v.facts)
	isLetIn := func() bool { return !turnsAway(outcome.Decision, d.forwards(&outcome, v.facts.Token)) }

	if refusal := c.crowdRefusal(); outcome.Decision == policy.Allow && outcome.Cause != policy.CausePreset && d.check.Mode != ModeRisk {
		d.crowd, d.hasAskedCrowd = refusal, true
		outcome = v.applyCrowd(d, outcome)
	}
	isOverLimit := slices.ContainsFunc(outcome.Limits, func(rule *policy.Rule) bool { return rule.Name == c.Rule })
	switch {
	case !isLetIn():
	case c.cause == policy.CauseAnswer && outcome.Otherwise != nil:
		outcome = *outcome.Otherwise
		outcome.Cause = policy.CauseAnswer
	case c.cause == policy.CauseLimit && isOverLimit:
		outcome = policy.Outcome{Decision: policy.Block, Cause: policy.CauseLimit, Rule: c.Rule, Retry: policy.RetryLimit}
	case c.cause == policy.CauseCapacity && d.settings.capacity != CapacityOff && (!isAllowedByRule(&outcome) || outcome.ForAnyone):
		refuseAsBusy(&outcome, c.Reason)
	}
	v.keepStrictest(d, outcome)
}

// crowdRefusal is what the detector must have said.
func (c *recollection) crowdRefusal() crowd.Refusal {
	switch {
	case c.IsCalm:
	case c.cause == policy.CauseLimit && c.Rule == "":
		return crowd.Refusal{Reason: "as before", Wait: time.Minute}
	case explain.Raised(c.Snapshot, evaluate.Crowd):
		return crowd.Refusal{Reason: "as before"}
	}
	return crowd.Refusal{}
}

// policySignals are raised by a policy, and so are no evidence.
var policySignals = []evaluate.Signal{evaluate.MissingToken, evaluate.ReplayedToken, evaluate.SharedToken, evaluate.Crowd}

// raiseSignals gives the facts those of the recorded signals that a directive could have found.
func (c *recollection) raiseSignals(d *directive) {
	facts := &c.visit.facts
	// What one directive has found in a form, the later ones see too.
	hasForm := d.check.Form != nil || facts.Submission != nil
	facts.Witnessed, facts.Account, facts.Submission = nil, nil, nil
	for i, name := range c.Signals {
		finding := evaluate.Finding{Signal: evaluate.Signal(name)}
		info, isKnown := finding.Signal.Info()
		if _, isWeighed := d.settings.policy.Weights[finding.Signal]; !isWeighed && info.Weight > 0 && i < len(c.Details) {
			finding.Factor = float64(c.Details[i].Value) / float64(info.Weight)
		}
		switch {
		case !isKnown || slices.Contains(policySignals, finding.Signal):
		case info.Class == evaluate.ClassBot:
			if d.check.Mode != ModeRisk {
				facts.Witnessed = append(facts.Witnessed, finding)
			}
		case hasForm && info.Class == evaluate.ClassAbuse, c.Source != history.SourceInline:
			facts.Submission = append(facts.Submission, finding)
		case d.check.JudgesAccounts():
			facts.Account = append(facts.Account, finding)
		}
	}
}
