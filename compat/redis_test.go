//go:build unix

package compat

import (
	"encoding/json"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/uuid"
	goredis "github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/account"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/proof/token"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/store/redis"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// redisDump is every key, without its TTL: only the times in the values decide anything.
type redisDump struct {
	Strings map[string][]byte
	Hashes  map[string]map[string]string
}

const olderNode = "a node of an earlier release"

var (
	clientKey = state.AddressKey(netip.MustParseAddr("192.0.2.1"), 0)
	passKey   = state.Key(uuid.Max)
)

func redisClient(t *testing.T, server *testbed.Service) *goredis.Client {
	client := goredis.NewClient(got(goredis.ParseURL(server.RedisURL()))(t))
	t.Cleanup(func() { must(t, client.Close()) })
	return client
}

// openRedis does not start the store, which would sync by the real clock.
func openRedis(t *testing.T, server *testbed.Service) *redis.Store {
	config := redis.Config{URL: server.RedisURL(), Prefix: "riskgate:", Timeout: testbed.Patience}
	store := got(redis.New(config, state.NewMemory(1024), zap.NewNop))(t)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

func writeRedis(t *testing.T, dir string) {
	server := testbed.StartRedis(t)
	store := openRedis(t, server)
	fillAccounts(t, store.Ledger(openLedger(t, t.TempDir()), account.Merge))

	mint := onetime.NewMint(secrets, store)
	spent := mint.Issue(domain, "", onetime.Content{}, then)
	mint.Redeem(t.Context(), domain, "", spent, onetime.API, then)
	saveFile(t, filepath.Join(dir, "spent-token.txt"), spent)
	for range 20 {
		store.Rate(clientKey, then)
		store.Count(t.Context(), clientKey, then, time.Minute)
	}
	store.CountDistinct(passKey, []byte("first"), then, time.Minute)
	store.Announce(olderNode, token.NewSigner(secrets, "node").Sign("", nil))
	store.Sync(then.Add(decades)) // so that a Caddy on the real clock still lists the node
	must(t, store.Trouble())

	saveJSON(t, filepath.Join(dir, "keys.json"), dumpRedis(t, redisClient(t, server)))
}

func dumpRedis(t *testing.T, client *goredis.Client) redisDump {
	dump := redisDump{map[string][]byte{}, map[string]map[string]string{}}
	for _, key := range got(client.Keys(t.Context(), "*").Result())(t) {
		switch got(client.Type(t.Context(), key).Result())(t) {
		case "hash":
			dump.Hashes[key] = got(client.HGetAll(t.Context(), key).Result())(t)
		case "stream": // Messages between running nodes, which last a minute.
		default:
			dump.Strings[key] = got(client.Get(t.Context(), key).Bytes())(t)
		}
	}
	return dump
}

func restoreRedis(t *testing.T, dir string) *testbed.Service {
	dump := loadJSON[redisDump](t, filepath.Join(dir, "keys.json"))
	server := testbed.StartRedis(t)
	client := redisClient(t, server)
	for key, value := range dump.Strings {
		must(t, client.Set(t.Context(), key, value, 0).Err())
	}
	for key, fields := range dump.Hashes {
		must(t, client.HSet(t.Context(), key, fields).Err())
	}
	return server
}

func TestWhatEachReleaseLeftInRedisStillCounts(t *testing.T) {
	eachRelease(t, "redis", func(t *testing.T, dir string) {
		store := openRedis(t, restoreRedis(t, dir))
		checkAccounts(t, store.Ledger(openLedger(t, t.TempDir()), account.Merge))

		mint := onetime.NewMint(secrets, store)
		spent := read(t, filepath.Join(dir, "spent-token.txt"))
		equal(t, "a spent token", mint.Redeem(t.Context(), domain, "", spent, onetime.API, then).Token, evaluate.TokenReplayed)
		equal(t, "its other use", mint.Redeem(t.Context(), domain, "", spent, onetime.Inline, then).Token, evaluate.TokenFresh)

		count, closes := store.Count(t.Context(), clientKey, then.Add(time.Second), time.Minute)
		equal(t, "a count", count, 21)
		equal(t, "when its window closes", closes.UTC(), then.Add(time.Minute))

		// A node learns of the others' rates and members by sending its own.
		for range 10 {
			store.Rate(clientKey, then)
		}
		spread := func(member string) int {
			store.CountDistinct(passKey, []byte(member), then, time.Minute)
			store.Sync(then)
			return store.CountDistinct(passKey, []byte(member), then, time.Minute)
		}
		equal(t, "the members, with a new one", spread("second"), 2)
		equal(t, "the members, with the old one again", spread("first"), 2)
		equal(t, "a rate", store.Rate(clientKey, then), 31)
	})
}

func TestANodeOfEachReleaseIsStillKnownToShareTheSecret(t *testing.T) {
	eachRelease(t, "redis", func(t *testing.T, dir string) {
		c := testbed.Start(t, testbed.Config{Riskgate: "state redis " + restoreRedis(t, dir).RedisURL(), Site: "riskgate"})
		problems := map[string]string{}
		testbed.Eventually(t, "Caddy to list its own node", func() bool {
			var status struct {
				Parts []struct{ Kind, Name, Problem string }
			}
			must(t, json.Unmarshal([]byte(c.Get(c.AdminURL("/riskgate/status"), nil).Text), &status))
			for _, part := range status.Parts {
				if part.Kind == "node" {
					problems[part.Name] = part.Problem
				}
			}
			return len(problems) > 0
		})
		problem, listed := problems[olderNode]
		equal(t, "the node is listed", listed, true)
		equal(t, "its problem", problem, "")
	})
}
