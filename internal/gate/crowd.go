package gate

import (
	"cmp"
	"math"
	"net/http"
	"slices"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
	"github.com/riskgate/caddy-riskgate/internal/client/purpose"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/crowd"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/policy"
)

// crowdVisit is a visit's part in the watch for crowds.
type crowdVisit struct {
	// request has no site until a check has needed it.
	request crowd.Request
	mode    crowd.Mode // the first check's
	// isWatched is set if the detector is to learn from the response.
	isWatched bool
	excuse    crowd.Excuse
}

// applyCrowd may turn an Allow into a challenge, or into a refusal for being over a budget.
func (v *Visit) applyCrowd(d *directive, outcome policy.Outcome) policy.Outcome {
	s, r := d.settings, d.request
	v.crowd.mode = cmp.Or(v.crowd.mode, s.crowd)
	if outcome.Retry == policy.RetryTooFast && v.identify(r).IsAccepted() {
		outcome = v.weigh(d, &v.facts) // Now that it is known, it may have no such rate.
	}
	if outcome.Decision == policy.Challenge {
		v.identify(r) // End counts it.
	}
	// The operator's rules, exemptions and proof keep their meaning.
	isOpen := outcome.Cause == policy.CauseScore || outcome.Cause == policy.CausePass || outcome.Cause == policy.CausePreset
	isProven := v.facts.Proof.State == evaluate.Proven
	if outcome.Decision != policy.Allow || !isOpen && !outcome.ForAnyone || isProven || v.verdict.Refuses() {
		return outcome
	}
	if !d.hasAskedCrowd {
		d.crowd, d.hasAskedCrowd = v.askDetector(&outcome, s, r), true
	}
	refusal := d.crowd
	if refusal.Reason != "" && refusal.Wait == 0 {
		inCrowd := v.facts
		inCrowd.Crowd = refusal.Reason
		wasOpened := outcome.ForAnyone
		outcome = v.weigh(d, &inCrowd)
		if !wasOpened && outcome.Decision == policy.Allow && outcome.ForAnyone { // It needs an opening after all.
			refusal = v.core.Crowd.JudgeOpening(v.identify(r), openingName(&outcome))
		}
	}
	switch {
	case refusal.Wait > 0:
		refuseForNow(&outcome, policy.CauseLimit, policy.RetryLimit, "It has to wait: "+refusal.Reason)
		outcome.RetryAfter = refusal.Wait
	case refusal.Reason != "":
		return closeOpening(outcome, s, v.facts.Token)
	}
	return outcome
}

func openingName(outcome *policy.Outcome) string {
	return cmp.Or(outcome.Opening, "rule "+outcome.Rule)
}

// closeOpening challenges a stranger whom an opening would let in whatever the score.
func closeOpening(outcome policy.Outcome, s *settings, token evaluate.Token) policy.Outcome {
	if outcome.Decision == policy.Allow && outcome.ForAnyone {
		outcome.Decision, outcome.Cause = policy.Challenge, policy.CauseScore
		outcome.Reason = "Strangers have used up what the " + openingName(&outcome) + " opens"
		outcome.Rule, outcome.ForAnyone = "", false
		outcome.Waitable = s.policy.TimedPass && token != evaluate.TokenTimed
	}
	return outcome
}

// claimsBrowser is false for a program that the operator's weights or thresholds let in. It could not answer a challenge.
func claimsBrowser(category useragent.Category, r *http.Request) bool {
	return category == useragent.Browser || (category == useragent.Missing || category == useragent.Unknown) && purpose.IsNavigation(r)
}

// identify returns the request as the detector knows it.
func (v *Visit) identify(r *http.Request) *crowd.Request {
	request := &v.crowd.request
	if request.Site == "" {
		*request = crowd.Request{
			Site:       v.jar.Site,
			Time:       v.time,
			Salt:       v.core.salt,
			Budgets:    v.core.State,
			Addr:       v.facts.Addr,
			ASN:        v.facts.Network.ASN,
			UserAgent:  v.userAgent,
			Method:     r.Method,
			Path:       v.target.path,
			Query:      v.target.query,
			Header:     r.Header,
			Navigation: purpose.IsNavigation(r),
			Mode:       crowd.Off,
		}
		v.core.Crowd.Identify(request)
	}
	return request
}

// askDetector returns the zero Refusal for a request that is none of the detector's business.
func (v *Visit) askDetector(outcome *policy.Outcome, s *settings, r *http.Request) crowd.Refusal {
	detector, token, agent := v.core.Crowd, v.facts.Token, v.evidence.Agent
	hasPass := token == evaluate.TokenValid
	switch {
	case outcome.ForAnyone:
		isGit := agent.Category == useragent.Git && need.Git(need.NewRequest(r.Method, v.target.path, v.target.query, r.Header))
		if isGit || isLocal(v.facts.Addr, r) {
			return crowd.Refusal{}
		}
	case !hasPass && s.crowd == crowd.Off && detector.State(v.jar.Site, s.crowd) == crowd.Disabled:
		return crowd.Refusal{}
	case outcome.Cause == policy.CausePreset, !hasPass && !claimsBrowser(agent.Category, r):
		return crowd.Refusal{}
	}

	request := v.identify(r)
	s.describeTo(request)
	request.IgnoresLinks = need.IsSmallBrowser(agent)
	isExcused := request.IgnoresLinks && s.allowsSmallBrowsers()
	request.Answerable = request.Navigation && !isExcused && claimsBrowser(agent.Category, r)
	v.crowd.isWatched = true

	if hasPass {
		detector.Solved(request, v.held.ID)
	} else if token == evaluate.TokenTimed && s.policy.TimedPass {
		hasPass = detector.Waited(request, v.held.ID)
	}
	if hasPass && request.Navigation && v.held.ID != uuid.Nil {
		detector.CountPass(request, v.facts.Network.CountryCode, v.held.ID, v.time.Sub(v.held.Issued))
	}
	if !hasPass {
		if device := v.core.visitors.Device(v.jar, v.cookies); device != uuid.Nil {
			return detector.JudgeLoggedIn(request, device)
		}
	}
	if outcome.ForAnyone {
		return detector.JudgeOpening(request, openingName(outcome))
	}
	refusal := detector.Judge(request)
	if refusal.Reason != "" && challenge.IsSameOrigin(r) && v.crowd.excuse.Covers(request, refusal) {
		return crowd.Refusal{}
	}
	return refusal
}

// describeTo tells the detector what it needs of a check's options.
func (s *settings) describeTo(request *crowd.Request) {
	request.Mode, request.Enforcement = s.crowd, s.crowdEnforcement()
	request.Slowness = math.Ldexp(1, s.style.Difficulty-challenge.DefaultDifficulty)
	request.ClientScale = float64(s.engine.HighRate) / evaluate.DefaultHighRate
	request.SiteScale = float64(s.policy.PresetRate) / float64(policy.Default().PresetRate)
}

func (s *settings) allowsSmallBrowsers() bool {
	return slices.Contains(s.policy.Allowed, "text") || slices.Contains(s.policy.Allowed, "friendly")
}

func (s *settings) crowdEnforcement() crowd.Enforcement {
	weight, isSet := s.policy.Weights[evaluate.Crowd]
	switch {
	case s.monitor:
		return crowd.Monitored
	case s.onChallenge != "page", isSet && (weight < s.policy.Thresholds.Challenge || weight >= s.policy.Thresholds.Block):
		return crowd.Withheld
	}
	return crowd.Shown
}

// countPageLoad tells the detector of one that is let in, or that gets the challenge page.
func (c *crowdVisit) countPageLoad(detector *crowd.Detector, verdict *Verdict, country string) {
	switch {
	case !c.request.Navigation:
	case !verdict.Refuses():
		detector.CountLetIn(&c.request)
	case verdict.Decision == policy.Challenge && verdict.Retry == "":
		detector.CountChallenge(&c.request, country)
	}
}

// noteResponse shows the detector the app's answer. It adds the link, if the detector asks for one.
func (c *crowdVisit) noteResponse(core *Core, status int, header http.Header, basePath string, engine useragent.Engine) {
	c.isWatched = false
	core.Crowd.AcceptIfChecked(&c.request, status, header)
	response := crowd.Classify(status, header)
	c.excuse.Settle(&c.request, response)
	canLink := response == crowd.Page && !c.request.EarnsNothing() && allowsOwn(header, "img-src")
	if form := core.Crowd.Served(&c.request, response, canLink); form != crowd.NoLink {
		header.Add("Link", "<"+basePath+core.linkFor(&c.request)+">; "+linkRelation(form, engine, header))
	}
}

// noteUnseenResponse goes by the path, where another proxy gets the app's answer.
func (c *crowdVisit) noteUnseenResponse(detector *crowd.Detector) {
	if !c.isWatched {
		return
	}
	c.isWatched = false
	response := crowd.LikelyPart
	if c.request.Method == http.MethodGet && crowd.LooksLikePage(c.request.Path) {
		response = crowd.LikelyPage
	}
	c.excuse.Settle(&c.request, response)
	detector.Served(&c.request, response, false)
}

func (v *Visit) crowdState() crowd.State {
	if v.core.Crowd == nil {
		return crowd.Disabled
	}
	mode := v.crowd.mode
	if v.matching != nil {
		mode = v.matching.crowd
	}
	return v.core.Crowd.State(v.jar.Site, cmp.Or(mode, crowd.Auto))
}
