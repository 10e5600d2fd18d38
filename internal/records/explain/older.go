package explain

import (
	"strings"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/policy"
)

// Earlier releases stored some facts only in the words of Reason. The words in this file
// are theirs, and do not follow the policy's.

// Upgrade returns a copy of a stored snapshot, with the fields that its release did not have.
func Upgrade(stored *history.Snapshot) *history.Snapshot {
	s := *stored
	s.Cause = string(CauseOf(stored))
	s.ChallengeBlocked = s.ChallengeBlocked || strings.HasSuffix(s.Reason, ", and on_challenge is block")
	return &s
}

// CauseOf returns the kind of thing that decided. In format 1, which has no Cause, a pass
// cannot be told from the score.
func CauseOf(s *history.Snapshot) policy.Cause {
	switch {
	case s.Cause != "":
		return policy.Cause(s.Cause)
	case strings.HasPrefix(s.Reason, "The score "):
		return policy.CauseScore
	case s.Rule != "":
		return policy.CauseRule
	case strings.HasPrefix(s.Reason, "The preset "), strings.HasPrefix(s.Reason, "The client's proof "):
		return policy.CausePreset
	case strings.HasPrefix(s.Reason, "An internal fault "):
		return policy.CauseFault
	}
	return policy.CauseExemption
}
