//go:build unix

package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// recipe is a Caddy that runs an example, with the test's app as a stand-in for the real one.
type recipe struct {
	*testbed.Caddy
	t    *testing.T
	site string
}

func startRecipe(t *testing.T, name string, replacements ...string) *recipe {
	c := start(t, example(t, "examples/"+name+"/Caddyfile", append(replacements, "127.0.0.1:9000", "$APP")...))
	lacks(t, "log", c.Log(), `"level":"error"`, "not formatted")
	return &recipe{c, t, "http://localhost:" + c.Port}
}

// call sends a request such as "GET /".
func (r *recipe) call(line string, h header, body string) *testbed.Response {
	r.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	return r.Send(request{Method: method, URL: r.site + path, Header: h, Body: body})
}

// expect checks that each of a client's requests has the same outcome.
func (r *recipe) expect(outcome string, h header, lines ...string) {
	r.t.Helper()
	for _, line := range lines {
		equal(r.t, line+" by "+h["User-Agent"], r.call(line, h, "").Outcome(), outcome)
	}
}

// elsewhere returns the same site as it is reached from 127.0.0.2, which no example trusts.
func (r *recipe) elsewhere(path string, h header) *testbed.Response {
	r.t.Helper()
	probe, err := net.Listen("tcp", "127.0.0.2:0")
	if err != nil {
		testbed.Missing(r.t, "the loopback address 127.0.0.2")
	}
	must(r.t, probe.Close())
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	return r.Send(request{URL: r.site + path, Header: h, Via: &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}})
}

func userAgent(name string) header { return header{"User-Agent": name, "Accept": "*/*"} }

var (
	feedReader  = userAgent("FreshRSS/1.24 (Linux; https://freshrss.org)")
	linkPreview = userAgent("Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)")
	uptimeCheck = userAgent("Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)")
)

func TestRecipeStatic(t *testing.T) {
	r := startRecipe(t, "static")
	for _, h := range []header{chrome, googlebot, feedReader, linkPreview, uptimeCheck, userAgent("Lynx/2.9.0 libwww-FM/2.14")} {
		contains(t, h["User-Agent"], r.call("GET /", h, "").Text, "<h1>A static site")
	}
	contains(t, "feed", r.call("GET /feed.xml", curl, "").Text, "<rss")
	r.expect("block", curl, "GET /", "GET /index.html")
}

func TestRecipeWordPress(t *testing.T) {
	r := startRecipe(t, "wordpress", "# For a real site,", "servers {\n\t\t"+testbed.TrustLoopback+"\n\t}\n\t#")
	r.expect("app", chrome, "GET /", "GET /wp-login.php", "GET /wp-admin/")
	r.expect("app", fetch, "POST /wp-admin/admin-ajax.php", "POST /wp-json/wp/v2/posts")
	r.expect("app", curl, "GET /wp-cron.php?doing_wp_cron", "GET /feed/", "GET /comments/feed/", "GET /tag/a/feed/atom/", "GET /?feed=rss2", "POST /?wc-api=WC_Gateway")
	r.expect("app", curl.With("Authorization", "Basic YTpi"), "POST /wp-json/wp/v2/posts")
	r.expect("app", userAgent("Stripe/1.0 (+https://stripe.com/docs/webhooks)"), "POST /wp-json/shop/webhook")
	r.expect("app", userAgent("Jetpack by WordPress.com"), "POST /xmlrpc.php?for=jetpack")
	r.expect("app", linkPreview, "GET /hello-world/")
	r.expect("block", curl, "GET /", "POST /wp-admin/admin-ajax.php", "GET /wp-json/wp/v2/users", "POST /wp-login.php", "POST /wp-comments-post.php", "GET /xmlrpc.php/feed/")
	r.expect("block", fetch, "POST /xmlrpc.php", "POST /xmlrpc.php/x")

	for message, want := range map[string]string{enquiry: "app", advert: "challenge"} {
		body := "author=Ann&email=ann%40example.com&comment_post_ID=1&comment=" + strings.ReplaceAll(message, " ", "+")
		equal(t, message, r.call("POST /wp-comments-post.php", chrome.With("Content-Type", formType), body).Outcome(), want)
	}

	r.App.HandleFunc("POST /wp-login.php", wordPressLogin)
	r.App.HandleFunc("POST /wp-login.php/", wordPressLogin)
	form := fetch.With("Content-Type", formType)
	for body, want := range map[string]string{
		"pwd=right": "SUCCESSFUL", "pwd=right&interim-login=1": "SUCCESSFUL",
		"pwd=wrong": "FAILED", "pwd=wrong&reauth=1": "FAILED", "action=postpass": "",
	} {
		equal(t, body, r.Snapshot(r.call("POST /wp-login.php", form, "log=ann&"+body)).EventStatus, want)
	}
	known := form.With("Cookie", r.call("POST /wp-login.php", form, "log=bob&pwd=right").Cookie())
	for i := range 12 {
		response := r.call("POST /wp-login.php"+strings.Repeat("/x", i%2), form, fmt.Sprint("log=bob&pwd=wrong", i))
		equal(t, fmt.Sprint("guess ", i), response.Outcome(), map[bool]string{true: "app", false: "block"}[i < 10])
	}
	equal(t, "the owner meanwhile", r.call("POST /wp-login.php", known, "log=bob&pwd=right").StatusCode, 302)

	itself := userAgent("WordPress/6.8; http://localhost")
	r.expect("app", itself, "POST /wp-cron.php", "POST /wp-admin/admin-ajax.php", "GET /wp-json/")
	equal(t, "another WordPress", r.call("POST /wp-admin/admin-ajax.php", from(tokyo, itself), "").Outcome(), "block")
}

// wordPressLogin imitates the statuses and cookies of wp-login.php.
func wordPressLogin(w http.ResponseWriter, r *http.Request) {
	w.Header().Add("Set-Cookie", "wordpress_test_cookie=WP%20Cookie%20check; path=/")
	switch {
	case r.FormValue("action") == "postpass":
		w.WriteHeader(http.StatusFound)
	case r.FormValue("reauth") != "":
		w.Header().Add("Set-Cookie", "wordpress_logged_in_0f=%20; Max-Age=0; path=/")
	case r.FormValue("pwd") == "right":
		w.Header().Add("Set-Cookie", "wordpress_logged_in_0f="+r.FormValue("log")+"%7C1900000000%7Ctoken%7Cmac; path=/; HttpOnly")
		if r.FormValue("interim-login") == "" {
			w.WriteHeader(http.StatusFound)
		}
	}
}

func TestRecipeSPA(t *testing.T) {
	const other = "https://app.example.com"
	r := startRecipe(t, "spa")
	contains(t, "a route", r.call("GET /orders/7", chrome, "").Text, "/.riskgate/client.js")
	r.expect("app", fetch, "GET /api/orders", "DELETE /api/orders/7")
	r.expect("app", userAgent("Shop/4.2 CFNetwork/1494.0.7 Darwin/23.4.0"), "GET /api/orders")
	r.expect("app", curl.With("Origin", other, "Access-Control-Request-Method", "POST"), "OPTIONS /api/orders", "OPTIONS /api/login")
	r.expect("block", curl, "GET /", "GET /api/orders")
	for _, native := range []header{userAgent("okhttp/4.12.0"), userAgent("Dart/3.5 (dart:io)")} {
		r.expect("app", native, "POST /api/refresh")
		r.expect("app", native.With("Authorization", "Bearer token"), "GET /api/orders")
	}

	r.App.HandleFunc("/api/shared", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Access-Control-Allow-Origin", "*") })
	doubtful := fetch.With("Accept-Language", "")
	for want, h := range map[string]header{
		"app *": fetch.With("Origin", other), "challenge " + other: doubtful.With("Origin", other), "challenge ": doubtful.With("Origin", "https://other.test"),
	} {
		response := r.call("GET /api/shared", h, "")
		equal(t, "CORS", response.Outcome()+" "+strings.Join(response.Header.Values("Access-Control-Allow-Origin"), ","), want)
	}
	r.expect("app", doubtful.With("Cookie", r.EarnPass(r.call("GET /", suspicious, ""))), "GET /api/orders")

	r.App.HandleFunc("POST /api/login", func(w http.ResponseWriter, req *http.Request) {
		if req.URL.RawQuery != "right" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	for i, h := range []header{fetch, userAgent("okhttp/4.12.0")} {
		h, body := h.With("Content-Type", "application/json"), fmt.Sprintf(`{"email":"user%d@example.com"}`, i)
		equal(t, "a login", r.Snapshot(r.call("POST /api/login?right", h, body)).EventStatus, "SUCCESSFUL")
		for guess := range 12 {
			equal(t, fmt.Sprint(h["User-Agent"], " guess ", guess), r.call("POST /api/login", h, body).StatusCode, map[bool]int{true: 401, false: 429}[guess < 10])
		}
	}

	testbed.Chromium(t, r.site+"/orders/7", testbed.Settings{})
	equal(t, "the page's call", r.App.Last("/api/me").Header.Get("Riskgate-Decision"), "allow")
	testbed.Eventually(t, "client.js to report", func() bool {
		return slices.ContainsFunc(r.History("ip/127.0.0.1"), func(s history.Snapshot) bool { return s.Source == history.SourceBrowser })
	})
}

func TestRecipeCDN(t *testing.T) {
	r := startRecipe(t, "cdn")
	edge := func(h header) header {
		return h.With("CF-Connecting-IP", "203.0.113.9", "X-Forwarded-For", "198.51.100.1", "X-Forwarded-Proto", "https")
	}
	r.App.HandleFunc("/post", func(w http.ResponseWriter, _ *http.Request) {
		for _, name := range []string{"Cache-Control", "CDN-Cache-Control", "Cloudflare-CDN-Cache-Control", "Surrogate-Control"} {
			w.Header().Set(name, "max-age=600")
		}
	})
	page := r.call("GET /post", edge(chrome), "")
	answer := r.Send(r.Solve(page).Request(r.site, edge(fetch)))
	equal(t, "the answer", answer.Header.Get("Cache-Control"), "no-store")
	for want, response := range map[string]*testbed.Response{
		"challenge": page, "block": r.call("GET /post", edge(curl), ""), "app": r.call("GET /post", edge(with(answer.Cookie())), ""),
	} {
		equal(t, "outcome", response.Outcome(), want)
		equal(t, want+"'s address", r.Snapshot(response).IP.String(), "203.0.113.9")
		equal(t, want+"'s caching", response.Header.Get("Cache-Control"), "no-store")
		lacks(t, want+"'s headers", fmt.Sprint(response.Header), "max-age")
	}
	for _, h := range []header{googlebot, feedReader, linkPreview, uptimeCheck} {
		r.expect("app", edge(h), "GET /")
	}
	r.expect("app", curl, "GET /healthz")
	list := r.call("GET /", curl.With("CF-Connecting-IP", "198.51.100.1, 203.0.113.9"), "")
	equal(t, "a list of addresses", r.Snapshot(list).IP.String(), "203.0.113.9")
	equal(t, "a client that goes around the CDN", r.Snapshot(r.elsewhere("/", edge(chrome))).IP.String(), "127.0.0.2")
}

func TestRecipeSink(t *testing.T) {
	program := filepath.Join(t.TempDir(), "server")
	if output, err := exec.Command("go", "build", "-ldflags=-w", "-o", program, testbed.Root("examples", "sink", "server")).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	c := testbed.New(t, example(t, "examples/sink/Caddyfile", "daily snapshots", "daily $DIR/snapshots"))
	var log testbed.Buffer
	process := c.Command("run", "--config", c.Caddyfile())
	process.Path, process.Stderr = program, &log
	must(t, process.Start())
	t.Cleanup(func() {
		_ = process.Wait()
		lacks(t, "log", log.String(), `"level":"error"`, "not formatted")
	})
	testbed.Eventually(t, "Caddy to start", func() bool { return strings.Contains(log.String(), "serving initial configuration") })

	allowed, blocked := c.Get("http://localhost:"+c.Port, chrome), c.Get("http://localhost:"+c.Port, curl)
	equal(t, "a browser", allowed.StatusCode, 200)
	equal(t, "a script, in History", c.Snapshot(blocked).Decision, "block")
	testbed.Eventually(t, "both to be in the sink", func() bool {
		files, _ := filepath.Glob(filepath.Join(c.Dir, "snapshots", "*.jsonl"))
		var stored string
		for _, file := range files {
			text, _ := os.ReadFile(file)
			stored += string(text)
		}
		return strings.Contains(stored, strings.TrimPrefix(allowed.Text, "Recorded as ")) && strings.Contains(stored, blocked.RequestID())
	})
}
