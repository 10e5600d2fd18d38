//go:build unix

package e2e

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed/damage"
)

// knowsAnn reports whether her profile makes a login from abroad stand out. The attempt teaches nothing.
func (s *server) knowsAnn() bool {
	return slices.Contains(s.signalsOfLogin(tokyo, "FAILED"), "NewCountry")
}

func (s *server) signalsOfLogin(ip, status string) []string {
	s.evaluate("risk", ip, fetch, "", event("login", status, "ann"))
	return s.History("ip/" + ip)[0].Signals
}

// Package caddymodule damages every file in turn. This follows an operator through one such day.
func TestAnOperatorFindsAndRepairsDamage(t *testing.T) {
	s := serve(t, apiConfig(cities(t)+siteWith()))
	dataDir := filepath.Join(s.Dir, "riskgate")
	s.Get("/before", from(berlinCafe, chrome))
	s.signalsOfLogin(berlin, "SUCCESSFUL")
	revoked := s.addKey("site.test", "{}")
	s.admin("DELETE", "sites/site.test/keys/"+revoked.ID, "")
	contains(t, "beside a server", s.cli("repair", "--data-dir", dataDir), "failed", "stop Caddy first")
	s.Stop()
	for _, file := range []string{"history/traffic/MANIFEST-*", "sites/db/*.log", "accounts/db/OPTIONS-*", "accounts/FORMAT"} {
		must(t, damage.Flip(filepath.Join(dataDir, file), 0.5))
	}

	s.Run()
	advice := "caddy riskgate repair --data-dir " + dataDir
	equal(t, "the site", s.Get("/after", from(berlinCafe, chrome)).Outcome(), "app")
	equal(t, "its protection", s.Get("/", curl).Outcome(), "block")
	equal(t, "the fresh history", len(s.History("ip/"+berlinCafe)), 1)
	equal(t, "the keys", fmt.Sprint(s.lookUp(key).StatusCode, s.lookUp(revoked.Secret).StatusCode), "500 500")
	equal(t, "the metric", s.Metric("riskgate_failing", `kind="store"`), 3)
	for where, text := range map[string]string{"the log": s.Log(), "status": s.cli("status"), "the dashboard": s.operator("site.test").open("").Text} {
		contains(t, where, text, "history was damaged (traffic/MANIFEST-", "set aside as accounts.damaged-", "no key works", advice)
	}
	contains(t, "a dashboard with no requests", s.operator("other.test").open("").Text, "No requests", "has a problem")
	s.Stop()
	contains(t, "an export", s.cli("export", "--data-dir", dataDir, "-"), "failed", advice)

	report := s.cli("repair", "--config", s.Caddyfile())
	contains(t, "the repair", report, "2 snapshots and", "(1 revoked)", "history.repaired-")
	lacks(t, "the repair", report, "failed", `"level":`)
	again := s.cli("repair", "--data-dir", dataDir)
	contains(t, "a second repair", again, "accounts  sound", "history   sound", "sites     sound")

	s.Run()
	lacks(t, "status", s.cli("status"), "failed")
	equal(t, "history from before and after", len(s.History("ip/"+berlinCafe)), 2)
	equal(t, "the keys", fmt.Sprint(s.lookUp(key).StatusCode, s.lookUp(revoked.Secret).StatusCode), "200 401")
	equal(t, "the profile", s.knowsAnn(), true)
}

func TestTheSiteIsServedBesideStoresOfANewerRelease(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	s.Stop()
	dataDir := filepath.Join(s.Dir, "riskgate")
	for _, store := range []string{"history", "sites", "sites-copy", "accounts"} {
		must(t, os.WriteFile(filepath.Join(dataDir, store, "FORMAT"), []byte("2\n"), 0o600))
	}
	crowds := []byte("riskgate crowds\n\x02in a later format")
	crowds = binary.BigEndian.AppendUint32(crowds, crc32.ChecksumIEEE(crowds))
	must(t, os.WriteFile(filepath.Join(dataDir, "crowds"), crowds, 0o600))
	before := everythingIn(t, dataDir)
	s.Run()
	equal(t, "the site", s.Get("/", chrome).Outcome(), "app")
	equal(t, "a key", s.lookUp(key).StatusCode, 500)
	contains(t, "status", s.cli("status"), "failed", `format "2"`, "left untouched")
	s.WaitForLog("what was saved about crowds is left untouched")
	s.Stop()
	contains(t, "a repair", s.cli("repair", "--data-dir", dataDir), "failed", "NOT REPAIRED")
	equal(t, "the files are as they were", everythingIn(t, dataDir) == before, true)
}

func TestABackupOfARunningServerHasItsProfiles(t *testing.T) {
	cfg := apiConfig(cities(t) + siteWith())
	s, backup := serve(t, cfg), filepath.Join(t.TempDir(), "backup.jsonl")
	s.signalsOfLogin(berlin, "SUCCESSFUL")
	contains(t, "export", s.cli("export", backup), "account records")
	restored := serve(t, cfg)
	equal(t, "before the import", restored.knowsAnn(), false)
	for range 2 {
		contains(t, "import", restored.cli("import", backup), "Merged")
	}
	restored.Kill()
	restored.Run()
	equal(t, "after it", restored.knowsAnn(), true)
}

func TestAZeroFilledSecretSignsNothing(t *testing.T) {
	s := serve(t, config{GeneratedSecret: true, Site: gate(), Sites: ":$PORT2 {\nriskgate_api\n}"})
	s.Stop()
	must(t, os.WriteFile(filepath.Join(s.Dir, "caddy", "riskgate", "secret"), make([]byte, 52), 0o600))
	s.Run()
	equal(t, "the site", s.Get("/", chrome).Outcome(), "app")
	contains(t, "status", s.cli("status"), "failed", "riskgate/secret is damaged")
}
