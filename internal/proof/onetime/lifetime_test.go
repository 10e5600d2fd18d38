package onetime

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
)

func TestATokenIsGoodForFiveMinutes(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	mint := NewMint([]string{"secret"}, nil)
	for after, want := range map[time.Duration]evaluate.Token{5 * time.Minute: evaluate.TokenFresh, 5*time.Minute + time.Second: evaluate.TokenExpired} {
		if got := mint.Redeem(t.Context(), "a.test", "", mint.Issue("a.test", "", Content{}, now), Peek, now.Add(after)); got.Token != want {
			t.Errorf("after %s: %s", after, got.Token)
		}
	}
}
