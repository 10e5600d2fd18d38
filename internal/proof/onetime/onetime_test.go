package onetime

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestTokensAndReceiptsExpire(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	mint := NewMint([]string{"a secret for the tests"}, state.NewMemory(100))
	token, receipt := mint.Issue("a.test", "", Content{}, now), mint.Sign("a.test", Receipt{}, now)
	for _, step := range []struct {
		text  string
		use   Use
		after time.Duration
		want  evaluate.Token
	}{
		{token, Peek, 0, evaluate.TokenFresh}, {token, API, lifetime, evaluate.TokenFresh}, {token, API, lifetime, evaluate.TokenReplayed},
		{token, Inline, lifetime + time.Second, evaluate.TokenExpired}, {receipt, API, 0, evaluate.TokenInvalid},
	} {
		if got := mint.Redeem(t.Context(), "a.test", "", step.text, step.use, now.Add(step.after)); got.Token != step.want {
			t.Errorf("%+v: got %s", step, got.Token)
		}
	}
	for after, want := range map[time.Duration]bool{receiptLifetime: true, receiptLifetime + time.Second: false} {
		if _, ok := mint.Open("a.test", receipt, now.Add(after)); ok != want {
			t.Errorf("after %s, a receipt opens: %v", after, ok)
		}
	}
}
