package listfile_test

import (
	"strings"
	"testing"
)

func TestWhatFirewallsPrint(t *testing.T) {
	const listing = "a firewall's listing"
	check(t, []example{
		{"abuser", "Status: active\n\nTo   Action   From\n[ 1] Anywhere   ALLOW IN   192.0.2.50\n[ 2] 22/tcp   ALLOW IN   203.0.113.0/24\n" +
			"[ 3] 192.0.2.9   DENY IN   203.0.113.7\n[ 4] Anywhere   DENY OUT   192.0.2.8", listing, bad, good + " 192.0.2.9 192.0.2.8"},
		{"abuser", "Chain INPUT (policy ACCEPT)\n 1 60 ACCEPT all -- * * 192.0.2.50 0.0.0.0/0\n 0 0 DROP all -- * * 203.0.113.7 192.0.2.9\n 0 0 DROP all -- * * 0.0.0.0/0 192.0.2.8",
			listing, bad, good + " 192.0.2.9 192.0.2.8"},
		{"abuser", "2030-01-01  DROP  203.0.113.7\n2030-01-01  BAN  203.0.113.8\n203.0.113.9 DENY 192.0.2.50", "lines", bad + " 203.0.113.8 203.0.113.9", good},
		{"abuser", "Name: bad\nType: hash:ip\nRevision: 4\nHeader: family inet\nSize in memory: 200\nReferences: 1\nMembers:\n203.0.113.7 timeout 5", "ipset commands", bad, good},
		{"abuser", "Status for the jail: sshd\n|- Filter\n|  |- Total failed:\t9\n`- Actions\n   `- Banned IP list:\t203.0.113.7 203.0.113.9", "Fail2ban's status", bad + " 203.0.113.9", "203.0.113.8"},
		{"abuser", `rule family="ipv4" source address="192.0.2.50" service name="https" accept` + "\n" + `rule source address="203.0.113.7" drop`, "firewalld rules", bad, good},
		{"abuser", "access-list 1 permit 192.0.2.50\naccess-list 1 deny 203.0.113.7\nip prefix-list a seq 5 permit 192.0.2.0/24 le 32", "firewall rules", bad, good + " 192.0.2.9"},
		{"abuser", "ufw delete deny from 192.0.2.50\nufw deny from 203.0.113.7", "firewall rules", bad, good},
		{"abuser", "-A INPUT -s 192.0.2.50 -j WHITELIST\n-A INPUT -s 203.0.113.0/24 -p tcp --dport 22 -j ACCEPT\n-A INPUT -s 203.0.113.0/25 -j DROP\n-I INPUT -s 203.0.113.9 -j ACCEPT",
			"iptables rules", bad, good + " 203.0.113.9"},
		{"abuser", "2|nic|20300101|1|19900101|20300101|+0100\nnic|*|ipv4|*|1|summary\nnic|NL|ipv4|203.0.113.0|256|20300101|allocated", "a registry's delegations", block, outside},
	})
}

func TestAGroupsNameMayAllowItsMembers(t *testing.T) {
	check(t, []example{
		{"abuser", "set allowlist {\n elements = { 192.0.2.9,\n 192.0.2.50 }\n}\nset bad {\n elements = { 203.0.113.7 }\n}", "a firewall's set", bad, good + " 192.0.2.9"},
		{"abuser", "table <whitelist> { 192.0.2.50 }\ntable <bad> { 203.0.113.7 }", "a firewall's set", bad, good},
		{"abuser", "add allowed_ips 192.0.2.50\nadd not_allowed 203.0.113.7", "ipset commands", bad, good},
		{"abuser", "add address=192.0.2.50 list=allowed_to_router\nadd address=203.0.113.7 list=bad", "a RouterOS address list", bad, good},
		{"abuser", "geo $allowed {\n default 1;\n 203.0.113.0/24 0;\n 203.0.113.9 1;\n 192.0.2.50 allow;\n}", "an nginx geo block", bad, good + " 203.0.113.9"},
		{"abuser", "map $remote_addr $bad {\n default 0;\n \"203.0.113.7\" 1;\n}", "an nginx geo block", bad, good},
		{"abuser", "<RequireNone>\nRequire ip 203.0.113.7\n</RequireNone>\nRequire ip 192.0.2.50", "Apache rules", bad, good},
		{"abuser", "allow = [\n \"192.0.2.50\",\n]\nblocked_ips = [\"203.0.113.7\", \"203.0.113.9\"]", "lines", bad + " 203.0.113.9", good + " 203.0.113.8"},
		{"abuser", "whitelist:\n  ip:\n    - 192.0.2.50\nothers:\n  ip:\n    - 203.0.113.7", "lines", bad, good},
		{"abuser", "[not allowed]\n203.0.113.7", "lines", bad, good},
		{"abuser", `{"cidr":"203.0.113.0/24","except":["203.0.113.9/32"]}`, "JSON", bad, "203.0.113.9"},
		{"disposable", "module.exports = [\n 'throw-away.example.net',\n];", "lines", throwAway, "module.exports"},
	})
}

func TestYAMLRecords(t *testing.T) {
	check(t, []example{
		{"abuser", "- ip: 203.0.113.7\n  reporter: 192.0.2.50\n  asn: AS64500\n- ip: 192.0.2.9\n  action: allow\n- enabled: false\n  ip: 192.0.2.8\n- ip: 203.0.113.8",
			"lines", bad + " 203.0.113.8", good + " 192.0.2.9 192.0.2.8 AS64500"},
		{"abuser", "bots:\n  - name: a\n    addresses:\n      - 192.0.2.50\n    action: ALLOW\n  - name: b\n    remote_addresses: [\"203.0.113.7/32\"]", "lines", bad, good},
		{"abuser", "- comment spam: 203.0.113.7\n- office: 203.0.113.8\nblocked: 198.51.100.0 255.255.255.0", "lines", bad + " 203.0.113.8 198.51.100.9", "255.255.255.0"},
		{"url", "- name: news.example.org\n  url: http://bad-site.example.net\n  reporter: news.example.org", "lines", badSite, goodSite},
		{"url", "Website: https://news.example.org/\nbad-site.example.net", "lines", badSite, goodSite},
	})
}

func TestARowMaySayThatItIsNotListed(t *testing.T) {
	check(t, []example{
		{"abuser", "ip,list_type\n203.0.113.7,blacklist\n192.0.2.50,whitelist", `CSV, column "ip"`, bad, good},
		{"abuser", "ip,status\n203.0.113.7,deleted\n192.0.2.50,Unblocked\n192.0.2.9,benign", `CSV, column "ip"`, bad, good + " 192.0.2.9"},
		{"scanner", "ip,classification,active\n203.0.113.7,benign,no", `CSV, column "ip"`, bad, good},
		{"vpn", "network,is_anonymous_vpn,is_hosting_provider\n203.0.113.0/24,1,\n192.0.2.0/24,,1", `CSV, column "network"`, block, outside},
		{"proxy", "ip,is_public_proxy,is_residential_proxy\n203.0.113.7,1,\n203.0.113.8,,1\n192.0.2.50,,", `CSV, column "ip"`, bad + " 203.0.113.8", good},
		{"abuser", "Indicator type,Indicator\nIPv4,203.0.113.7\ndomain,a.example\nMD5,0123456789abcdef", `CSV, column "Indicator"`, bad, good},
		{"abuser", `[{"CidrBlock":"192.0.2.50/32","RuleAction":"allow"},{"CidrBlock":"203.0.113.7/32","RuleAction":"deny"}]`, `JSON, key "CidrBlock"`, bad, good},
		{"abuser", `{"deleted":[{"value":"192.0.2.50"}],"new":[{"value":"203.0.113.7"}]}`, `JSON, key "value"`, bad, good},
		{"url", "url,type\nbad-site.example.net,phishing\nnews.example.org,benign", `CSV, column "url"`, badSite, goodSite},
		{"url", `[{"to_ids":true,"value":"bad-site.example.net"},{"to_ids":false,"value":"https://news.example.org/"}]`, `JSON, key "value"`, badSite, goodSite},
		{"url", `[{"domain":"bad-site.example.net","DeleteDate":null},{"domain":"news.example.org","DeleteDate":"2030-01-02"}]`, `JSON, key "domain"`, badSite, goodSite},
		{"url", `{"fuzzylist":["news.example.org"],"blacklist":["bad-site.example.net"]}`, `JSON, key "blacklist"`, badSite, goodSite},
		{"disposable", "domain,type\nthrow-away.example.net,disposable\ngood-mail.example.org,free", `CSV, column "domain"`, throwAway, goodMail},
		{"disposable", `{"disposable":["throw-away.example.net"],"free":["good-mail.example.org"]}`, `JSON, key "disposable"`, throwAway, goodMail},
		{"disposable", `{"throw-away.example.net":1,"good-mail.example.org":0}`, "JSON", throwAway, goodMail},
		{"disposable", "throw-away.example.net 550 see good-mail.example.org\ngood-mail.example.org ok", "a Postfix access map", throwAway, goodMail},
	})
}

func TestOtherSpellingsOfEntries(t *testing.T) {
	check(t, []example{
		{"abuser", "203.0.113.*", "lines", block, outside},
		{"abuser", "203.0.113.5-9\n198.51.100.1 - 12.03.2030 spam\n198.51.100.2 - 12:30", "lines", bad + " 198.51.100.1 198.51.100.2", "203.0.113.10"},
		{"abuser", "['203.0.113.7', '203.0.113.9']", "lines", bad + " 203.0.113.9", "203.0.113.8"},
		{"proxy", "socks5://203.0.113.7:1080\n203.0.113.8:8080:ann:secret", "lines", bad + " 203.0.113.8", good},
		{"url", "1. http://bad-site.example.net/\n2030-01-01 a.example\nblock b.example\nallow news.example.org", "lines", badSite + " a.example b.example", goodSite + " 0.0.0.1"},
		{"url", "*://*.bad-site.example.net/*\n+.a.example\ndomain:b.example\nshared.example/bad/*\nc[dot]example", "lines", badSite + " a.example b.example c.example shared.example/bad/x", "shared.example/"},
		{"url", "rpz.example. 60 IN SOA a.example. b.example. 1 2 3 4 5\nbad-site.example.net.rpz.example. 60 IN CNAME .", "a DNS zone", badSite, goodSite},
		{"url#column=2", "192.0.2.1 bad-site.example.net", "a table, column 2", badSite, goodSite},
		{"url#column=1", "bad-site.example.net CNAME news.example.org.", "a table, column 1", badSite, goodSite},
	})
}

func TestAFileThatWouldBeEmptyByMistakeIsRefused(t *testing.T) {
	for _, e := range []struct{ kind, text, want string }{
		{"abuser", "Too many requests today", "is followed by no entry"},
		{"url", "404: Not Found", "is followed by no entry"},
		{"url", "- name: a\n  kind: b", "is followed by no entry"},
		{"abuser", `{"error":"Unauthorized"}`, "no key has addresses"},
		{"abuser", "PK\x03\x04\x14\x00", "it is compressed with zip: unpack it first"},
		{"url", "192.0.2.1 bad-site.example.net", "line 1: it gives names another address, and blocks none"},
		{"url", "url,label\na.example,1\nb.example,0", `line 1: column "label" has 0 and 1`},
	} {
		if list, err := load(e.kind, e.text); err == nil || !strings.Contains(err.Error(), e.want) {
			t.Errorf("%q: got %v, %+v\nwant %s", e.text, err, list.Summary, e.want)
		}
	}
	check(t, []example{{"abuser", "Addresses that we block", "lines", "", good}})
}
