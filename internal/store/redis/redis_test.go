//go:build unix

package redis

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
	disk "github.com/riskgate/caddy-riskgate/internal/store/ledger"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testbed.Main(m)) }

var noon, key, must = statetest.Noon, statetest.Key, testbed.Must

type fleet struct {
	statetest.Fleet
	t     *testing.T
	nodes []*Store
}

// newFleet's nodes sync only when a test says so.
func newFleet(t *testing.T, config Config) *fleet {
	f := &fleet{t: t}
	if config.Prefix = "test:"; config.Timeout == 0 {
		config.Timeout = 10 * time.Second
	}
	for range 3 {
		node, err := New(config, state.NewMemory(1<<16), zap.NewNop)
		must(t, err)
		local, err := disk.Open(disk.Config{Path: t.TempDir(), Capacity: 2000, Now: time.Now, Logger: zap.NewNop})
		must(t, err)
		t.Cleanup(func() { _, _ = node.Close(), local.Close() })
		f.nodes, f.Stores, f.Ledgers = append(f.nodes, node), append(f.Stores, node), append(f.Ledgers, node.Ledger(local, joinWords))
	}
	f.Merge = func() {
		for _, node := range f.nodes {
			node.Sync(noon)
		}
	}
	return f
}

// joinWords merges values that are sets of words.
func joinWords(shared, own []byte) []byte {
	words := strings.Fields(string(shared) + " " + string(own))
	slices.Sort(words)
	return []byte(strings.Join(slices.Compact(words), " "))
}

func (f *fleet) waitUntilUp() {
	for _, node := range f.nodes {
		testbed.Eventually(f.t, "Redis", func() bool { node.Sync(noon); return node.Trouble() == nil })
	}
}

func (f *fleet) spends(k state.Key) (firsts int) {
	for _, node := range f.nodes {
		if node.Spend(f.t.Context(), k, noon, noon.Add(time.Minute)) {
			firsts++
		}
	}
	return firsts
}

// swap stores a value, if one is given, and returns the one before.
func (f *fleet) swap(node int, value string, lifetime time.Duration) (before string) {
	must(f.t, f.Ledgers[node].Update(f.t.Context(), key(9), noon, func(held []byte) (*state.Record, error) {
		if before = string(held); value == "" {
			return nil, nil
		}
		return &state.Record{Value: []byte(value), Expires: noon.Add(lifetime)}, nil
	}))
	return before
}

func direct(t *testing.T, server *testbed.Service, password string) *goredis.Client {
	client := goredis.NewClient(&goredis.Options{Addr: "127.0.0.1:" + server.Port, Password: password})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func (f *fleet) conforms() {
	f.waitUntilUp()
	statetest.Run(f.t, f.Fleet)
}

func TestOneServerConformsAndEveryKeyExpires(t *testing.T) {
	server := testbed.StartRedis(t)
	newFleet(t, Config{URL: server.RedisURL()}).conforms()
	client, kinds := direct(t, server, ""), map[string]bool{}
	for _, name := range client.Keys(t.Context(), "*").Val() {
		kinds[strings.Split(name, ":")[1]] = true
		if ttl := client.TTL(t.Context(), name).Val(); ttl <= 0 || !strings.HasPrefix(name, "test:") {
			t.Errorf("%s expires in %v", name, ttl)
		}
	}
	if got := fmt.Sprint(kinds); got != "map[bucket1:true buckets1:true count1:true epoch1:true nodes1:true rate1:true record1:true spent1:true spread1:true]" {
		t.Errorf("the kinds of key are %s", got)
	}
}

func TestTLSAndPasswords(t *testing.T) {
	server := testbed.StartRedis(t, "$TLS", "user default off", "user gate on >hunter2/@ ~test:* +@all -@dangerous")
	cert, certKey := testbed.CertificateFiles(t)
	good := Config{URL: "rediss://gate:hunter2%2F%40@localhost:" + server.Port + "/2", Authorities: read(t, testbed.AuthorityFile(t)), Certificate: read(t, cert), Key: read(t, certKey)}
	newFleet(t, good).conforms()

	sentinel := testbed.StartRedis(t, "$TLS", "tls-replication yes", "sentinel monitor gate 127.0.0.1 "+server.Port+" 1")
	viaSentinel := good
	viaSentinel.URL = "rediss://localhost:" + sentinel.Port + "?master_name=gate&username=gate&password=hunter2%2F%40"
	newFleet(t, viaSentinel).waitUntilUp()

	untrusted, wrongPassword := good, good
	untrusted.Authorities, wrongPassword.URL = "", strings.Replace(good.URL, "%40", "", 1)
	for want, config := range map[string]Config{"unknown authority": untrusted, "WRONGPASS": wrongPassword} {
		node := newFleet(t, config).nodes[0]
		if node.Sync(noon); !strings.Contains(fmt.Sprint(node.Trouble()), want) || strings.Contains(fmt.Sprint(node.Trouble()), "hunter2") {
			t.Errorf("the trouble is %v, want %s", node.Trouble(), want)
		}
	}
}

func TestSentinelFollowsAFailover(t *testing.T) {
	secured := []string{"requirepass hunter2", "masterauth hunter2", "repl-diskless-sync-delay 0"}
	primary := testbed.StartRedis(t, secured...)
	replica := testbed.StartRedis(t, append(secured, "replicaof 127.0.0.1 "+primary.Port)...)
	testbed.Eventually(t, "the replica", func() bool {
		return strings.Contains(direct(t, replica, "hunter2").Info(t.Context(), "replication").Val(), "master_link_status:up")
	})
	sentinel := testbed.StartRedis(t, "sentinel monitor gate 127.0.0.1 "+primary.Port+" 1", "sentinel auth-pass gate hunter2", "sentinel down-after-milliseconds gate 1000")
	f := newFleet(t, Config{URL: sentinel.RedisURL() + "?master_name=gate&password=hunter2"})
	f.conforms()
	f.swap(0, "kept", time.Hour)
	testbed.Eventually(t, "the record to be copied", func() bool {
		return direct(t, replica, "hunter2").Exists(t.Context(), f.nodes[0].name("record1", key(9))).Val() == 1
	})
	primary.Kill()
	f.waitUntilUp()
	if firsts, held := f.spends(key(10)), f.swap(1, "", 0); firsts != 1 || held != "kept" {
		t.Errorf("after the failover, %d firsts, and the record is %q", firsts, held)
	}
}

// startCluster shares the slots out evenly.
func startCluster(t *testing.T, size int) (shards []*testbed.Service) {
	var buses []string
	for i := range size {
		buses = append(buses, testbed.FreePort())
		shards = append(shards, testbed.StartRedis(t, "cluster-enabled yes", "cluster-port "+buses[i]))
		client := direct(t, shards[i], "")
		must(t, client.ClusterAddSlotsRange(t.Context(), i*16384/size, (i+1)*16384/size-1).Err())
		must(t, client.Do(t.Context(), "cluster", "meet", "127.0.0.1", shards[0].Port, buses[0]).Err())
	}
	for _, shard := range shards {
		client := direct(t, shard, "")
		testbed.Eventually(t, "the cluster", func() bool { return strings.Contains(client.ClusterInfo(t.Context()).Val(), "cluster_state:ok") })
	}
	return shards
}

func TestClusterConformsAndOneDeadShardIsTrouble(t *testing.T) {
	shards := startCluster(t, 3)
	f := newFleet(t, Config{URL: shards[0].RedisURL() + "?addr=127.0.0.1:" + shards[1].Port, Cluster: true})
	f.conforms()
	for i, shard := range shards {
		shard.Kill()
		if f.Merge(); f.nodes[0].Trouble() == nil {
			t.Errorf("shard %d is dead, and the node sees no trouble", i)
		}
		shard.Run()
		if i == 0 {
			f.waitUntilUp()
		}
	}
}

func TestNodesCarryOnAloneAndRecover(t *testing.T) {
	server := testbed.StartRedis(t)
	f := newFleet(t, Config{URL: server.RedisURL(), Timeout: 500 * time.Millisecond})
	client := direct(t, server, "")
	limit := func(bytes int) func() {
		return func() { must(t, client.ConfigSet(t.Context(), "maxmemory", strconv.Itoa(bytes)).Err()) }
	}
	for i, outage := range [][2]func(){{server.Freeze, server.Thaw}, {server.Kill, server.Run}, {limit(1), limit(0)}} {
		f.waitUntilUp()
		n := uint64(10 * (i + 1))
		f.swap(0, "shared", time.Hour)
		f.swap(1, "", 0)
		f.swap(2, "", 0)
		if firsts := f.spends(key(n)); firsts != 1 {
			t.Errorf("outage %d: %d firsts before it", i, firsts)
		}
		outage[0]()
		if earlier, alone, again := f.spends(key(n)), f.spends(key(n+1)), f.spends(key(n+1)); earlier != 0 || alone != 3 || again != 0 {
			t.Errorf("outage %d: %d, %d and %d firsts; want none, one on each node, and none", i, earlier, alone, again)
		}
		if f.Merge(); f.nodes[1].Trouble() == nil || f.swap(1, "", 0) != "shared" {
			t.Errorf("outage %d: trouble %v, record %q", i, f.nodes[1].Trouble(), f.swap(1, "", 0))
		}
		outage[1]()
		if f.waitUntilUp(); f.swap(1, "next", time.Hour) != "shared" || f.swap(2, "", 0) != "next" {
			t.Errorf("outage %d: the record did not come back", i)
		}
	}
}

func TestNoCopyBringsBackAnErasedRecord(t *testing.T) {
	server := testbed.StartRedis(t)
	f := newFleet(t, Config{URL: server.RedisURL()})
	f.swap(0, "profile", time.Hour)
	f.swap(1, "erased", 0)
	ttl := direct(t, server, "").TTL(t.Context(), f.nodes[0].name("record1", key(9))).Val()
	held := f.swap(0, "", 0)
	if server.Kill(); held != "" || f.swap(0, "", 0) != "" || ttl < time.Hour {
		t.Errorf("the record is %q, its copy %q, and the mark lasts %v", held, f.swap(0, "", 0), ttl)
	}
}

func TestAChangeThatGetsNoTurnStaysOnItsNode(t *testing.T) {
	f := newFleet(t, Config{URL: testbed.StartRedis(t).RedisURL(), Timeout: 500 * time.Millisecond})
	f.swap(0, "shared", time.Hour)
	f.nodes[0].turns.take(t.Context(), key(9), func() { f.swap(0, "late", time.Hour) })
	if held := f.swap(1, "", 0); held != "shared" || f.nodes[0].turns.isTaken(key(9)) {
		t.Errorf("the record is %q", held)
	}
}

func TestOrdinaryRequestsAndHangUpsLeaveRedisAlone(t *testing.T) {
	server := testbed.StartRedis(t)
	node, client := newFleet(t, Config{URL: server.RedisURL()}).nodes[0], direct(t, server, "")
	for n := range uint64(3 * maxQueued) {
		node.Rate(key(n%100), noon)
		_ = node.CountDistinct(key(n), nil, noon, time.Minute)
	}
	if stats := node.client.PoolStats(); stats.Hits+stats.Misses > 0 {
		t.Errorf("counting used a connection: %+v", stats)
	}
	for range busyFrom - 1 {
		node.Rate(key(1000), noon)
	}
	node.Sync(noon)
	if rates := client.Keys(t.Context(), "test:rate1:*").Val(); len(rates) != 100 {
		t.Errorf("%d counters were shared, want the 100 busy ones", len(rates))
	}
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	node.Spend(gone, key(1), noon, noon)
	if node.Trouble() != nil {
		t.Error(node.Trouble())
	}
}
