//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/live"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// makeRule runs ban or admit in spite of any warning, and returns the rule's id.
func (s *server) makeRule(args ...string) string {
	s.t.Helper()
	output := s.cli(append(args, "--yes")...)
	added := regexp.MustCompile(`Added (\S+):`).FindStringSubmatch(output)
	if added == nil {
		s.t.Fatalf("%v: %s", args, output)
	}
	return added[1]
}

func (s *server) liveRules() []live.Rule {
	return decode[live.List](s.t, s.admin("GET", "rules", "").Text).Rules
}

func (s *server) outcomeFrom(address, path string, h header) string {
	return s.Get(path, from(address, h)).Outcome()
}

func TestABanComesBeforeEverything(t *testing.T) {
	const listed = "198.18.0.9"
	cfg := apiConfig(cities(t) + siteWith() + "ip_list banned " + testbed.WriteFile(t, "banned.txt", listed+"\n"))
	cfg.Site = gate("allow feeds", "app wordpress", rule("open", "allow", "path /open"), rule("members", "challenge", "path /members"))
	cfg.Sites += "\nhttp://watched.test:$PORT {\n" + gate("monitor") + "reverse_proxy $APP\n}\nhttp://auth.test:$PORT {\nriskgate_auth\n}"
	s := serve(t, cfg)
	earned := s.EarnPass(s.Get("/members", from(berlin, chrome)))
	watched := "http://watched.test:" + s.Port + "/"
	expect := func(address, want string) {
		t.Helper()
		for path, h := range map[string]header{"/": with(earned), "/robots.txt": curl, "/feed": feedReader, "/wp-cron.php": chrome, "/open": curl} {
			equal(t, address+" on "+path, s.outcomeFrom(address, path, h), want)
		}
		question := from(address, curl).With("X-Forwarded-Method", "GET", "X-Forwarded-Host", "site.test", "X-Forwarded-Uri", "/robots.txt")
		equal(t, address+" through forward auth", s.Get("http://auth.test:"+s.Port+"/", question).StatusCode == 204, want == "app")
	}
	expect(berlin, "app")
	expect(listed, "block")
	equal(t, "a list under monitor", s.outcomeFrom(listed, watched, chrome), "app")

	contains(t, "a ban of people, in a script", s.cli("ban", berlin+"/24"), "failed: ", "would have matched 7 requests", "may be people", "--yes")
	equal(t, "the same, on the admin route", s.admin("POST", "rules", `{"action": "ban", "filter": {"asn": 64500}}`).StatusCode, 409)
	contains(t, "a ban of the proxy", s.cli("ban", "127.0.0.0/8", "--dry-run"), "a trusted proxy", "this server's own address")
	contains(t, "a ban of everyone", s.cli("ban", "--site", "site.test", "--yes"), "failed: ", "every request")
	equal(t, "the rules so far", len(s.liveRules()), 0)

	id := s.makeRule("ban", berlin+"/24", "--for", "1h", "--note", "a private note")
	expect(berlin, "block")
	refused := s.Get(watched, from(berlin, chrome))
	equal(t, "a ban under monitor", refused.Outcome(), "block")
	equal(t, "an API call", s.evaluate("risk", berlin, fetch, "", event("login", "ATTEMPTED", "ann")).Decision, "BLOCK")
	equal(t, "its matches", s.liveRules()[0].Matches, 8)
	contains(t, "explain", s.cli("explain", refused.RequestID()), "Blocked", id)
	lacks(t, "the snapshot and the refusal", fmt.Sprint(s.Snapshot(refused), refused.Text), "private note")

	s.Kill()
	s.Run()
	expect(berlin, "block")
	contains(t, "the list", s.cli("rules"), id, "192.0.2.0/24", "a private note")
	s.cli("rules", "remove", id)
	s.makeRule("admit", listed)
	s.Kill()
	s.Run()
	expect(berlin, "app")
	expect(listed, "app")
}

func TestAnAdmitOpensOnePathAndLiftsNoLimit(t *testing.T) {
	cfg := apiConfig("")
	cfg.Site = gate(rule("slow", "limit 1 1h", "path /hook/slow")) + "riskgate /hook/login full {\nuser form name\noutcome failed status 401\non_challenge forward\n}\n"
	s := serve(t, cfg)
	s.App.HandleFunc("POST /hook/login", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	s.makeRule("ban", berlin+"/24")
	contains(t, "an admit with no warning", s.cli("admit", berlin, "--path", "/hook"), "comes before ban-", "Added admit-")
	for path, want := range map[string]string{"/hook/a": "app", "/hook/slow": "app", "/admin": "block", "/hook/../admin": "block", "/hook/..;/admin": "block"} {
		equal(t, path, s.outcomeFrom(berlin, path, curl), want)
	}
	equal(t, "over the limit", s.Get("/hook/slow", from(berlin, curl)).StatusCode, 429)

	guesses := func() (reached int) {
		for i := range 15 {
			guess := loginAs("ann", fmt.Sprint("guess", i), from(berlin, curl))
			guess.URL = "/hook/login"
			if s.Send(guess).StatusCode == http.StatusUnauthorized {
				reached++
			}
		}
		return reached
	}
	equal(t, "guesses that reach the app", guesses(), 10)
	contains(t, "unlock", s.cli("unlock", "ann"), "Unlocked")
	s.Kill()
	s.Run()
	equal(t, "guesses after that", guesses(), 10)

	s.cli("unlock", "ann")
	s.makeRule("ban", "ann")
	equal(t, "guesses at a user who is banned", guesses(), 0)
}

func TestAnImportRevivesNoRule(t *testing.T) {
	s := serve(t, apiConfig(""))
	s.cli("sites", "add", "shop.test")
	kept, removed := s.makeRule("ban", "192.0.2.1"), s.makeRule("ban", "192.0.2.2", "--for", "forever")
	s.makeRule("ban", "192.0.2.3", "--site", "shop.test")
	older, newer := filepath.Join(s.Dir, "older.jsonl"), filepath.Join(s.Dir, "newer.jsonl")
	s.cli("export", older)
	s.cli("rules", "remove", removed)
	s.cli("sites", "remove", "shop.test")
	contains(t, "the import", s.cli("import", older), "Added 0 live rules. 3 more")
	equal(t, "the rules here", len(s.liveRules()), 1)

	s.Stop()
	s.cli("export", "--data-dir", filepath.Join(s.Dir, "riskgate"), newer)
	fresh := serve(t, apiConfig(""))
	fresh.cli("import", newer)
	fresh.cli("import", older)
	if rules := fresh.liveRules(); len(rules) != 1 || rules[0].ID != kept {
		t.Errorf("another server has %+v", rules)
	}
	equal(t, "the ban there", fresh.outcomeFrom("192.0.2.1", "/", chrome), "block")
}

func TestTwoNodesShareRulesAndUnlocks(t *testing.T) {
	f := newFleet(t, patient)
	f.nodes = f.nodes[:2]
	f.nodes[0].Run()
	f.nodes[1].Run()
	f.waitUntilWell(t)
	a, b := apiOf(t, f.nodes[0]), apiOf(t, f.nodes[1])
	reaches := func(s *server, address, want string) {
		t.Helper()
		began := time.Now()
		testbed.Eventually(t, "the other node to follow", func() bool { return s.outcomeFrom(address, "/", chrome) == want })
		if took := time.Since(began); took > 5*time.Second {
			t.Errorf("it took %v", took)
		}
	}
	id := a.makeRule("ban", berlin)
	a.Kill()
	reaches(b, berlin, "block")
	a.Run()
	testbed.Eventually(t, "B's match on A", func() bool { return a.liveRules()[0].Matches == 1 })
	b.cli("rules", "remove", id)
	reaches(a, berlin, "app")

	reached := func(s *server, n int) bool {
		return s.Send(loginAs("ann", "guess", stranger(n, chrome))).StatusCode == http.StatusUnauthorized
	}
	for n := range 10 {
		reached(a, n)
	}
	equal(t, "an eleventh guess", reached(b, 10), false)
	contains(t, "unlock", b.cli("unlock", "ann"), "Unlocked")
	equal(t, "a guess after it, on the other node", reached(a, 11), true)

	f.postgres.Kill()
	contains(t, "a ban in an outage", a.cli("ban", tokyo, "--yes"), "History could not be read", "in force on this node")
	equal(t, "that node", a.outcomeFrom(tokyo, "/", chrome), "block")
	f.postgres.Run()
	f.waitUntilWell(t)
	reaches(b, tokyo, "block")
}

// knock connects from each address to a port of this network namespace, and prints those that get through.
const knock = `
import socket, sys
server = socket.create_server(("::", int(sys.argv[1])), family=socket.AF_INET6, dualstack_ipv6=True)
for source in sys.argv[2:]:
    try:
        socket.create_connection(("::1" if ":" in source else "127.0.0.1", int(sys.argv[1])), 0.2, (source, 0))
        print(source, end=" ")
    except TimeoutError:
        pass
print()`

func TestTheGuidesFirewallDropsOnlyWhatIsBanned(t *testing.T) {
	nft, ip := testbed.Program(t, "nftables", "nft"), testbed.Program(t, "iproute2", "ip")
	python, unshare := testbed.Program(t, "python3", "python3"), testbed.Program(t, "util-linux", "unshare")
	if exec.Command(unshare, "--net", "true").Run() != nil {
		testbed.Missing(t, "the right to make a network namespace")
	}
	s := serve(t, apiConfig(siteWith()))
	for _, command := range []string{
		"ban 192.0.2.0/24", "ban 192.0.2.128/25", "ban 192.0.2.9", "admit 192.0.2.7 --path /hook", "ban 2001:db8::/32", "ban 2001:db8::1",
		"ban 198.51.100.1 --path /a", "ban 198.51.100.2 --site site.test", "ban 127.0.0.1",
	} {
		s.makeRule(strings.Fields(command)...)
	}
	guide, err := os.ReadFile(testbed.Root("docs", "incident.md"))
	must(t, err)
	recipe := regexp.MustCompile("(?s)```sh\n(#!/bin/sh.*?)```").FindSubmatch(guide)[1]

	// The namespace cannot reach Caddy, so a function of that name repeats what it printed.
	const sources = "192.0.2.1 192.0.2.7 192.0.2.200 2001:db8::1 2001:db9::1 198.51.100.1 198.51.100.2"
	script := `set -e
		"$IP" link set lo up
		for source in $SOURCES; do "$IP" address add "$source" dev lo; done
		caddy() { printf %s "$BANNED"; }
		nft() { "$NFT" "$@"; }
		eval "$RECIPE"
		"$PYTHON" -c "$KNOCK" 443 $SOURCES
		"$PYTHON" -c "$KNOCK" 22 192.0.2.1
		BANNED=
		eval "$RECIPE"
		"$PYTHON" -c "$KNOCK" 80 192.0.2.1`
	isolated := exec.Command(unshare, "--net", "sh", "-c", script)
	isolated.Env = append(os.Environ(), "IP="+ip, "NFT="+nft, "PYTHON="+python, "KNOCK="+knock, "SOURCES="+sources,
		"RECIPE="+string(recipe), "BANNED="+s.cli("rules", "--banned"))
	output, err := isolated.CombinedOutput()
	equal(t, "who gets through: to the web, to SSH, and with no bans", string(output), "192.0.2.7 2001:db9::1 198.51.100.1 198.51.100.2 \n192.0.2.1 \n192.0.2.1 \n")
	must(t, err)
	lacks(t, "the list", s.cli("rules", "--banned"), "127.0.0.1")
}

func TestRulesGoByCountryAndASN(t *testing.T) {
	s := serve(t, apiConfig(cities(t)+siteWith()+"defaults {\n"+rule("japan", "block", "country jp Kr", "path /a")+
		rule("provider", "block", "path /b", "asn AS64501 7")+rule("abroad", "block", "not country de none", "not path /a /b")+"}"))
	for address, want := range map[string]string{
		berlin: "app app app", "198.51.100.1": "app block app", tokyo: "block app block", "10.0.0.1": "app app app",
	} {
		got := []string{s.outcomeFrom(address, "/a", chrome), s.outcomeFrom(address, "/b", chrome), s.outcomeFrom(address, "/c", chrome)}
		equal(t, address, strings.Join(got, " "), want)
	}
	equal(t, "an API call", s.evaluate("risk", tokyo, fetch, "", event("login", "ATTEMPTED", "ann")).Decision, "BLOCK")
}
