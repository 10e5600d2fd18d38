package rollup

import (
	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/policy"
)

// cell is a standing times 128, plus a score. The score is the evidence's own, before
// a pass cleared it or the lack of one raised it.
type cell uint16

// A standing is which thresholds have a say in a request's decision.
const (
	byBoth       cell = iota * 128
	withPass          // it is allowed unless it reaches the block threshold
	lackingPass       // it is challenged unless it reaches the block threshold
	byOtherMeans      // a rule, a limit, a preset or an exemption decided
)

func (c cell) score() int { return int(c % 128) }

// classify finds which thresholds had a say in a snapshot's decision, and the score
// that they were held against. A test holds it to the policy's real decisions.
func classify(s *history.Snapshot, decision int) (at cell, one Counts) {
	if s.ChallengeBlocked {
		decision = Challenge
	}
	one[decision] = 1
	score := s.EvidenceScore()
	switch cause := policy.Cause(s.Cause); {
	case cause != policy.CauseScore && cause != policy.CausePass, s.LacksPass() && s.Source == history.SourceAPI:
		at = byOtherMeans
	case s.LacksPass():
		at = lackingPass
	case s.Token == string(evaluate.TokenValid) && s.Event == "" && decision != Challenge: // No pass clears doubt about an account.
		at = withPass
	default:
		score = s.Score
	}
	return at + cell(min(max(score, 0), 100)), one
}

// ByScore returns the requests of each score.
func (s *Summary) ByScore() (counts [101]Counts) {
	for at, n := range s.Scores {
		counts[min(at.score(), 100)] = counts[min(at.score(), 100)].Plus(n)
	}
	return counts
}

// WhatIf returns, for the requests that had each decision, what they would get under other thresholds.
func (s *Summary) WhatIf(thresholds policy.Thresholds) (moves [len(Decisions)]Counts) {
	for at, counts := range s.Scores {
		for was, n := range counts {
			moves[was][at.decide(thresholds, was)] += n
		}
	}
	return moves
}

func (c cell) decide(thresholds policy.Thresholds, was int) int {
	switch standing := c - c%128; {
	case standing == byOtherMeans:
		return was
	case c.score() >= thresholds.Block:
		return Block
	case standing == lackingPass, standing == byBoth && c.score() >= thresholds.Challenge:
		return Challenge
	}
	return Allow
}
