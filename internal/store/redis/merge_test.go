package redis

import (
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/state"
)

func TestCountersAreSharedFromFourRequestsAndUpTo16384ASecond(t *testing.T) {
	node, err := New(Config{URL: "redis://127.0.0.1:1", Timeout: time.Second}, state.NewMemory(1<<16), zap.NewNop) // It is never started.
	must(t, err)
	defer node.Close()
	for requests := 1; requests <= 4; requests++ {
		if node.Rate(key(0), noon); len(node.busyKeys) != requests/4 {
			t.Errorf("after %d requests, %d counters wait", requests, len(node.busyKeys))
		}
	}
	const eachMerge = 16_384 / 2
	for n := uint64(1); n <= eachMerge; n++ {
		for range 4 {
			node.Rate(key(n), noon)
		}
		if len(node.busyKeys) != min(int(n)+1, eachMerge) {
			t.Fatalf("of %d busy counters, %d wait", n+1, len(node.busyKeys))
		}
	}
}
