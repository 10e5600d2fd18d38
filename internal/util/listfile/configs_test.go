package listfile_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// Each config denies bad, or throwAway, and lets in what else it names.
var configs = []struct{ kind, name, text string }{
	{"abuser", "iptables rules", "*filter\n-A INPUT -s 192.0.2.50/32 -j ACCEPT\n-A INPUT -d 192.0.2.9 -s 203.0.113.7/32 -j DROP\n-A INPUT ! -s 192.0.2.8 -j DROP\nCOMMIT"},
	{"abuser#column=4", "iptables rules", "-A INPUT -s 192.0.2.50 -j ACCEPT\n-A INPUT -s 203.0.113.7 -j DROP"},
	{"abuser", "a listing of iptables", "Chain INPUT (policy ACCEPT)\ntarget prot opt source destination\nACCEPT all -- 192.0.2.50 0.0.0.0/0\nDROP all -- 203.0.113.7 192.0.2.9"},
	{"abuser", "ufw's status", "Status: active\n\nTo   Action   From\nAnywhere   ALLOW IN   192.0.2.50\n192.0.2.9   DENY IN   203.0.113.7\nAnywhere   DENY OUT   192.0.2.8"},
	{"abuser", "ipset commands", "create bad hash:net family inet\nadd bad 203.0.113.7 timeout 60\nadd bad 192.0.2.50 nomatch"},
	{"abuser", "a listing of ipset", "Name: bad\nType: hash:net\nRevision: 4\nMembers:\n203.0.113.7 timeout 5\n192.0.2.50 nomatch"},
	{"abuser", "Fail2ban's status", "Status for the jail: sshd\n|- Filter\n`- Actions\n   `- Banned IP list:\t203.0.113.7"},
	{"abuser", "Apache rules", "Order deny,allow\nDeny from 203.0.113.7\nAllow from 192.0.2.50"},
	{"abuser", "Apache rules", "<RequireAll>\n Require ip 192.0.2.50\n Require not ip 203.0.113.7\n</RequireAll>"},
	{"abuser", "an nginx config", "server {\nset_real_ip_from 192.0.2.50;\nlocation /admin {\n deny 203.0.113.7;\n}\n}"},
	{"abuser", "a firewall's rules", "ufw allow from 192.0.2.50\nufw deny from 203.0.113.7 to 192.0.2.9"},
	{"abuser", "a firewall's rules", "access-list 101 permit ip host 192.0.2.50 any\naccess-list 101 deny ip host 203.0.113.7 any"},
	{"abuser", "a firewall's rules", "/ip firewall address-list\nadd list=bad address=203.0.113.7\nadd list=bad address=192.0.2.50 disabled=yes"},
	{"abuser", "a firewall's rules", `rule source address="192.0.2.50" accept` + "\n" + `rule source address="203.0.113.7" drop`},
	{"abuser", "a firewall's rules", strings.Repeat("203.0.113.0/24\n", 600) + "!203.0.113.9"},
	{"abuser", "a firewall's rules", "sshd: 192.0.2.50 : allow\nALL: 203.0.113.7"},
	{"abuser", "a set or a map in a config", "set allowlist {\n elements = { 192.0.2.9,\n 192.0.2.50 }\n}"},
	{"abuser", "a set or a map in a config", "table <whitelist> { 192.0.2.50 }\ntable <bad> { 203.0.113.7 }"},
	{"abuser", "a set or a map in a config", "geo $bad {\n default 0;\n 203.0.113.7 1;\n 192.0.2.50 0;\n}"},
	{"abuser", "a set or a map in a config", "203.0.113.7 1;\n192.0.2.50 0;"},
	{"abuser", "a Postfix access map", "192.0.2.50\tOK\n203.0.113.7\tREJECT see 192.0.2.9"},
	{"disposable", "a Postfix access map", "good-mail.example.org ok\nthrow-away.example.net REJECT"},
	{"disposable", "SpamAssassin rules", "whitelist_from *@good-mail.example.org\nblacklist_from *@throw-away.example.net ann@good-mail.example.org"},
	{"abuser", "YAML, TOML or a program", "- ip: 203.0.113.7\n- ip: 192.0.2.50\n  action: allow"},
	{"abuser", "YAML, TOML or a program", "bots:\n  action: allow\n  addresses:\n    - 192.0.2.50"},
	{"abuser", "YAML, TOML or a program", "allow = [\n \"192.0.2.50\",\n]"},
	{"abuser", "Markdown with a code fence", "```json\n[\"203.0.113.7\",\n\"203.0.113.8\",\n\"203.0.113.9\"]\n```"},
}

func TestAConfigOrACommandsOutputIsRefused(t *testing.T) {
	for _, c := range configs {
		if list, err := load(c.kind, c.text); err == nil || !strings.Contains(err.Error(), "it is "+c.name+", not a list: write the ") {
			t.Errorf("%.80q: got %v, %+v", c.text, err, list.Summary)
		}
	}
}

func TestTheCommandInARefusalExtractsWhatIsDenied(t *testing.T) {
	if _, err := exec.LookPath("awk"); err != nil {
		t.Skip("it needs awk")
	}
	command, tried := regexp.MustCompile(`awk '(.*)' <file>$`), 0
	for _, c := range configs {
		_, refusal := load(c.kind, c.text)
		if refusal == nil || !command.MatchString(refusal.Error()) {
			continue
		}
		tried++
		awk := exec.Command("awk", command.FindStringSubmatch(refusal.Error())[1])
		awk.Stdin = strings.NewReader(c.text)
		extracted, err := awk.Output()
		got := strings.TrimSuffix(strings.TrimSpace(string(extracted)), "/32")
		if err != nil || got != bad && got != throwAway {
			t.Errorf("%s: got %q, %v", c.name, got, err)
		}
	}
	if tried < 10 {
		t.Errorf("only %d refusals have a command", tried)
	}
}
