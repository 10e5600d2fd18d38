package limit

import (
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/policy"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func rulesOf(requests int, by policy.CountBy) []*policy.Rule {
	return []*policy.Rule{{Name: "few", Limit: &policy.Limit{Requests: requests, Window: time.Hour, By: by}}}
}

func TestRequestsAtOnceAreCountedByWhatTheLimitNames(t *testing.T) {
	for by, want := range map[policy.CountBy]int32{
		policy.BySite:    2,
		policy.ByName:    2 * 2, // with proof, and without
		policy.ByNetwork: 2 * 3,
		policy.ByAddress: 2 * 6,
		policy.ByClient:  2 * 6 * clientsPerAddress,
	} {
		store := state.NewMemory(1 << 16)
		var letIn atomic.Int32
		var requests sync.WaitGroup
		for n := range 600 {
			requests.Go(func() {
				addr := netip.AddrFrom4([4]byte{10, byte(n % 3), 0, byte(n % 2)})
				client := Client{Addr: addr, UserAgent: fmt.Sprint(n), Name: "GPTBot", IsProven: n%2 == 0}
				if new(Charges).Take(store, &client, rulesOf(2, by), false, now).Wait == 0 {
					letIn.Add(1)
				}
			})
		}
		requests.Wait()
		if letIn.Load() != want {
			t.Errorf("by %s: %d were let in, want %d", by, letIn.Load(), want)
		}
	}
}

func TestARequestIsChargedOnceAndCanBeRefunded(t *testing.T) {
	store, rules := state.NewMemory(1<<10), rulesOf(1, policy.BySite)
	take := func(charges *Charges, monitor bool) Excess {
		return charges.Take(store, new(Client), rules, monitor, now)
	}
	var first Charges
	if take(&first, true).Wait != 0 || take(&first, false).Wait != 0 {
		t.Error("two directives counted one request twice")
	}
	first.Refund(store, true, now)
	want := Excess{Rule: "few", Reason: "The site is over rule few's limit of 1 in 1h", Wait: time.Hour}
	if got := take(new(Charges), false); got != want {
		t.Errorf("an enforced charge was refunded: %+v", got)
	}
	first.Refund(store, false, now)
	if got := take(new(Charges), false); got.Wait != 0 || !first.IsEmpty() {
		t.Errorf("after a refund: %+v", got)
	}
}
