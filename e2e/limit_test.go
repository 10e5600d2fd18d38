//go:build unix

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// statuses sends one request for each client, and lists what they got.
func statuses(c *testbed.Caddy, url string, clients ...header) string {
	var got []string
	for _, client := range clients {
		got = append(got, strconv.Itoa(c.Get(url, client).StatusCode))
	}
	return strings.Join(got, " ")
}

// isLimitedForAnHour checks the refusal of a limit whose window of an hour has only just opened.
func isLimitedForAnHour(t *testing.T, response *testbed.Response, body string) {
	t.Helper()
	wait, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	if response.StatusCode != 429 || wait < 3540 || wait > 3600 {
		t.Errorf("got status %d with the headers %v", response.StatusCode, response.Header)
	}
	equal(t, "its caching", response.Header.Get("Cache-Control"), "no-store")
	contains(t, "its body", response.Text, body, response.RequestID())
	lacks(t, "its body", response.Text, "refresh")
}

func TestALimitRefusesWithTheWaitAndSurvivesAReload(t *testing.T) {
	search := rule("search", "limit 2 1h", "path /search")
	c := start(t, config{Site: gate(search)})
	equal(t, "two searches", statuses(c, "/search", chrome, fetch), "200 200")
	c.Reload(config{Site: gate(rule("new", "limit 5 1m", "path /new"), search, "block_status 451", "on_block error")})
	isLimitedForAnHour(t, c.Get("/search", fetch), `"message":"Too many requests.`)
	page := c.Get("/search", chrome)
	isLimitedForAnHour(t, page, "Try again in 60 min.")
	s := c.Snapshot(page)
	equal(t, "the snapshot", s.Decision+" "+s.Cause+" "+s.Rule, "block limit search")
	equal(t, "another page", statuses(c, "/", chrome), "200")
}

func TestWhoSharesALimitsCount(t *testing.T) {
	var rules []string
	for _, by := range []string{"client", "address", "network", "name", "site"} {
		rules = append(rules, rule(by, "limit 1 1h "+by, "path /"+by))
	}
	rules = append(rules, rule("everyone", "allow", "path *"))
	c := start(t, withWorld(t, config{Site: gate(rules...)}))
	at := func(h header, addresses ...string) (clients []header) {
		for _, address := range addresses {
			clients = append(clients, from(address, h))
		}
		return clients
	}
	equal(t, "browsers", statuses(c, "/client", at(chrome, "192.0.2.1", "192.0.2.1", "192.0.2.2")...), "200 429 200")
	var disguises []header
	for n := range 11 {
		disguises = append(disguises, from("192.0.2.3", userAgent(fmt.Sprint("script/", n))))
	}
	equal(t, "a script with many names", statuses(c, "/client", disguises...), strings.Repeat("200 ", 10)+"429")
	holder := with(oldPass(testbed.Secret, 0))
	equal(t, "a pass, there and elsewhere", statuses(c, "/client", at(holder, "192.0.2.3", "192.0.2.4")...), "200 429")

	equal(t, "addresses", statuses(c, "/address", at(curl, "2001:db8::1", "2001:db8::2", "2001:db8:0:1::1")...), "200 429 200")
	equal(t, "a pass at such an address", statuses(c, "/address", from("2001:db8::1", holder)), "429")
	networks := at(curl, "203.0.113.1", "203.0.113.200", "198.18.1.1", "198.18.2.1", "2001:db8:1::1", "2001:db8:2::1")
	equal(t, "an ASN, a /16 and a /32", statuses(c, "/network", networks...), "200 429 200 429 200 429")
	equal(t, "names", statuses(c, "/name", curl, from("192.0.2.9", userAgent("curl/7.0")), chrome), "200 429 200")
	equal(t, "the site", statuses(c, "/site", curl, from("192.0.2.9", chrome)), "200 429")
}

func TestOnlyAnEarlierAllowRuleExemptsFromALimit(t *testing.T) {
	c := start(t, config{
		Servers:  testbed.TrustLoopback,
		Resolver: startHosts(t, "crawl-1.googlebot.com").Address,
		Site: gate("app wordpress", "allow monitors", rule("office", "allow", "client_ip 192.0.2.99"),
			rule("all", "limit 1 1h", "path *"), rule("later", "allow", "path /later")),
	})
	equal(t, "the office", statuses(c, "/", from("192.0.2.99", curl), from("192.0.2.99", curl)), "200 200")
	for _, test := range []struct {
		path, cause string
		client      header
	}{
		{"/", "score", from("192.0.2.1", googlebot)},
		{"/", "preset", from("192.0.2.2", uptimeCheck)},
		{"/robots.txt", "exemption", from("192.0.2.3", curl)},
		{"/later", "rule", from("192.0.2.4", curl)},
		{"/wp-cron.php", "rule", from("192.0.2.5", curl)},
	} {
		first := c.Snapshot(c.Get(test.path, test.client))
		equal(t, test.path+" at first", first.Decision+" "+first.Cause, "allow "+test.cause)
		equal(t, test.path+" again", statuses(c, test.path, test.client), "429")
	}
	login := request{Method: "POST", URL: "/wp-login.php", Header: from("192.0.2.6", chrome)}
	equal(t, "a request that also meets a part of the profile", c.Send(login).Outcome(), "app")
	equal(t, "that again", c.Send(login).StatusCode, 429)
}

func TestALimitCountsWhatIsLetInAndCountsItOnce(t *testing.T) {
	twin := rule("twin", "limit 1 1h", "path *")
	c := start(t, config{
		Riskgate: "defaults {\n" + rule("shared", "limit 3 1h site", "path /shared/*") + "}\nsite one.test\nsite two.test",
		Site: gate(rule("narrow", "limit 1 1h", "path /shared/narrow")) +
			"riskgate /shared/* {\n" + rule("shut", "block", "path /shared/shut") + "}\n" +
			"riskgate /a {\n" + twin + "}\nriskgate /b {\n" + twin + "}\n" +
			"riskgate /forwarded {\ntoken required\non_challenge forward\n" + twin + "}\n",
	})
	one, two := "http://one.test:"+c.Port, "http://two.test:"+c.Port
	equal(t, "refused by the score", statuses(c, one+"/shared/x", curl, curl, curl), "403 403 403")
	equal(t, "refused by a later directive", statuses(c, one+"/shared/shut", chrome, chrome, chrome), "403 403 403")
	equal(t, "refused by another limit", statuses(c, one+"/shared/narrow", chrome, chrome, chrome), "200 429 429")
	equal(t, "what is left", statuses(c, one+"/shared/x", chrome, chrome, chrome), "200 200 429")
	equal(t, "another site", statuses(c, two+"/shared/x", chrome), "200")
	for _, path := range []string{"/a", "/b", "/forwarded"} {
		equal(t, "the twin at "+path, statuses(c, one+path, chrome, chrome), "200 429")
	}
}

func TestUnderMonitorALimitOnlyRecords(t *testing.T) {
	c := start(t, config{Site: gate("monitor", rule("all", "limit 1 1h site", "path *"))})
	for _, test := range []struct {
		client header
		want   string
	}{{curl, "block score"}, {chrome, "allow score"}, {chrome, "block limit"}} {
		response := c.Get("/", test.client)
		s := c.Snapshot(response)
		equal(t, "what happened", response.Outcome()+" "+s.Decision+" "+s.Cause, "app "+test.want)
	}
}

func TestTheLimitPageReloadsItselfInTime(t *testing.T) {
	c := start(t, config{Site: gate(rule("search", "limit 1 8s site", "path /search"))})
	equal(t, "the first search", statuses(c, "/search", chrome), "200")
	form := c.Send(request{Method: "POST", URL: "/search", Header: chrome})
	contains(t, "a form's page", form.Text, "Too many requests")
	lacks(t, "a form's page", form.Text, "refresh")

	url := "http://site.test:" + c.Port + "/search?q=a"
	testbed.Chromium(t, url, testbed.Settings{})
	equal(t, "where it landed by itself", c.App.Last("/landed").URL.Query().Get("url"), url)
	equal(t, "refusals", c.Metric("riskgate_decisions_total", "block"), 2)
}

func TestEachProxyPassesALimitsRefusalOn(t *testing.T) {
	behindEachProxy(t, func(t *testing.T, r *recipe, _ string) {
		r.expect("app", chrome, "GET /search", "GET /search", "GET /soon")
		isLimitedForAnHour(t, r.call("GET /search", fetch, ""), `"message":"Too many requests.`)
		isLimitedForAnHour(t, r.call("GET /search", chrome, ""), "Try again in 60 min.")
		contains(t, "a short wait", r.call("GET /soon", chrome, "").Text, "refresh")
		linked := r.call("GET /soon", chrome.With("Sec-Fetch-Site", "cross-site"), "")
		equal(t, "after another site's link", fmt.Sprint(linked.StatusCode, strings.Contains(linked.Text, "refresh")), "429 false")
	}, "rule search limit 2 1h {\n\t\t\tpath /search\n\t\t}", "rule soon limit 1 1m {\n\t\t\tpath /soon\n\t\t}")
}

func TestTwoNodesShareALimitAndNeverWaitForRedis(t *testing.T) {
	redis := testbed.StartRedis(t)
	shared := config{
		Riskgate: fmt.Sprintf("state redis %s {\n%s\n}", redis.RedisURL(), patient),
		// The mark shows when a node has heard of the searches, without making one.
		Site: gate(rule("search", "limit 2 1h", "path /search"), rule("mark", "limit 100 1h site", "path /mark"),
			rule("frozen", "limit 10 1h", "path /frozen")),
	}
	a, b := start(t, shared), start(t, shared)
	equal(t, "searches on A", statuses(a, "/search", chrome, chrome), "200 200")
	for range 100 {
		a.Get("/mark", chrome)
	}
	testbed.Eventually(t, "B to hear from A", func() bool { return b.Get("/mark", chrome).StatusCode == 429 })
	isLimitedForAnHour(t, b.Get("/search", chrome), "Try again in 60 min.")

	redis.Freeze()
	defer redis.Thaw()
	began := time.Now()
	for range 20 {
		a.Get("/frozen", chrome)
	}
	took := time.Since(began)
	t.Logf("20 requests took %v", took)
	equal(t, "they took less than one wait for Redis", took < 2*time.Second, true)
	equal(t, "those that were let in", len(a.App.Requests("/frozen")), 10)
}

func TestReplayCountsLimitsByTheLogsClock(t *testing.T) {
	twin := rule("twin", "limit 2 1m", "path *")
	s := offline(t, config{Site: "riskgate /a {\n" + twin + "}\nriskgate /b {\n" + twin + "}\n"})
	var log strings.Builder
	for _, at := range []string{"00:10", "00:20", "00:30", "01:09", "01:10"} {
		for _, path := range []string{"/a", "/b"} {
			fmt.Fprintf(&log, "203.0.113.7 - - [01/Mar/2026:12:%s +0000] \"GET %s HTTP/1.1\" 200 5 \"-\" %q\n",
				at, path, chrome["User-Agent"])
		}
	}
	file := testbed.WriteFile(t, "access.log", log.String())
	equal(t, "the tally", s.tally(file), "6 allowed, 0 challenged, 4 blocked, 0 undecided, 0 unguarded")
	contains(t, "the report", s.replay(file), "rule twin's limit", "Logs hide cookies")
}

func TestWhatExplainOffersLiftsA429(t *testing.T) {
	search := rule("search", "limit 1 1h", "path /search")
	s := &server{t: t, Caddy: start(t, config{Site: gate(search, "allow monitors", "preset_rate 1")})}
	explain := func(path string, client header) string {
		s.Get(path, client)
		refused := s.Get(path, client)
		equal(t, path+" at first", refused.StatusCode, 429)
		return s.cli("explain", s.Snapshot(refused).RequestID.String())
	}
	ofLimit := explain("/search", chrome)
	contains(t, "a limit's explanation", ofLimit, "over rule search's limit of 1 in 1h",
		"above any other rules", "client_ip 127.0.0.1")
	lacks(t, "a limit's explanation", ofLimit, "preset_rate")
	contains(t, "a preset's explanation", explain("/", uptimeCheck), "preset_rate 600")
	contains(t, "a preset's page", s.Get("/", uptimeCheck.With("Accept", "text/html")).Text, "Try again in 60 s.")

	s.Reload(config{Site: gate(rule("me", "allow", "client_ip 127.0.0.1", "path /search"),
		search, "allow monitors", "preset_rate 600")})
	equal(t, "afterwards", statuses(s.Caddy, "/search", chrome)+" "+statuses(s.Caddy, "/", uptimeCheck), "200 200")
}
