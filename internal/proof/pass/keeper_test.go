package pass

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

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

func (s seenOn) CountDistinct(_ state.Key, _ []byte, _ time.Time, window time.Duration) int {
	if window != 10*time.Minute {
		panic(fmt.Sprint("the window is ", window))
	}
	return s.networks
}

func TestAPassIsSharedOn32NetworksAndAWaitLastsAnHour(t *testing.T) {
	for _, test := range []struct {
		networks int
		age      time.Duration
		want     evaluate.Token
	}{{31, time.Hour - time.Second, evaluate.TokenTimed}, {32, time.Minute, evaluate.TokenShared}, {1, time.Hour, evaluate.TokenExpired}} {
		keeper := NewKeeper([]string{"secret"}, seenOn{networks: test.networks})
		if held := keeper.Check(jar, sent(keeper.GrantTimed(jar, noon)), netip.Addr{}, noon.Add(test.age)); held.Token != test.want {
			t.Errorf("%+v: %s", test, held.Token)
		}
	}
}

func TestEachCookiesMaxAge(t *testing.T) {
	keeper := NewKeeper([]string{"secret"}, nil)
	for want, cookie := range map[int]*http.Cookie{
		604_800: keeper.Grant(jar, uuid.New(), 7*24*time.Hour, 0, noon), 3600: keeper.GrantTimed(jar, noon), 120: Arrival{Path: "/"}.Remember(),
	} {
		if cookie.MaxAge != want {
			t.Errorf("%s lasts %d s, want %d", cookie.Name, cookie.MaxAge, want)
		}
	}
}

func TestAPassIsRenewedInFullOnceHalfHasGone(t *testing.T) {
	keeper := NewKeeper([]string{"secret"}, seenOn{networks: 1})
	cookies := sent(keeper.Grant(jar, uuid.New(), time.Hour, 0, noon))
	for after, want := range map[time.Duration]bool{30 * time.Minute: false, 30*time.Minute + time.Second: true} {
		if held := keeper.Check(jar, cookies, netip.Addr{}, noon.Add(after)); (held.Renewal != nil) != want || want && held.Renewal.MaxAge != 3600 {
			t.Errorf("after %s: %v", after, held.Renewal)
		}
	}
}

func TestANetworkIsA24OrA48(t *testing.T) {
	for _, addrs := range [][3]string{{"192.0.2.0", "192.0.2.255", "192.0.3.0"}, {"2001:db8::", "2001:db8:0:ffff::", "2001:db8:1::"}} {
		of := func(i int) string { return string(network(netip.MustParseAddr(addrs[i]))) }
		if of(0) != of(1) || of(0) == of(2) {
			t.Errorf("%s are on %x, %x and %x", addrs, of(0), of(1), of(2))
		}
	}
}
