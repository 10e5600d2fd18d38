package explain

import (
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

func TestAnOlderSnapshotGetsItsFieldsFromItsReason(t *testing.T) {
	for _, test := range []struct {
		stored           history.Snapshot
		cause            string
		challengeBlocked bool
	}{
		{history.Snapshot{Reason: "The score reached the block threshold of 80"}, "score", false},
		{history.Snapshot{Reason: "The score reached the challenge threshold of 55, and on_challenge is block"}, "score", true},
		{history.Snapshot{Reason: "Rule admin matched", Rule: "admin"}, "rule", false},
		{history.Snapshot{Reason: "The score of anything", Cause: "preset", ChallengeBlocked: true}, "preset", true},
	} {
		if got := Upgrade(&test.stored); got.Cause != test.cause || got.ChallengeBlocked != test.challengeBlocked {
			t.Errorf("%q: cause %s, challenge blocked %t", test.stored.Reason, got.Cause, got.ChallengeBlocked)
		}
	}
}
