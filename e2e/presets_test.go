//go:build unix

package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/webdav"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const (
	wordAgent     = "Mozilla/4.0 (compatible; ms-office; MSOffice 16)"
	mastodonAgent = "Mastodon/4.3.0 (http.rb/5.2.0; +https://social.example/)"
)

// runClient returns all that a program printed, whether or not it succeeded.
func runClient(t *testing.T, home, input, program string, args ...string) string {
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	client := exec.CommandContext(ctx, program, args...)
	client.Dir, client.Stdin = home, strings.NewReader(input)
	client.Env = []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "LANG=C.UTF-8"}
	output, _ := client.CombinedOutput()
	return string(output)
}

func TestRealProgramsWorkUnderTheirPresets(t *testing.T) {
	c := start(t, config{Site: required})
	site := "http://127.0.0.1:" + c.Port
	c.App.Serve("/index.php", "application/rss+xml", `<rss version="2.0"><channel><title>News</title><item><title>One</title><guid>1</guid></item></channel></rss>`)
	image := strings.Repeat("0123456789abcdef", 1<<18)
	c.App.HandleFunc("/big.iso", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "big.iso", time.Time{}, strings.NewReader(image))
	})
	c.App.Handle("/share/", &webdav.Handler{Prefix: "/share", FileSystem: webdav.NewMemFS(), LockSystem: webdav.NewMemLS()})

	holds := func(path, want string) bool {
		text, _ := os.ReadFile(path)
		return string(text) == want
	}
	download := func(flags ...string) func(*testing.T, string) bool {
		return func(t *testing.T, home string) bool {
			runClient(t, home, "", testbed.Program(t, "aria2", "aria2c"), append(flags, "-x4", "-k1M", "--max-tries=1", site+"/big.iso")...)
			return holds(filepath.Join(home, "big.iso"), image)
		}
	}
	programs := []struct {
		name, preset string
		works        func(t *testing.T, home string) bool
	}{
		{"Newsboat", "feeds", func(t *testing.T, home string) bool {
			urls := testbed.WriteFile(t, "urls", site+"/index.php?feed=rss2\n")
			return strings.Contains(runClient(t, home, "", testbed.Program(t, "newsboat", "newsboat"), "-u", urls, "-x", "reload", "print-unread"), "1 unread")
		}},
		{"aria2", "media", download()},
		{"aria2 under a browser's name", "media", download("--user-agent=" + chrome["User-Agent"])},
		{"cadaver", "dav", func(t *testing.T, home string) bool {
			script := "mkcol a\nput " + testbed.WriteFile(t, "note", "hello") + " a/1.txt\nmove a/1.txt a/2.txt\nlock a/2.txt\nunlock a/2.txt\nget a/2.txt back\nrmcol a\n"
			output := runClient(t, home, script, testbed.Program(t, "cadaver", "cadaver"), site+"/share/")
			return holds(filepath.Join(home, "back"), "hello") && !strings.Contains(output, "failed")
		}},
		{"rclone", "dav", func(t *testing.T, home string) bool {
			rclone, flags := testbed.Program(t, "rclone", "rclone"), []string{"--webdav-url=" + site + "/share", "--webdav-user=ann", "--retries=1", "--low-level-retries=1"}
			runClient(t, home, "", rclone, append(flags, "copy", testbed.WriteFile(t, "README", "hello"), ":webdav:b")...)
			runClient(t, home, "", rclone, append(flags, "move", ":webdav:b", "back")...)
			return holds(filepath.Join(home, "back", "README"), "hello")
		}},
	}
	for _, program := range programs {
		t.Run(program.name, func(t *testing.T) {
			c.Reload(config{Site: required})
			equal(t, "it works without the preset", program.works(t, t.TempDir()), false)
			c.Reload(config{Site: gate("token required", "allow "+program.preset)})
			equal(t, "it works with it", program.works(t, t.TempDir()), true)
		})
	}
	t.Run("NetSurf", func(t *testing.T) {
		c.Reload(config{Site: gate("token required", "allow text")})
		testbed.SmallBrowsers["netsurf"](t, "http://localhost:"+c.Port+"/page", testbed.Settings{})
		contains(t, "the app's visitor", c.App.Last("/page").UserAgent(), "NetSurf")
	})
	t.Run("curl", func(t *testing.T) {
		c.Reload(config{Site: gate("allow friendly dav fediverse media")})
		program := testbed.Program(t, "curl", "curl")
		status := func(args ...string) string {
			return runClient(t, t.TempDir(), "", program, append(args, "-s", "-o", "body", "-w", "%{http_code}")...)
		}
		for _, flags := range [][]string{nil, {"-H", "Accept: application/activity+json"}, {"-X", "PROPFIND", "-H", "Depth: 0"}, {"-G", "-d", "feed=rss2"}} {
			equal(t, fmt.Sprint("a page, with ", flags), status(append(flags, site+"/pricing")...), "403")
		}
		equal(t, "a sitemap", status(site+"/sitemap.xml"), "200")
	})
}

func TestHostedClientsPassUnderTheirPresets(t *testing.T) {
	c := start(t, config{Site: gate()})
	activity := header{"User-Agent": mastodonAgent, "Accept": "application/activity+json", "Content-Type": "application/activity+json"}
	for _, test := range []struct {
		preset, method, path string
		header               header
	}{
		{"calendars", "GET", "/events.ics", header{"User-Agent": "Google-Calendar-Importer"}},
		{"mail", "GET", "/logo.png", header{"User-Agent": "Mozilla/5.0 (Windows NT 5.1; rv:11.0) Gecko Firefox/11.0 (via ggpht.com GoogleImageProxy)"}},
		{"office", "GET", "/report", header{"User-Agent": wordAgent, "Accept": "*/*"}},
		{"dav", "PROPFIND", "/ann/", header{"User-Agent": "DAVx5/4.4.2-ose (dav4jvm; okhttp/4.12.0) Android/14", "Depth": "1"}},
		{"fediverse", "POST", "/inbox", activity},
		{"fediverse", "GET", "/@ann", activity},
	} {
		call := request{Method: test.method, URL: test.path, Header: test.header}
		c.Reload(config{Site: gate()})
		equal(t, test.path+" without "+test.preset, c.Send(call).StatusCode, 403)
		c.Reload(config{Site: gate("token required", "allow "+test.preset)})
		equal(t, test.path+" with it", c.Send(call).Outcome(), "app")
	}
}

func TestOpeningsGoByWhatTheClientSent(t *testing.T) {
	c := start(t, config{Site: "route {\nrewrite * /index.php?title={path}\n" + gate("allow feeds") + "}"})
	newsboat := header{"User-Agent": "Newsboat/2.21"}
	for _, path := range []string{"/ads.txt", "/sitemap.xml", "/google0123abcd4567ef89.html", "/apple-touch-icon.png"} {
		equal(t, path, c.Get(path, header{"User-Agent": "MobileSMS/1 CFNetwork/1494 Darwin/23.4.0"}).Outcome(), "app")
		equal(t, path+" with a search", c.Get(path+"?s=hello", curl).Outcome(), "block")
	}
	equal(t, "a feed", c.Get("/?feed=rss2", newsboat).Outcome(), "app")
	c.App.HandleFunc("/index.php", servePage)
	equal(t, "a search", c.Get("/?feed=&s=hello", newsboat).Outcome(), "block")
}

func TestEachJobHasItsOwnRateAndBudget(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate("token required", "allow friendly dav fediverse", "preset_rate 5")})
	via := c.Transport()
	admitted := func(count, addresses int, method, path, userAgent string) (passed int) {
		for i := range count {
			address := fmt.Sprintf("10.0.%d.%d", i%addresses/256, i%addresses%256)
			if c.Send(request{Method: method, URL: path, Header: from(address, header{"User-Agent": userAgent}), Via: via}).Outcome() == "app" {
				passed++
			}
		}
		return passed
	}
	const thunderbird = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Thunderbird/128.3.0"
	equal(t, "Thunderbird, from one address", admitted(30, 1, "PROPFIND", "/ann/", thunderbird), 20)
	equal(t, "Lynx's posts, from one address", admitted(10, 1, "POST", "/form", "Lynx/2.9.0"), 5)
	equal(t, "deliveries from many servers", admitted(700, 700, "POST", "/inbox", mastodonAgent), 700)
	equal(t, "a link preview after them", admitted(1, 1, "GET", "/post", mastodonAgent), 1)
	if passed := admitted(700, 700, "GET", "/post", wordAgent); passed < 600 || passed > 690 {
		t.Errorf("%d of a crowd of 700 under Word's name got in, and the budget is 600", passed)
	}
}

func TestACDNThatHidesItsVisitorsIsNoticed(t *testing.T) {
	c := start(t, config{Site: gate()})
	// This also checks that it exits with 0, since anyone can send that name.
	status := func() string { return riskgateSays(t, c, "status") }
	c.Get("/", curl)
	lacks(t, "the status at first", status(), "CloudFront")
	for range 3 {
		c.Get("/", header{"User-Agent": "Amazon CloudFront"})
	}
	contains(t, "the status", status(), "Amazon CloudFront", "warning", "AllViewer", "trusted_proxies")
	c.WaitForLog("AllViewer")
	equal(t, "warnings in the log", strings.Count(c.Log(), "AllViewer"), 1)
}

// The rule is read from the docs, so that the one shown there is the one that works.
func TestASingleSignOnsBackChannelPassesUnderTheDocumentedRule(t *testing.T) {
	page, err := os.ReadFile(testbed.Root("docs", "bots.md"))
	must(t, err)
	_, section, _ := strings.Cut(string(page), "## Single sign-on")
	blocks := strings.Split(section, "```caddyfile\n")
	provider, _, _ := strings.Cut(blocks[1], "```")
	app, _, _ := strings.Cut(blocks[2], "```")
	server := header{"User-Agent": "Go-http-client/1.1"}

	c := start(t, config{Site: provider})
	for line, want := range map[string]string{
		"GET /.well-known/openid-configuration": "app", "POST /oauth/token": "app", "GET /oauth/jwks": "app", "GET /oauth/userinfo": "app",
		"GET /oauth/authorize": "block", "POST /login": "block",
	} {
		method, path, _ := strings.Cut(line, " ")
		equal(t, line, c.Send(request{Method: method, URL: path, Header: server}).Outcome(), want)
	}
	c.Reload(config{Site: app})
	equal(t, "a logout", c.Send(request{Method: "POST", URL: "/oidc/backchannel-logout", Header: server}).Outcome(), "app")
	equal(t, "a page of the app", c.Get("/", server).Outcome(), "block")
}
