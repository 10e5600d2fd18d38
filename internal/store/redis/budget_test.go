//go:build unix

package redis

import (
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestOnlyBucketsInRealUseReachRedisAndNoRequestDoes(t *testing.T) {
	server := testbed.StartRedis(t)
	node := newFleet(t, Config{URL: server.RedisURL()}).nodes[0]
	budget := state.Budget{Count: 1, Window: 3 * time.Second, Burst: 200}
	for n := range uint64(1000) {
		for range 10 {
			node.Take(key(n), noon, budget)
		}
		node.Refund(key(n), noon, budget, 5)
	}
	for range 300 {
		node.Take(key(0), noon, budget)
	}
	if stats := node.client.PoolStats(); stats.Hits+stats.Misses > 0 {
		t.Errorf("counting used a connection: %+v", stats)
	}
	node.Sync(noon)
	if shared := direct(t, server, "").Keys(t.Context(), "test:bucket1:*").Val(); len(shared) != 1 {
		t.Errorf("%d buckets were shared, want the busy one", len(shared))
	}
}

func TestASharedBucketRefillsOnceForAllNodes(t *testing.T) {
	f := newFleet(t, Config{URL: testbed.StartRedis(t).RedisURL()})
	for i, test := range []struct {
		budget state.Budget
		want   int
	}{
		{state.Budget{Count: 10, Window: time.Minute}, 30},
		{state.Budget{Count: 1, Window: 3 * time.Second, Burst: 20}, 20 + 59},
	} {
		taken := 0
		for second := range 180 {
			now := noon.Add(time.Duration(second) * time.Second)
			for range 2 {
				if _, wait := f.nodes[second%3].Take(key(uint64(i)), now, test.budget); wait == 0 {
					taken++
				}
			}
			for n := range 2 * len(f.nodes) {
				f.nodes[n%3].Sync(now)
			}
		}
		if taken != test.want {
			t.Errorf("%+v: %d were taken in three minutes, want %d", test.budget, taken, test.want)
		}
	}
}

func TestWhatWasTakenDuringAnOutageIsSentAfterIt(t *testing.T) {
	server := testbed.StartRedis(t)
	f := newFleet(t, Config{URL: server.RedisURL(), Timeout: 500 * time.Millisecond})
	budget := state.Budget{Count: 10, Window: time.Hour}
	server.Kill()
	for n := range 9 {
		f.nodes[n%3].Take(key(1), noon, budget)
	}
	f.Merge()
	server.Run()
	f.waitUntilUp()
	f.Merge()
	for n, node := range f.nodes {
		if used := node.Used(key(1), noon, budget); used != 9 {
			t.Errorf("node %d holds %d", n, used)
		}
	}
}
