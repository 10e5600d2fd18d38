package dashboard

import (
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/api"
	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestASessionLastsEightHoursAndALinkTenMinutes(t *testing.T) {
	issued := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	sessions, err := NewSessions([]string{"secret"}, state.NewMemory(1000), state.NewVolatile(10), issued)
	if err != nil {
		t.Fatal(err)
	}
	cookies := slices.Values([]string{seal(sessions.cookies, session{Issued: issued})})
	for early, want := range map[time.Duration]bool{time.Nanosecond: true, 0: false} {
		if got, _ := sessions.find(t.Context(), cookies, nil, issued.Add(8*time.Hour-early)); (got != nil) != want {
			t.Errorf("%s before eight hours: %+v", early, got)
		}
		_, link, _ := strings.Cut(sessions.Link("a.test", false, issued), "#")
		if got := sessions.redeem(t.Context(), link, issued.Add(10*time.Minute-early)); (got != nil) != want {
			t.Errorf("%s before ten minutes: %+v", early, got)
		}
	}
}

func TestASignInsCookieLastsEightHours(t *testing.T) {
	now := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	sessions, _ := NewSessions([]string{"secret"}, state.NewMemory(1000), state.NewVolatile(10), now)
	_, link, _ := strings.Cut(sessions.Link("a.test", false, now), "#")
	w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/", strings.NewReader("link="+link))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	c := &call{Dashboard: New(nil, &api.Router{Now: func() time.Time { return now }}), sessions: sessions, w: w, r: r}
	if err := c.signIn(); err != nil || !strings.Contains(w.Header().Get("Set-Cookie"), "; Max-Age=28800;") {
		t.Errorf("%v: %v", w.Header(), err)
	}
}
