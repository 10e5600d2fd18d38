//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestTheLogAndStatusSayHowEachListWasRead(t *testing.T) {
	export := testbed.WriteFile(t, "export.csv", "old_ip,new_ip\n192.0.2.1,192.0.2.2\n192.0.2.3,oops\n")
	cfg := config{Servers: testbed.TrustLoopback, Site: gate(), Riskgate: ipList(t, "tor", "allow 192.0.2.50;\ndeny 192.0.2.48/28;") +
		"ip_list tor " + export + "#column=new_ip\n" +
		"url_list " + testbed.WriteFile(t, "urls", "[Adblock Plus 2.0]\n||bad-site.example.net^") + "\n" +
		"email_list disposable " + testbed.WriteFile(t, "domains", "domain,mx\nthrow-away.example.net,good-mail.example.org")}
	s := &server{t: t, Caddy: start(t, cfg)}
	for address, want := range map[string]string{"192.0.2.49": "challenge", "192.0.2.50": "app", "192.0.2.1": "app", "192.0.2.2": "challenge"} {
		equal(t, address, s.Get("/", from(address, chrome)).Outcome(), want)
	}
	s.WaitForLog(`"format":"nginx rules","entries":1,"exceptions":1,"skipped":0`)
	contains(t, "status", s.cli("status"), "read as nginx rules: 1 entry, 1 exception, 0 skipped", `read as CSV, column "new_ip": 1 entry, 1 skipped`,
		"read as Adblock filters: 1 entry, 0 skipped", `read as CSV, column "domain": 1 entry, 0 skipped`)

	cfg.Riskgate = strings.Replace(cfg.Riskgate, "#column=new_ip", "#column=old_ip", 1)
	s.Reload(cfg)
	equal(t, "after another column is chosen", s.Get("/", from("192.0.2.1", chrome)).Outcome(), "challenge")
	cfg.Riskgate = strings.Replace(cfg.Riskgate, "#column=old_ip", "", 1)
	contains(t, "with none chosen", s.TryReload(cfg).Text, "line 2: columns", "#column=new_ip")
}

func TestReplayJudgesTheClientBehindABalancer(t *testing.T) {
	line := strings.Replace(combinedLine("10.0.0.2", lastYear, "/", chrome["User-Agent"]), "\n", ` "203.0.113.7"`+"\n", 1)
	log := testbed.WriteFile(t, "access.log", line+"web-1  | "+line)
	cfg := config{Riskgate: ipList(t, "tor", "203.0.113.7"), Sites: "site.test:$PORT {\nriskgate\n}"}
	contains(t, "with no trusted proxies", offline(t, cfg).replay(log), "100% of the requests come from one private address, 10.0.0.2")

	cfg.Servers = "trusted_proxies static private_ranges"
	s := offline(t, cfg)
	equal(t, "with them", s.tally(log), "0 allowed, 2 challenged, 0 blocked, 0 undecided, 0 unguarded")
	output := s.replay(log) + s.cli("status", "--config", s.Caddyfile())
	equal(t, "Caddy's own lines or the note are in "+output, strings.Contains(output, `"level"`) || strings.Contains(output, "private address"), false)
}

func TestReplayReadsCaddysConsoleFormat(t *testing.T) {
	s := &server{t: t, Caddy: start(t, config{Global: "log copy {\noutput file $DIR/console.log\nformat console\n}", Sites: "http://site.test:$PORT {\nlog\nriskgate\nreverse_proxy $APP\n}"})}
	s.Get("http://site.test:"+s.Port+"/", curl)
	log := filepath.Join(s.Dir, "console.log")
	testbed.Eventually(t, "the log", func() bool { text, _ := os.ReadFile(log); return strings.Contains(string(text), "handled request") })
	contains(t, "the report", s.replay(log, "--json"), `"blocked":1,`, `"unreadable":0`)
}

func TestTrainSaysWhatItTookFromEachPath(t *testing.T) {
	mbox := testbed.WriteFile(t, "inbox", "\nFrom \nSubject: a\n\nWhere is my order?\n\nFrom \nbroken\n\nx\n")
	export := testbed.WriteFile(t, "entries.csv", "Name,Message\nAnn,\"Cheap\nloans\"\n")
	contains(t, "train", offline(t, config{}).cli("train", filepath.Join(t.TempDir(), "model"), "--genuine", mbox, "--spam", export),
		"--genuine "+mbox+": 1 message read as mbox, 1 skipped\n  mail 2 has malformed headers",
		"--spam "+export+`: 1 message read as CSV, column "Message", 0 skipped`, "Learned 1 genuine and 1 unwanted")
}
