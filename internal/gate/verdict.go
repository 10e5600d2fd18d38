package gate

import (
	"cmp"

	"github.com/riskgate/caddy-riskgate/policy"
)

// Verdict is a policy's outcome, and what is done about it.
type Verdict struct {
	policy.Outcome
	// Monitor is set if the decision is recorded but not enforced.
	Monitor bool

	forwarded bool // a challenge is left to the app
	settings  *settings
}

// Refuses reports whether the verdict keeps the request from the app.
func (v *Verdict) Refuses() bool {
	return !v.Monitor && turnsAway(v.Decision, v.forwarded)
}

// turnsAway reports whether a decision keeps a request from the app, when it is enforced.
func turnsAway(decision policy.Decision, isForwarded bool) bool {
	return decision == policy.Block || decision == policy.Challenge && !isForwarded
}

// outranks prefers what really happens to the request, then the stricter decision, then the higher score.
func (v *Verdict) outranks(other *Verdict) bool {
	return cmp.Or(cmp.Compare(v.rank(), other.rank()), cmp.Compare(v.Score, other.Score)) > 0
}

func (v *Verdict) rank() int {
	switch {
	case v.Refuses():
		return 4
	case v.Decision == policy.Challenge && !v.Monitor:
		return 3 // The app is to act on it, so a directive that only monitors must not hide it.
	case v.Decision == policy.Block:
		return 2
	case v.Decision == policy.Challenge:
		return 1
	}
	return 0
}
