//go:build unix

package e2e

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/policy"
)

const pageText = "What only people may read."

var ordinaryPage = "<!DOCTYPE html><html><head><title>Jam</title></head><body>" +
	strings.Repeat("<p>"+pageText+"</p>\n", 600) + "</body></html>"

func servePage(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Set-Cookie", "visit=1")
	if !strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") || r.Header.Get("Range") != "" {
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(ordinaryPage))
		return
	}
	w.Header().Set("Content-Encoding", "gzip")
	compressor := gzip.NewWriter(w)
	_, _ = io.WriteString(compressor, ordinaryPage)
	_ = compressor.Close()
}

// nthAddress gives each request an address with no misses.
func nthAddress(n int) string { return fmt.Sprintf("198.18.%d.%d", n/250, n%250+1) }

var preflight = curl.With("Origin", "https://other.test").With("Access-Control-Request-Method", "GET")

func TestNoRequestByCurlGetsThePage(t *testing.T) {
	var allowAll string
	for _, preset := range policy.Presets() {
		allowAll += " " + string(preset)
	}
	targets := strings.Fields(`
		/ /robots.txt /favicon.ico /.well-known/x /.well-known/webfinger?resource=a /sitemap.xml /ads.txt
		/google0123abcd4567ef89.html /site.webmanifest /feed/ /?feed=rss2 /?wc-api=x /wp-json/wp/v2/posts /wp-cron.php
		/xmlrpc.php /wp-json/oembed/1.0/embed?url=a /api.php /rest.php/v1/page/A /index.php?title=A&action=raw
		/feed.php /doku.php?do=sitemap /api/v1/a /v2/ /login/oauth/authorize /a/b/info/refs /a/b/raw/c /a/b/plain/c
		/a/b?go-get=1 /a.rss /remote.php/dav/ /status.php /login/flow /login/v2/flow /s/a/download
		/apps/onlyoffice/track /a.ics /a.zip /inbox /webhook`)
	options := map[string][]string{
		"Authorization":   {"Basic eDp5", "Bearer x", "Token x"},
		"Accept":          {"text/html", "application/activity+json"},
		"Accept-Encoding": {"gzip", "zstd", "br, gzip", "identity"},
		"Range":           {"bytes=0-999", "bytes=1000-1999", "bytes=-500", "bytes=100-199,300-399"},
		"Depth":           {"0"},
	}
	r, sent := startSite(t, "riskgate"), 0
	var reached atomic.Int64
	r.App.HandleFunc("localhost/", func(w http.ResponseWriter, req *http.Request) {
		reached.Add(1)
		servePage(w, req)
	})
	via := r.Transport()
	for _, app := range append(apps.Names(), "") {
		profile := ""
		if app != "" {
			profile = "app " + app
		}
		r.Reload(config{Servers: testbed.TrustLoopback, Site: gate(profile, "allow"+allowAll) + "encode zstd gzip"})
		check := func(t interface{ Errorf(string, ...any) }, method, target string, h header) {
			sent++
			got := r.Send(request{Method: method, URL: r.site + target, Header: from(nthAddress(sent), h), Via: via})
			if strings.Contains(got.Text, "people may") || got.StatusCode < 300 && got.Text != "" {
				t.Errorf("%s: %s %s with %v got %d and %d bytes", profile, method, target, h, got.StatusCode, len(got.Text))
			}
		}
		reached.Store(0)
		for _, target := range targets {
			check(t, "GET", target, curl)
			check(t, "GET", target, curl.With("Authorization", "Basic eDp5"))
		}
		equal(t, "the openings of "+profile+" lead to the app", reached.Load() >= 14, true)
		rapid.Check(t, func(t *rapid.T) {
			h := rapid.SampledFrom([]header{curl, preflight}).Draw(t, "headers")
			for _, name := range []string{"Authorization", "Accept", "Accept-Encoding", "Range", "Depth"} {
				if rapid.Bool().Draw(t, "has "+name) {
					h = h.With(name, rapid.SampledFrom(options[name]).Draw(t, name))
				}
			}
			method := rapid.SampledFrom([]string{"GET", "GET", "POST", "OPTIONS", "PUT", "PROPFIND"}).Draw(t, "method")
			ending := rapid.SampledFrom([]string{"", "", "", "?s=a", "&s=a", "/a", "?v=1"}).Draw(t, "ending")
			check(t, method, rapid.SampledFrom(targets).Draw(t, "target")+ending, h)
		})
	}
}

func TestRealAppsGiveNoPageThroughAnOpening(t *testing.T) {
	serve := func(t *testing.T, name string, app testbed.RealApp) *recipe {
		site := gate("app "+name, "crowd on") + "encode zstd gzip\n" + app.FastCGI(t)
		c := start(t, config{Servers: testbed.TrustLoopback, Sites: ":$PORT {\n" + site + "}"})
		return &recipe{c, t, "http://localhost:" + c.Port}
	}
	refuses := func(r *recipe, line string, h header, body string) {
		r.t.Helper()
		got := r.call(line, from(tokyo, h), body)
		equal(r.t, line, got.Outcome(), "block")
		equal(r.t, "the app's cookies with "+line, got.Header.Get("Set-Cookie"), "")
	}
	givesNoBody := func(r *recipe, line string, h header, status int) {
		r.t.Helper()
		got := r.call(line, from(tokyo, h), "")
		equal(r.t, line, fmt.Sprint(got.StatusCode, " ", len(got.Text)), fmt.Sprint(status, " 0"))
	}
	gives := func(r *recipe, line string, h header, part string) {
		r.t.Helper()
		contains(r.t, line, r.call(line, from(tokyo, h), "").Text, part)
	}

	t.Run("WordPress", func(t *testing.T) {
		r := serve(t, "wordpress", testbed.StartWordPress(t, nil))
		givesNoBody(r, "OPTIONS /?s=hello", preflight, 200)
		refuses(r, "GET /robots.txt?s=hello&robots=0", curl, "")
		refuses(r, "GET /.well-known/x?rest_route=/wp/v2/users", curl, "")
		refuses(r, "POST /?wc-api=x", curl.With("Content-Type", formType), "s=hello")
		refuses(r, "GET /feed/", curl, "")
		refuses(r, "GET /wp-json/", curl.With("Authorization", "Bearer x"), "")
		gives(r, "GET /?feed=rss2", curl, "<rss")
		gives(r, "GET /?rest_route=/wp/v2/posts", curl.With("Authorization", "Bearer x"), `"slug":"hello-world"`)
		gives(r, "GET /?s=hello", linkPreview, "Search Results for")
		var statuses []string
		for range 12 {
			got := r.call("GET /?rest_route=/wp/v2/users/me", from(berlin, curl.With("Authorization", "Bearer x")), "")
			statuses = append(statuses, fmt.Sprint(got.StatusCode))
		}
		equal(t, "made-up credentials", strings.Join(statuses, " "), strings.Repeat("401 ", 10)+"403 403")
		equal(t, "cron", r.call("POST /wp-cron.php", from(tokyo, curl), "").StatusCode, 200)
	})
	t.Run("MediaWiki", func(t *testing.T) {
		r := serve(t, "mediawiki", testbed.StartMediaWiki(t, testbed.Accounts{"Ann": "a long " + rightPassword}))
		givesNoBody(r, "OPTIONS /index.php?title=Main_Page", preflight, 200)
		givesNoBody(r, "OPTIONS /index.php?title=Missing", preflight, 404)
		refuses(r, "GET /robots.txt?title=Main_Page&action=history", curl, "")
		gives(r, "GET /api.php?action=query&list=allpages&format=json", curl, `"title":"Main Page"`)
		gives(r, "GET /api.php?action=feedrecentchanges&feedformat=atom", curl, "<feed")
	})
	t.Run("DokuWiki", func(t *testing.T) {
		r := serve(t, "dokuwiki", testbed.StartDokuWiki(t, accountsNamed("ann")))
		givesNoBody(r, "OPTIONS /doku.php?id=wiki:syntax", preflight, 200)
		const revisions = "GET /doku.php?id=wiki:syntax&do=revisions"
		refuses(r, revisions, curl.With("Authorization", "Basic eDp5"), "")
		gives(r, revisions, curl.With("Authorization", basic("ann", rightPassword)), "Old Revisions")
		gives(r, "GET /feed.php", curl, "<rdf:RDF")

		// The app has judged a guess whose page is replaced, so it is not given back.
		got := r.call(revisions, from(berlin, curl.With("Authorization", basic("ann", "guess"))), "")
		s := r.History("request_id/" + got.RequestID())[0]
		equal(t, "a wrong password", s.Decision+" "+s.Cause+" "+s.EventStatus, "block answer FAILED")
	})
}

func TestMadeUpCredentialsStopReachingTheApp(t *testing.T) {
	r, reached := startSite(t, "riskgate"), new(atomic.Int64)
	r.App.HandleFunc("localhost/", func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") != "Bearer right" {
			reached.Add(1)
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	for n, app := range []string{"django", "forgejo", "nextcloud", "wordpress"} {
		r.Reload(config{Servers: testbed.TrustLoopback, Site: gate("app " + app)})
		line := "GET /api/orders"
		if app == "wordpress" {
			line = "GET /wp-json/orders"
		}
		script := from(nthAddress(n), curl)
		r.expect("app", script.With("Authorization", "Bearer right"), line+"/1")
		reached.Store(0)
		for range 50 {
			r.call(line, script.With("Authorization", "Bearer x"), "")
		}
		equal(t, "requests that reached "+app, reached.Load(), 10)
		r.expect("app", script.With("Authorization", "Bearer right"), line+"/2")
	}
}

func TestCaddysOwnRefusalOfCredentialsIsAMiss(t *testing.T) {
	const anyHash = "$2a$04$0123456789012345678901u0123456789012345678901234567890"
	r := startSite(t, "route {\n"+gate(rule("api", "allow data", "path *"))+"basic_auth {\nann "+anyHash+"\n}\n}")
	var statuses []string
	for n := range 12 {
		got := r.call("GET /a", from(tokyo, curl.With("Authorization", basic("ann", fmt.Sprint(n)))), "")
		statuses = append(statuses, fmt.Sprint(got.StatusCode))
	}
	equal(t, "statuses", strings.Join(statuses, " "), strings.Repeat("401 ", 10)+"403 403")
}

func TestARuleForOneKindOfAnswer(t *testing.T) {
	feeds := rule("feeds", "allow feed", "path /news/*")
	r := startSite(t, "header X-Site yes\n"+gate(feeds))
	reload := func(site string) { r.Reload(config{Servers: testbed.TrustLoopback, Site: site}) }
	r.App.HandleFunc("/news/page", servePage)
	r.App.Serve("/news/feed", "text/html", `<?xml version="1.0"?><rss>`+strings.Repeat("<item/>", 9000)+"</rss>")
	r.App.HandleFunc("/news/missing", func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusNotFound)
		_, _ = io.WriteString(w, ordinaryPage)
	})
	recorded := func(got *testbed.Response) string {
		s := r.History("request_id/" + got.RequestID())[0]
		return fmt.Sprint(s.Decision, " ", s.Cause, " ", s.Monitor, ": ", s.Reason)
	}

	got := r.call("GET /news/page", curl, "")
	equal(t, "a page's headers", fmt.Sprint(got.StatusCode, got.Header["X-Site"], got.Header["Set-Cookie"]), "403 [yes] []")
	contains(t, "its snapshot", recorded(got), "block answer false", "rule feeds is for feed", "answered with a page")
	equal(t, "requests counted as allowed", r.Metric("riskgate_decisions_total", "allow"), 0)
	contains(t, "a feed labelled HTML", r.call("GET /news/feed", curl, "").Text, "</rss>")
	got = r.call("GET /news/missing", curl, "")
	equal(t, "an error page", fmt.Sprint(got.StatusCode, len(got.Text)), "404 0")
	contains(t, "its snapshot", recorded(got), "allow rule", "left out")

	r.expect("app", chrome, "GET /news/page")
	r.expect("challenge", suspicious, "GET /news/missing")
	got = r.call("GET /news/page", suspicious, "")
	equal(t, "a doubtful browser", got.Outcome(), "challenge")
	r.expect("app", suspicious.With("Cookie", r.EarnPass(got)), "GET /news/page")

	reload(gate("crowd on", "app dokuwiki", feeds))
	r.expect("challenge", stranger(1, chrome), "GET /news/page")
	r.expect("challenge", stranger(2, chrome.With("Authorization", "Basic eDp5")), "GET /news/page")
	r.expect("app", stranger(3, chrome), "GET /news/feed")

	limited := gate("allow feeds", "capacity 1", rule("few", "limit 4 1h", "path *"))
	reload("route {\nencode gzip {\nminimum_length 1\n}\n" + limited + "}")
	reader := from(tokyo, feedReader)
	r.App.HandleFunc("/feed/page", servePage)
	for range 3 { // Each gives back its place in the app, and none its share of the limit.
		contains(t, "a refusal inside encode", r.call("GET /feed/page", reader, "").Text, "was blocked")
	}
	equal(t, "the next", r.call("GET /feed/", reader, "").StatusCode, 200)
	equal(t, "one over the limit", r.call("GET /feed/", reader, "").StatusCode, 429)

	reload(gate("monitor", feeds))
	got = r.call("GET /news/page", curl, "")
	contains(t, "a page under monitor", got.Text, pageText)
	contains(t, "its snapshot", recorded(got), "block answer true")

	reload(gate("on_block error", feeds) + "handle_errors {\nrespond \"Not for you\" {err.status_code}\n}")
	got = r.call("GET /news/page", curl, "")
	equal(t, "a refusal by the error routes", fmt.Sprint(got.StatusCode, " ", got.Text), "403 Not for you")

	reload(gate(feeds) + "error 404\nhandle_errors {\nrewrite * /news/page\nreverse_proxy $APP\n}")
	equal(t, "a page from the error routes", r.call("GET /news/a", curl, "").Text, "")
}

func TestAnOpeningDoesNotStallAStream(t *testing.T) {
	r := startSite(t, gate(rule("api", "allow data", "path *")))
	r.App.HandleFunc("/stream", func(w http.ResponseWriter, req *http.Request) {
		w.Header()["Content-Type"] = req.URL.Query()["type"]
		_, _ = io.WriteString(w, "{\"n\": 1}\n")
		_ = http.NewResponseController(w).Flush()
		<-req.Context().Done()
	})
	client := http.Client{Transport: r.Transport(), Timeout: testbed.Patience}
	for _, query := range []string{"type=text/event-stream", "type=text/html", ""} {
		response, err := client.Get(r.site + "/stream?" + query)
		must(t, err)
		line, _ := bufio.NewReader(response.Body).ReadString('\n')
		equal(t, "the first line with "+query, line, "{\"n\": 1}\n")
		must(t, response.Body.Close())
	}

	r.App.HandleFunc("/socket", func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\n"+
				"Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n<hello>")
			_ = conn.Close()
		}
	})
	got := r.call("GET /socket", curl.With("Connection", "Upgrade").With("Upgrade", "websocket"), "")
	equal(t, "a WebSocket", fmt.Sprint(got.StatusCode, " ", got.Text), "101 <hello>")
}
