package urlscan

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/uuid"
)

// webRiskTaking stands in for the network.
type webRiskTaking struct {
	wait   time.Duration
	answer string
	asked  int
}

func (w *webRiskTaking) RoundTrip(request *http.Request) (*http.Response, error) {
	w.asked++
	select {
	case <-time.After(w.wait):
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(w.answer))}, nil
	case <-request.Context().Done():
		return nil, request.Context().Err()
	}
}

func (w *webRiskTaking) scanner(t *testing.T, now *time.Time) *Scanner {
	usual := http.DefaultTransport
	t.Cleanup(func() { http.DefaultTransport = usual })
	http.DefaultTransport = w
	// A new endpoint each time keeps earlier runs' answers apart in the cache.
	return &Scanner{WebRisk: &WebRisk{Endpoint: "http://risk.test/" + uuid.NewString()}, Now: func() time.Time { return *now }, Fault: func(error) {}}
}

func TestWebRiskHasThreeSeconds(t *testing.T) {
	matches.Get("") // The cache starts goroutines, which must be outside the bubble.
	for wait, want := range map[time.Duration]string{3*time.Second - 1: "consulted", 3*time.Second + 1: "unavailable"} {
		synctest.Test(t, func(t *testing.T) {
			service := &webRiskTaking{wait: wait, answer: `{"threat":{"expireTime":"1970-01-01T00:00:00Z"}}`} // too old to be cached
			if got := service.scanner(t, new(time.Now())).Check(t.Context(), "www.a.example")[0].WebRisk; got != want {
				t.Errorf("an answer after %s: %s", wait, got)
			}
		})
	}
}

func TestACleanAnswerIsKeptForFiveMinutes(t *testing.T) {
	for after, want := range map[time.Duration]int{5*time.Minute - 1: 1, 5 * time.Minute: 2} {
		now, service := time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC), &webRiskTaking{answer: "{}"}
		s := service.scanner(t, &now)
		s.Check(t.Context(), "www.a.example")
		now = now.Add(after)
		if s.Check(t.Context(), "www.a.example"); service.asked != want {
			t.Errorf("after %s, it has been asked %d times", after, service.asked)
		}
	}
}
