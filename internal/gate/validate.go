package gate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/page"
	"github.com/riskgate/caddy-riskgate/internal/util/validate"
	"github.com/riskgate/caddy-riskgate/policy"
)

const maxRate = 100_000_000

// Validate finds the values that are out of range, and names them as a Caddyfile does.
func (o *Options) Validate() error {
	return errors.Join(
		validate.Choice("token", o.Token, "optional", "required"),
		validate.Choice("crowd", string(o.Crowd), "auto", "on", "off"),
		validate.Choice("on_challenge", o.OnChallenge, "page", "forward", "block"),
		validate.Choice("on_block", o.OnBlock, "page", "error"),
		validate.Choice("on_error", string(o.OnError), "allow", "block"),
		validate.Optional("difficulty", o.Difficulty, challenge.MinDifficulty, challenge.MaxDifficulty),
		validate.Optional("challenge_status", o.ChallengeReply.Status, 400, 599),
		validate.Optional("block_status", o.BlockReply.Status, 400, 599),
		validate.Optional("pass_lifetime", o.PassLifetime, time.Minute, 365*24*time.Hour),
		validate.Optional("preset_rate", o.PresetRate, 1, maxRate), validate.Range("high_rate", *cmp.Or(o.HighRate, new(0)), 0, maxRate),
		page.CheckBasePath(o.BasePath),
		o.checkGuesses(), o.checkPresets(), o.checkThresholds(), o.checkWeights(),
		validate.Selection("record", o.Record, recordWords...),
		validate.Selection("headers", o.headerWords(), HeaderWords()...),
	)
}

func (o *Options) checkGuesses() error {
	if o.Guesses == nil {
		return nil
	}
	return errors.Join(
		validate.Range("guesses", o.Guesses.Guesses, 1, 100),
		validate.Range("guesses window", o.Guesses.Window, time.Minute, 24*time.Hour),
	)
}

func (o *Options) checkPresets() (err error) {
	for _, preset := range slices.Concat(o.Allow, o.Block) {
		if !slices.Contains(policy.Presets(), preset) {
			err = errors.Join(err, validate.Unknown("preset", preset, policy.Presets()))
		} else if slices.Contains(o.Allow, preset) && slices.Contains(o.Block, preset) {
			return fmt.Errorf("the preset %s is both allowed and blocked here: keep one", preset)
		}
	}
	return err
}

func (o *Options) checkThresholds() error {
	if t := o.Thresholds; t != nil && (t.Challenge < 1 || t.Challenge >= t.Block || t.Block > 100) {
		return fmt.Errorf("thresholds %d %d must be from 1 to 100 with the challenge below the block, such as 55 80; "+
			"to challenge everyone use token required, and to challenge nobody on_challenge block", t.Challenge, t.Block)
	}
	return nil
}

func (o *Options) checkWeights() (err error) {
	for _, signal := range slices.Sorted(maps.Keys(o.Weights)) {
		if _, ok := signal.Info(); !ok {
			err = errors.Join(err, validate.Unknown("signal", signal, evaluate.Signals()))
		}
		err = errors.Join(err, validate.Range("weight "+string(signal), o.Weights[signal], 0, 100))
	}
	return err
}
