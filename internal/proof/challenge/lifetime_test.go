package challenge

import (
	"errors"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestAChallengeHas64PuzzlesAndLasts30Minutes(t *testing.T) {
	i := issuer(state.NewMemory(1000))
	right := solve(i.Issue("a.example", terms, noon))
	for after, want := range map[time.Duration]error{30 * time.Minute: nil, 30*time.Minute + time.Second: errExpired} {
		if _, _, refusal := i.redeem(t.Context(), Call{Host: "a.example", Now: noon.Add(after)}, right); !errors.Is(refusal, want) || len(right.Nonces) != 64 {
			t.Errorf("%d puzzles, after %s: %v", len(right.Nonces), after, refusal)
		}
	}
}
