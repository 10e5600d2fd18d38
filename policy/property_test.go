package policy_test

import (
	"cmp"
	"net/http"
	"testing"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

var strictness = map[policy.Decision]int{policy.Allow: 0, policy.Challenge: 1, policy.Block: 2}

var anyToken = rapid.SampledFrom([]evaluate.Token{
	evaluate.TokenNone, evaluate.TokenValid, evaluate.TokenTimed, evaluate.TokenExpired, evaluate.TokenInvalid,
	evaluate.TokenShared, evaluate.TokenOverused, evaluate.TokenFresh, evaluate.TokenReplayed,
})

// drawCase has rules that change the score, but none that decides.
func drawCase(t *rapid.T) (policy.Policy, policy.Input) {
	signal := rapid.SampledFrom(evaluate.Signals())
	p := policy.Default()
	p.Thresholds.Challenge = rapid.IntRange(1, 99).Draw(t, "challenge")
	p.Thresholds.Block = rapid.IntRange(p.Thresholds.Challenge+1, 100).Draw(t, "block")
	p.Weights = rapid.MapOf(signal, rapid.IntRange(0, 100)).Draw(t, "weights")
	p.TokenRequired, p.TimedPass = rapid.Bool().Draw(t, "required"), rapid.Bool().Draw(t, "timed")
	p.OneTimeToken, p.BlockChallenged = rapid.Bool().Draw(t, "one-time"), rapid.Bool().Draw(t, "block challenged")
	p.Allowed = rapid.SliceOfN(rapid.Just[policy.Preset]("text"), 0, 1).Draw(t, "allowed")
	p.Blocked = rapid.SliceOfN(rapid.Just[policy.Preset]("text"), 0, 1).Draw(t, "blocked")
	for _, score := range rapid.SliceOfN(rapid.IntRange(-100, 100), 0, 2).Draw(t, "score rules") {
		p.Rules = append(p.Rules, rule("", score))
	}
	in := input(anyToken.Draw(t, "token"), rapid.SliceOfNDistinct(signal, 0, 3, rapid.ID).Draw(t, "signals")...)
	in.Evidence.Agent.TextOnly = rapid.Bool().Draw(t, "text browser")
	in.Path = rapid.SampledFrom([]string{"/", "/robots.txt"}).Draw(t, "path")
	for _, s := range rapid.SliceOfNDistinct(signal, 0, 2, rapid.ID).Draw(t, "account signals") {
		in.Evidence.Account = append(in.Evidence.Account, evaluate.Finding{Signal: s, Factor: rapid.SampledFrom([]float64{0.5, 1, 2}).Draw(t, "factor")})
	}
	return p, in
}

func TestTermsAddUpWithAccountsPresetsAndEveryToken(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, in := drawCase(t)
		outcome, sum := p.Decide(in), 0
		for _, term := range outcome.Terms {
			sum += term.Value
		}
		if sum != outcome.Score || sum < 0 || sum > 100 {
			t.Errorf("the terms add up to %d in %+v", sum, outcome)
		}
	})
}

func TestRulesComeBeforePresetsAndPresetsBeforeThresholds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, in := drawCase(t)
		p.BlockChallenged, in.Evidence.Account = false, nil
		var want policy.Decision
		for range rapid.IntRange(0, 3).Draw(t, "rules") {
			r, matches := rule(rapid.SampledFrom([]policy.Decision{policy.Allow, policy.Challenge, policy.Block}).Draw(t, "action"), 0), rapid.Bool().Draw(t, "matches")
			r.Match = func(*http.Request) bool { return matches }
			if p.Rules = append(p.Rules, r); matches && (r.Decision != policy.Challenge || in.Evidence.Token != evaluate.TokenValid) {
				want = cmp.Or(want, r.Decision)
			}
		}
		got, named := p.Decide(in), in.Evidence.Agent.TextOnly
		switch {
		case want != "":
		case named && len(p.Blocked) > 0:
			want = policy.Block
		case named && len(p.Allowed) > 0, in.Path == "/robots.txt", got.Score < p.Thresholds.Challenge:
			want = policy.Allow
		case got.Score < p.Thresholds.Block:
			want = policy.Challenge
		default:
			want = policy.Block
		}
		if got.Decision != want {
			t.Errorf("got %+v, want %s", got, want)
		}
	})
}

func TestTheAddressAloneNeverBlocks(t *testing.T) {
	signal := rapid.SampledFrom([]evaluate.Signal{evaluate.Tor, evaluate.Abuser, evaluate.Proxy, evaluate.Datacenter, evaluate.VPN})
	rapid.Check(t, func(t *rapid.T) {
		p := policy.Default()
		p.TokenRequired = rapid.Bool().Draw(t, "required")
		p.Weights = rapid.MapOf(signal, rapid.IntRange(0, p.Thresholds.Block-1)).Draw(t, "weights")
		if got := p.Decide(input(anyToken.Draw(t, "token"), rapid.SliceOfDistinct(signal, rapid.ID).Draw(t, "signals")...)); got.Decision == policy.Block {
			t.Errorf("%+v", got)
		}
	})
}

// A challenge rule is left out: once it is answered, a later rule or the score may block.
func TestASolvedChallengeNeverMakesAnOutcomeStricter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, in := drawCase(t)
		without := p.Decide(in)
		in.Evidence.Token = evaluate.TokenValid
		if with := p.Decide(in); strictness[with.Decision] > strictness[without.Decision] {
			t.Errorf("without a pass: %+v\nwith one: %+v", without, with)
		}
	})
}
