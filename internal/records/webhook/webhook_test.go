package webhook

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/egress"
)

// stall returns a function that queues one message behind one that never gets sent.
func stall(t *testing.T) (accepts func(site, thread int) bool) {
	d, client, release := NewDispatcher(), NewClient(new(egress.Guard)), make(chan struct{})
	t.Cleanup(func() { close(release); d.Close(time.Second) })
	return func(site, thread int) bool {
		done := make(chan error, 1)
		d.Send(Message{Site: strconv.Itoa(site), Thread: byte(thread), Via: client, Done: func(err error) { done <- err },
			Body: func() ([]byte, error) { <-release; return nil, errors.New("it has no body") }})
		synctest.Wait()
		return len(done) == 0
	}
}

func TestASiteHasUpTo1024WebhooksQueued(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accepts := stall(t)
		for i := range lanesPerSite + 1024 { // The first in each lane is being sent.
			if !accepts(0, i) {
				t.Fatalf("webhook %d was dropped", i)
			}
		}
		if accepts(0, 0) || !accepts(1, 0) {
			t.Error("the next was queued, or another site's was not")
		}
	})
}

// Filling each lane in turn queues the most that can be.
func TestNoMoreThan16384WebhooksAreQueued(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accepts, total := stall(t), 0
		for lane := range 1025 {
			taken, want := 0, 0 // with the one that is being sent
			for taken < 300 && accepts(lane/lanesPerSite, lane) {
				taken++
			}
			if total < 8192 {
				want = 1 + 256
			} else if lane < 1024 {
				want = 1 + 8
			}
			if total += max(taken-1, 0); taken != want || total > 16_384 {
				t.Fatalf("lane %d took %d, want %d; %d are queued", lane+1, taken, want, total)
			}
		}
	})
}

type receiverTaking time.Duration

func (r receiverTaking) RoundTrip(request *http.Request) (*http.Response, error) {
	select {
	case <-time.After(time.Duration(r)):
		return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
	case <-request.Context().Done():
		return nil, request.Context().Err()
	}
}

func TestAWebhookIsTriedForFiveSeconds(t *testing.T) {
	for takes, want := range map[time.Duration]error{5*time.Second - 1: nil, 5*time.Second + 1: context.DeadlineExceeded} {
		synctest.Test(t, func(t *testing.T) {
			client := NewClient(new(egress.Guard))
			client.transport.RegisterProtocol("https", receiverTaking(takes))
			if err := client.send(t.Context(), Message{URL: "https://hooks.test/", Body: func() ([]byte, error) { return nil, nil }}); !errors.Is(err, want) {
				t.Errorf("an answer after %s: %v", takes, err)
			}
		})
	}
}
