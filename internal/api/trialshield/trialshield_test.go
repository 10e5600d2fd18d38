package trialshield

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

func post(router *api.Router, path string, body any) (*api.Call, *httptest.ResponseRecorder) {
	text, _ := json.Marshal(body)
	c, w := router.Match(httptest.NewRequest("POST", path, bytes.NewReader(text)), path), httptest.NewRecorder()
	c.W = w
	return c, w
}

func routerAt(now *time.Time) *api.Router {
	core := &gate.Core{Config: gate.Config{State: state.NewMemory(1000), Now: func() time.Time { return *now }}}
	return &api.Router{Core: core, Families: []*api.Family{Family}, PublicDemo: true}
}

func TestABatchHasUpTo200Addresses(t *testing.T) {
	for count, want := range map[int]bool{0: false, 1: true, 200: true, 201: false} {
		c, w := post(routerAt(new(time.Time)), "/v1/batch/check", map[string]any{"emails": slices.Repeat([]string{"ann@a.test"}, count)})
		if _, ok := read(c, true); ok != want {
			t.Errorf("%d: %t, %s", count, ok, w.Body)
		}
	}
}

func TestTheDemoTakesTenCallsAMinute(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	router := routerAt(&now)
	for i, wait := range append(make([]time.Duration, 10), time.Minute-time.Millisecond, time.Millisecond) {
		now = now.Add(wait)
		c, w := post(router, "/api/public/try-risk", nil)
		if c.Serve(w, netip.MustParseAddr("192.0.2.1")); (w.Code == http.StatusTooManyRequests) != (i == 10) {
			t.Errorf("call %d: %d", i+1, w.Code)
		}
	}
}
