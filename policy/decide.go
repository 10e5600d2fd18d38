package policy

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/need"
)

// Input is one request to decide on.
type Input struct {
	Evidence *evaluate.Result
	// Request is what rules match against.
	Request *http.Request
	// Path is the path that the client sent, before any rewrite, still escaped.
	Path string
	// Query is the query that the client sent, likewise.
	Query string
	// CredentialsAccepted is set if the app has shown that it checked the client's credentials.
	CredentialsAccepted bool
	// Override is zero unless the request is banned or admitted.
	Override Override
}

// Override is a ban or an admission, which comes from outside the policy. A ban comes before everything.
// An admission excuses the client, but lifts no limit and no evidence about an account or a submission.
type Override struct {
	// Decision is Block or Allow.
	Decision Decision
	// Rule names the live rule, if it is one. Reason says it in words.
	Rule, Reason string
	// YieldsToRules keeps an admission from overruling the rules that refuse the request.
	YieldsToRules bool
}

func (in Input) sent() need.Request {
	return need.NewRequest(in.Request.Method, in.Path, in.Query, in.Request.Header)
}

// Decide applies the policy.
func (p *Policy) Decide(in Input) Outcome {
	score := in.Evidence.Score(p.Weights)
	if in.Override.Decision == Block {
		return banned(in.Override, score)
	}
	rules, scoredBy, limits := p.applyRules(in, &score)
	outcome := p.decideWithToken(in, in.Evidence.Token, score, rules)
	outcome.ScoredBy, outcome.Limits = scoredBy, limits
	p.completeChallenge(in, score, rules, &outcome)
	if outcome.Otherwise != nil {
		outcome.Otherwise.ScoredBy = scoredBy
		p.completeChallenge(in, score, rules, outcome.Otherwise)
	}
	return outcome
}

func banned(ban Override, score evaluate.Score) Outcome {
	outcome := Outcome{Decision: Block, Cause: CauseBan, Reason: ban.Reason, Rule: ban.Rule}
	outcome.setScore(score)
	outcome.BotScore = outcome.Score
	return outcome
}

// completeChallenge makes a challenge a block if the policy says so, or finds whether waiting would clear it.
func (p *Policy) completeChallenge(in Input, score evaluate.Score, rules matchedRules, o *Outcome) {
	if o.Decision != Challenge || o.Retry != "" {
		return
	}
	if p.BlockChallenged {
		o.Decision, o.ChallengeBlocked, o.StepUp = Block, true, false
		o.Reason += ", and on_challenge is block"
	} else if token := in.Evidence.Token; token != evaluate.TokenShared && token != evaluate.TokenOverused {
		waited := p.decideWithToken(in, evaluate.TokenTimed, score, rules)
		o.Waitable = waited.Decision == Allow && waited.Otherwise == nil || waited.StepUp && p.TimedPass
	}
}

// matchedRules are the rules that decide on a request.
type matchedRules struct {
	// final is the first that decides whatever the answer is, and openings are those before it.
	final    *Rule
	openings []*Rule
}

// applyRules adds every matching rule's score. It returns the rules that decide,
// those that moved the score, and those that limit the request.
func (p *Policy) applyRules(in Input, score *evaluate.Score) (rules matchedRules, scoredBy, limits []*Rule) {
	if len(p.Rules) == 0 {
		return rules, nil, nil
	}
	isBlocked, isOdd := p.blockingPreset(in) != "", hasDotSegment(in.Request) || len(in.Path)+len(in.Query) > longestOpenURL
	for i := range p.Rules {
		switch rule := &p.Rules[i]; {
		case rule.Limit != nil:
			isExempt := rules.final != nil && rules.final.Decision == Allow && !rules.final.YieldsToBlocked
			if !isExempt && rule.Match(in.Request) {
				limits = append(limits, rule)
			}
		case rule.Decision == "":
			if rule.Match(in.Request) {
				score.Add(evaluate.Term{Value: rule.Score, Description: "Rule " + rule.Name})
				scoredBy = append(scoredBy, rule)
			}
		case rules.final != nil:
		case rule.Decision == Challenge && in.Evidence.Token == evaluate.TokenValid:
			// It has been answered. What comes after it still applies.
		case rule.YieldsToBlocked && isBlocked:
		case rule.Decision == Allow && (rule.YieldsToBlocked || rule.Answer != "") && isOdd:
		case !rule.Match(in.Request):
		case rule.Decision == Allow && rule.Answer != "":
			rules.openings = append(rules.openings, rule)
		default:
			rules.final = rule
		}
	}
	return rules, scoredBy, limits
}

// longestOpenURL is more than any program sends. Matching a longer one would be work that anybody could cause.
const longestOpenURL = 64 << 10

// hasDotSegment finds a path such as /admin/../api/. Matchers resolve it, and the app may not.
func hasDotSegment(r *http.Request) bool {
	return r.URL != nil && (strings.Contains(r.URL.Path, "/../") || strings.HasSuffix(r.URL.Path, "/.."))
}

// decideWithToken returns the outcome for a client that holds a token in that state.
func (p *Policy) decideWithToken(in Input, token evaluate.Token, score evaluate.Score, rules matchedRules) Outcome {
	score.Terms = slices.Clip(score.Terms) // Two calls must not share what they append.
	withoutToken := score.Total
	if in.Evidence.Proof.State != evaluate.Proven { // A bot cannot earn a pass.
		p.applyToken(token, &score)
		p.applyCrowd(in.Evidence, token, &score)
	}
	outcome := Outcome{Decision: Allow}
	outcome.setScore(score)
	outcome.BotScore = outcome.Score
	if rule := rules.final; rule != nil {
		outcome.decide(rule.Decision, CauseRule, "Rule "+rule.Name+" matched")
		outcome.Rule, outcome.ForAnyone = rule.Name, rule.YieldsToBlocked
	} else if preset := p.blockingPreset(in); preset != "" {
		outcome.decide(Block, CausePreset, "The preset "+string(preset)+" is blocked")
	} else {
		p.applyThresholds(&outcome)
		if outcome.Decision != p.Thresholds.decisionFor(withoutToken) {
			outcome.Cause = CausePass
		}
		p.applyAllowedPresets(in, &outcome)
		if exempt := exemption(in); exempt != nil {
			outcome.open(CauseExemption, *exempt)
		}
	}
	for _, rule := range slices.Backward(rules.openings) {
		outcome.openByRule(rule)
	}
	if in.Override.Decision == Allow {
		outcome.admit(in.Override, rules.final)
	}
	if len(in.Evidence.Account) > 0 {
		p.applyAccount(in, score, &outcome)
	}
	return outcome
}

// admit leaves alone what one of the operator's rules allows, since that lifts more.
func (o *Outcome) admit(by Override, final *Rule) {
	if final != nil && !final.YieldsToBlocked && (final.Decision == Allow || by.YieldsToRules) {
		return
	}
	o.open(CauseAdmit, opening{reason: by.Reason})
	o.Rule = by.Rule
}

// openByRule leaves alone a client that does not need the operator's rule, so that a rule
// as wide as the site does not hide its browsers from the watch for crowds.
func (o *Outcome) openByRule(rule *Rule) {
	isLetIn := o.Decision == Allow && o.Otherwise == nil
	if isLetIn && (!rule.YieldsToBlocked || o.Cause == CauseRule && o.Answer == "") {
		return
	}
	o.open(CauseRule, opening{"rule " + rule.Name, "Rule " + rule.Name + " matched", rule.Answer})
	o.Rule, o.ForAnyone = rule.Name, true
}

func (o *Outcome) decide(decision Decision, cause Cause, reason string) {
	o.Decision, o.Cause, o.Reason = decision, cause, reason
}

func (o *Outcome) setScore(score evaluate.Score) {
	score.Hold()
	o.Score, o.Terms = score.Total, score.Terms
}

// applyAccount can only make an outcome stricter. A preset or an exemption excuses
// being a program, but not guessing passwords; only a rule for any answer does that.
func (p *Policy) applyAccount(in Input, score evaluate.Score, o *Outcome) {
	excused := o.Decision == Allow && (o.Otherwise != nil || o.Cause == CauseAdmit || p.excuses(in))
	alone := in.Evidence.AddAccount(&score, p.Weights)
	o.setScore(score)
	judged := Outcome{Score: o.Score}
	if excused {
		judged.Score = alone
	}
	p.applyThresholds(&judged)
	mayOverrule := o.Decision == Allow && (o.Cause != CauseRule || o.Answer != "")
	if judged.Decision == Block && o.Decision == Challenge || judged.Decision != Allow && mayOverrule {
		o.decide(judged.Decision, CauseScore, judged.Reason)
		o.Rule, o.ForAnyone, o.Retry = "", false, ""
		o.StepUp = judged.Decision == Challenge
		if !o.StepUp { // A step-up may be left to the app, which must not make the opening wider.
			o.Answer, o.Opening, o.Otherwise = "", "", nil
		}
	}
}

// excuses reports whether a preset or exemption covers the client. It ignores the
// score, which a pass can lower.
func (p *Policy) excuses(in Input) bool {
	refused := Outcome{Decision: Block}
	p.applyAllowedPresets(in, &refused)
	return refused.Decision == Allow || exemption(in) != nil
}

func (t Thresholds) decisionFor(score int) Decision {
	switch {
	case score >= t.Block:
		return Block
	case score >= t.Challenge:
		return Challenge
	}
	return Allow
}

func (p *Policy) applyThresholds(o *Outcome) {
	switch p.Thresholds.decisionFor(o.Score) {
	case Block:
		o.decide(Block, CauseScore, "The score reached the block threshold of "+strconv.Itoa(p.Thresholds.Block))
	case Challenge:
		o.decide(Challenge, CauseScore, "The score reached the challenge threshold of "+strconv.Itoa(p.Thresholds.Challenge))
	default:
		o.decide(Allow, CauseScore, "The score is below the challenge threshold")
	}
}

// applyToken lets a pass clear suspicion in the challenge band, and the lack of
// one cause it. Only the lack of a one-time token takes a score to the block threshold.
func (p *Policy) applyToken(token evaluate.Token, score *evaluate.Score) {
	inBand := score.Total >= p.Thresholds.Challenge && score.Total < p.Thresholds.Block
	switch {
	case token == evaluate.TokenValid:
		if inBand {
			score.Add(evaluate.Term{Value: -score.Total, Description: "Cleared by a solved challenge"})
		}
	case p.OneTimeToken && token == evaluate.TokenReplayed:
		p.demand(evaluate.ReplayedToken, p.Thresholds.Block, score)
	case p.OneTimeToken && token != evaluate.TokenFresh && token != evaluate.TokenOverused:
		p.demand(evaluate.MissingToken, p.Thresholds.Block, score)
	case token == evaluate.TokenReplayed: // as when a browser sends a form again
		p.demand(evaluate.ReplayedToken, p.Thresholds.Challenge, score)
	case token == evaluate.TokenTimed && p.TimedPass:
		if inBand && score.FromNetwork > 0 {
			score.Add(evaluate.Term{Value: -min(score.FromNetwork, score.Total), Description: "Signals about the address were cleared by waiting"})
		}
	case token == evaluate.TokenShared:
		p.demand(evaluate.SharedToken, p.Thresholds.Challenge, score)
	case p.TokenRequired:
		p.demand(evaluate.MissingToken, p.Thresholds.Challenge, score)
	}
}

// applyCrowd challenges a stranger during a crowd. Waiting would clear that, but a client that has
// waited and is still called part of the crowd has found the site's budget for waiting spent.
func (p *Policy) applyCrowd(evidence *evaluate.Result, token evaluate.Token, score *evaluate.Score) {
	wouldWait := token == evaluate.TokenTimed && evidence.Token != evaluate.TokenTimed && p.TimedPass
	if evidence.Crowd == "" || token == evaluate.TokenValid || wouldWait {
		return
	}
	p.demand(evaluate.Crowd, p.Thresholds.Challenge, score)
	score.Terms[len(score.Terms)-1].Description += ": " + evidence.Crowd
}

func (p *Policy) demand(signal evaluate.Signal, threshold int, score *evaluate.Score) {
	weight, overridden := p.Weights[signal]
	if !overridden {
		weight = max(threshold-score.Total, 0)
	}
	info, _ := signal.Info()
	score.Add(evaluate.Term{Signal: signal, Value: weight, Description: info.Description})
}
