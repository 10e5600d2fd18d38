//go:build unix

package e2e

import (
	htmltext "html"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/records/explain"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var stripe = header{"User-Agent": "Stripe/1.0 (+https://stripe.com/docs/webhooks)"}

// paste puts an offer's lines first in each directive that it names.
func paste(caddyfile, where, offer string) config {
	lines := strings.Split(caddyfile, "\n")
	for _, named := range regexp.MustCompile(`Caddyfile:(\d+)`).FindAllStringSubmatch(where, -1) {
		number, _ := strconv.Atoi(named[1])
		lines[number-1] += "\n" + offer
	}
	pasted := strings.Join(lines, "\n")
	if strings.HasPrefix(offer, "preset_rate") {
		pasted = strings.Replace(pasted, "preset_rate 1\n", "", 1)
	}
	return config{Whole: pasted}
}

// runOffered gives a shell the command that was printed.
func runOffered(t *testing.T, c *testbed.Caddy, line string) (ruleID string) {
	t.Helper()
	caddy, bin := c.Command(), t.TempDir()
	must(t, os.Symlink(caddy.Path, filepath.Join(bin, "caddy")))
	shell := exec.Command("sh", "-c", line+" --yes --json")
	shell.Env = slices.Concat(caddy.Env, []string{"PATH=" + bin})
	output, err := shell.Output()
	must(t, err)
	return decode[struct{ ID string }](t, string(output)).ID
}

func TestEveryOfferWorksWhenItIsTaken(t *testing.T) {
	t.Parallel()
	const login = "riskgate /login risk {\nuser form name\noutcome failed status 401\n}\n"
	form := chrome.With("Content-Type", "application/x-www-form-urlencoded")
	base := config{Servers: testbed.TrustLoopback}
	s := &server{t: t, Caddy: start(t, config{Site: gate()})}
	s.App.Serve("/news/feed", "text/html", "<!doctype html>"+strings.Repeat("<p>Not a feed", 5000))
	s.App.Serve("/blog/feed", "application/rss+xml", "<rss></rss>")
	s.App.HandleFunc("POST /login", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })

	for n, test := range []struct {
		name, site, line string
		client           header
		// repeats is how often the request is sent first. What explain says, and must not, follows.
		repeats     int
		says, lacks []string
	}{
		{"a preset that does not cover it", gate("allow webhooks"), "POST /billing/paid", stripe, 0,
			[]string{"The preset webhooks is on", "decided by the directive at", "--method POST"}, []string{"allow webhooks"}},
		{"a preset that does", gate(), "POST /hooks/paid", stripe, 0, []string{"--allow webhooks"}, []string{"is on"}},
		{"a blocked preset", gate("block feeds"), "GET /blog/feed", feedReader, 0, nil, []string{"allow feeds", "preset_rate"}},
		{"a preset's rate", gate("allow monitors", "preset_rate 1"), "GET /", uptimeCheck, 2, []string{"preset_rate 600"}, []string{"allow monitors"}},
		{"a limit", gate(rule("search", "limit 1 1h", "path /search")), "GET /search", chrome, 1, nil, []string{"admit", "preset_rate"}},
		{"a wrong kind of answer", gate("allow feeds"), "GET /news/feed", feedReader, 0, []string{"is for feed"}, []string{"allow feeds"}},
		{"a profile's rule", gate("app wordpress"), "POST /xmlrpc.php", curl, 0, []string{"wordpress-xmlrpc", "limit on guesses"}, []string{"client_name"}},
		{"a profile's part, by the query", gate("app wordpress"), "GET /shop?min_price=1", chrome, 0, []string{"Crowd"}, nil},
		{"two directives", "riskgate /api/* {\nthresholds 10 20\n}\n" + gate(), "GET /api/stock", curl, 0, []string{", and in the directive"}, nil},
		{"the second directive", "riskgate /api/* {\nallow git\nweight AutomationTool 0\n}\n" + gate(), "GET /api/stock", curl, 0, nil, []string{", and in"}},
		{"a rewrite", "rewrite /old /new\nroute {\n" + gate() + "}", "GET /old", curl, 0, nil, nil},
		{"a rule on a header", gate(rule("keyed", "block", "header X-Debug *")), "GET /", chrome.With("X-Debug", "1"), 0, []string{"Rule keyed"}, nil},
		{"an expression on a header", gate(rule("big", "block", "expression int({header.X-Size}) > 5")), "GET /", curl.With("X-Size", "1"), 0, nil, nil},
		{"a directive by the query", "@export query export=*\nriskgate @export {\ntoken required\n}\n" + gate(), "GET /?export=1", chrome, 0, nil, nil},
		{"an exemption that the query voids", gate(), "GET /robots.txt?page=2", curl, 0, nil, []string{"Today"}},
		{"a score by a header", gate(rule("debug", "+90", "header X-Debug *")), "GET /", chrome.With("X-Debug", "1"), 0, nil, nil},
		{"monitor", gate("monitor"), "PUT /it's%20$(here)", curl, 0, []string{"Would have been blocked"}, nil},
		{"a login", gate() + login, "POST /login", curl, 0, nil, []string{"limit on guesses"}},
		{"a form", gate() + "riskgate /contact {\nform {\nhoneypot url\n}\n}\n", "POST /contact", form, 0, []string{"Honeypot", ", and in"}, nil},
		{"a guesser", gate() + login, "POST /login", form, 12, []string{"BruteForce", "riskgate unlock", "rule block-"}, []string{"To allow"}},
		{"an allowed script", gate(rule("all", "allow", "path *")), "GET /", curl, 0, []string{"caddy riskgate ban"}, []string{"To allow"}},
	} {
		address := "198.51.100." + strconv.Itoa(n+1)
		method, target, _ := strings.Cut(test.line, " ")
		body := map[string]string{"POST": "name=ann&url=x"}[method]
		send := func() history.Snapshot {
			return s.Snapshot(s.Send(request{Method: method, URL: target, Header: from(address, test.client), Body: body}))
		}
		base.Site = test.site
		s.Reload(base)
		for range test.repeats {
			send()
		}
		id := send().RequestID.String()
		printed, offers := s.cli("explain", id), decode[explain.Explanation](t, s.admin("GET", "explain/"+id, "").Text).Rules
		contains(t, test.name, printed, test.says...)
		lacks(t, test.name, printed, test.lacks...)
		if len(offers) == 0 {
			t.Fatalf("%s: nothing is offered:\n%s", test.name, printed)
		}
		if offers[0].Decision == "allow" {
			contains(t, test.name+": the first offer", offers[0].Caddyfile, "method "+method, "path", "client_ip "+address)
		}

		if command := regexp.MustCompile(`caddy riskgate (admit|ban) .*`).FindStringSubmatch(printed); command != nil {
			ruleID := runOffered(t, s.Caddy, command[0])
			equal(t, test.name+": "+command[0], send().Decision, map[string]string{"admit": "allow", "ban": "block"}[command[1]])
			s.admin("DELETE", "rules/"+ruleID, "")
		}
		caddyfile, err := os.ReadFile(s.Caddyfile())
		must(t, err)
		for _, offer := range offers {
			if offer.Caddyfile != "" {
				s.Reload(paste(string(caddyfile), offer.Where, offer.Caddyfile))
				equal(t, test.name+": "+offer.Caddyfile, send().Decision, offer.Decision)
			}
		}
	}
	lacks(t, "the log", s.Log(), `"level":"error"`)
}

func TestAnOfferNamesEveryServerThatTheRequestMayHaveReached(t *testing.T) {
	t.Parallel()
	s := &server{t: t, Caddy: start(t, config{Site: gate(), Sites: ":$PORT2 {\n" + gate() + "reverse_proxy $APP\n}"})}
	second := "http://site.test:" + s.Port2 + "/a"
	offer := decode[explain.Explanation](t, s.admin("GET", "explain/"+s.Get(second, curl).RequestID(), "").Text).Rules[0]
	caddyfile, err := os.ReadFile(s.Caddyfile())
	must(t, err)
	s.Reload(paste(string(caddyfile), offer.Where, offer.Caddyfile))
	equal(t, offer.Where, s.Get(second, curl).Outcome(), "app")
}

func TestExplainSaysHowToLiftABan(t *testing.T) {
	t.Parallel()
	list := testbed.WriteFile(t, "banned.txt", "203.0.113.0/24\n")
	s := &server{t: t, Caddy: start(t, config{Servers: testbed.TrustLoopback, Riskgate: "ip_list banned " + list, Site: gate()})}
	listed := s.cli("explain", s.Get("/", from("203.0.113.9", chrome)).RequestID())
	contains(t, "a list", listed, "A list of the kind banned", "Run: caddy riskgate admit 203.0.113.9")
	lacks(t, "a list", listed, "client_ip")
	runOffered(t, s.Caddy, regexp.MustCompile(`caddy riskgate admit .*`).FindString(listed))
	equal(t, "the listed address, once admitted", s.Get("/", from("203.0.113.9", chrome)).Outcome(), "app")

	ruleID := runOffered(t, s.Caddy, "caddy riskgate ban 192.0.2.7")
	id := s.Get("/", from("192.0.2.7", chrome)).RequestID()
	banned := s.cli("explain", id)
	contains(t, "a live rule", banned, "To lift it: caddy riskgate rules remove "+ruleID)
	lacks(t, "a live rule, which an admit of the same address does not lift", banned, "admit", "client_ip")
	s.cli("rules", "remove", ruleID)
	contains(t, "afterwards", s.cli("explain", id), "no longer in force", "such a request is allow")
}

func TestSuggestAccountsForEveryRefusalFromTheStart(t *testing.T) {
	t.Parallel()
	cfg := config{Servers: testbed.TrustLoopback, Site: gate("allow feeds", rule("private", "block", "path /private"))}
	s := &server{t: t, Caddy: start(t, cfg)}
	for n := range 14 {
		s.Send(request{Method: "POST", URL: "/webhooks/checkout-session/" + strconv.Itoa(n), Header: from("192.0.2."+strconv.Itoa(n), stripe)})
		s.Get("/product/"+strconv.Itoa(n), from(tokyo, curl))
	}
	s.Get("/private", from(berlin, chrome))
	s.Get("/", from(berlin, header{"User-Agent": ""}))
	first := s.cli("suggest")
	contains(t, "at first", first, "Would still be refused: 18 of the 30", "14  curl on default: it asks for many different paths", "GET /product/*",
		"1  Chrome on default: rule private refuses it", "1  No User-Agent", "2  Stripe on default: there is no room for more")
	equal(t, "suggestions", strings.Count(first, "a webhook, refused 1 time."), 12)

	cfg.Site = gate(first, "allow feeds", rule("private", "block", "path /private"))
	s.Reload(cfg)
	second := s.cli("suggest")
	contains(t, "once they are pasted", second, "Let in by now: 12 of the 30", "Would still be refused: 16 of the 30")
	for _, command := range regexp.MustCompile(`caddy riskgate admit .*`).FindAllString(second, -1) {
		runOffered(t, s.Caddy, command)
	}
	contains(t, "once the rest are admitted", s.cli("suggest"), "None of the 30", "Let in by now: 14 of the 30")
	for n := range 14 {
		sent := request{Method: "POST", URL: "/webhooks/checkout-session/" + strconv.Itoa(n), Header: from(berlin, stripe)}
		equal(t, sent.URL, s.Send(sent).Outcome(), "app")
	}
}

func TestWhatTheCrowdPageOffersTouchesOnlyStrangers(t *testing.T) {
	t.Parallel()
	presets := "allow friendly git"
	cfg := withWorld(t, apiConfig("site shop.test {\nsecret_key "+key+"\n}"))
	cfg.Site = gate(presets)
	s := serve(t, cfg)
	shop := "http://shop.test:" + s.Port
	s.App.Serve("/repo/feed", "application/rss+xml", "<rss></rss>")
	s.App.Serve("/repo/info/refs", "application/x-git-upload-pack-advertisement", "0000")
	s.App.Serve("/robots.txt", "text/plain", "User-agent: *")
	s.cli("crowd", "shop.test", "on")
	holder := from(germanHome, chrome)
	holder = holder.With("Cookie", s.EarnPass(s.Get(shop+"/", holder)))
	for n := range 25 {
		s.Get(shop+"/repo/"+strconv.Itoa(n), from(germanHome, chrome))
	}
	others := func() (outcomes []string) {
		for _, sent := range []request{
			{URL: "/repo/info/refs?service=git-upload-pack", Header: userAgent("git/2.43.0")},
			{URL: "/repo/feed", Header: feedReader.With("Accept", "text/html,application/rss+xml")},
			{URL: "/repo/1", Header: uptimeCheck.With("Accept", "text/html")},
			{URL: "/robots.txt", Header: chrome},
			{URL: "/repo/logo.png", Header: chrome.With("Accept", "image/*", "Sec-Fetch-Mode", "no-cors", "Sec-Fetch-Dest", "image")},
			{URL: "/repo/1", Header: holder},
			{URL: "/repo/1", Header: curl},
		} {
			sent.URL, sent.Header = shop+sent.URL, from(germanHome, sent.Header)
			outcomes = append(outcomes, s.Send(sent).Outcome())
		}
		return outcomes
	}
	others()
	offers := regexp.MustCompile(`(?s)<pre>(.*?)</pre>`).FindAllStringSubmatch(s.signIn("key", key).open("crowd").Text, -1)
	s.cli("crowd", "shop.test", "auto")
	equal(t, "offers: for the path, the client, the country and the network", len(offers), 4)
	for _, offer := range offers {
		cfg.Site = gate(presets, htmltext.UnescapeString(offer[1]))
		s.Reload(cfg)
		equal(t, offer[1], s.Get(shop+"/repo/99", from(germanHome, chrome)).Outcome(), "challenge")
		equal(t, offer[1], strings.Join(others(), " "), "app app app app app app block")
	}
}
