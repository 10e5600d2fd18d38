//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// example returns a Caddyfile from the checkout, moved to free ports and with DNS off.
func example(t *testing.T, path string, replacements ...string) config {
	text, err := os.ReadFile(filepath.Join(testbed.DemoRoot(), path))
	must(t, err)
	const global, bind = "\n\n\triskgate {\n", "default_bind 127.0.0.1\n"
	if options, _, _ := strings.Cut(string(text), "\n}\n"); strings.Contains(options, global) {
		text = bytes.Replace(text, []byte(global), []byte(global+"\t\tresolvers off\n"), 1)
	} else {
		replacements = append(replacements, bind, bind+"\triskgate {\n\t\tresolvers off\n\t}\n")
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

	for password, want := range map[string]string{"demo": "Signed in SUCCESSFUL", "guess": "Wrong password FAILED"} {
		attempt := loginAs("ann", password, chrome)
		attempt.URL = site + "/login"
		heading := regexp.MustCompile(`<h1>(.*)</h1>`).FindStringSubmatch(c.Send(attempt).Text)
		equal(t, "the login form", heading[1]+" "+c.History("user_hid/ann")[0].EventStatus, want)
	}

	for message, want := range map[string]string{enquiry: "Message received", advert: "help@example.com"} {
		sent := request{Method: "POST", URL: site + "/contact", Body: "message=" + url.QueryEscape(message), Header: chrome.With("Content-Type", formType)}
		contains(t, "the contact form", c.Send(sent).Text, want)
	}

	testbed.Chromium(t, site+"/members", testbed.Settings{})
	testbed.Eventually(t, "the browser to pass", func() bool {
		return strings.Contains(c.Get(c.AdminURL("/riskgate/history/ip/127.0.0.1"), nil).Text, `"Path":"/members","Protocol":"HTTP/1.1","UserAgent":"Mozilla/5.0 (X11`) &&
			c.Metric("riskgate_challenges_total", "solved") == 1
	})
	contains(t, "members", c.Get(site+"/members", with(c.EarnPass(c.Get(site+"/members", chrome)))).Text, "Challenge passed", "<td>valid")

	s := &server{Caddy: c, t: t, api: "http://localhost:" + c.Port2}
	contains(t, "history", s.cli("history"), "localhost/closed")
	contains(t, "the first link", strings.Fields(s.cli("dashboard"))[1], s.api+"/dashboard/sign-in#")
	contains(t, "the dashboard", s.operator("localhost").read(""), "AutomationTool", "/members")

	c.Stop()
	cfg.Env = []string{"RISKGATE_SECRET_KEY=" + key}
	c.Configure(cfg)
	c.Run()
	contains(t, "the API with a key", c.Get(history, curl).Text, `"Rule":"closed"`, `"Rule":"members"`, "AutomationTool")
	lacks(t, "log", c.Log(), `"level":"error"`, "not formatted")
}

func runExample(t *testing.T, name, address string, flags ...string) {
	program := filepath.Join(t.TempDir(), name)
	must(t, exec.Command("go", "build", "-o", program, testbed.Root("examples", name)).Run())
	app := exec.CommandContext(t.Context(), program, append(flags, "-listen", address)...)
	must(t, app.Start())
	t.Cleanup(func() { _ = app.Wait() })
	testbed.Eventually(t, "the app", func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})
}

func TestTheLoginExample(t *testing.T) {
	t.Setenv("RISKGATE_SECRET_KEY", key)
	address := "127.0.0.1:" + testbed.FreePort()
	c := start(t, example(t, "examples/login/Caddyfile", "127.0.0.1:9000", address))
	runExample(t, "login", address, "-api", "http://127.0.0.1:"+c.Port2)
	s := &server{Caddy: c, t: t}
	for path, refusal := range map[string]int{"/login": 429, "/checked-login": 403} {
		try := func(password string) *testbed.Response {
			attempt := loginAs("user"+path, password+"&riskgate_token="+s.token("localhost", fetch), fetch)
			attempt.URL = "http://localhost:" + c.Port + path
			return c.Send(attempt)
		}
		contains(t, path, try("demo").Text, "Signed in")
		for i := range 12 {
			equal(t, fmt.Sprint(path, " guess ", i), try(fmt.Sprint("guess", i)).StatusCode, map[bool]int{true: 401, false: refusal}[i < 10])
		}
	}
}

func TestTheExampleApp(t *testing.T) {
	address := "127.0.0.1:" + testbed.FreePort()
	runExample(t, "app", address)
	c := start(t, example(t, "examples/app/Caddyfile", "127.0.0.1:9000", address))
	site := "http://localhost:" + c.Port
	contains(t, "home", c.Get(site, chrome).Text, "Riskgate-Decision: allow")
	equal(t, "health check", c.Get(site+"/healthz", nil).StatusCode, 200)
	for want, h := range map[string]header{"published": chrome, "moderator": suspicious, "blocked": curl} {
		contains(t, "comment", c.Send(request{Method: "POST", URL: site + "/comments", Header: h}).Text, want)
	}
}
