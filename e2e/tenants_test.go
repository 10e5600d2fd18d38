//go:build unix

package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// shopKnowsAnn reports whether a login from far away is compared with a profile.
func (s *server) shopKnowsAnn(secret string) bool {
	s.evaluate("risk", tokyo, fetch, "", event("login", "FAILED", "ann"), object{"server_key": secret})
	return slices.Contains(s.History("ip/" + tokyo)[0].Signals, "NewCountry")
}

// openShop adds shop.test, where ann then logs in. It returns the site's key.
func (s *server) openShop() string {
	s.cli("sites", "add", "shop.test")
	secret := s.addKey("shop.test", "{}").Secret
	s.evaluate("risk", berlin, fetch, "", event("login", "SUCCESSFUL", "ann"), object{"server_key": secret})
	equal(s.t, "the profile at first", s.shopKnowsAnn(secret), true)
	return secret
}

// replaceShop gives shop.test to a new tenant within a moment, and returns that one's key.
func (s *server) replaceShop() string {
	equal(s.t, "the removal", s.admin("DELETE", "sites/shop.test", "").StatusCode, 200)
	s.admin("POST", "sites", `{"domain": "shop.test", "credits": {"amount": 50}}`)
	return s.addKey("shop.test", "{}").Secret
}

func TestANewTenantInheritsNothing(t *testing.T) {
	cfg := apiConfig(cities(t) + siteWith())
	s := serve(t, cfg)
	s.signalsOfLogin(berlin, "SUCCESSFUL")
	s.openShop()
	s.admin("PATCH", "sites/shop.test", `{"callback": "https://old.example/hook", "credits": {"amount": 10}}`)
	s.cli("sites", "topup", "shop.test", "7000")
	contains(t, "the old site", s.cli("sites", "show", "shop.test"), "old.example", "7010")
	s.Get("http://shop.test:"+s.Port+"/old-tenant", from(keptAddress, chrome))
	s.cli("crowd", "shop.test", "on")
	operator := s.operator("shop.test")
	lacks(t, "the old Load page", operator.read("load"), "No request has been timed")
	contains(t, "the old Crowd page", operator.read("crowd"), "Go back to the config")

	secret := s.replaceShop()
	tenant := s.signIn("key", secret)
	contains(t, "the Load page", tenant.read("load"), "No request has been timed")
	lacks(t, "the Crowd page", tenant.read("crowd"), "Go back to the config")
	lacks(t, "the site", s.cli("sites", "show", "shop.test"), "old.example", "7050")
	equal(t, "the old tenant's profile", s.shopKnowsAnn(secret), false)
	equal(t, "another site's", s.knowsAnn(), true)

	s.evaluate("risk", berlin, fetch, "", event("login", "SUCCESSFUL", "ann"), object{"server_key": secret})
	backup := filepath.Join(t.TempDir(), "backup.jsonl")
	s.cli("export", backup)
	moved := serve(t, cfg)
	contains(t, "the import", moved.cli("import", backup), "Imported 3 sites")
	equal(t, "the new tenant's own profile, on a new server", moved.shopKnowsAnn(secret), true)
}

func TestErasuresMoveWithABackup(t *testing.T) {
	cfg := apiConfig(cities(t) + siteWith())
	s, dir := serve(t, cfg), t.TempDir()
	older, newer := filepath.Join(dir, "older.jsonl"), filepath.Join(dir, "newer.jsonl")
	oldKey := s.leaveTraces()
	s.cli("export", older)
	s.eraseTraces()
	s.Stop()
	s.cli("export", "--data-dir", filepath.Join(s.Dir, "riskgate"), newer)

	fresh := serve(t, cfg)
	fresh.cli("import", newer)
	fresh.cli("import", older)
	fresh.checkErased()
	equal(t, "the old tenant's key", fresh.lookUp(oldKey).StatusCode, 401)
}

func TestABackupRemovesNoSiteOfAnotherServer(t *testing.T) {
	cfg := apiConfig(cities(t) + siteWith())
	a, b, backup := serve(t, cfg), serve(t, cfg), filepath.Join(t.TempDir(), "backup.jsonl")
	secret := b.openShop()
	a.cli("sites", "add", "shop.test")
	a.cli("sites", "remove", "shop.test")
	a.cli("export", backup)
	b.cli("import", backup)
	equal(t, "the profile", b.shopKnowsAnn(secret), true)
}

func TestEveryNodeLearnsOfErasures(t *testing.T) {
	alone := apiConfig(cities(t) + siteWith())
	a := serve(t, alone)
	a.admin("DELETE", "history/ip/"+erasedAddress, "")
	database := testbed.StartPostgres(t, "fsync=off").NewDatabase(t)
	cfg := apiConfig("sink postgres " + database + "\n" + cities(t) + siteWith())
	a.Reload(cfg)
	b := serve(t, cfg)
	testbed.Eventually(t, "the new database to have A's erasure", func() bool {
		return strings.Contains(b.admin("GET", "archive", "").Text, `{"erasure":`)
	})

	b.openShop()
	testbed.Eventually(t, "A to know the site", func() bool {
		return strings.Contains(a.cli("sites", "list"), "shop.test")
	})
	secret := a.replaceShop()
	testbed.Eventually(t, "B to forget the profile", func() bool {
		return b.lookUp(secret).StatusCode == 200 && !b.shopKnowsAnn(secret)
	})
}
