package policy

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

// Input is one request to decide on.
type Input struct {
	Evidence *evaluate.Result
	// Request is what rules match against.
	Request *http.Request
	// Path is the path that the client sent, before any rewrite, still escaped.
	Path string
}

// Decide applies the policy.
func (p *Policy) Decide(in Input) Outcome {
	score := in.Evidence.Score(p.Weights)
	rule := p.applyRules(in, &score)
	outcome := p.settle(in, in.Evidence.Token, score, rule)
	if outcome.Decision != Challenge || outcome.Retry != "" {
		return outcome
	}
	if p.BlockChallenged {
		outcome.Decision, outcome.StepUp = Block, false
		outcome.Reason += ", and on_challenge is block"
	} else if token := in.Evidence.Token; token != evaluate.TokenShared && token != evaluate.TokenOverused {
		waited := p.settle(in, evaluate.TokenTimed, score, rule)
		outcome.Waitable = waited.Decision == Allow || waited.StepUp && p.TimedPass
	}
	return outcome
}

// applyRules adds every matching rule's score, and returns the first rule that decides.
func (p *Policy) applyRules(in Input, score *evaluate.Score) (deciding *Rule) {
	for i := range p.Rules {
		switch rule := &p.Rules[i]; {
		case rule.Decision == "":
			if rule.Match(in.Request) {
				score.Add(evaluate.Term{Value: rule.Score, Description: "Rule " + rule.Name})
			}
		case deciding != nil:
		case rule.Decision == Challenge && in.Evidence.Token == evaluate.TokenValid:
			// It has been answered. What comes after it still applies.
		case rule.Match(in.Request):
			deciding = rule
		}
	}
	return deciding
}

func (p *Policy) settle(in Input, token evaluate.Token, score evaluate.Score, rule *Rule) Outcome {
	score.Terms = slices.Clip(score.Terms)          // so that two settlements do not share what they append
	if in.Evidence.Proof.State != evaluate.Proven { // A bot cannot earn a pass.
		p.applyToken(token, &score)
	}
	outcome := Outcome{Decision: Allow}
	outcome.hold(score)
	outcome.BotScore = outcome.Score
	if rule != nil {
		outcome.Decision, outcome.Rule, outcome.Reason = rule.Decision, rule.Name, "Rule "+rule.Name+" matched"
	} else if preset := p.blockingPreset(in); preset != "" {
		outcome.Decision, outcome.Reason = Block, "The preset "+string(preset)+" is blocked"
	} else if outcome.Reason = exemption(in); outcome.Reason == "" {
		p.applyThresholds(&outcome)
		p.applyAllowedPresets(in, &outcome)
	}
	if len(in.Evidence.Account) > 0 {
		p.applyAccount(in, score, &outcome)
	}
	return outcome
}

func (o *Outcome) hold(score evaluate.Score) {
	score.Hold()
	o.Score, o.Terms = score.Total, score.Terms
}

// applyAccount can only make an outcome stricter. A preset or an exemption excuses
// being a program, but not guessing passwords; only a rule does that.
func (p *Policy) applyAccount(in Input, score evaluate.Score, o *Outcome) {
	excused := o.Decision == Allow && p.excuses(in)
	alone := in.Evidence.AddAccount(&score, p.Weights)
	o.hold(score)
	judged := Outcome{Decision: Allow, Score: o.Score}
	if excused {
		judged.Score = alone
	}
	p.applyThresholds(&judged)
	if judged.Decision == Block && o.Decision == Challenge || judged.Decision != Allow && o.Decision == Allow && o.Rule == "" {
		o.Decision, o.Reason, o.Rule, o.Retry, o.StepUp = judged.Decision, judged.Reason, "", "", judged.Decision == Challenge
	}
}

// excuses asks nothing of the score, or a pass that lowered it would cost a client its excuse.
func (p *Policy) excuses(in Input) bool {
	refused := Outcome{Decision: Block}
	p.applyAllowedPresets(in, &refused)
	return refused.Decision == Allow || exemption(in) != ""
}

func (p *Policy) applyThresholds(o *Outcome) {
	switch {
	case o.Score >= p.Thresholds.Block:
		o.Decision, o.Reason = Block, "The score reached the block threshold of "+strconv.Itoa(p.Thresholds.Block)
	case o.Score >= p.Thresholds.Challenge:
		o.Decision, o.Reason = Challenge, "The score reached the challenge threshold of "+strconv.Itoa(p.Thresholds.Challenge)
	default:
		o.Reason = "The score is below the challenge threshold"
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

func (p *Policy) demand(signal evaluate.Signal, threshold int, score *evaluate.Score) {
	weight, overridden := p.Weights[signal]
	if !overridden {
		weight = max(threshold-score.Total, 0)
	}
	info, _ := signal.Info()
	score.Add(evaluate.Term{Signal: signal, Value: weight, Description: info.Description})
}
