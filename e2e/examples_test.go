//go:build unix

package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// example returns a Caddyfile from the checkout, moved to free ports and with DNS off.
func example(t *testing.T, path string, replacements ...string) config {
	text, err := os.ReadFile(testbed.Root(path))
	must(t, err)
	if global := "\n\triskgate {\n"; strings.Contains(string(text), "\n"+global+"\t\tsite") {
		replacements = append(replacements, "\n"+global+"\t\tsite", "\n"+global+"\t\tresolvers off\n\t\tsite")
	} else {
		replacements = append(replacements, "default_bind 127.0.0.1\n", "default_bind 127.0.0.1\n\triskgate {\n\t\tresolvers off\n\t}\n")
	}
	return config{Whole: strings.NewReplacer(append(replacements, ":8080", ":$PORT", ":8787", ":$PORT2")...).Replace(string(text))}
}

func TestTheDemo(t *testing.T) {
	cfg := example(t, "Caddyfile.example")
	c := start(t, cfg)
	site, history := "http://localhost:"+c.Port, "http://localhost:"+c.Port2+"/localhost:"+key+"/history/ip/127.0.0.1"
	contains(t, "home", c.Get(site, chrome).Text, "You are in", "<td>allow", "Chrome on Windows")
	equal(t, "curl", c.Get(site, curl).Outcome(), "block")
	contains(t, "block page", c.Get(site+"/closed", chrome).Text, "help@example.com")
	equal(t, "the API with no key set", c.Get(strings.Replace(history, key, "none", 1), curl).StatusCode, 401)

	testbed.Chromium(t, site+"/members", testbed.Settings{})
	testbed.Eventually(t, "the browser to pass", func() bool {
		return strings.Contains(c.Get(c.AdminURL("/riskgate/history/ip/127.0.0.1"), nil).Text, `"Path":"/members","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (X11`) &&
			c.Metric("riskgate_challenges_total", "solved") == 1
	})
	contains(t, "members", c.Get(site+"/members", with(c.EarnPass(c.Get(site+"/members", chrome)))).Text, "Challenge passed", "<td>valid")

	c.Stop()
	cfg.Env = []string{"RISKGATE_SECRET_KEY=" + key}
	c.Configure(cfg)
	c.Run()
	contains(t, "the API with a key", c.Get(history, curl).Text, `"Rule":"closed"`, `"Rule":"members"`, "AutomationTool")
	lacks(t, "log", c.Log(), `"level":"error"`, "not formatted")
}

func TestTheExampleApp(t *testing.T) {
	address, program := "127.0.0.1:"+testbed.FreePort(), filepath.Join(t.TempDir(), "app")
	must(t, exec.Command("go", "build", "-o", program, testbed.Root("examples", "app")).Run())
	app := exec.CommandContext(t.Context(), program, "-listen", address)
	must(t, app.Start())
	t.Cleanup(func() { _ = app.Wait() })
	testbed.Eventually(t, "the app", func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})

	c := start(t, example(t, "examples/app/Caddyfile", "127.0.0.1:9000", address))
	site := "http://localhost:" + c.Port
	contains(t, "home", c.Get(site, chrome).Text, "Riskgate-Decision: allow")
	equal(t, "health check", c.Get(site+"/healthz", nil).StatusCode, 200)
	for want, h := range map[string]header{"published": chrome, "moderator": suspicious, "blocked": curl} {
		contains(t, "comment", c.Send(request{Method: "POST", URL: site + "/comments", Header: h}).Text, want)
	}
}
