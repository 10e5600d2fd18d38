//go:build unix

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/apps"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func startSite(t *testing.T, directives string) *recipe {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: directives})
	return &recipe{c, t, "http://localhost:" + c.Port}
}

func TestAPrintedProfileDoesWhatItsNameDoes(t *testing.T) {
	lines := []string{
		"GET /a.b/", "GET /a.b/?feed=rss2", "GET /aXb/?feed=rss2", "GET /?feed=rss2", "POST /a.b/xmlrpc.php", "GET /a.b/?min_price=1", "GET /a.b/api.php",
		"GET /a.b/index.php?diff=1", "GET /a.b/feed.php", "GET /a.b/doku.php?do=diff", "GET /a.b/ann/project/info/refs", "GET /a.b/ann/project/commit/1",
		"PROPFIND /a.b/remote.php/dav/", "GET /a.b/api/orders",
	}
	r := startSite(t, "riskgate")
	sent := 0
	outcomes := func(directives string) (all []string) {
		host := fmt.Sprint("http://site", sent, ".test:") // On one site, so many strangers would be a crowd.
		r.Reload(config{Servers: testbed.TrustLoopback, Sites: host + "$PORT {\n" + directives + "\nreverse_proxy $APP\n}"})
		r.site = host + r.Port
		for _, h := range []header{curl, curl.With("Authorization", "Token a"), chrome} {
			for _, line := range lines {
				sent++
				all = append(all, line+" "+r.call(line, stranger(sent, h), "").Outcome())
			}
		}
		return all
	}
	bare := fmt.Sprint(outcomes("riskgate"))
	for _, name := range apps.Names() {
		printed, err := r.Command("riskgate", "apps", name, "/a.b/").Output()
		must(t, err)
		named := fmt.Sprint(outcomes(gate("app " + name + " /a.b")))
		equal(t, "a copy of "+name, fmt.Sprint(outcomes(string(printed))), named)
		equal(t, name+" changes nothing", named == bare, false)
		contains(t, name, named, "[GET /a.b/ block", "GET /aXb/?feed=rss2 block GET /?feed=rss2 block")
	}
}

func TestTheOperatorComesBeforeAProfile(t *testing.T) {
	const api, history = "GET /api/v1/version", "GET /ann/project/commit/1"
	r := startSite(t, gate("app forgejo", "app wordpress /blog", "block ai", rule("closed", "block", "path /api/v1/admin/*"), rule("office", "allow", "client_ip "+berlin)))
	r.expect("app", curl, api, "GET /blog/?feed=rss2")
	r.expect("block", curl, "GET /api/v1/admin/users")
	r.expect("block", userAgent("GPTBot/1.2"), api)
	r.expect("challenge", stranger(1, chrome), history)
	r.expect("app", from(berlin, chrome), history)

	for n, option := range []string{"crowd off", "monitor", "on_challenge block"} {
		r.Reload(config{Servers: testbed.TrustLoopback, Riskgate: "defaults {\n" + option + "\n}", Site: gate("app forgejo")})
		r.expect("app", stranger(2+n, chrome), history)
	}
}

func TestAProfileAnswersAnotherProxy(t *testing.T) {
	r := startAuth(t, "app wordpress")
	r.startPlainCaddy()
	r.expect("app", curl, "GET /?feed=rss2")
	r.expect("block", curl, "GET /?s=hello", "GET /robots.txt?s=hello")
	r.expect("challenge", chrome, "GET /shop/?filter_size=1")
	for range 12 { // With no body and no answer to go by, these must not count as guesses.
		equal(t, "a login", r.call("POST /wp-login.php?log=ann", fetch, "").Outcome(), "app")
	}
}

func TestWhereNoAnswerIsSeenAScriptGetsFewNewURLs(t *testing.T) {
	r := startAuth(t, "app wordpress")
	r.startPlainCaddy()
	for name, test := range map[string]struct {
		line    string
		headers header
		isBound bool
	}{
		"feeds":                  {"GET /feed/?p=", curl, true},
		"a script's preflights":  {"OPTIONS /?p=", preflight, true},
		"a browser's preflights": {"OPTIONS /?p=", suspicious.With("Origin", "https://other.test", "Access-Control-Request-Method", "GET"), false},
		"an API":                 {"GET /wp-json/wp/v2/posts/", userAgent("Shop/4 CFNetwork/1494").With("Authorization", "Bearer a"), false},
	} {
		var last *testbed.Response
		for n := range 620 {
			last = r.call(fmt.Sprint(test.line, n), test.headers, "")
		}
		equal(t, name+" are cut off", last.StatusCode == http.StatusTooManyRequests, test.isBound)
		r.expect("app", test.headers, test.line+"0", test.line+"599")
	}
}

// Nextcloud is not run. These are its documented routes and answers.
func TestAppNextcloudRoutes(t *testing.T) {
	r := startSite(t, gate("app nextcloud"))
	desktop := userAgent("Mozilla/5.0 (Linux) mirall/3.13.0 (Nextcloud)")
	r.expect("app", desktop, "GET /status.php", "GET /index.php/204", "POST /index.php/login/v2", "POST /login/v2/poll", "PROPFIND /remote.php/dav/files/ann/",
		"PROPFIND /.well-known/caldav", "GET /ocs/v2.php/cloud/capabilities", "POST /index.php/ocm/shares")
	r.expect("app", curl, "GET /cron.php", "GET /s/AbC123/download", "POST /index.php/apps/richdocuments/wopi/files/1/contents", "PUT /public.php/webdav/a")
	r.expect("app", desktop.With("Authorization", basic("ann", "token")), "GET /index.php/core/preview?fileId=1")
	r.expect("app", userAgent(""), "GET /index.php/apps/notify_push/test/cookie", "GET /index.php/apps/notify_push/test/remote")
	r.expect("app", userAgent("COOLWSD HTTP Agent 24.04.9"), "GET /index.php/apps/richdocuments/assets/a1b2", "GET /apps/richdocuments/assets/a1b2")
	r.expect("app", userAgent("Nextcloud Server Crawler"), "GET /hosting/discovery", "GET /hosting/capabilities")
	r.expect("block", curl, "GET /", "GET /login", "GET /s/AbC123", "GET /apps/files/ocs/")

	reached := 0
	for n := range 14 {
		line := fmt.Sprintf("POST /ocs/v%d.php/person/check", 1+n%2)
		if r.call(line, stranger(n, curl.With("Content-Type", formType)), fmt.Sprint("login=cy&password=", n)).Outcome() == "app" {
			reached++
		}
	}
	equal(t, "guesses at person/check", reached, 10)

	r.App.HandleFunc("/remote.php/dav/", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	r.App.HandleFunc("POST /login", func(w http.ResponseWriter, req *http.Request) {
		http.Redirect(w, req, "/login?direct=1&user=bob", http.StatusSeeOther)
	})
	var outcomes []string
	for n := range 6 {
		outcomes = append(outcomes,
			r.call("PROPFIND /remote.php/dav/", stranger(n, desktop.With("Authorization", basic("bob", fmt.Sprint("a", n)))), "").Outcome(),
			r.call("POST /login", stranger(n, fetch.With("Content-Type", formType)), fmt.Sprint("user=bob&password=b", n)).Outcome())
	}
	equal(t, "guesses by both ways", strings.Join(outcomes, " "), strings.Repeat("app ", 10)+"block block")
}

// WooCommerce and the ActivityPub plugin are not run. These are the routes in their sources.
func TestAppWordPressRoutes(t *testing.T) {
	r, form := startSite(t, gate("app wordpress")), fetch.With("Content-Type", formType)
	r.expect("app", from(tokyo, curl), "POST /site2/wp-cron.php?doing_wp_cron=1", "GET /site2/feed/", "POST /site2/?wc-api=paid")
	r.expect("app", from(tokyo, curl.With("Authorization", "Bearer a")), "GET /site2/wp-json/wp/v2/posts")
	r.expect("app", from(tokyo, userAgent("wp-android/24.0")), "GET /site2/wp-json/", "GET /?rest_route=/")
	r.expect("app", from(tokyo, userAgent("node")), "GET /wp-json/wc/store/v1/products?per_page=5", "POST /wp-json/wc/store/v1/cart/add-item")
	r.expect("app", from(tokyo, userAgent("Mastodon/4.3.0 (http.rb/5.2.0; +https://social.example/)")),
		"POST /wp-json/activitypub/1.0/actors/1/inbox", "POST /?rest_route=/activitypub/1.0/inbox")
	r.expect("block", from(tokyo, curl), "GET /site2/wp-json/wp/v2/users", "GET /wp-json/wc/store/v1/products?rest_route=/wp/v2/users",
		"POST /wp-trackback.php?key=1")
	r.expect("block", from(tokyo, fetch), "POST /site2/xmlrpc.php")

	reached := func(count int, send func(n int) *testbed.Response) (reached int) {
		for n := range count {
			if send(n).Outcome() == "app" {
				reached++
			}
		}
		return reached
	}
	logins := [][2]string{
		{"/site2/wp-login.php", "log=ann&pwd="}, {"/my-account/", "login=1&username=ann&password="},
		{"/wp-admin/admin-ajax.php", "login=1&username=ann&+password="}, {"/wp-login.php", "login=1&username=ann&password="},
	}
	equal(t, "guesses by every way", reached(20, func(n int) *testbed.Response {
		if n%5 == len(logins) {
			return r.call("POST /site2/xmlrpc.php", stranger(n, byMobileApp("").Header), rpcBatch("ann", fmt.Sprint(n)))
		}
		return r.call("POST "+logins[n%5][0], stranger(n, form), fmt.Sprint(logins[n%5][1], n))
	}), 10)
	equal(t, "other forms that have names", reached(40, func(n int) *testbed.Response {
		return r.call("POST /wp-admin/admin-ajax.php", from(berlin, form), strings.Repeat(fmt.Sprint("username[]=a", n, "&"), n%2)+"username=ann&log=1&log=2&log=3&log=4")
	}), 40)

	large := "--b\r\nContent-Disposition: form-data; name=\"f\"; filename=\"a\"\r\n\r\n" + strings.Repeat("pwd ", 17<<18) +
		"\r\n--b\r\nContent-Disposition: form-data; name=\"%s\"\r\n\r\nann\r\n--b--\r\n"
	r.App.HandleFunc("/upload", func(_ http.ResponseWriter, req *http.Request) { _, _ = io.Copy(io.Discard, req.Body) })
	for _, test := range []struct{ contentType, body, want string }{
		{"multipart/form-data", "a=1", "app"},
		{formType, "[object Object]", "app"},
		{formType + "; charset=utf8mb4", "username=ann", "app"},
		{"multipart/form-data; boundary=b", fmt.Sprintf(large, "user_name"), "app"},
		{"application/vnd.openxmlformats-officedocument.presentationml.presentation", large, "app"},
		{"multipart/form-data; boundary=b", fmt.Sprintf(large, "password"), "block"},
		{formType + "; charset=utf8mb4", "username=ann&%70assword=a", "block"},
		{"multipart/form-data; boundary=b", "--b\nContent-Disposition: form-data; name=\"pass\nword\"\n\na\n--b--", "block"},
	} {
		got := r.call("POST /upload", from(berlinCafe, fetch.With("Content-Type", test.contentType)), test.body)
		equal(t, fmt.Sprintf("%s, %.60q", test.contentType, test.body[max(len(test.body)-60, 0):]), got.Outcome(), test.want)
	}
	equal(t, "saves of a screen's settings", reached(12, func(n int) *testbed.Response {
		return r.call("POST /wp-admin/options.php", from(berlin, form), fmt.Sprint("username=smtp&password=", n))
	}), 12)

	checkouts := []string{"POST /?wc-ajax=checkout", "POST /wp-json/wc/store/v1/checkout", "POST /?rest_route=/wc/store/v1/checkout"}
	equal(t, "checkouts from one network", reached(40, func(n int) *testbed.Response {
		return r.call(checkouts[n%3], from(fmt.Sprint("198.19.", n, ".1"), form), "billing_email=a")
	}), 15)
	r.expect("app", from(berlin, form), checkouts...)
	update := from("198.19.0.1", form.With("X-HTTP-Method-Override", "PUT"))
	r.expect("app", update, "POST /wp-json/wc/store/v1/checkout?__experimental_calc_totals=true&_locale=user")
	r.expect("block", update, "POST /?wc-ajax=checkout&__experimental_calc_totals=true", "POST /wp-json/wc/store/v1/checkout?_method=POST")
	equal(t, "checkouts from one address", reached(20, func(int) *testbed.Response { return r.call(checkouts[0], from(tokyo, form), "") }), 5)
}

// MediaWiki 1.43 is not run. These are the cookies that its source sets.
func TestOnlyTheNamedAccountsCookieIsALogin(t *testing.T) {
	r := startSite(t, gate("app mediawiki"))
	r.App.HandleFunc("localhost/", func(w http.ResponseWriter, req *http.Request) {
		w.Header()["Set-Cookie"] = []string{"wikiUserID=7", "wikiUserName=" + req.FormValue("becomes")}
	})
	for n, test := range []struct {
		what, body string
		isLogin    bool
	}{
		{"an anonymous edit", "wpTextbox1=Jam&becomes=~2027-1", false},
		{"one that names somebody", "wpName=Ann&wpPassword=guess&becomes=%257E2027-2", false},
		{"somebody else's session", "wpName=Bob&wpPassword=guess&becomes=Eve", false},
		{"a login", "wpName=cy_d&wpPassword=right&becomes=Cy%2520d", true},
	} {
		got := r.call("POST /index.php", stranger(n, fetch.With("Content-Type", formType)), test.body)
		equal(t, test.what+" is a success", r.Snapshot(got).EventStatus == "SUCCESSFUL", test.isLogin)
		equal(t, test.what+" earns a device its budget", deviceOf(got) != "", test.isLogin)
	}
}
