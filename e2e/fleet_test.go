//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// fleet is three nodes on one PostgreSQL and one Redis.
type fleet struct {
	postgres testbed.Postgres
	redis    *testbed.Service
	database string
	config   config
	nodes    []*testbed.Caddy
}

func newFleet(t testing.TB, stateOptions string, siteOptions ...string) *fleet {
	f := &fleet{postgres: testbed.StartPostgres(t), redis: testbed.StartRedis(t)}
	f.database = f.postgres.NewDatabase(t)
	f.config = apiConfig(fmt.Sprintf("sink postgres %s\nstate redis %s {\n%s\n}\n%s", f.database, f.redis.RedisURL(), stateOptions, siteWith(siteOptions...)))
	f.config.Site = gate(rule("members", "challenge", "path /members")) + "riskgate /login risk {\nuser form name\noutcome failed status 401\non_challenge forward\n}\n"
	for range 3 {
		node := testbed.New(t, f.config)
		node.App.HandleFunc("POST /login", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
		f.nodes = append(f.nodes, node)
	}
	return f
}

func (f *fleet) waitUntilWell(t testing.TB) {
	for _, node := range f.nodes {
		testbed.Eventually(t, "a node to be well", func() bool { return node.Metric("riskgate_failing")+node.Metric("riskgate_spool_bytes") == 0 })
	}
}

func evaluateOn(node *testbed.Caddy, body string) (*testbed.Response, error) {
	return node.Try(request{Method: "POST", URL: "http://127.0.0.1:" + node.Port2 + evaluatePath, Body: body})
}

// patient keeps a busy test machine from passing for a Redis that hangs.
const patient = "timeout 5s"

func TestThreeNodesActAsOne(t *testing.T) {
	f := newFleet(t, patient, "credits 100")
	statetest.Together(3, func(n int) { f.nodes[n].Run() })
	f.waitUntilWell(t)
	var nodes []*server
	for _, node := range f.nodes {
		nodes = append(nodes, apiOf(t, node))
	}
	a, b, c := nodes[0], nodes[1], nodes[2]
	accepted := func(calls int, call func(*server, int) bool) int32 {
		var count atomic.Int32
		statetest.Together(calls, func(n int) {
			if call(nodes[n%3], n) {
				count.Add(1)
			}
		})
		return count.Load()
	}

	earned := a.EarnPass(a.Get("/members", chrome))
	seen := b.Get("/members", with(earned))
	equal(t, "A's pass on B", seen.Outcome(), "app")
	testbed.Eventually(t, "B's snapshot on C", func() bool { return len(c.History("request_id/"+seen.RequestID())) == 1 })

	token := a.token("site.test", fetch)
	equal(t, "a token sent to all at once", accepted(30, func(s *server, _ int) bool { return s.evaluate("validate", berlin, fetch, token).Decision == "ALLOW" }), 1)
	equal(t, "guesses spread over the nodes", accepted(60, func(s *server, n int) bool {
		return s.Send(loginAs("ann", "guess", stranger(n, chrome))).StatusCode == 401
	}), 10)
	testbed.Eventually(t, "every guess under the account's name", func() bool { return len(c.History("user_hid/ann")) == 60 })
	equal(t, "calls that 100 credits paid for", accepted(240, func(s *server, _ int) bool { return s.mine("/history/ip/192.0.2.200").StatusCode == 200 }), 100)
	equal(t, "the balance", b.balance(), 0)

	for n := range 75 {
		nodes[n%3].Get("/", stranger(n, with(earned)))
	}
	testbed.Eventually(t, "a pass on 25 networks at each node to count as shared", func() bool {
		return accepted(3, func(s *server, _ int) bool { return s.Get("/", with(earned)).Outcome() == "challenge" }) > 0
	})

	made := a.addKey("other.test", "{}")
	testbed.Eventually(t, "A's new key on C", func() bool { return c.lookUp(made.Secret).StatusCode == 200 })
	a.admin("DELETE", "sites/other.test/keys/"+made.ID, "")
	revoked := time.Now()
	testbed.Eventually(t, "the revoked key to stop on C", func() bool { return c.lookUp(made.Secret).StatusCode == 401 })
	if took := time.Since(revoked); took > 5*time.Second {
		t.Errorf("a revoked key worked for %v", took)
	}
	contains(t, "status", c.cli("status"), "postgres", "redis", fmt.Sprint("process ", a.PID()))
	lacks(t, "the log", a.Log()+b.Log()+c.Log(), `"level":"error"`, testbed.PostgresPassword)
}

func TestANodeStartsWithBothServicesDown(t *testing.T) {
	t.Parallel()
	f := newFleet(t, "", "credits 100")
	f.nodes = f.nodes[:2]
	f.nodes[0].Run()
	a := apiOf(t, f.nodes[0])
	made := a.addKey("site.test", "{}")
	a.Stop()
	f.postgres.Kill()
	f.redis.Freeze()
	a.Run()
	f.nodes[1].Run()
	fresh := apiOf(t, f.nodes[1])

	for _, s := range []*server{a, fresh} {
		equal(t, "a page", s.Get("/members", with(s.EarnPass(s.Get("/members", chrome)))).Outcome(), "app")
		equal(t, "a guess", s.Send(loginAs("ann", "guess", chrome)).StatusCode, 401)
		equal(t, "History", s.mine("/history/ip/127.0.0.1").StatusCode, 500)
		contains(t, "status", s.cli("status"), "failed: ", "PostgreSQL is unavailable", "Redis is unavailable")
	}
	equal(t, "a known key", a.lookUp(made.Secret).StatusCode, 200)
	equal(t, "a key on a node that has never seen the database", fresh.lookUp(made.Secret).StatusCode, 500)

	f.postgres.Run()
	f.redis.Thaw()
	f.waitUntilWell(t)
	equal(t, "the balance afterwards", fresh.balance(), 99)
	equal(t, "both nodes' guesses, by name", len(fresh.History("user_hid/ann")), 2)
	lacks(t, "the log", a.Log(), testbed.PostgresPassword)
}

func TestSecretsInAFleet(t *testing.T) {
	redis, storage := testbed.StartRedis(t), t.TempDir()
	with := func(secrets string) config {
		return config{Global: "storage file_system " + storage, GeneratedSecret: true, Riskgate: secrets + "\nstate redis " + redis.RedisURL(), Site: required}
	}
	nodes := []*testbed.Caddy{testbed.New(t, with("")), testbed.New(t, with(""))}
	statetest.Together(2, func(n int) { nodes[n].Run() })
	passes := []string{}
	everyPassWorks := func(when string) {
		for _, node := range nodes {
			passes = append(passes, node.EarnPass(node.Get("/", chrome)))
		}
		for i, pass := range passes {
			for _, node := range nodes {
				response := node.Get("/", chrome.With("Cookie", pass))
				if equal(t, when, response.Outcome(), "app"); response.Cookie() != "" {
					passes[i] = response.Cookie()
				}
			}
		}
	}
	everyPassWorks("with the generated secret")
	const next = "the-next-secret-of-the-fleet"
	generated := "{file." + filepath.Join(storage, "riskgate", "secret") + "}"
	for _, secrets := range []string{generated + " " + next, next + " " + generated, next} {
		for _, node := range nodes {
			node.Reload(with("secret " + secrets))
			everyPassWorks("secret " + secrets)
		}
	}
	lacks(t, "the log of a rotation", nodes[0].Log()+nodes[1].Log(), "differ")

	nodes[1].Reload(with("secret a-secret-of-its-very-own"))
	for _, node := range nodes {
		node.WaitForLog("the secrets of nodes on one Redis differ")
		equal(t, "the metric", node.Metric("riskgate_failing", `kind="node"`), 1)
	}
}

func TestMovingToPostgreSQLAndRestoringABackup(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 1000")))
	s.cli("sites", "add", "shop.test")
	kept, revoked := s.addKey("shop.test", "{}"), s.addKey("shop.test", "{}")
	s.admin("DELETE", "sites/shop.test/keys/"+revoked.ID, "")
	via := s.Transport()
	for n := range 2500 {
		s.Send(request{URL: fmt.Sprint("/", n), Header: from(berlin, curl), Via: via})
	}
	s.evaluate("risk", tokyo, fetch, "", event("login", "FAILED", "ann"))
	s.mine("/history/ip/" + berlin)
	describe := func(s *server) string {
		return fmt.Sprint(s.admin("GET", "export/ip/"+berlin, "").Text, s.History("user_hid/ann"), s.cli("sites", "list", "--json"), s.cli("keys", "list", "shop.test", "--json"),
			s.lookUp(kept.Secret).StatusCode, s.lookUp(revoked.Secret).StatusCode)
	}
	before, dataDir, backup := describe(s), filepath.Join(s.Dir, "riskgate"), filepath.Join(s.Dir, "backup.jsonl.gz")
	contains(t, "a store in use", s.cli("export", "--data-dir", dataDir, backup), "failed: ", "another process")

	s.Reload(apiConfig("sink postgres " + testbed.StartPostgres(t, "fsync=off").NewDatabase(t) + "\n" + siteWith("credits 1000")))
	contains(t, "export", s.cli("export", "--data-dir", dataDir, backup), "Exported 3 sites and 2501 snapshots")
	contains(t, "import", s.cli("import", backup), "Imported 3 sites and 2501 snapshots")
	contains(t, "import again", s.cli("import", backup), "and 0 snapshots. 2501 more")
	equal(t, "all is as it was in PostgreSQL", describe(s) == before, true)

	contains(t, "an existing file", s.cli("export", backup), "failed: ", "--force")
	contains(t, "backup", s.cli("export", "--force", backup), "Exported 3 sites and 2501 snapshots")
	restored := serve(t, apiConfig(siteWith("credits 1000")))
	restored.cli("import", backup)
	equal(t, "all is as it was on a new server", describe(restored) == before, true)
	restored.admin("DELETE", "sites/shop.test/keys/"+kept.ID, "")
	restored.cli("import", backup)
	equal(t, "a key revoked since the backup", restored.lookUp(kept.Secret).StatusCode, 401)

	plain := filepath.Join(s.Dir, "backup.jsonl")
	s.cli("export", plain)
	text, err := os.ReadFile(plain)
	must(t, err)
	lacks(t, "the archive", string(text), key, kept.Secret)
	lines := strings.SplitAfter(string(text), "\n")
	for want, damaged := range map[string]string{
		"cut short": strings.Join(lines[:50], ""), "line 51: it is not a whole line": strings.Join(lines[:50], "") + lines[50][:40], "not an archive": "id,ip\n",
		"should have 3 sites and 2501": strings.Join(lines[:49], "") + strings.Join(lines[50:], ""),
		"format 5":                     strings.Replace(string(text), ":4}", ":5}", 1),
		"account records, but has":     strings.Join(lines[:4], "") + strings.Join(lines[5:], ""),
	} {
		contains(t, "a damaged archive", restored.cli("import", testbed.WriteFile(t, "damaged", damaged)), "failed: ", want)
	}
}

func TestTheClusterExample(t *testing.T) {
	env := []string{"RISKGATE_SECRET=" + testbed.Secret, "RISKGATE_POSTGRES=" + testbed.StartPostgres(t, "fsync=off").NewDatabase(t), "RISKGATE_REDIS=" + testbed.StartRedis(t).RedisURL()}
	var nodes []*testbed.Caddy
	var ports []string
	for n := range 3 {
		cfg := example(t, "examples/cluster/Caddyfile", "{$PORT:8081}", "$PORT")
		cfg.Env = append(env, "RISKGATE_DATA="+t.TempDir())
		nodes = append(nodes, start(t, cfg))
		ports = append(ports, fmt.Sprint(":808", n+1), ":"+nodes[n].Port)
	}
	balancer := start(t, example(t, "examples/cluster/balancer.Caddyfile", ports...))
	members := "http://localhost:" + balancer.Port + "/members"
	pass, answers := balancer.EarnPass(balancer.Get(members, chrome)), ""
	for range 3 {
		answers += balancer.Get(members, with(pass)).Text
	}
	contains(t, "the answers", answers, nodes[0].Port, nodes[1].Port, nodes[2].Port)
	testbed.Eventually(t, "all four requests in History", func() bool { return len(nodes[0].History("ip/127.0.0.1")) == 4 })
}

// BenchmarkNodeOfAFleet shares the two cores with both services. Run it with -benchtime 1x.
func BenchmarkNodeOfAFleet(b *testing.B) {
	services := "sink postgres " + testbed.StartPostgres(b).NewDatabase(b) + "\nstate redis " + testbed.StartRedis(b).RedisURL()
	scene{header: chrome}.compare(b,
		&loadCase{name: "recorded", options: services, directives: "riskgate"},
		&loadCase{name: "only refusals recorded", options: services, directives: "riskgate {\nrecord challenge block\n}"},
	)
}
