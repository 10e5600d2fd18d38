//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// framedPage hands itself to the test once it offers a tab, with the link over the whole window.
const framedPage = `<!doctype html><link rel=stylesheet href=/remote/fill.css>{{template "solver" .}}<script>
	new MutationObserver(() => document.querySelector("iframe")?.addEventListener("load", () => import("/landing.js")))
		.observe(document.getElementById("riskgate"), {childList: true})</script>`

const strictPolicy = `header /policy* {
	Content-Security-Policy "script-src 'nonce-a' 'strict-dynamic'; connect-src 'none'; sandbox"
	Referrer-Policy no-referrer
	Content-Disposition attachment
	-Server
}
`

// tour is one Caddy and one browser. Each case starts on a page of the site, and ends on one.
type tour struct {
	*remote
	c                                        *testbed.Caddy
	engine                                   string
	site, static, other, wiki, plain, framer string
}

func startTour(t *testing.T, engine string) *tour {
	protected := gate("token required", allowRemote, rule("open", "allow", "path /open/*"))
	custom := "@custom path *custom\nriskgate @custom {\ndifficulty 1\ntoken required\nchallenge_page " + testbed.WriteFile(t, "framed.html", framedPage) + "\n}\n"
	underBase := func(matcher, base string) string {
		return strings.Replace(gate("token required", "base_path "+base), "riskgate", "riskgate "+matcher, 1)
	}
	directives := strictPolicy + "@usual not path *custom\n" + strings.Replace(protected, "riskgate", "riskgate @usual", 1) + custom + "reverse_proxy $APP"
	plainPort := testbed.FreePort()
	c := start(t, config{Riskgate: "site site.test {\npass_domain site.test\n}", Sites: `
		https://site.test:$PORT, https://static.site.test:$PORT {
			$TLS
			` + directives + `
		}
		http://site.test:` + plainPort + ` {
			` + directives + `
		}
		https://other.test:$PORT {
			$TLS
			reverse_proxy $APP
		}
		http://other.test:` + plainPort + ` {
			reverse_proxy $APP
		}
		https://localhost:$PORT {
			$TLS
			handle /wiki/* {
				reverse_proxy 127.0.0.1:$PORT2
			}
			handle_path /stripped/* {
				reverse_proxy 127.0.0.1:$PORT2
			}
			handle {
				reverse_proxy $APP
			}
		}
		http://:$PORT2 {
			` + underBase("/wiki/*", "/wiki") + underBase("/article", "/stripped/") + `
			reverse_proxy $APP
		}`})
	c.App.HandleFunc("/remote/sign-in", func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Set-Cookie"] = []string{"strict=1; Path=/; SameSite=Strict", "lax=1; Path=/; SameSite=Lax"}
	})
	c.App.Serve("/remote/fill.css", "text/css", "iframe, a { position: fixed; inset: 0; width: 100%; height: 100% }")
	secure := func(host string) string { return "https://" + host + ":" + c.Port }
	b := &tour{
		remote: newRemote(c), c: c, engine: engine, site: secure("site.test"), static: secure("static.site.test"), other: secure("other.test"),
		wiki: secure("localhost"), plain: "http://site.test:" + plainPort, framer: "http://other.test:" + plainPort,
	}
	testbed.Engines[engine](t, b.site+"/open/start", testbed.Settings{NoThirdPartyCookies: true})
	b.await(t)
	b.eval(t, `fetch("/remote/sign-in")`)
	return b
}

func TestAChallengeChangesNothing(t *testing.T) {
	for engine := range testbed.Engines {
		t.Run(engine, func(t *testing.T) {
			b := startTour(t, engine)
			for _, test := range []struct {
				name string
				run  func(*testing.T)
			}{
				{"a link from another site", b.linkFromAnotherSite}, {"a redirect from another site", b.redirectFromAnotherSite}, {"the fragment", b.fragment},
				{"a form's referrer", b.formReferrer},
				{"the site's own policy", b.sitePolicy}, {"pass_domain", b.passDomain}, {"base_path", b.basePath}, {"a manifest", b.manifest},
				{"htmx and Turbo", b.libraries}, {"fetch", b.fetchCalls}, {"a frame", b.frame}, {"a frame with no cookies", b.frameWithoutCookies},
			} {
				if !t.Run(test.name, test.run) {
					return // The browser could be anywhere.
				}
			}
		})
	}
}

// solving checks that some steps, which start with no pass, solve exactly one challenge.
func (b *tour) solving(t *testing.T, steps func()) {
	t.Helper()
	b.forgetPass(t)
	before := b.c.Metric("riskgate_challenges_total", "solved")
	steps()
	equal(t, "challenges solved", b.c.Metric("riskgate_challenges_total", "solved")-before, 1)
}

// origin is what an app judges a request's origin by.
func (b *tour) origin(path string) string {
	seen := b.c.App.Last(path)
	return fmt.Sprintf("cookies %q, site %q, referrer %q", seen.Header.Get("Cookie"), seen.Header.Get("Sec-Fetch-Site"), seen.Referer())
}

func (b *tour) linkFromAnotherSite(t *testing.T) {
	for _, link := range []struct{ path, rest, rel string }{
		{"/delete", "?id=1", ""},
		{"/fragment", "#top", ""},
		{"/hidden", "", "rel=noreferrer"},
		{"/odd/a|b;c", "?" + strings.Repeat("x", 5000) + "#top", ""}, // too long to be a referrer
	} {
		b.follow(t, b.other+"/link")
		b.follow(t, b.site+"/open"+link.path+link.rest, link.rel)
		unchallenged := b.origin("/open" + link.path)
		contains(t, "with no challenge", unchallenged, `cookies "lax=1", site "cross-site"`)
		b.solving(t, func() {
			b.follow(t, b.other+"/link")
			b.follow(t, b.site+link.path+link.rest, link.rel)
		})
		equal(t, link.path, b.origin(link.path), unchallenged)
		equal(t, "requests that reached the app", len(b.c.App.Requests(link.path)), 1)
		if link.path == "/delete" && b.engine != "webkit" {
			equal(t, "document.referrer", b.eval(t, "document.referrer"), b.other+"/")
		}
		// The page's own links are not held to that.
		b.follow(t, strings.TrimSuffix(b.site+link.path+link.rest, "#top"))
		contains(t, "afterwards", b.origin(link.path), "strict=1", "same-origin")
	}
}

func (b *tour) redirectFromAnotherSite(t *testing.T) {
	b.c.App.HandleFunc("/detour/", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, b.site+strings.TrimPrefix(r.URL.Path, "/detour"), http.StatusFound)
	})
	b.follow(t, b.site+"/open/start")
	b.follow(t, b.other+"/detour/open/callback")
	b.follow(t, b.site+"/open/start")
	b.solving(t, func() { b.follow(t, b.other+"/detour/callback") })
	equal(t, "the request", b.origin("/callback"), b.origin("/open/callback"))
}

func (b *tour) fragment(t *testing.T) {
	b.c.App.Serve("/long", html, `<!doctype html><div style="height:3000px"></div><a name=c38>Comment</a><div style="height:3000px"></div><script src=/landing.js></script>`)
	b.follow(t, b.site+"/open/before")
	b.solving(t, func() { equal(t, "URL", b.follow(t, b.site+"/long#c38"), b.site+"/long#c38") })
	testbed.Eventually(t, "the page to scroll", func() bool { return b.eval(t, "scrollY > 2900") == "true" })
	equal(t, "going back", b.leave(t, "history.back()"), b.site+"/open/before")
}

func (b *tour) formReferrer(t *testing.T) {
	b.c.App.HandleFunc("POST /comment", func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, r.Referer(), http.StatusSeeOther) })
	const submit = "document.body.innerHTML = `%s<form method=post action=%s><input name=a></form>`; document.forms[0].submit()"
	b.follow(t, b.site+"/post?id=7")
	b.solving(t, func() {
		equal(t, "redirected back to", b.leave(t, fmt.Sprintf(submit, "", "/comment")), b.site+"/post?id=7")
	})

	hidden := "<meta name=referrer content=no-referrer>"
	b.solving(t, func() { b.leave(t, fmt.Sprintf(submit, hidden, "/anonymous")) })
	equal(t, "from a page that hides itself", b.c.App.Last("/anonymous").Method+" "+b.c.App.Last("/anonymous").Referer(), "POST ")
}

func (b *tour) sitePolicy(t *testing.T) {
	for _, path := range []string{"/policy", "/policy-custom"} {
		b.c.App.Handle(path, http.RedirectHandler("/after"+path+"/", http.StatusFound))
		b.solving(t, func() { equal(t, "URL", b.follow(t, b.site+path), b.site+"/after"+path+"/") })
	}
}

func (b *tour) passDomain(t *testing.T) {
	load := func(path string) string {
		return b.eval(t, `Promise.all([fetch("`+b.static+path+`/call", {mode: "no-cors", credentials: "include"}), ...["img", "link"].map((tag) => new Promise((done) =>
			document.body.append(Object.assign(document.createElement(tag), {rel: "stylesheet", [tag === "img" ? "src" : "href"]: "`+b.static+path+`/" + tag, onload: done, onerror: done}))))])`)
	}
	load("/passed")
	b.forgetPass(t)
	load("/unpassed")
	for _, kind := range []string{"/call", "/img", "/link"} {
		equal(t, kind+" with a pass", len(b.c.App.Requests("/passed"+kind)) > 0, true)
		equal(t, kind+" without", len(b.c.App.Requests("/unpassed"+kind)), 0)
	}
}

func (b *tour) basePath(t *testing.T) {
	b.follow(t, b.wiki+"/start")
	for _, path := range []string{"/wiki/Main", "/stripped/article"} {
		b.solving(t, func() { equal(t, "URL", b.follow(t, b.wiki+path), b.wiki+path) })
	}
	b.follow(t, b.site+"/open/start")
}

func (b *tour) manifest(t *testing.T) {
	if b.engine != "chromium" {
		return // Only Chromium fetches one before it is asked to install the app.
	}
	b.c.App.Serve("/app", html, `<!doctype html><link rel=manifest href="/site.webmanifest?v=2"><script src=/landing.js></script>`)
	b.follow(t, b.site+"/app")
	id := b.c.App.Last("/site.webmanifest").Header.Get("Riskgate-Request-Id")
	testbed.Eventually(t, "its snapshot", func() bool { return len(b.c.History("request_id/"+id)) > 0 })
	equal(t, "its pass", b.c.History("request_id/" + id)[0].Token, "none")
}

func (b *tour) libraries(t *testing.T) {
	for name, library := range map[string]struct{ file, button string }{
		"htmx":        {"htmx.org/dist/htmx.min.js", `<button hx-post=/htmx/add>Add</button>`},
		"turbo":       {"@hotwired/turbo/dist/turbo.es2017-umd.js", `<form method=post action=/turbo/add><button>Add</button></form>`},
		"turbo-frame": {"@hotwired/turbo/dist/turbo.es2017-umd.js", `<turbo-frame id=f><form action=/turbo-frame/add><button>Add</button></form></turbo-frame>`},
	} {
		script, err := os.ReadFile(testbed.NodeModule(t, library.file))
		must(t, err)
		b.c.App.Serve("/"+name+"/library.js", "text/javascript", string(script))
		b.c.App.Serve("/"+name+"/shop", html, `<!doctype html><script src=library.js></script><script src=/landing.js></script>`+library.button)
		b.leave(t, `location = "/`+name+`/shop"`)
		const click = `document.querySelector("button").click()`
		b.solving(t, func() { equal(t, name+" reloads", b.leave(t, click), b.site+"/"+name+"/shop") })
		equal(t, name+": calls without a pass", len(b.c.App.Requests("/"+name+"/add")), 0)
		b.eval(t, `addEventListener("turbo:before-fetch-response", (e) => e.preventDefault()); addEventListener("htmx:beforeSwap", (e) => e.preventDefault());`+click)
		b.c.App.Last("/" + name + "/add")
	}
}

func (b *tour) fetchCalls(t *testing.T) {
	b.c.App.Serve("/spa", html, `<!doctype html><script src=/.riskgate/client.js></script><script src=/landing.js></script>`)
	b.leave(t, `location = "/spa"`)
	b.solving(t, func() {
		equal(t, "statuses", b.eval(t, `Promise.all([fetch("/api/list"), fetch("/api/save", {method: "POST", body: "a=1"}),
			fetch(new Request("/api/put", {method: "PUT", body: "b=2"}))]).then((all) => all.map((r) => r.status))`), "200,200,200")
	})
	for path, body := range map[string]string{"/api/list": "", "/api/save": "a=1", "/api/put": "b=2"} {
		equal(t, path, fmt.Sprint(len(b.c.App.Requests(path)), b.c.App.Last(path).Text), "1"+body)
	}
}

// embed frames a URL. The frame leads the window on by sending it an address.
func embed(url string) string {
	return "onmessage = (event) => location = event.data; document.body.innerHTML = `<iframe src='" + url + "' style='position: fixed; inset: 0; width: 100%; height: 100%'></iframe>`"
}

func (b *tour) frame(t *testing.T) {
	b.follow(t, b.other+"/blog")
	b.leave(t, embed(b.site+"/open/embed"))
	b.leave(t, `top.postMessage("`+b.other+`/blog", "*")`)
	// The site's own pass, which the browser holds, is a third party's here.
	before := b.c.Metric("riskgate_challenges_total", "solved")
	b.leave(t, embed(b.site+"/embed-custom"))
	equal(t, "challenges solved", b.c.Metric("riskgate_challenges_total", "solved")-before, 1)
	if b.engine == "webkit" && b.eval(t, "document.title") != "App" { // Only some of its versions have partitioned cookies.
		t.Log("it offered a tab")
		contains(t, "the offer", b.eval(t, `document.body.innerText + document.querySelector("iframe").title`), "inside another site", "new tab")
	} else {
		equal(t, "the frame's request", b.origin("/embed-custom"), b.origin("/open/embed"))
	}
	b.leave(t, `top.postMessage("`+b.plain+`/open/start", "*")`)
}

// Over plain HTTP, no browser keeps a cookie in another site's frame.
func (b *tour) frameWithoutCookies(t *testing.T) {
	b.eval(t, `fetch("/remote/sign-in")`)
	b.follow(t, b.framer+"/blog")
	b.leave(t, embed(b.plain+"/tab-custom"))
	contains(t, "the offer", b.eval(t, `new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(document.body.innerText))))`), "inside another site")
	testbed.Click(t, 400, 400)
	equal(t, "the tab's cookies", b.c.App.Last("/tab-custom").Header.Get("Cookie"), "lax=1")
}

func TestWithoutJavaScriptALinkFromAnotherSiteGainsNoCookies(t *testing.T) {
	t.Parallel()
	for engine, open := range testbed.Engines {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c, site, other := twoSites(t, "https", gate(rule("open", "allow", "path /sign-in")), behindTor(t))
			var arrivals testbed.Buffer
			leadTo := func(pattern, next string) {
				c.App.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
					if r.URL.Path == "/sign-in" {
						w.Header()["Set-Cookie"] = []string{"strict=1; SameSite=Strict", "lax=1; SameSite=Lax"}
					}
					if r.URL.Path == "/delete" {
						_, strictErr := r.Cookie("strict")
						_, _ = fmt.Fprintln(&arrivals, r.Header.Get("Sec-Fetch-Site"), len(r.Cookies()), strictErr == nil)
					}
					w.Header().Set("Content-Type", html)
					_, _ = fmt.Fprintf(w, `<meta http-equiv=refresh content="0;url=%s">`, next)
				})
			}
			leadTo("/sign-in", other+"/link")
			leadTo("/link", site+"/delete")
			leadTo("/delete", "/")
			leadTo("/{$}", "/delete")
			open(t, site+"/sign-in", testbed.Settings{NoScript: true})
			testbed.Eventually(t, "two arrivals", func() bool { return strings.Count(arrivals.String(), "\n") >= 2 })
			first, second, _ := strings.Cut(arrivals.String(), "\n")
			equal(t, "from the other site", first, "cross-site 1 false")
			equal(t, "from its own page", strings.SplitN(second, "\n", 2)[0], "same-origin 2 true")
		})
	}
}

func TestAPageWhoseCallsStayChallengedIsNotReloadedForEver(t *testing.T) {
	c := start(t, config{Site: required})
	var told []string
	for range 8 {
		told = append(told, c.Get("/poll", fetch.With("Hx-Request", "true", "Referer", "http://site.test/page")).Header.Get("Hx-Refresh"))
	}
	equal(t, "the first and the last", told[0]+","+told[7], "true,")
	equal(t, "an image is given no puzzle", c.Get("/logo", fetch.With("Sec-Fetch-Dest", "image")).Header.Get("Riskgate-Puzzle"), "")
}

func TestAPageDoesNotRefreshWhereThatCouldAddCookies(t *testing.T) {
	c := start(t, withWorld(t, config{Site: gate(), Sites: ":$PORT2 {\nriskgate_auth\n}"}))
	link := from(torExit, chrome).With("Sec-Fetch-Site", "cross-site")
	const refresh, asks = `http-equiv="refresh"`, "<p>JavaScript is off. Wait a few seconds"
	contains(t, "inline", c.Get("/", link).Text, refresh)
	contains(t, "with many tabs", c.Get("/", link.With("Cookie", strings.Repeat("riskgate_from_A=1; ", 4))).Text, asks)
	contains(t, "forward auth", c.Get("http://site.test:"+c.Port2, link.With("X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/")).Text, asks)
}
