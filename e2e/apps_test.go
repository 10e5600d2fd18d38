//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestAppWordPress(t *testing.T) {
	s := behindApp(t, "app wordpress", testbed.StartWordPress(t, accountsNamed("ann")))
	s.open("/")
	s.visit("/wp-login.php")
	s.submit("#wp-submit", map[string]string{"#user_login": "ann", "#user_pass": rightPassword})
	s.shows("Howdy, ann")
	equal(t, "her login", s.History("user_hid/ann")[0].EventStatus, "SUCCESSFUL")
	s.visit("/wp-admin/post-new.php")
	id := s.browser.eval(t, `window._wpLoadBlockEditor.then(async () => {
		const editor = wp.data.select("core/editor");
		while (!editor.getCurrentPostId()) await new Promise(requestAnimationFrame);
		await wp.data.dispatch("core/editor").editPost({title: "Quince jam", content: "Boil it slowly.", status: "publish"});
		await wp.data.dispatch("core/editor").savePost();
		return editor.getCurrentPostId();
	})`)
	s.visit("/?p=" + id)
	s.submit("#submit", map[string]string{"#comment": "How long does it keep once the jar is open?"})
	s.shows("Boil it slowly.", "How long does it keep")
	s.visit("/?s=quince")
	s.shows("Quince jam")
	s.visit("/?post_type=product&filter_colour=red") // She is no stranger by now.
	contains(t, "the feed", s.subscribe("/?feed=rss2"), "Quince jam")
	s.refusedNothing()

	// Another WordPress reads the post to find its oEmbed address, and then asks there.
	other := from(tokyo, userAgent("WordPress/6.8; https://other.test"))
	link := regexp.MustCompile(`json\+oembed" href="http://[^/]+([^"]+)`).FindStringSubmatch(s.call("GET /?p="+id, other, "").Text)
	if link == nil {
		t.Fatal("another WordPress did not get the post")
	}
	embed := strings.ReplaceAll(link[1], "&#038;", "&") + "&maxwidth=500&maxheight=750&dnt=1&format=json"
	s.fetchesWithCurl(map[string]string{embed: `"title":"Quince jam"`, "/?feed=atom": "<feed", "/?feed=rss2&p=" + id: "Comments on"})
	s.expect("app", from(tokyo, curl), "POST /wp-cron.php?doing_wp_cron=1")
	contains(t, "the REST API", s.call("GET /?rest_route=/wp/v2/posts", from(tokyo, curl.With("Authorization", "Bearer a")), "").Text, `"slug":"quince-jam"`)

	// WordPress answers each of these with a page.
	for _, h := range []header{curl, curl.With("Authorization", "Bearer a"), userAgent("Jetpack by WordPress.com")} {
		s.expect("block", from(tokyo, h), "GET /", "GET /?feed=&s=hello", "GET /?feed=rss2&feed=&s=hello", "GET /?feed=rss2&%66eed=", "GET /feed/?feed=&p=1",
			"GET /x/feed/?s=hello", "GET /wp-json/?s=hello", "GET /wp-json/?%73=hello", "GET /wp-json/?rest_route=", "GET /?rest_route=/&rest_route=",
			"GET /?wc-api=&s=hello", "GET /?wc-api=a&wc-api=", "GET /wc-api/a?p=1", "GET "+embed+"&rest_route=&s=hello")
	}
	s.challengesStrangers("/shop/?filter_colour=red,blue&query_type_colour=or", "/?post_type=product&min_price=3")

	jetpack, reached := userAgent("Jetpack by WordPress.com").With("Content-Type", "text/xml"), 0
	for n := range 15 {
		guess := rpcCall("wp.getUsersBlogs", rpcText("bob"), rpcText(fmt.Sprint("guess", n)))
		if s.call("POST /xmlrpc.php?for=jetpack", stranger(n, jetpack), guess).Outcome() == "app" {
			reached++
		}
	}
	equal(t, "guesses under Jetpack's name", reached, 10)
}

func TestAppDokuWiki(t *testing.T) {
	s := behindApp(t, "app dokuwiki", testbed.StartDokuWiki(t, accountsNamed("ann")))
	s.open("/doku.php")
	s.visit("/doku.php?id=start&do=login")
	s.submit("#dw__login button[type=submit]", map[string]string{"#dw__login [name=u]": "ann", "#dw__login [name=p]": rightPassword})
	equal(t, "her login", s.History("user_hid/ann")[0].EventStatus, "SUCCESSFUL")
	s.visit("/doku.php?id=jam&do=edit")
	token := s.browser.eval(t, `document.querySelector("[name=sectok]").value`)
	// What looks like logins in a text or a file is none.
	s.submit("#edbtn__save", map[string]string{"#wiki__text": "Quince jam. See /a?u=1&u=2&u=3&u=4&u=5&p=6"})
	s.shows("Quince jam")
	equal(t, "an upload", s.browser.eval(t, `fetch("/lib/exe/ajax.php?call=mediaupload&qqfile=a.pdf&sectok=`+token+`", {method: "POST",
		headers: {"Content-Type": "application/octet-stream"}, body: "%PDF-&u=1&u=2&u=3&u=4&u=5".repeat(1000)}).then((r) => r.json()).then((r) => r.success)`), "true")
	s.visit("/doku.php?id=jam&do=revisions")
	s.shows("Old Revisions")
	s.visit("/doku.php?do=search&q=jam")
	s.shows("Matching pagenames")
	contains(t, "the feed", s.subscribe("/feed.php"), "jam")
	s.refusedNothing()

	s.fetchesWithCurl(map[string]string{"/feed.php": "<rdf:RDF", "/doku.php?id=jam&do=export_raw": "Quince jam"})
	s.expect("block", curl, "GET /doku.php?id=jam", "GET /doku.php?id=jam&do=export_raw&do=show", "GET /doku.php/feed.php")
	s.challengesStrangers("/doku.php?id=jam&do=diff", "/doku.php?id=jam&rev=1700000000", "/doku.php?do=media&ns=a")
}

func TestAppDjango(t *testing.T) {
	s := behindApp(t, "app django", testbed.StartDjango(t, accountsNamed("ann")))
	s.open("/admin/")
	s.submit("[type=submit]", map[string]string{"#id_username": "ann", "#id_password": rightPassword})
	equal(t, "her login", s.History("user_hid/ann")[0].EventStatus, "SUCCESSFUL")
	s.visit("/admin/auth/group/add/")
	s.submit("[name=_save]", map[string]string{"#id_name": "Jam makers"})
	s.visit("/admin/auth/group/?q=jam")
	s.shows("Jam makers", "1 group")
	s.refusedNothing()

	app, login := userAgent("okhttp/4.12.0").With("Content-Type", "application/json"), `{"username": "ann", "password": "`+rightPassword+`"}`
	var first struct{ Token string }
	must(t, json.Unmarshal([]byte(s.call("POST /api/token/", app, login).Text), &first))
	contains(t, "her orders", s.call("GET /api/orders/", app.With("Authorization", "Token "+first.Token), "").Text, `"buyer":"ann"`)
	contains(t, "allauth's login", s.call("POST /_allauth/app/v1/auth/login", app, login).Text, "session_token")
	s.expect("block", curl.With("Authorization", "Token abc"), "GET /admin/login/")
	s.expect("block", curl, "GET /api/orders/", "POST /admin/login/", "GET /api/token/../../admin/login/")
}

func TestAppMediaWiki(t *testing.T) {
	const password = "a long " + rightPassword
	app := testbed.StartMediaWiki(t, testbed.Accounts{"Ann": password, "Bob": password})
	s := behindApp(t, "app mediawiki", app)
	s.open("/index.php?title=Main_Page")
	s.visit("/index.php?title=Special:UserLogin")
	s.submit("#wpLoginAttempt", map[string]string{"#wpName1": "ann", "#wpPassword1": password})
	equal(t, "her login", s.History("user_hid/ann")[0].EventStatus, "SUCCESSFUL")
	s.visit("/index.php?title=Jam&action=edit")
	s.submit("#wpSave", map[string]string{"#wpTextbox1": "Quince jam is boiled slowly."})
	s.shows("Quince jam is boiled")
	s.visit("/index.php?title=Talk:Jam&action=edit&section=new")
	s.submit("#wpSave", map[string]string{"#wpSummary": "Keeping", "#wpTextbox1": "How long does it keep?"})
	s.shows("How long does it keep?")
	s.visit("/index.php?title=Jam&action=history")
	s.shows("Revision history")
	s.visit("/index.php?search=Jam")
	s.shows("Quince jam")
	contains(t, "the feed", s.subscribe("/index.php?title=Special:RecentChanges&feed=atom"), "Quince jam")
	s.refusedNothing()

	s.fetchesWithCurl(map[string]string{
		"/api.php?action=query&list=allpages&format=json": `"title":"Jam"`, "/rest.php/v1/page/Jam": "Quince jam", "/index.php?title=Jam&action=raw": "Quince jam",
	})
	other := from(tokyo, userAgent("MediaWiki/1.43.0"))
	contains(t, "a file's page", s.call("GET /index.php?title=File:Jar.png&action=render&uselang=en", other, "").Text, "no text in this page")
	s.expect("app", other, "GET /thumb.php?f=Jar.png&width=120", "GET /resources/assets/poweredby_mediawiki_88x31.png")
	s.expect("block", other, "GET /index.php?title=Jam", "GET /index.php?title=File:Jar.png&action=render&title=Jam&action=view",
		"GET /index.php/Special:AllPages/File:x?action=render")
	s.expect("app", curl, "GET /index.php?title=Jam&feed=atom&action=history")
	s.expect("block", curl, "GET /index.php?title=Jam", "GET /index.php?title=Jam&action=raw&action=view", "GET /index.php?title=Jam&feed=atom", "GET /index.php/api.php")
	s.challengesStrangers("/index.php?title=Jam&diff=prev&oldid=2", "/index.php?title=Jam&action=history", "/index.php/Special:WhatLinksHere/Jam")

	// Each way in needs a session and its token.
	withToken := func(path, format string) way {
		return func(name, password string, _ int) request {
			answer := s.Send(request{URL: "http://" + app.Address + "/api.php?action=query&meta=tokens&type=login&format=json"})
			var reply struct {
				Query struct{ Tokens struct{ LoginToken string } }
			}
			must(t, json.Unmarshal([]byte(answer.Text), &reply))
			body := fmt.Sprintf(format, url.QueryEscape(name), url.QueryEscape(password), url.QueryEscape(reply.Query.Tokens.LoginToken))
			return withCookie(post(path, body), cookiesOf(answer))
		}
	}
	const fields = "wpName=%s&wpPassword=%s&wpLoginToken=%s&authAction=login&wploginattempt=1"
	ways := map[string]way{
		"the form":             withToken("/index.php?title=Special:UserLogin", fields),
		"a title in the body":  withToken("/index.php?title=Jam", "title=Special:UserLogin&"+fields),
		"the API":              withToken("/api.php", "action=login&lgname=%s&lgpassword=%s&lgtoken=%s"),
		"the API for the apps": withToken("/api.php", "action=clientlogin&loginreturnurl=http://a.test/&username=%s&password=%s&logintoken=%s"),
	}
	ways["a stale cookie"] = ways["the form"].edited(func(r *request) { *r = withCookie(*r, "otherUserID=1") })
	g := &guardedApp{Caddy: s.Caddy, t: t, app: app, gotIn: func(r *testbed.Response) bool { return strings.Contains(cookiesOf(r), "UserID=") }}
	for name, w := range ways {
		ways[name] = func(name, guess string, n int) request { return w(name, "a long "+guess, n) }
	}
	g.form = ways["the form"]
	g.holdsAgainst("Bob", ways)
}

func TestAppCgit(t *testing.T) {
	const repository = "/git/tools/project.git"
	s, dir := behindApp(t, "app cgit /git", testbed.StartCgit(t, "/git", accountsNamed("ann"))), t.TempDir()
	testbed.Git(t, dir, "clone", s.site+repository, "first")
	must(t, os.MkdirAll(filepath.Join(dir, "first", "plain"), 0o700))
	must(t, os.WriteFile(filepath.Join(dir, "first", "plain", "HEAD"), []byte("Boil it slowly.\n"), 0o600))
	testbed.Git(t, dir, "-C", "first", "add", ".")
	testbed.Git(t, dir, "-C", "first", "commit", "-m", "Add quince jam")
	testbed.Git(t, dir, "-C", "first", "push", strings.Replace(s.site, "//", "//ann:"+rightPassword+"@", 1)+repository, "HEAD:main")
	equal(t, "her push", s.History("user_hid/ann")[0].EventStatus, "SUCCESSFUL")
	testbed.Git(t, dir, "clone", s.site+repository, "second")
	contains(t, "a clone", testbed.Git(t, dir, "-C", "second", "log"), "Add quince jam")

	s.open("/git/")
	s.visit(repository + "/log/?qt=grep&q=quince")
	s.shows("Add quince jam")
	s.visit(repository + "/commit/")
	s.shows("Boil it slowly.")
	contains(t, "the feed", s.subscribe(repository+"/atom/?h=main"), "Add quince jam")
	s.refusedNothing()

	s.fetchesWithCurl(map[string]string{
		repository + "/plain/plain/HEAD": "Boil it slowly.", repository + "/patch/": "Subject: Add quince jam",
		repository + "/snapshot/project-main.tar.gz": "\x1f\x8b", repository + "/info/refs": "refs/heads/main",
	})
	s.expect("app", fetch.With("Authorization", basic("ann", "anything")), "GET /git/")
	equal(t, "credentials that nothing checked", s.History("user_hid/ann")[0].EventStatus, "UNKNOWN")
	// cgit answers each of these with a page, and the last is outside the prefix.
	s.expect("block", curl, "GET /git/", "GET "+repository+"/tree/plain/HEAD", "GET "+repository+"/log/plain/", "GET "+repository+"/log/atom",
		"GET "+repository+"/plain/?url=tools/project.git/log", "GET /other/project.git/info/refs")
	s.challengesStrangers(repository+"/commit/", repository+"/blame/plain/HEAD", repository+"/tree/?h=main&id=1a2b", repository+"/log/?ofs=50")
}
