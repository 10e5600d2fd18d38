package dashboard

import (
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/gate"
	"github.com/riskgate/caddy-riskgate/internal/node"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

// nodeAt has just enough to sign people in.
func nodeAt(now time.Time) *node.Node {
	core := &gate.Core{Fault: func(string, error) {}}
	core.Secrets = []string{"secret"}
	core.State = state.NewMemory(1000)
	core.Now = func() time.Time { return now }
	return &node.Node{Core: core, SharedLedger: state.NewVolatile(10), Started: now}
}

func dashboardOver(history searcher, now time.Time) *Dashboard {
	n := nodeAt(now)
	d := New(n, &api.Router{Core: n.Core})
	d.history = history
	return d
}

func TestASessionLastsEightHoursAndALinkTenMinutes(t *testing.T) {
	issued := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	n := nodeAt(issued)
	sessions := sessionsOf(n)
	cookies := slices.Values([]string{seal(sessions.cookies, session{Issued: issued})})
	for early, want := range map[time.Duration]bool{time.Nanosecond: true, 0: false} {
		if got, _ := sessions.find(t.Context(), cookies, nil, issued.Add(8*time.Hour-early)); (got != nil) != want {
			t.Errorf("%s before eight hours: %+v", early, got)
		}
		_, link, _ := strings.Cut(Link(n, "a.test", false), "#")
		if got := sessions.redeem(t.Context(), link, issued.Add(10*time.Minute-early)); (got != nil) != want {
			t.Errorf("%s before ten minutes: %+v", early, got)
		}
	}
}

func TestASignInsCookieLastsEightHours(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	n := nodeAt(now)
	_, link, _ := strings.Cut(Link(n, "a.test", false), "#")
	w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/", strings.NewReader("link="+link))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	c := &call{Dashboard: New(n, &api.Router{Core: n.Core}), w: w, r: r}
	if err := c.signIn(); err != nil || !strings.Contains(w.Header().Get("Set-Cookie"), "; Max-Age=28800;") {
		t.Errorf("%v: %v", w.Header(), err)
	}
}
