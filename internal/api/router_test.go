package api_test

import (
	"fmt"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/api/verifence"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/site"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/sitedb"
)

// newCaller serves a route that costs two credits, in Verifence's family.
func newCaller(t *testing.T, settings site.Settings) func(key, from string) *httptest.ResponseRecorder {
	store, err := sitedb.Open(t.TempDir(), zap.NewNop)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	sites := site.NewRegistry(time.Now)
	for _, err := range []error{sites.Declare("a.test", settings), sites.DeclareKey("a.test", "right")} {
		if err != nil {
			t.Fatal(err)
		}
	}
	sites.Attach(store, []string{"secret"})
	family := *verifence.Family
	family.Routes = []api.Route{{Method: "GET", Path: "/scan", Serve: func(c *api.Call) { c.Spend(2) }}}
	core := &gate.Core{Config: gate.Config{Sites: sites, State: state.NewMemory(1000), Now: time.Now}, Fault: func(string, error) {}}
	router := &api.Router{Core: core, Families: []*api.Family{&family}}
	return func(key, from string) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "/scan", nil)
		r.Header.Set("API-KEY", key)
		router.Match(r, "/scan").Serve(w, netip.MustParseAddr(from))
		return w
	}
}

func TestVerifenceRefusals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		call := newCaller(t, site.Settings{Credits: &site.Plan{Amount: 5}, RateLimit: &site.RateLimit{Calls: 2, Seconds: 60}})
		for i, step := range []struct {
			wait       time.Duration
			key        string
			want, code string
		}{
			{0, "", "401 ", "unauthorized"}, {0, "wrong", "401 ", "unauthorized"}, {0, "right", "200 ", ""}, {0, "right", "200 ", ""},
			{17500 * time.Millisecond, "right", "429 43", "rate_limited"}, {43 * time.Second, "right", "402 ", "insufficient_credits"},
		} {
			time.Sleep(step.wait)
			w := call(step.key, "192.0.2.1")
			if got := fmt.Sprint(w.Code, " ", w.Header().Get("Retry-After")); got != step.want || !strings.Contains(w.Body.String(), step.code) {
				t.Errorf("call %d: %s %s", i, got, w.Body)
			}
		}
	})
}

func TestRepeatedWrongKeysAreSlowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		call := newCaller(t, site.Settings{})
		check := func(what, key, from string, want time.Duration) {
			t.Helper()
			started := time.Now()
			if call(key, from); time.Since(started) != want {
				t.Errorf("%s took %s, want %s", what, time.Since(started), want)
			}
		}
		for i := -9; i < 25; i++ {
			check("a guess", "wrong", "2001:db8::1", time.Duration(min(max(i, 0), 20))*100*time.Millisecond)
		}
		check("a guess from the same network", "wrong", "2001:db8::2", 2*time.Second)
		check("the right key", "right", "2001:db8::1", 0)
		check("someone else's slip", "wrong", "192.0.2.1", 0)
		time.Sleep(2 * time.Minute)
		check("a slip later on", "wrong", "2001:db8::1", 0)
	})
}
