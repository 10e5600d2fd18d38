//go:build unix

package e2e

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	htmltext "html"
	"math"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/records/archive"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestABrowserFollowsABlockedRequestToItsExport(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	const hostile = `=cmd|' /c calc'!A1;@SUM(1) <img src=x onerror=alert(1)>`
	s.Get("/elsewhere", from(tokyo, curl))
	for n := range 120 {
		s.Get(fmt.Sprint("/", n), from(berlin, chrome))
	}
	blocked := s.Get("/wp-login.php", from(berlin, header{"User-Agent": hostile})).RequestID()
	report := drive[struct {
		Faults                                []string
		Request, CSV, JSON, WhatIf, SignedOut string
		Rows                                  int
	}](t, "investigate", []object{{"Root": "http://site.test:" + s.Port2, "Key": key, "RequestID": "Request ID: " + blocked, "Address": berlin}})[0]

	equal(t, "faults", fmt.Sprint(report.Faults), "[]")
	contains(t, "the request", report.Request, blocked, "/wp-login.php", "+90", hostile, "client_ip "+berlin)
	equal(t, "rows on the first page", report.Rows, 50)
	rows, err := csv.NewReader(strings.NewReader(report.CSV)).ReadAll()
	must(t, err)
	equal(t, "rows in the CSV", len(rows), 122)
	contains(t, "the newest", strings.Join(rows[1], "\n"), blocked, "\n'=cmd", ";'@SUM")
	exported := decode[[]history.Snapshot](t, report.JSON)
	equal(t, "the JSON", fmt.Sprint(len(exported), exported[0].UserAgent), "121"+hostile)
	contains(t, "the what-if", report.WhatIf, "2 of the last day's 122 requests")
	contains(t, "signed out", report.SignedOut, "Sign in to Riskgate")
}

// busyShop has a real gate judge many kinds of client, and spreads copies of its snapshots over a week.
func busyShop(t *testing.T) (s *server, blocked string) {
	networks := mmdbtest.Records{}
	for i, name := range []string{"DE Rheinnetz", "US Harbor Broadband", "GB Albion Mobile", "FR Fibre du Nord", "NL Polder Hosting", "BR Rede Azul", "SG Merlion Cloud", "IN Monsoon Telecom"} {
		networks[fmt.Sprintf("203.0.113.%d/27", 32*i)] = mmdbtest.Record{"country": mmdbtest.Record{"iso_code": name[:2]}, "autonomous_system_number": 64496 + i,
			"autonomous_system_organization": name[3:], "is_hosting_provider": i == 4 || i == 6, "is_anonymous_vpn": i == 4}
	}
	s = serve(t, apiConfig("mmdb "+mmdbtest.File(t, networks)+"\nip_list tor "+testbed.WriteFile(t, "tor-exits.txt", "203.0.113.140/30")+
		"\nsite shop.test www.shop.test {\nsecret_key "+key+"\ncredits 50000 monthly\nrate_limit 100 1m\n}"))
	s.addKey("shop.test", `{"name":"Support desk","scopes":["history"],"expires_at":"2100-01-01T00:00:00Z"}`)
	s.admin("DELETE", "sites/shop.test/keys/"+s.addKey("shop.test", `{"name":"Old checkout"}`).ID, "")
	random, via := rand.New(rand.NewPCG(1, 1)), s.Transport()
	pick := func(n int) int { return int(float64(n) * math.Pow(random.Float64(), 2.2)) }
	named := func(agent string) header { return header{"User-Agent": agent} }
	clients := []header{chrome, fetch, chrome, suspicious, named("python-requests/2.32.3"), named("Mozilla/5.0 (compatible; GPTBot/1.2; +https://openai.com/gptbot)"), curl,
		named("Mozilla/5.0 (compatible; AhrefsBot/7.0; +http://ahrefs.com/robot/)"), chrome.With("User-Agent", "Mozilla/5.0 (Windows NT 6.1) Chrome/49.0.2623.112 Safari/537.36"), named("Go-http-client/2.0")}
	paths := []string{"/", "/products", "/api/cart", "/products/linen-shirt", "/search", "/checkout", "/login", "/wp-login.php", "/.env", "/collections/summer/linen/shirts/relaxed-fit-washed-linen-shirt-with-a-band-collar"}
	for n := range 400 {
		client := clients[pick(len(clients))*random.IntN(3)/2]
		response := s.Send(request{URL: "http://shop.test:" + s.Port + paths[pick(len(paths))], Header: from(fmt.Sprint("203.0.113.", pick(256)), client), Via: via})
		if response.Outcome() == "challenge" && strings.Contains(response.Text, "data-seed") && n%3 > 0 {
			s.EarnPass(response)
		}
	}
	blocked = s.Get("http://shop.test:"+s.Port+"/wp-login.php", from("203.0.113.130", clients[4])).RequestID()
	kinds := decode[[]*history.Snapshot](t, s.signIn("key", key).open("export?format=json").Text)

	var text bytes.Buffer
	lines, count := json.NewEncoder(&text), 0
	must(t, lines.Encode(archive.Line{Format: 1}))
	for at, now := time.Now().Add(-7*24*time.Hour), time.Now(); at.Before(now); count++ {
		copied := *kinds[random.IntN(len(kinds))]
		gap := 25 / (1.25 + math.Sin(float64(at.Unix())/86400*2*math.Pi))
		if ago := now.Sub(at).Hours(); ago > 7 && ago < 9 && count%2 == 0 { // a scraper's visit
			copied, gap = *kinds[0], 0
		}
		copied.RequestID, copied.LastRequestTime, copied.VisitorID = history.NewRequestID(at), at.UTC(), uuid.UUID{15: copied.IP.As4()[3]}
		must(t, lines.Encode(archive.Line{Snapshot: &copied}))
		at = at.Add(time.Duration(gap * 2 * random.Float64() * float64(time.Second)))
	}
	must(t, lines.Encode(archive.Line{End: &archive.Counts{Snapshots: count}}))
	lacks(t, "import", s.cli("import", testbed.WriteFile(t, "week.jsonl", text.String())), "failed")
	return s, blocked
}

// addSuspects has one group ignore its challenges at shop.test, and another solve them once.
func addSuspects(s *server) {
	s.admin("POST", "crowd", `{"site":"shop.test","mode":"on"}`)
	shop := "http://shop.test:" + s.Port
	for n := range 25 {
		s.Get(fmt.Sprint(shop, "/compare/", n), from(fmt.Sprint("198.51.100.", n), chrome))
		hired := from(fmt.Sprint("198.18.0.", n), chrome.With("User-Agent", chrome["User-Agent"]+` "} {$HOME} <b>`))
		s.Get(shop+"/filter", hired.With("Cookie", s.EarnPass(s.Get(shop+"/filter", hired))))
	}
}

func TestTheDashboardShowsACrowdAndForcesIt(t *testing.T) {
	s := serve(t, apiConfig("site shop.test {\nsecret_key "+key+"\n}\nsite other.test"))
	addSuspects(s)
	v := s.signIn("key", key)
	contains(t, "the overview", v.read(""), "strangers on the whole site are challenged")
	silent, solving, _ := strings.Cut(v.read("crowd"), "solve once and never return")
	contains(t, "the state, and the groups that never answer", silent, "Answered 50.0%", "path /compare /compare/*", "client_ip 198.51.0.0/16")
	contains(t, "those that solve once", solving, "too many people share this", "block", "client_ip 198.18.0.0/16", "header_regexp User-Agent")

	var rules []string
	for _, offered := range regexp.MustCompile(`(?s)<pre>(.*?)</pre>`).FindAllStringSubmatch(v.open("crowd").Text, -1) {
		rules = append(rules, htmltext.UnescapeString(offered[1]))
	}
	pasted := start(t, config{Servers: testbed.TrustLoopback, Site: gate(rules...)})
	equal(t, "a pasted rule, on its path", pasted.Get("/compare/9", chrome).Outcome(), "challenge")
	equal(t, "on its client", pasted.Get("/", chrome.With("User-Agent", chrome["User-Agent"]+` "} {$HOME} <b>`)).Outcome(), "block")

	reader := s.signIn("key", s.addKey("shop.test", `{"scopes":["history"]}`).Secret)
	off := url.Values{"site": {"shop.test"}, "mode": {"off"}}
	equal(t, "forcing without the manage scope", reader.submit("crowd", off).StatusCode, 403)
	equal(t, "forcing from another site", v.submit("crowd", off, "Sec-Fetch-Site", "cross-site").StatusCode, 403)
	equal(t, "forcing", v.submit("crowd", off).StatusCode, 303)
	equal(t, "a stranger then", s.Get("http://shop.test:"+s.Port, from("192.0.2.9", chrome)).Outcome(), "app")
	lacks(t, "another site's overview", s.operator("other.test").read(""), "shop.test")
}

func TestTheDashboardIsAccessible(t *testing.T) {
	full, blocked := busyShop(t)
	addSuspects(full)
	full.cli("ban", "203.0.113.128/27", "--site", "shop.test", "--note", "Scrapes every filter of the summer collection", "--yes")
	full.cli("admit", "2001:db8:aaaa:bbbb::/64", "--path", "/api/partners/orders/confirm", "--method", "POST", "--for", "forever")
	empty := serve(t, apiConfig(""))
	task := func(name string, s *server, site string, views map[string]string) object {
		screenshots := ""
		if dir := os.Getenv("RISKGATE_SCREENSHOTS"); dir != "" {
			screenshots = filepath.Join(dir, "dashboard-"+name)
		}
		return object{"Root": "http://localhost:" + s.Port2, "Link": s.linkToAll(site), "Views": views, "Screenshots": screenshots}
	}
	for _, faults := range drive[[]string](t, "tour", []object{
		task("full", full, "shop.test", map[string]string{
			"overview": "", "week": "?range=week", "search": "search", "address": "search?q=203.0.113.130&decision=block", "request": "request?id=" + blocked,
			"what-if": "what-if?challenge=35&block=88", "site": "site", "api": "api", "load": "load", "crowd": "crowd", "suggestions": "suggestions",
			"top": "top", "top-networks": "top?kind=networks&since=7d&decision=block", "rules": "rules", "sites": "sites", "mistake": "search?country=UK",
			"ban": "rule?action=ban&asn=64496", "admit": "rule?action=admit&q=203.0.113.130&path=/api/cart",
		}),
		task("empty", empty, "default", map[string]string{
			"overview": "", "search": "search?q=ann", "request": "request?id=" + blocked, "what-if": "what-if", "site": "site", "sign-in": "sign-in", "load": "load", "crowd": "crowd", "suggestions": "suggestions",
			"top": "top", "rules": "rules", "rule": "rule",
		}),
	}) {
		for _, fault := range faults {
			t.Error(fault)
		}
	}
}
