package e2e

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// cli runs caddy riskgate, and returns what it prints, after "failed: " if it fails.
func (s *server) cli(args ...string) string {
	output, err := s.Command(append([]string{"riskgate"}, args...)...).CombinedOutput()
	if err != nil {
		return "failed: " + string(output)
	}
	return string(output)
}

func everythingIn(t *testing.T, dir string) string {
	var all strings.Builder
	files := os.DirFS(dir)
	must(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			content, _ := fs.ReadFile(files, path) // A store removes files as it goes.
			all.Write(content)
		}
		return err
	}))
	return all.String()
}

func TestManagingASiteFromTheCommandLine(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	contains(t, "add", s.cli("sites", "add", "Shop.test", "--aliases", "www.shop.test", "--credits", "50/month"), "shop.test", "active", "50")
	added := strings.Fields(s.cli("keys", "add", "shop.test", "--name", "back\x1b[2Jend", "--expires", "90d"))
	secret := added[len(added)-1]
	listed := s.cli("keys", "list", "shop.test")
	contains(t, "keys", listed, secret[len(secret)-4:], "checks,history,manage", "back?[2Jend")
	lacks(t, "keys", listed+s.cli("keys", "list", "shop.test", "--json"), secret)
	id := decode[[]madeKey](t, s.cli("keys", "list", "shop.test", "--json"))[0].ID

	s.Get("http://www.shop.test:"+s.Port+"/cart", curl)
	history := func() *testbed.Response {
		return s.call(request{URL: "/shop.test:" + secret + "/history/ip/127.0.0.1"})
	}
	equal(t, "its history", rows(t, history())[0].Path, "/cart")
	for _, step := range []struct{ command, formShield, shieldLabs string }{
		{"keys disable shop.test " + id, "403 KEY_DISABLED", "401"},
		{"keys enable shop.test " + id, "200", "200"},
		{"sites disable shop.test", "403 KEY_DISABLED", "401"},
		{"sites enable shop.test", "200", "200"},
		{"sites set shop.test --credits 0", "429 QUOTA_EXCEEDED", "402"},
		{"sites topup shop.test 20", "200", "200"},
		{"sites set shop.test --credits off --rate-limit 100/1m", "200", "200"},
	} {
		lacks(t, step.command, s.cli(strings.Fields(step.command)...), "failed")
		equal(t, step.command, problem(s.lookUp(secret))+", "+problem(history()), step.formShield+", "+step.shieldLabs)
	}

	s.Kill()
	lacks(t, "the disk and the log", everythingIn(t, filepath.Join(s.Dir, "riskgate"))+s.Log(), secret, key)
	contains(t, "with no server", s.cli("sites", "list"), "failed", "start it")
	s.Run()
	contains(t, "after a kill", s.cli("sites", "list"), "shop.test", "100/60s", "site.test", "config")
	equal(t, "its key after a kill", problem(history()), "200")
	s.cli("keys", "revoke", "shop.test", id)
	equal(t, "revoked", problem(history()), "401")

	for command, want := range map[string]string{
		"keys enable shop.test " + id: "final", "keys add nowhere.test": "add it first", "keys add shop.test --scopes root": "checks history manage",
		"keys add shop.test --expires 2001-01-01": "has passed", "keys revoke shop.test key_0": "has no key",
		"sites add shop.test": "exists", "sites add new.test --aliases site.test": "already belongs", "sites add https://new.test": "no scheme",
		"sites add new.test --callback http://new.test": "HTTPS", "sites add new.test --credits many": "like 1000",
		"sites remove site.test": "in the config", "sites set site.test --credits 5": "in the config", "sites topup site.test 5": "unmetered",
	} {
		contains(t, command, s.cli(strings.Fields(command)...), "failed", want)
	}
	s.cli("sites", "remove", "shop.test")
	lacks(t, "after remove", s.cli("sites", "list"), "shop.test", "new.test", "failed")
}

func TestScopesAndExpiry(t *testing.T) {
	t.Parallel()
	s := serve(t, apiConfig(siteWith()))
	for scope, want := range map[string]string{
		"checks": "200, 401, 401, 200", "history": "403 KEY_DISABLED, 200, 401, 200", "manage": "403 KEY_DISABLED, 401, 200, 200",
	} {
		secret := s.addKey("site.test", `{"scopes":["`+scope+`"]}`).Secret
		try := func(method, route string) string {
			return problem(s.call(request{Method: method, URL: "/site.test:" + secret + route}))
		}
		equal(t, scope, strings.Join([]string{problem(s.lookUp(secret)), try("GET", "/history/ip/192.0.2.1"), try("DELETE", "/callback"), try("GET", "/profile")}, ", "), want)
	}
	brief := s.addKey("site.test", fmt.Sprintf(`{"expires_at":%q}`, time.Now().Add(2*time.Second).Format(time.RFC3339Nano)))
	testbed.Eventually(t, "the key to expire", func() bool { return problem(s.lookUp(brief.Secret)) == "401 EXPIRED_KEY" })
	equal(t, "the site's other keys", problem(s.lookUp(key)), "200")
}

func TestAKeyFromTheConfigCanBeRevokedAtOnce(t *testing.T) {
	cfg := apiConfig(siteWith())
	s := serve(t, cfg)
	s.admin("DELETE", "sites/site.test/keys/"+decode[[]madeKey](t, s.admin("GET", "sites/site.test/keys", "").Text)[0].ID, "")
	s.Reload(cfg)
	equal(t, "after a reload", problem(s.lookUp(key)), "401 INVALID_KEY")

	s.admin("PATCH", "sites/other.test", `{"disabled":true}`)
	equal(t, "a disabled site's pages", s.Get("http://other.test:"+s.Port, chrome).Outcome(), "app")
	equal(t, "its protection", s.Get("http://other.test:"+s.Port, curl).Outcome(), "block")
}

func TestTheAdminRoutesRefuseWhatTheyCannotRead(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	for body, want := range map[string]string{
		`{"domain":"a.test","credit":5}`: "unknown field", `{"domain":`: "EOF", `{"domain":"a.test"}{}`: "more after", `{}`: "not a host name",
		`{"domain":"` + strings.Repeat("a", 70_000) + `"}`: "too large",
	} {
		response := s.admin("POST", "sites", body)
		equal(t, want, response.StatusCode, 400)
		contains(t, "the error", response.Text, want)
	}
	equal(t, "a form", s.Send(request{Method: "POST", URL: s.AdminURL("/riskgate/sites"), Body: `{"domain":"a.test"}`, Header: header{"Content-Type": "text/plain"}}).StatusCode, 400)
	equal(t, "another method", s.admin("PUT", "sites", "").Header.Get("Allow"), "GET, POST")
	equal(t, "sites", len(decode[[]any](t, s.admin("GET", "sites", "").Text)), 2)
}
