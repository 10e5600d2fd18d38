//go:build unix

package e2e

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// startProxyCommand runs a command line with its flags in the environment, and returns the sign-in link that it prints.
func startProxyCommand(t *testing.T, env []string, args ...string) (c *testbed.Caddy, link string) {
	c = testbed.New(t, config{})
	env = append([]string{"RISKGATE_TO=" + c.App.Address}, env...)
	c.Configure(config{Env: append(env, "RISKGATE_LISTEN=127.0.0.1:"+c.Port, "RISKGATE_DASHBOARD="+c.Port2, "RISKGATE_RESOLVERS=off")})
	if !c.TryCommand("That link works once", args...) {
		t.Fatal("the proxy did not start")
	}
	return c, regexp.MustCompile(`Dashboard: (\S+)`).FindStringSubmatch(c.Log())[1]
}

func TestOneCommandProtectsARealApp(t *testing.T) {
	t.Parallel()
	app := testbed.StartDokuWiki(t, nil)
	c, link := startProxyCommand(t, []string{"RISKGATE_TRUSTED_PROXIES=192.0.2.1,127.0.0.1", "RISKGATE_APP=cgit"}, "riskgate", "proxy", "--app", "dokuwiki")
	s := serveRealApp(t, c, app)
	s.open("/doku.php?id=jam")
	s.shows("This topic does not exist yet")
	s.refusedNothing()
	s.expect("block", curl, "GET /doku.php", "GET /a.git/info/refs") // The flag comes before the variable.
	s.fetchesWithCurl(map[string]string{"/feed.php": "<rdf:RDF"})

	crowd := startScraper(t, 25, func() string { return s.site + "/doku.php?id=" + anyAddress() }, chrome, c)
	waitForCrowd(t, c, "on")
	equal(t, "the crowd's requests that reach the app", crowd.admittedOf(t, 50), 0)
	s.visit("/doku.php?id=quince")
	s.shows("quince")

	version := strings.TrimSpace(riskgateSays(t, c, "version"))
	equal(t, "the version "+version+" has a number", regexp.MustCompile(`^v?\d+\.\d+\.\d+`).MatchString(version), true)
	_, token, _ := strings.Cut(link, "#")
	contains(t, "the link", link, "http://127.0.0.1:"+c.Port2+"/dashboard/")
	contains(t, "the dashboard's listener", c.Get(c.AdminURL("/config/apps/http/servers"), nil).Text,
		`"listen":["127.0.0.1:`+c.Port2+`"]`)
	dashboard := (&server{t: t, Caddy: c, api: "http://127.0.0.1:" + c.Port2}).signIn("link", token)
	contains(t, "the dashboard", dashboard.read(""), "are challenged", "Riskgate "+strings.ReplaceAll(version, "+", "&#43;"))
	contains(t, "status", riskgateSays(t, c, "status"), version)
	equal(t, "the metric", c.Metric("riskgate_build_info", version), 1)

	second, _ := c.Command("riskgate", "proxy").CombinedOutput()
	contains(t, "a second one", string(second), "another Caddy has the admin endpoint")
}

func TestTheProxyCommandServesMetricsOnAPortOfTheirOwn(t *testing.T) {
	port := testbed.FreePort()
	c, _ := startProxyCommand(t, []string{"RISKGATE_METRICS=" + port}, "riskgate", "proxy")
	equal(t, "curl", c.Get("/", curl).Outcome(), "block")
	equal(t, "the site's own /metrics", c.Get("/metrics", chrome).Outcome(), "app")
	contains(t, "the metrics", c.Get("http://127.0.0.1:"+port+"/metrics", nil).Text,
		`riskgate_decisions_total{decision="block",mode="enforce",site="default"} 1`)
	for _, path := range []string{"/", "/config/", "/riskgate/status", "/dashboard/"} {
		equal(t, path+" on that port", c.Get("http://127.0.0.1:"+port+path, nil).StatusCode, 404)
	}
}

func TestTheProxyCommandPrintsACaddyfileThatRuns(t *testing.T) {
	c := testbed.New(t, config{})
	printed, err := c.Command("riskgate", "proxy", "--print", "--to", c.App.Address, "--domain", "localhost", "--listen", "127.0.0.1:"+c.Port,
		"--dashboard", "off", "--resolvers", "off", "--data-dir", c.Dir+"/a folder", "--monitor").Output()
	must(t, err)
	// The test's own certificate keeps Caddy from adding a root to the machine's trust store.
	text := strings.NewReplacer("persist_config off", "auto_https off", "\treverse_proxy", "\t$TLS\n\treverse_proxy").Replace(string(printed))
	c.Configure(config{Whole: text})
	c.Run()
	lacks(t, "log", c.Log(), "not formatted")
	watched := c.Get("https://localhost:"+c.Port, curl)
	equal(t, "curl, over HTTPS and under monitor", watched.Outcome()+" "+c.Snapshot(watched).Decision, "app block")
}

// This runs the image's commands, in its environment and the Compose file's. `make check-dist` runs the image itself.
func TestTheImagesCommands(t *testing.T) {
	find := func(file, pattern string) string {
		text, err := os.ReadFile(testbed.Root(file))
		must(t, err)
		return regexp.MustCompile(`(?m)` + pattern).FindStringSubmatch(string(text))[1]
	}
	command := func(pattern string) []string { return decode[[]string](t, find("Dockerfile", pattern)) }
	volume := t.TempDir()
	env := strings.Fields(strings.ReplaceAll(find("Dockerfile", `^ENV (.*)`), find("Dockerfile", `^VOLUME (.*)`), volume))
	c, _ := startProxyCommand(t, env, append(command(`^ENTRYPOINT (.*)`), command(`^CMD (.*)`)...)[1:]...)
	equal(t, "a browser", c.Get("/", chrome).Outcome(), "app")
	blocked := c.Get("/", curl).RequestID()
	healthCheck := command(`^HEALTHCHECK .* CMD (.*)`)[1:]
	must(t, c.Command(healthCheck...).Run())

	upstream := c.Command("riskgate", "proxy", "--print")
	upstream.Env = append(upstream.Env, strings.Replace(find("compose.yaml", `^ +(RISKGATE_TO: .*)`), ": ", "=", 1))
	printed, err := upstream.Output()
	must(t, err)
	contains(t, "the Compose file's config", string(printed), "reverse_proxy app:80\n")

	c.Stop()
	contains(t, "the log after the sign-in link", c.Log(), "shutting down apps")
	equal(t, "the health check passes on a stopped server", c.Command(healthCheck...).Run() == nil, false)
	next, _ := startProxyCommand(t, env, "riskgate", "proxy")
	contains(t, "history, in another container on the volume", riskgateSays(t, next, "explain", blocked), "Blocked")
}
