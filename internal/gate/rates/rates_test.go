package rates

import (
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

func requestFrom(n byte, userAgent string) *Request {
	agent := useragent.Parse(userAgent)
	return &Request{
		Time:  time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
		Addr:  netip.AddrFrom4([4]byte{192, 0, 2, n}),
		Agent: agent,
		Claim: string(agent.Category),
	}
}

func TestOneAddressCannotSpendANamesBudget(t *testing.T) {
	store := state.NewMemory(1 << 10)
	var impostors sync.WaitGroup
	for n := range byte(3) {
		impostors.Go(func() {
			for range 100 {
				requestFrom(n, "Twitterbot/1.0").CountClaim(store, evaluate.Proof{})
			}
		})
	}
	impostors.Wait()
	if got := requestFrom(9, "Twitterbot/1.0").CountClaim(store, evaluate.Proof{}); got.Name != 3*addressShare+1 {
		t.Errorf("got %+v", got)
	}
}

func TestAnAddressThatEveryoneSharesHasNoRate(t *testing.T) {
	for isShared, want := range map[bool]evaluate.Rates{false: {Address: 2, Alike: 2}, true: {}} {
		store, r := state.NewMemory(1<<10), requestFrom(1, "curl/8.5.0")
		r.SharesAddr = isShared
		r.CountClient(store)
		if got, _ := r.CountClient(store); got != want {
			t.Errorf("shared %t: %+v", isShared, got)
		}
	}
}
