//go:build unix

package e2e

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// viewer is a browser at the dashboard.
type viewer struct {
	*server
	cookie string
}

func (v *viewer) open(page string) *testbed.Response {
	return v.Get(v.api+"/dashboard/"+page, chrome.With("Cookie", v.cookie))
}

func (v *viewer) submit(page string, form url.Values, more ...string) *testbed.Response {
	return v.Send(request{Method: "POST", URL: v.api + "/dashboard/" + page, Body: form.Encode(),
		Header: chrome.With("Cookie", v.cookie, "Content-Type", formType, "Sec-Fetch-Site", "same-origin").With(more...)})
}

func (s *server) signIn(field, secret string) *viewer {
	v := &viewer{server: s}
	v.cookie = v.submit("sign-in", url.Values{field: {secret}}).Cookie()
	return v
}

func (s *server) link(site string) string { return strings.Fields(s.cli("dashboard", site))[1] }

// linkToAll starts at the site, and opens the others too.
func (s *server) linkToAll(site string) string {
	links := strings.Fields(s.cli("dashboard"))
	return links[slices.Index(links, site)+1]
}

func (s *server) follow(link string) *viewer {
	_, token, _ := strings.Cut(link, "#")
	return s.signIn("link", token)
}

func (s *server) operator(site string) *viewer { return s.follow(s.link(site)) }

var markup = regexp.MustCompile(`(<[^>]*>|\s)+`)

func (v *viewer) read(page string) string { return markup.ReplaceAllString(v.open(page).Text, " ") }

func TestSigningInToTheDashboard(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	theirs := s.Get("http://other.test:"+s.Port+"/theirs", curl).RequestID()
	nobody := &viewer{server: s}
	for _, page := range []string{"", "search", "request?id=" + theirs, "export?format=csv", "what-if", "site", "api"} {
		contains(t, page+", signed out", nobody.open(page).Header.Get("Location"), "./sign-in")
	}
	for name, secret := range map[string]string{"a wrong key": "wrong", "no key": "", "a key for checks": s.addKey("site.test", `{"scopes":["checks"]}`).Secret} {
		equal(t, name, s.signIn("key", secret).cookie, "")
	}
	for next, want := range map[string]string{"search?q=a": "./search?q=a", "//other.test": "./", "https://other.test/?search": "./", "../x": "./"} {
		equal(t, "next "+next, nobody.submit("sign-in", url.Values{"key": {key}, "next": {next}}).Header.Get("Location"), want)
	}

	owner := s.signIn("key", key)
	contains(t, "the policy", owner.open("").Header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
	equal(t, "another site's request", owner.open("request?id="+theirs).StatusCode, 404)
	lacks(t, "what the owner can read", owner.read("")+owner.read("search?site=other.test")+owner.read("search?q=127.0.0.1")+owner.read("export?format=json"), "theirs")
	contains(t, "the other site's owner", s.signIn("key", otherKey).read("search"), "/theirs")
	s.Get("/app", with(owner.cookie, "own=1"))
	equal(t, "the cookies that an app on the same host gets", s.App.Last("/app").Header.Get("Cookie"), "own=1")

	hook := url.Values{"site": {"site.test"}, "url": {"https://site.test/hook?token=hunter2"}}
	equal(t, "a form from another site", owner.submit("callback", hook, "Sec-Fetch-Site", "same-site").StatusCode, 403)
	equal(t, "the same from an old browser", owner.submit("callback", hook, "Sec-Fetch-Site", "", "Origin", "https://other.test").StatusCode, 403)
	equal(t, "a sign-in from another site", nobody.submit("sign-in", url.Values{"key": {key}}, "Sec-Fetch-Site", "cross-site").Cookie(), "")
	bad := url.Values{"site": {"site.test"}, "url": {"nowhere"}}
	contains(t, "a bad callback", owner.submit("callback", bad).Text, "Not saved", `value="nowhere"`)
	equal(t, "a good one", owner.submit("callback", hook).StatusCode, 303)
	contains(t, "the profile", s.mine("/profile").Text, "site.test/hook")

	made := s.addKey("site.test", `{"scopes":["history"]}`)
	reader := s.signIn("key", made.Secret)
	equal(t, "a reader's callback", reader.submit("callback", url.Values{"site": {"site.test"}, "url": {""}}).StatusCode, 403)
	contains(t, "a reader's view", reader.read("site"), made.ID, "https://site.test/…")
	lacks(t, "a reader's view", reader.open("site").Text, "hunter2", made.Secret)
	s.admin("DELETE", "sites/site.test/keys/"+made.ID, "")
	equal(t, "after its key is revoked", reader.open("").StatusCode, 303)

	root, token, _ := strings.Cut(s.link("other.test"), "#")
	equal(t, "the link", root, "http://localhost:"+s.Port2+"/dashboard/sign-in")
	equal(t, "a link as a cookie", (&viewer{s, "riskgate_dashboard=" + token}).open("").StatusCode, 303)
	contains(t, "by the link", s.signIn("link", token).read("search"), "/theirs")
	equal(t, "the link again", s.signIn("link", token).cookie, "")
	s.Stop()
	s.Run()
	equal(t, "the link after a restart", s.signIn("link", token).cookie, "")
	equal(t, "a sign-in after a restart", owner.open("").StatusCode, 200)
	contains(t, "an unknown site", s.cli("dashboard", "typo.test"), "failed: ", "no site")
	lacks(t, "the log", s.Log(), key, token)
}

func TestTheDashboardUnderAPrefixOrOff(t *testing.T) {
	s := &server{t: t, Caddy: start(t, config{Riskgate: siteWith(), Sites: "http://site.test:$PORT {\nhandle_path /rg/* {\nriskgate_api\n}\n}"})}
	s.api = "http://site.test:" + s.Port + "/rg"
	contains(t, "the link", s.link("site.test"), s.api+"/dashboard/sign-in#")
	equal(t, "the redirect", s.Get(s.api+"/dashboard", chrome).Header.Get("Location"), "./dashboard/")
	lacks(t, "the page", s.operator("site.test").open("").Text, `href="/`, `src="/`, `action="/`)
	s.Reload(config{Site: "riskgate_api {\ndashboard off\n}"})
	equal(t, "the app's own", s.Get("/dashboard", chrome).Outcome(), "app")
	contains(t, "the command", s.cli("dashboard"), "failed: ", "riskgate_api")
}

func TestTheDashboardFindsDirectivesInNamedRoutes(t *testing.T) {
	s := &server{t: t, Caddy: start(t, config{Riskgate: siteWith(), Sites: `
		&(guard) {
			riskgate {
				thresholds 50 85
			}
		}
		&(api) {
			riskgate_api
		}
		http://site.test:$PORT {
			invoke guard
			invoke api
		}`})}
	s.api = "http://site.test:" + s.Port
	contains(t, "the link", s.cli("dashboard", "site.test"), s.api+"/dashboard/sign-in#")
	s.Get(s.api+"/", chrome)
	contains(t, "the overview", s.operator("site.test").read(""), "Challenged from 50, blocked from 85")
}

func TestTheOverviewIsTheSameOnEitherSink(t *testing.T) {
	database := testbed.StartPostgres(t, "fsync=off")
	for _, sink := range []string{"sink embedded", "sink postgres " + database.NewDatabase(t)} {
		cfg := withWorld(t, apiConfig(sink+"\nip_list abuser "+testbed.WriteFile(t, "abusers.txt", "192.0.2.99")+"\n"+siteWith()))
		cfg.Site = gate("record challenge block", "thresholds 50 85")
		s := serve(t, cfg)
		v := s.operator("site.test")
		contains(t, "at first", v.read(""), "No requests in this period", "feed abusers.txt Working")
		for range 6 {
			s.Get("/shop", from(germanHome, chrome))
		}
		s.EarnPass(s.Get("/cart", suspicious))
		s.Get("/cart", suspicious)
		s.Get("/.env", curl)
		s.Get("/.env", curl)
		s.Stop()
		s.Run()
		for _, period := range []string{"hour", "day", "week", "month"} {
			contains(t, period, v.read("?range="+period), "Requests 10 ", "Allowed 6 60.0%", "Challenged 2 20.0%", "Blocked 2 20.0%", "solved 50.0% 1 of 2",
				"Challenged from 50, blocked from 85", "AutomationTool 2", "AS64500 Example Net 6", "Germany 6", "curl 2", "/shop 6")
		}
		contains(t, "as it is", v.read("what-if"), "0 of the last day's 10 requests")
		contains(t, "moved", v.read("what-if?challenge=61&block=95"), "4 of the last", "2 from challenge to allow", "2 from block to challenge", "thresholds 61 95")
		equal(t, "the latest blocked", strings.Count(v.read("search?decision=block"), "/.env"), 2)
		if strings.Contains(sink, "postgres") {
			database.Kill()
			testbed.Eventually(t, "the outage to show", func() bool { return strings.Contains(v.read(""), "sink postgres Failing") })
			equal(t, "a search meanwhile", v.open("search").StatusCode, 503)
			lacks(t, "what a tenant is told", s.signIn("key", key).open("").Text, database.Port)
		}
	}
}

func TestTheOfferedRulesWork(t *testing.T) {
	cfg := withWorld(t, config{Site: gate(), Env: []string{"LEAK=hunter2"}})
	s := &server{t: t, Caddy: start(t, cfg)}
	const odd = `Odd "} respond {$LEAK} {env.LEAK} * \ é # ` + "`"
	for _, r := range []request{
		{URL: "/a.b/c;jsessionid=1", Header: from(germanHome, curl)}, {URL: "/*%22%0A%7B$LEAK%7D/é//x/", Header: from("2001:db8::1", header{"User-Agent": odd})}, {URL: "/"},
		{URL: "/feed.xml", Header: header{"User-Agent": "Feedly/1.0"}}, {URL: "/", Header: suspicious}, {URL: "/other", Header: from(tokyo, header{"User-Agent": "W"})},
		{URL: "/", Header: from(germanHome, chrome)},
	} {
		s.Reload(cfg)
		rules := decode[struct {
			Rules []struct{ Decision, Caddyfile string }
		}](t, s.cli("explain", s.Send(r).RequestID(), "--json")).Rules
		equal(t, r.URL+": some rules are offered", len(rules) >= 2, true)
		for _, offer := range rules {
			changed := cfg
			changed.Site = gate(offer.Caddyfile)
			s.Reload(changed)
			equal(t, offer.Caddyfile, s.Snapshot(s.Send(r)).Decision, offer.Decision)
			equal(t, offer.Caddyfile+": another client", s.Get("/other", from(berlin, header{"User-Agent": "Wget/1.21"})).Outcome()+s.Get("/other", from(berlin, chrome)).Outcome(), "blockapp")
			lacks(t, "the config", s.Get(s.AdminURL("/config/"), nil).Text, "hunter2")
		}
	}
}

func TestHistoryExplainAndStatusInATerminal(t *testing.T) {
	t.Parallel()
	s := serve(t, apiConfig(siteWith()))
	contains(t, "nothing yet", s.cli("history"), "Nothing was found")
	via := s.Transport()
	for n := range 130 {
		s.Send(request{URL: fmt.Sprint("/page/", n), Header: from(berlin, chrome), Via: via})
	}
	blocked := s.Get("/secret", from(tokyo, curl.With("User-Agent", "curl/8 \u009b2J\u202e"))).RequestID()
	lines := strings.Split(strings.TrimSpace(s.cli("history")), "\n")
	equal(t, "lines", len(lines), 21)
	contains(t, "the last", lines[20], blocked, "block", "90", tokyo, "GET site.test/secret", "AutomationTool")
	equal(t, "over two pages", strings.Count(s.cli("history", berlin, "-n", "500", "--json", "--since", "1h"), "\n"), 130)
	equal(t, "by decision", decode[history.Snapshot](t, s.cli("history", "--decision", "block", "--json")).Path, "/secret")
	contains(t, "another site", s.cli("history", "--site", "other.test"), "Nothing was found")
	explained := s.cli("explain", blocked)
	contains(t, "explain", explained, "Blocked, with a score of 90", "+90", "AutomationTool", "client_ip "+tokyo, "curl/8 ?2J?")
	lacks(t, "the output", explained+s.cli("history", blocked, "--json")+s.cli("explain", blocked, "--json"), "\u009b", "\u202e")
	contains(t, "an unknown id", s.cli("explain", "0"+strings.Repeat("0", 7)+blocked[8:]), "failed: ", "no such request")
	contains(t, "status", s.cli("status"), "embedded", "ok", "131 written")

	follower, output := s.Command("riskgate", "history", "--follow", "-n", "1"), new(testbed.Buffer)
	follower.Stdout = output
	must(t, follower.Start())
	t.Cleanup(func() { _ = follower.Wait() })
	for _, path := range []string{"/secret", "/first", "/second"} {
		testbed.Eventually(t, path, func() bool { return strings.Contains(output.String(), path) })
		s.Get(map[string]string{"/secret": "/first", "/first": "/second", "/second": "/"}[path], curl)
	}
	equal(t, "lines that were followed", strings.Count(output.String(), "/secret")+strings.Count(output.String(), "/first")+strings.Count(output.String(), "/page"), 2)
}
