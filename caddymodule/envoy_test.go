package caddymodule

import (
	"net/http"
	"testing"
)

func TestARefusalForNowStaysOneForEnvoy(t *testing.T) {
	if got := envoyStatus(http.StatusServiceUnavailable, http.Header{"Retry-After": {"30"}}); got != http.StatusTooManyRequests {
		t.Errorf("a crawler whose proof has not come gets %d", got)
	}
}
