//go:build unix

package e2e

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/testbed/damage"
)

const (
	erasedAddress, keptAddress = "192.0.2.71", "192.0.2.72"

	secondSecret = "the-secret-that-came-second"
	bothSecrets  = secondSecret + ` "` + testbed.Secret + `"`
)

// leaveTraces records two visitors, ann's account, and the tenant of shop.test, whose key it returns.
func (s *server) leaveTraces() (tenantsKey string) {
	s.cli("sites", "add", "shop.test")
	s.Get("/erased", from(erasedAddress, curl))
	s.Get("/kept", from(keptAddress, curl))
	s.Get("http://shop.test:"+s.Port+"/old-tenant", from(keptAddress, curl))
	s.signalsOfLogin(berlin, "SUCCESSFUL")
	equal(s.t, "the profile at first", s.knowsAnn(), true)
	return s.addKey("shop.test", "{}").Secret
}

func (s *server) eraseTraces() {
	for _, route := range []string{"history/ip/" + erasedAddress, "history/user_hid/ann", "sites/shop.test"} {
		response := s.admin("DELETE", route, "")
		equal(s.t, route+": "+response.Text, response.StatusCode, 200)
	}
}

// checkErased reads a backup, which shows all that the store has.
func (s *server) checkErased() {
	s.t.Helper()
	stored := s.admin("GET", "archive", "").Text
	contains(s.t, "the store", stored, `"/kept"`)
	lacks(s.t, "the store", stored, `"/erased"`, "/old-tenant", `"Event":"login"`)
	lacks(s.t, "the totals", s.operator("site.test").read("")+s.cli("sites", "list"), "/old-tenant")
	equal(s.t, "the profile", s.knowsAnn(), false)
}

func withSecrets(cfg config, secrets string) config {
	cfg.GeneratedSecret = true
	cfg.Riskgate += "\nsecret " + secrets
	return cfg
}

func TestARepairBringsBackNothingErased(t *testing.T) {
	cfg := apiConfig(cities(t) + siteWith())
	s := serve(t, cfg)
	dataDir := filepath.Join(s.Dir, "riskgate")
	s.leaveTraces()
	s.Stop()
	// A repair goes on with the older of two hashing keys, and dates them to the second.
	stopped := time.Now().Unix()
	testbed.Eventually(t, "the next second", func() bool { return time.Now().Unix() > stopped })
	for _, file := range []string{"history/traffic/MANIFEST-*", "accounts/FORMAT"} {
		must(t, damage.Flip(filepath.Join(dataDir, file), 0.5))
	}

	// With a new secret, the fresh store of accounts hashes names in another way than the damaged one.
	s.Configure(withSecrets(cfg, bothSecrets))
	s.Run()
	contains(t, "status", s.cli("status"), "history.damaged-", "accounts.damaged-")
	s.eraseTraces()
	s.Get("/since", from(erasedAddress, curl))
	s.Stop()
	must(t, damage.Flip(filepath.Join(dataDir, "erasures"), 0.5))
	lacks(t, "the repair", s.cli("repair", "--data-dir", dataDir), "failed")

	s.Run()
	s.checkErased()
	equal(t, "what the visitor did afterwards", len(s.History("ip/"+erasedAddress)), 1)
	s.cli("sites", "add", "shop.test")
	contains(t, "the next tenant's overview", s.operator("shop.test").read(""), "No requests")
	remembered, err := os.ReadFile(filepath.Join(dataDir, "erasures"))
	must(t, err)
	lacks(t, "what is remembered", string(remembered), erasedAddress, `"ann"`)
}

func TestAnImportBringsBackNothingErased(t *testing.T) {
	cfg := apiConfig(cities(t) + siteWith())
	s, backup := serve(t, cfg), filepath.Join(t.TempDir(), "backup.jsonl")
	oldKey := s.leaveTraces()
	s.cli("export", backup)
	s.eraseTraces()
	s.cli("sites", "add", "shop.test")
	for _, secrets := range []string{bothSecrets, secondSecret} {
		s.Stop()
		s.Configure(withSecrets(cfg, secrets))
		s.Run()
	}
	contains(t, "the import", s.cli("import", backup), "and 0 snapshots")
	s.checkErased()
	equal(t, "the old tenant's key", s.lookUp(oldKey).StatusCode, 401)

	s.signalsOfLogin(berlin, "SUCCESSFUL")
	equal(t, "a profile that is learned afterwards", s.knowsAnn(), true)
}

// checkNewTenant adds shop.test again, and looks at it with its key.
func (s *server) checkNewTenant() {
	s.t.Helper()
	s.cli("sites", "add", "shop.test")
	secret := s.addKey("shop.test", "{}").Secret
	s.Get("http://shop.test:"+s.Port+"/new-tenant", from(keptAddress, curl))
	tenant := s.signIn("key", secret)
	for where, text := range map[string]string{
		"History":      s.Get(s.api+"/shop.test:"+secret+"/history/ip/"+keptAddress, nil).Text,
		"the export":   tenant.open("export?format=json").Text,
		"the overview": tenant.read(""),
	} {
		contains(s.t, where, text, "/new-tenant")
		lacks(s.t, where, text, "/old-tenant")
	}
}

func TestANewTenantReadsNothingOfTheOldOnes(t *testing.T) {
	s := serve(t, apiConfig(cities(t)+siteWith()))
	s.leaveTraces()
	contains(t, "the old tenant's overview", s.operator("shop.test").read(""), "/old-tenant")
	s.cli("sites", "remove", "shop.test")
	s.checkNewTenant()
	equal(t, "the visitor's snapshots on both sites", len(s.History("ip/"+keptAddress)), 2)
}

func TestAnotherNodeDeliversAndImportsNothingErased(t *testing.T) {
	server := testbed.StartPostgres(t, "fsync=off")
	database := server.NewDatabase(t)
	cfg := apiConfig("sink postgres " + database + "\n" + cities(t) + siteWith())
	a, b, backup := serve(t, cfg), serve(t, cfg), filepath.Join(t.TempDir(), "backup.jsonl")
	a.leaveTraces()
	a.cli("export", backup)
	testbed.Eventually(t, "B to know the site", func() bool { return strings.Contains(b.cli("sites", "list"), "shop.test") })

	// B is cut off, and spools.
	nowhere := strings.Replace(database, ":"+server.Port, ":"+testbed.FreePort(), 1)
	b.Reload(apiConfig("sink postgres " + nowhere + "\n" + cities(t) + siteWith()))
	b.Get("/erased", from(erasedAddress, curl))
	b.Get("/spooled", from(keptAddress, curl))
	b.Get("http://shop.test:"+b.Port+"/old-tenant", from(keptAddress, curl))
	testbed.Eventually(t, "B to spool", func() bool { return strings.Contains(b.cli("status"), "3 written") })
	a.eraseTraces()

	b.Reload(cfg)
	testbed.Eventually(t, "B to deliver", func() bool {
		return b.Metric("riskgate_spool_bytes") == 0 && strings.Contains(a.admin("GET", "archive", "").Text, "/spooled")
	})
	contains(t, "B's import", b.cli("import", backup), "and 0 snapshots")
	b.checkErased()
	a.checkNewTenant()
}

func TestWhatWasUnderWayIsNotDeliveredOnceErased(t *testing.T) {
	cfg := apiConfig("allow_private_targets\n" + siteWith("callback http://$APP/hook", "notify block"))
	cfg.Site = gate() + "riskgate /login risk {\nuser form name\noutcome failed status 401\n}\n"
	s := serve(t, cfg)
	arrived, erased, hooks := make(chan struct{}, 64), make(chan struct{}), new(testbed.Buffer)
	hold := func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(hooks, r.Body)
		arrived <- struct{}{}
		<-erased
	}
	s.App.HandleFunc("/login", hold)
	s.App.HandleFunc("/hook", hold)
	answered := make(chan error)
	go func() {
		_, err := s.Try(request{Method: "POST", URL: "/login", Body: "name=ann",
			Header: from(erasedAddress, fetch.With("Content-Type", formType))})
		answered <- err
	}()
	<-arrived
	const sent, lanes = 20, 4
	for range sent {
		s.Get("/erased", from(erasedAddress, curl))
	}

	s.admin("DELETE", "history/ip/"+erasedAddress, "")
	close(erased)
	must(t, <-answered)
	equal(t, "snapshots", len(s.History("ip/"+erasedAddress)), 0)
	testbed.Eventually(t, "the webhooks' queues to empty", func() bool { return s.Metric("riskgate_webhooks_total") == sent })
	equal(t, "only those that had begun are sent", strings.Count(hooks.String(), "/erased") <= lanes, true)
}
