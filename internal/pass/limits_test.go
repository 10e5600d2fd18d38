package pass

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestSixteenCookiesAreRead(t *testing.T) {
	for before, want := range map[int]bool{15: true, 16: false} {
		header := http.Header{"Cookie": {strings.Repeat("riskgate_x=1; other=1; ", before) + "riskgate_pass=last"}}
		values := slices.Collect(Jar{}.Values(TakeCookies(header), "pass"))
		if slices.Contains(values, "last") != want || strings.Contains(header.Get("Cookie"), "riskgate_") {
			t.Errorf("after %d others: read %q, and left %q", before, values, header)
		}
	}
}

// seenOn is an exact count of networks, which Memory only estimates.
type seenOn struct {
	state.Store
	networks int
}

func (s seenOn) Spread(_ context.Context, _ state.Key, _ []byte, _ time.Time, window time.Duration) (int, error) {
	if window != 10*time.Minute {
		return 0, fmt.Errorf("the window is %s", window)
	}
	return s.networks, nil
}

func TestAPassIsSharedOn32NetworksAndAWaitLastsAnHour(t *testing.T) {
	for _, test := range []struct {
		networks int
		age      time.Duration
		want     evaluate.Token
	}{{31, time.Hour - time.Second, evaluate.TokenTimed}, {32, time.Minute, evaluate.TokenShared}, {1, time.Hour, evaluate.TokenExpired}} {
		keeper, _ := NewKeeper([]string{"secret"}, seenOn{networks: test.networks})
		if held, err := keeper.Check(t.Context(), jar, sent(keeper.GrantTimed(jar, noon)), netip.Addr{}, noon.Add(test.age)); err != nil || held.Token != test.want {
			t.Errorf("%+v: %s, %v", test, held.Token, err)
		}
	}
}
