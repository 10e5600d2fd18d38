//go:build unix

package redis

import (
	"bytes"
	"context"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestAMistakeInTheURLShowsNoPassword(t *testing.T) {
	for _, config := range []Config{
		{URL: "redis://:hunter2#x@127.0.0.1"}, {URL: "redis://u:hunter2%zz@127.0.0.1"}, {URL: "redis://:1/hunter2@127.0.0.1"}, {URL: "redis://:1?hunter2@127.0.0.1"},
		{URL: "redis://:p@ss/hunter2@127.0.0.1"}, {URL: "http://:hunter2@127.0.0.1"}, {URL: "hunter2:x@127.0.0.1"}, {URL: "redis://:hunter2@127.0.0.1?typo=1"},
		{URL: "redis://:hunter2@127.0.0.1?master_name=a", Cluster: true}, {URL: "redis://:hunter2@127.0.0.1", Authorities: "x"}, {URL: "rediss://:hunter2@127.0.0.1", Authorities: "x"},
		{URL: "redis://127.0.0.1?master_name=a&password=x&hunter2"}, {URL: "redis://127.0.0.1?master_name=a&password=hunter2%zz"}, {URL: "redis://127.0.0.1?master_name=a&password=hunter2;"},
		{URL: "redis://127.0.0.1?master_name=a&route_randomly=true"}, {URL: "redis://127.0.0.1?master_name=a&replica_only=true"}, {URL: "redis://127.0.0.1?read_only=true", Cluster: true},
	} {
		if _, err := config.newClient(); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v: %v", config, err)
		}
	}
}

func TestTheLongestTimeoutIsNotCutShort(t *testing.T) {
	const timeout = 10 * time.Second
	for _, url := range []string{"redis://127.0.0.1", "redis://127.0.0.1?master_name=a"} {
		client, err := Config{URL: url, Timeout: timeout}.newClient()
		must(t, err)
		if o := client.(*goredis.Client).Options(); min(o.DialTimeout, o.ReadTimeout, o.WriteTimeout, o.PoolTimeout) < timeout {
			t.Errorf("%s: the client has %v to dial, %v to read, %v to write and %v to wait", url, o.DialTimeout, o.ReadTimeout, o.WriteTimeout, o.PoolTimeout)
		}
		must(t, client.Close())
	}
}

func TestAHungSentinelIsLeftForAnother(t *testing.T) {
	primary := testbed.StartRedis(t)
	monitor := "sentinel monitor gate 127.0.0.1 " + primary.Port + " 2"
	sentinels := []*testbed.Service{testbed.StartRedis(t, monitor), testbed.StartRedis(t, monitor)}
	f := newFleet(t, Config{URL: sentinels[0].RedisURL() + "?master_name=gate&addr=127.0.0.1:" + sentinels[1].Port, Timeout: time.Second})
	f.nodes = f.nodes[:1]
	f.waitUntilUp()
	testbed.Eventually(t, "the node to choose a Sentinel", func() bool {
		chosen := slices.IndexFunc(sentinels, func(s *testbed.Service) bool {
			return strings.Contains(direct(t, s, "").ClientList(t.Context()).Val(), "cmd=subscribe")
		})
		if chosen >= 0 {
			sentinels[chosen].Freeze()
		}
		return chosen >= 0
	})
	primary.Kill()
	primary.Run()
	f.waitUntilUp()
}

// lossyConn breaks once the server has answered a command that holds the doomed text.
type lossyConn struct {
	net.Conn
	doomed *atomic.Pointer[string]
	broken bool
}

func (c *lossyConn) Write(p []byte) (int, error) {
	if text := c.doomed.Load(); text != nil && bytes.Contains(p, []byte(*text)) {
		c.broken = c.doomed.CompareAndSwap(text, nil)
	}
	return c.Conn.Write(p)
}

func (c *lossyConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.broken {
		_ = c.Close() // so that no later read waits
		return 0, io.EOF
	}
	return n, err
}

func TestAClusterCountsOnceWhenAnAnswerIsLost(t *testing.T) {
	shard := startCluster(t, 1)[0]
	f, client := newFleet(t, Config{URL: shard.RedisURL(), Cluster: true}), direct(t, shard, "")
	node := f.nodes[0]
	var doomed atomic.Pointer[string]
	node.client.(*goredis.ClusterClient).Options().Dialer = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		return &lossyConn{Conn: conn, doomed: &doomed}, err
	}
	f.waitUntilUp()

	for _, lose := range []*string{nil, new("count1")} {
		doomed.Store(lose)
		node.Count(t.Context(), key(1), noon, time.Minute)
	}
	if count := client.HGet(t.Context(), node.name("count1", key(1)), "count").Val(); count != "2" || doomed.Load() != nil {
		t.Errorf("2 events were counted as %s", count)
	}

	for range busyFrom {
		node.Rate(key(2), noon)
	}
	doomed.Store(new("rate1"))
	node.Sync(noon)
	if rate := client.Get(t.Context(), node.name("rate1", key(2))+":"+strconv.FormatInt(noon.Unix()/60, 10)).Val(); rate != strconv.Itoa(busyFrom) || doomed.Load() != nil {
		t.Errorf("%d events were merged as %s", busyFrom, rate)
	}
}

func TestAClusterFollowsASlotThatHasMoved(t *testing.T) {
	shards := startCluster(t, 2)
	f := newFleet(t, Config{URL: shards[0].RedisURL(), Cluster: true})
	f.waitUntilUp()
	node := f.nodes[0]
	slot := direct(t, shards[0], "").ClusterKeySlot(t.Context(), node.name("count1", key(1))).Val()
	to := direct(t, shards[1-slot/8192], "")
	for _, shard := range shards {
		must(t, direct(t, shard, "").Do(t.Context(), "cluster", "setslot", slot, "node", to.ClusterMyID(t.Context()).Val()).Err())
	}
	node.Count(t.Context(), key(1), noon, time.Minute)
	if count := to.HGet(t.Context(), node.name("count1", key(1)), "count").Val(); count != "1" || node.Trouble() != nil {
		t.Errorf("the new shard has counted %q: %v", count, node.Trouble())
	}
}
