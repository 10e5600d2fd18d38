//go:build unix

package e2e

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/state/statetest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// guardedApp is a real app behind a Caddy that trusts X-Forwarded-For.
type guardedApp struct {
	*testbed.Caddy
	t   *testing.T
	app testbed.RealApp
	// form is the app's own login, and gotIn reads its answer to any way in.
	form      way
	gotIn     func(*testbed.Response) bool
	addresses atomic.Int32
}

// way makes a login. Its name can differ with n, and still be the same account's.
type way func(name, password string, n int) request

func accountsNamed(names ...string) testbed.Accounts {
	accounts := testbed.Accounts{}
	for _, name := range names {
		accounts[name] = rightPassword
	}
	return accounts
}

func post(path, body string) request {
	return request{Method: "POST", URL: path, Body: body, Header: fetch.With("Content-Type", formType)}
}

func basic(name, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password))
}

func (w way) spelt(spell func(name string, n int) string) way {
	return func(name, password string, n int) request { return w(spell(name, n), password, n) }
}

func (w way) edited(edit func(r *request)) way {
	return func(name, password string, n int) request {
		r := w(name, password, n)
		edit(&r)
		return r
	}
}

// inserting puts a text after a name's first letter, more often as n grows.
func inserting(text string) func(string, int) string {
	return func(name string, n int) string { return name[:1] + strings.Repeat(text, 1+n) + name[1:] }
}

func replacing(pairs ...string) func(string, int) string {
	return func(name string, _ int) string { return strings.NewReplacer(pairs...).Replace(name) }
}

func cookiesOf(response *testbed.Response) string {
	var pairs []string
	for _, cookie := range response.Cookies() {
		if cookie.MaxAge >= 0 {
			pairs = append(pairs, cookie.Name+"="+cookie.Value)
		}
	}
	return strings.Join(pairs, "; ")
}

func deviceOf(response *testbed.Response) string {
	return regexp.MustCompile(`riskgate_device=[^;]+`).FindString(cookiesOf(response))
}

func withCookie(r request, cookie string) request {
	r.Header = r.Header.With("Cookie", strings.Trim(r.Header["Cookie"]+"; "+cookie, "; "))
	return r
}

func isRefused(response *testbed.Response) bool { return response.Outcome() == "block" }

func (g *guardedApp) from(address string, r request) request {
	r.URL, r.Header = "http://localhost:"+g.Port+r.URL, from(address, r.Header)
	return r
}

func (g *guardedApp) byStranger(r request) request {
	return g.from(stranger(int(g.addresses.Add(1)), fetch)["X-Forwarded-For"], r)
}

func (g *guardedApp) unguarded(r request) *testbed.Response {
	r.URL = "http://" + g.app.Address + r.URL
	return g.Send(r)
}

// ownerLogsIn returns a check that the same browser still can, from anywhere.
func (g *guardedApp) ownerLogsIn(name string) (again func()) {
	first := g.Send(g.from(berlin, g.form(name, rightPassword, 0)))
	equal(g.t, name+"'s first login", g.gotIn(first), true)
	return func() {
		g.t.Helper()
		later := g.Send(g.byStranger(withCookie(g.form(name, rightPassword, 0), deviceOf(first))))
		equal(g.t, name+" gets in meanwhile", g.gotIn(later), true)
	}
}

// holdsAgainst shows that each way opens the account in the app itself, and that together they have one budget.
func (g *guardedApp) holdsAgainst(name string, ways map[string]way) {
	ownerAgain, reached := g.ownerLogsIn(name), 0
	for what, way := range ways {
		equal(g.t, "the app takes "+what, g.gotIn(g.unguarded(way(name, rightPassword, 1))), true)
	}
	for n := range 12 {
		for what, way := range ways {
			if !isRefused(g.Send(g.byStranger(way(name, fmt.Sprint("guess", n, what), n)))) {
				reached++
			}
		}
	}
	equal(g.t, fmt.Sprint("of ", 12*len(ways), " guesses, those that reached the app"), reached, 10)
	ownerAgain()
}

// atOnce returns how many of 24 requests reached the app.
func (g *guardedApp) atOnce(nth func(n int) request) int32 {
	var reached atomic.Int32
	statetest.Together(24, func(n int) {
		if response, err := g.Try(nth(n)); err == nil && !isRefused(response) {
			reached.Add(1)
		}
	})
	return reached.Load()
}

// staysSecret is the last step of a test, since it stops Caddy.
func (g *guardedApp) staysSecret() {
	g.Stop()
	lacks(g.t, "the disk and the log", everythingIn(g.t, g.Dir)+g.Log(), "hunter2", basic("bob", rightPassword))
}

func rpcCall(method string, values ...string) string {
	return `<?xml version="1.0"?><methodCall><methodName>` + method + "</methodName><params><param>" + strings.Join(values, "</param><param>") + "</param></params></methodCall>"
}

func rpcText(text string) string { return "<value><string>" + text + "</string></value>" }

func rpcList(values ...string) string {
	return "<value><array><data>" + strings.Join(values, "") + "</data></array></value>"
}

// rpcBatch has one call for each password.
func rpcBatch(name string, passwords ...string) string {
	var calls []string
	for _, password := range passwords {
		calls = append(calls, "<value><struct><member><name>methodName</name>"+rpcText("wp.getUsersBlogs")+
			"</member><member><name>params</name>"+rpcList(rpcText(name), rpcText(password))+"</member></struct></value>")
	}
	return rpcCall("system.multicall", rpcList(calls...))
}

func byMobileApp(body string) request {
	return request{Method: "POST", URL: "/xmlrpc.php", Body: body, Header: userAgent("wp-android/24.0").With("Content-Type", "text/xml")}
}

func wordPressForm(name, password string, _ int) request {
	return post("/wp-login.php", url.Values{"log": {name}, "pwd": {password}}.Encode())
}

func guardWordPress(t *testing.T, app testbed.RealApp, replacements ...string) *guardedApp {
	replacements = append(replacements, "127.0.0.1:9000", app.Address, "# For a real site,", "servers {\n"+testbed.TrustLoopback+"\n}\n#")
	return &guardedApp{
		Caddy: start(t, example(t, "examples/wordpress/Caddyfile", replacements...)), t: t, app: app, form: wordPressForm,
		gotIn: func(r *testbed.Response) bool {
			return strings.Contains(cookiesOf(r), "wordpress_logged_in_") || strings.Contains(r.Text, "<methodResponse>") && !strings.Contains(r.Text, "faultCode")
		},
	}
}

func TestRealWordPress(t *testing.T) {
	app := testbed.StartWordPress(t, accountsNamed("cyd", "eve", "ann", "bob", "dan", "fay", "gus", "hal", "ivy"))
	g, form := guardWordPress(t, app), way(wordPressForm)
	rpc := func(call func(name, password string) string) way {
		return func(name, password string, _ int) request { return byMobileApp(call(name, password)) }
	}
	withLanguage := form.edited(func(r *request) { r.URL += "?wp_lang=%7C" })
	g.holdsAgainst("cyd", map[string]way{
		"a cookie of the visitor's choosing": withLanguage,
		"a longer path":                      form.edited(func(r *request) { r.URL += "/x" }),
		"tags":                               form.spelt(func(name string, n int) string { return fmt.Sprintf("%s<a%d>", name, n) }),
		"an open tag":                        form.spelt(func(name string, n int) string { return fmt.Sprintf("%s<a%d", name, n) }),
		"scripts":                            form.spelt(inserting("<script>x</script>")),
		"escapes":                            form.spelt(inserting("%41")),
		"entities":                           form.spelt(inserting("&x;")),
		"control characters":                 form.spelt(inserting("\x01")),
		"what the database ignores":          form.spelt(inserting("\u200b")),
		"accents":                            form.spelt(replacing("c", "Ç", "d", "đ")),
		"width":                              form.spelt(replacing("y", "ｙ")),
		"a mark that is a letter":            form.spelt(replacing("d", "\u0369")),
		"XML-RPC":                            rpc(func(n, p string) string { return rpcCall("wp.getUsersBlogs", rpcText(n), rpcText(p)) }),
		"a second parameter":                 rpc(func(n, p string) string { return rpcCall("wp.getProfile", rpcText("1"), rpcText(n), rpcText(p)) }),
		"a third parameter": rpc(func(n, p string) string {
			return rpcCall("blogger.getRecentPosts", rpcText("key"), rpcText("1"), rpcText(n), rpcText(p))
		}),
		"a parameter that PHP drops": rpc(func(n, p string) string { return rpcCall("wp.getUsersBlogs", "<value/>", rpcText(n), rpcText(p)) }),
		"a lone array":               rpc(func(n, p string) string { return rpcCall("wp.getUsersBlogs", rpcList(rpcText(n), rpcText(p))) }),
		"a multicall":                rpc(func(n, p string) string { return rpcBatch(n, p) }),
	})

	// These WordPress reads in ways that no folding foresees, so they are left to the budget that all such names share.
	obscure := 0
	for n := range 24 {
		name := fmt.Sprintf("h<a b='>%d'>al", n)
		if n == 0 {
			equal(t, "the app takes "+name, g.gotIn(g.unguarded(form(name, rightPassword, 0))), true)
		}
		if !isRefused(g.Send(g.byStranger(form(name, fmt.Sprint("guess", n), n)))) {
			obscure++
		}
	}
	equal(t, "guesses under obscure names are at most ten", obscure <= 10, true)

	// With a session of his own and a name that only the gate reads, he would seem to log in as Ann.
	ownerAgain := g.ownerLogsIn("ann")
	pretence, eve := post("/wp-login.php", "LOG=ann&PWD=x&pwd="), form("eve", rightPassword, 0)
	equal(t, "the app's own answer", g.gotIn(g.unguarded(withCookie(pretence, cookiesOf(g.unguarded(eve))))), true)
	pretended := g.Send(g.byStranger(withCookie(pretence, cookiesOf(g.Send(g.byStranger(eve))))))
	equal(t, "a pretended success", g.History("user_hid/ann")[0].EventStatus+deviceOf(pretended), "UNKNOWN")
	ownerAgain()

	var passwords []string
	for n := range 500 {
		passwords = append(passwords, fmt.Sprint("guess", n))
	}
	for _, batch := range []struct {
		passwords []string
		refused   bool
	}{{passwords, true}, {passwords[:6], false}, {passwords[6:11], true}, {passwords[6:10], false}, {passwords[10:11], true}} {
		equal(t, fmt.Sprint("a multicall of ", len(batch.passwords)), isRefused(g.Send(g.byStranger(byMobileApp(rpcBatch("bob", batch.passwords...))))), batch.refused)
	}
	for range 12 {
		honest := rpcBatch("dan", strings.Fields(strings.Repeat(rightPassword+" ", 15))...)
		equal(t, "an app's multicall", g.gotIn(g.Send(g.from(tokyo, byMobileApp(honest)))), true)
	}

	for range 35 {
		read := g.Send(g.from(berlinCafe, post("/wp-login.php?action=postpass", "post_password="+testbed.WordPressPostPassword)))
		contains(t, "a reader of a protected post", cookiesOf(read), "wp-postpass_")
	}
	after := g.Send(g.from(berlinCafe, form("fay", rightPassword, 0)))
	equal(t, "a login from the readers' address", g.gotIn(after), true)
	equal(t, "its signals", len(g.History("user_hid/fay")[0].Signals), 0)
	equal(t, "different guesses at once", g.atOnce(func(n int) request { return g.byStranger(form("gus", fmt.Sprint("guess", n), n)) }), 10)
	g.staysSecret()

	// A matcher that the visitor can satisfy. He keeps whatever cookie his successes earn him.
	g = guardWordPress(t, app, "riskgate {\n\t\tapp wordpress", "riskgate /wp-login.php full {\nuser form log\npassword form pwd\noutcome successful header Set-Cookie *%7C*")
	ownerAgain = g.ownerLogsIn("ann")
	for _, name := range []string{"ann", "ivy"} {
		reached, device := 0, ""
		for n := range 40 {
			response := g.Send(g.from(tokyo, withCookie(withLanguage(name, fmt.Sprint("guess", n), n), device)))
			if !isRefused(response) {
				reached++
				device = deviceOf(response)
			}
		}
		// Ann's own login is the first of her run.
		equal(t, "guesses that all seem to succeed, at "+name, reached, map[string]int{"ann": 9, "ivy": 10}[name])
	}
	ownerAgain()
}

func TestRealDokuWiki(t *testing.T) {
	app := testbed.StartDokuWiki(t, accountsNamed("joel", "ann", "eve", "bob", "dan", "fay", "gus"))
	form := way(func(name, password string, _ int) request {
		return post("/doku.php", url.Values{"u": {name}, "p": {password}, "do": {"login"}}.Encode())
	})
	byHeader := way(func(name, password string, _ int) request {
		return request{URL: "/feed.php", Header: userAgent("rclone/v1.60").With("Authorization", basic(name, password))}
	})
	g := &guardedApp{t: t, app: app, form: form, gotIn: func(r *testbed.Response) bool { return regexp.MustCompile(`\bDW\w+=`).MatchString(cookiesOf(r)) }}
	g.Caddy = start(t, config{Servers: testbed.TrustLoopback, Global: "debug", Sites: ":$PORT {\n" + logged + `riskgate {
			app dokuwiki
		}
		reverse_proxy ` + app.Address + "\n}"})

	header := func(edit func(string) string) way {
		return byHeader.edited(func(r *request) { r.Header = r.Header.With("Authorization", edit(r.Header["Authorization"])) })
	}
	g.holdsAgainst("joel", map[string]way{
		"the form":                 form,
		"the query":                form.edited(func(r *request) { r.Method, r.URL, r.Body = "GET", r.URL+"?"+r.Body, "" }),
		"another script":           form.edited(func(r *request) { r.URL = "/feed.php" }),
		"punctuation":              form.spelt(func(name string, n int) string { return strings.Repeat("_", n) + name + "!" }),
		"control characters":       form.spelt(inserting("\x02")),
		"what is markup elsewhere": form.spelt(func(name string, n int) string { return "&" + name + ";" + strings.Repeat("_", n) }),
		"symbols":                  form.spelt(func(name string, n int) string { return name + strings.Repeat("²", n) }),
		"an umlaut":                form.spelt(replacing("oe", "ö")),
		"Basic credentials":        byHeader,
		"broken base64":            header(func(value string) string { return value[:8] + "!" + strings.TrimRight(value[8:], "=") }),
		"another scheme":           header(func(value string) string { return "Other " + value[6:] }),
	})

	for round := range 2 {
		equal(t, fmt.Sprint("a sync client, round ", round), g.atOnce(func(int) request { return g.from(berlinCafe, byHeader("bob", rightPassword, 0)) }), 24)
	}
	equal(t, "its last request", g.History("user_hid/bob")[0].EventStatus, "SUCCESSFUL")
	equal(t, "different guesses at once", g.atOnce(func(n int) request { return g.from(tokyo, byHeader("gus", fmt.Sprint("guess", n), 0)) }), 10)

	g.ownerLogsIn("dan")
	for range 40 {
		equal(t, "a phone with an old password", isRefused(g.Send(g.from(berlin, byHeader("dan", "old-hunter2", 0)))), false)
	}
	equal(t, "a new browser beside it", g.gotIn(g.Send(g.from(berlin, form("dan", rightPassword, 0)))), true)
	lacks(t, "its signals", fmt.Sprint(g.History("user_hid/dan")[0].Signals), "BruteForce")

	editor := cookiesOf(g.Send(g.from("198.18.0.1", form("eve", rightPassword, 0))))
	editing := g.Send(g.from("198.18.0.1", withCookie(request{URL: "/doku.php?id=start&do=edit", Header: fetch}, editor)))
	token := regexp.MustCompile(`name="sectok" value="(\w+)"`).FindStringSubmatch(editing.Text)[1]
	for n := range 35 {
		save := post("/doku.php", fmt.Sprintf("id=page%d&do[save]=1&sectok=%s&wikitext=Text+number+%[1]d", n, token))
		equal(t, "a save", g.Send(g.from("198.18.0.1", withCookie(save, editor))).StatusCode, 302)
	}
	contains(t, "the last page", g.unguarded(request{URL: "/doku.php?id=page34&do=export_raw", Header: fetch}).Text, "Text number 34")
	equal(t, "a login from the editor's address", g.gotIn(g.Send(g.from("198.18.0.1", form("fay", rightPassword, 0)))), true)
	equal(t, "its signals", len(g.History("user_hid/fay")[0].Signals), 0)

	// DokuWiki renews a remembered login's cookie, whoever else the request seems to be for.
	remember := form.edited(func(r *request) { r.Body += "&r=1" })
	remembered := regexp.MustCompile(`\bDW\w+=[^;]+`).FindString(cookiesOf(g.Send(g.from("198.18.0.1", remember("eve", rightPassword, 0)))))
	for _, pretence := range []request{post("/doku.php", "U=ann&P=x"), post("/doku.php", "u=ann&p=x&u="), byHeader("ann", "x", 0)} {
		response := g.Send(g.byStranger(withCookie(pretence, remembered)))
		equal(t, "the app's cookie, after "+pretence.Body, g.gotIn(response), true)
		equal(t, "what is made of it", g.History("user_hid/ann")[0].EventStatus+deviceOf(response), "UNKNOWN")
	}
	g.staysSecret()
}

func TestRealDjango(t *testing.T) {
	app := testbed.StartDjango(t, accountsNamed("fiona", "gus"))
	form := way(func(name, password string, _ int) request {
		csrf := strings.Repeat("a", 64)
		return withCookie(post("/admin/login/", url.Values{"username": {name}, "password": {password}, "csrfmiddlewaretoken": {csrf}}.Encode()), "csrftoken="+csrf)
	})
	g := &guardedApp{t: t, app: app, form: form, gotIn: func(r *testbed.Response) bool {
		return strings.Contains(cookiesOf(r), "sessionid=") || r.StatusCode == 200 && strings.Contains(r.Text, `token":`)
	}}
	g.Caddy = start(t, config{Servers: testbed.TrustLoopback, Global: "debug", Sites: ":$PORT {\n" + logged + `riskgate {
			app django
		}
		reverse_proxy ` + app.Address + "\n}"})

	at := func(path string) way { return form.edited(func(r *request) { r.URL = path }) }
	asJSON := func(path string) way {
		return func(name, password string, n int) request {
			r := at(path)(name, password, n)
			r.Body = fmt.Sprintf(`{"username": %q, "password": %q}`, name, password)
			r.Header = r.Header.With("Content-Type", "application/json", "X-CSRFToken", strings.Repeat("a", 64))
			return r
		}
	}
	g.holdsAgainst("fiona", map[string]way{
		"a language":                  at("/pt-br/admin/login/"),
		"allauth's form":              at("/accounts/login/").edited(func(r *request) { r.Body = strings.Replace(r.Body, "username=", "login=", 1) }),
		"allauth's call for apps":     asJSON("/_allauth/app/v1/auth/login"),
		"allauth's call for browsers": asJSON("/_allauth/browser/v1/auth/login"),
		"a call for a token":          asJSON("/api/token/"),
		"a form for a token":          at("/api/token/"),
		"the form":                    form,
		"width":                       form.spelt(replacing("o", "ｏ")),
		"a ligature":                  form.spelt(replacing("fi", "ﬁ")),
		"spaces":                      form.spelt(func(name string, n int) string { return name + strings.Repeat("\u2003\x1f", n) }),
		"a decoy password":            form.edited(func(r *request) { r.Body = "password=decoy&" + r.Body }),
		"a decoy in the query":        form.edited(func(r *request) { r.URL += "?password=decoy" }),
	})
	equal(t, "different guesses at once", g.atOnce(func(n int) request { return g.byStranger(form("gus", fmt.Sprint("guess", n), n)) }), 10)
	g.staysSecret()
}
