package listfile_test

import (
	"context"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel"
	"github.com/riskgate/caddy-riskgate/internal/scan/email"
	"github.com/riskgate/caddy-riskgate/internal/scan/urlscan"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

// loaded is a real list of any kind, asked as a request would ask it.
type loaded struct {
	listfile.Summary
	has func(string) bool
}

// load takes a kind with its options, such as "abuser#column=2", "url" or "disposable".
func load(kindAndOptions, text string) (loaded, error) {
	kind, options, err := listfile.CutOptions(kindAndOptions)
	if err != nil {
		return loaded{}, err
	}
	if use, ok := ipintel.UseNamed(kind); ok {
		list, err := ipintel.ParseList([]byte(text), use, options)
		if err != nil {
			return loaded{}, err
		}
		return loaded{list.Summary, func(entry string) bool {
			var facts ipintel.Facts
			if asn, err := strconv.ParseUint(strings.TrimPrefix(entry, "AS"), 10, 32); err == nil {
				facts.ASN, entry = uint32(asn), "233.252.0.1"
			}
			list.Fill(netip.MustParseAddr(entry), &facts)
			return facts.Is(use.Kind)
		}}, nil
	}
	if kind == "url" {
		list, err := urlscan.ParseList([]byte(text), options)
		if err != nil {
			return loaded{}, err
		}
		scanner := urlscan.Scanner{Lists: []func() *urlscan.List{func() *urlscan.List { return list }}}
		return loaded{list.Summary, func(url string) bool { return scanner.Check(background, url)[0].Known() }}, nil
	}
	list, err := email.ParseList([]byte(text), kind, options)
	checker := email.Checker{Lists: map[string][]func() email.Set{kind: {func() email.Set { return list.Set }}}}
	return loaded{list.Summary, func(entry string) bool {
		if kind == email.Disposable {
			return checker.Check(background, nil, "ann@"+entry)[0].Disposable
		}
		return list.Set[entry]
	}}, err
}

var background = context.Background()

type example struct{ kind, text, format, listed, unlisted string }

func check(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		list, err := load(e.kind, e.text)
		if err != nil {
			t.Errorf("%q: %v", e.text, err)
			continue
		}
		if list.Format != e.format {
			t.Errorf("%q: read as %s, want %s", e.text, list.Format, e.format)
		}
		for want, entries := range map[bool]string{true: e.listed, false: e.unlisted} {
			for entry := range strings.FieldsSeq(entries) {
				if list.has(entry) != want {
					t.Errorf("%q: %s listed is not %t: %+v", e.text, entry, want, list.Summary)
				}
			}
		}
	}
}

const (
	bad, good           = "203.0.113.7", "192.0.2.50"
	block, outside      = "203.0.113.0 203.0.113.7 203.0.113.255", "203.0.112.255 203.0.114.0 192.0.2.50"
	badSite, goodSite   = "bad-site.example.net", "news.example.org"
	throwAway, goodMail = "throw-away.example.net", "good-mail.example.org"
)

func TestNginxRulesApplyInOrder(t *testing.T) {
	check(t, []example{
		{"abuser", "allow 192.0.2.50;\ndeny 203.0.113.7;", "nginx rules", bad, good},
		{"abuser", "allow 203.0.113.9;\ndeny 203.0.113.0/24; # why\nallow 203.0.113.7;\nallow all;", "nginx rules", block, "203.0.113.9"},
		{"abuser", "allow 192.0.2.0/24;\ndeny 192.0.2.50;\ndeny 203.0.113.7;\ndeny all;", "nginx rules", bad, good},
		{"abuser", "deny 203.0.113.7 ;\nallow all;\ndeny 192.0.2.50;", "nginx rules", bad, good},
		{"abuser#rules=allow", "allow 192.0.2.50;\ndeny 203.0.113.7;", "nginx rules", good, bad},
		{"abuser#rules=deny", "allow 192.0.2.50;", "nginx rules", "", good},
		{"googlebot", "allow 192.0.2.50;\ndeny all;", "nginx rules", good, bad},
	})
}

func TestPublishedAddressLists(t *testing.T) {
	check(t, []example{
		{"tor", "ExitNode 0011BD2485AD45D984EC4159C88FC066E5E3300E\nPublished 2030-01-01 09:00:00\nLastStatus 2030-01-01 10:00:00\nExitAddress 203.0.113.7 2030-01-01 10:02:00\n", "Tor's exit addresses", bad, good},
		{"abuser", "Some Org:203.0.113.0-203.0.113.255", "PeerGuardian ranges", block, outside},
		{"abuser", "# list\nOrg #2, Inc: near 192.0.2.50:203.000.113.000-203.000.113.255\n", "PeerGuardian ranges", block, outside},
		{"abuser", "203.000.113.000 - 203.000.113.255 , 000 , Some Org\n192.000.002.000 - 192.000.002.255 , 200 , Friend", "an eMule filter", block, outside},
		{"abuser", "#   DShield\nStart\tEnd\tNetmask\tAttacks\n203.0.113.0\t203.0.113.255\t24\t9", `TSV, column "start"`, block, outside},
		{"abuser", `{"asn":64500,"asname":"AS64501"}` + "\n" + `{"type":"metadata","timestamp":1893499200,"records":1}`, `JSON Lines, key "asn"`, "AS64500", "AS64501 AS1"},
		{"abuser", "; DROP\n203.0.113.0/24 ; SBL1\n198.51.100.1 ; 192.0.2.50", "lines", block, outside},
		{"abuser", "Blocked on server 192.0.2.50\n203.0.113.7\n203.0.113.8", "lines", bad + " 203.0.113.8", good},
		{"abuser", "203.0.113.7, 203.0.113.8, 203.0.113.9\n203.0.113.10, 203.0.113.20, 203.0.113.30", "lines", bad + " 203.0.113.9 203.0.113.20", "203.0.113.11"},
		{"abuser", "2|nic|20300101|1|19900101|20300101|+0100\nnic|*|ipv4|*|1|summary\nnic|NL|ipv4|203.0.113.0|256|20300101|allocated", "a registry's delegations", block, outside},
		{"abuser", "# DShield\n203.0.113.0\t203.0.113.255\t24\t9", "lines", block, outside},
		{"relay", "203.0.113.0/24,NL,NL-NH,Amsterdam,\n198.51.100.0/24,NL,,,", "a geofeed", block + " 198.51.100.1", outside},
		{"relay", `"203.0.113.0/24";"NL";"NL-NH"`, "a geofeed", block, outside},
		{"abuser", "203.0.113.5,203.0.113.7,203.0.113.9", "lines", bad, "203.0.113.8"},
		{"abuser", "203[.]0[.]113[.]7", "lines", bad, good},
		{"abuser", "blocked networks;\n203.0.113.0/24;SBL1", `CSV, column "blocked_networks"`, block, outside},
		{"abuser", "ASN\n64500\n64501", `TSV, column "asn"`, "AS64500 AS64501", good},
		{"abuser", "203.0.113.7 203.0.113.0/24", "lines", bad, "203.0.113.8"},
	})
}

func TestTables(t *testing.T) {
	check(t, []example{
		{"abuser", "ip,asn\n203.0.113.7,64500", `CSV, column "ip"`, bad, "AS64500"},
		{"abuser#column=ip", "asn,ip\nAS64500,203.0.113.7\nAS64501,", `CSV, column "ip"`, bad, "AS64500 AS64501"},
		{"abuser", "ip,asn\n203.0.113.7,\n,64500", `CSV, columns "ip", "asn"`, bad + " AS64500", good},
		{"abuser#column=asn", "ip,asn\n203.0.113.7,64500", `CSV, column "asn"`, "AS64500", bad},
		{"abuser", "asn,name\n64500,AS64501\n64502,Hosting network", `CSV, column "asn"`, "AS64500 AS64502", "AS64501"},
		{"abuser", "Network,\nasn,name\n\"64,500\",network", `CSV, column "asn"`, "AS64500", good},
		{"abuser", "reporter_ip;IP Address\n192.0.2.50;203.0.113.7", `CSV, column "ip_address"`, bad, good},
		{"abuser", "dst_ip,src_ip\n192.0.2.50,203.0.113.7", `CSV, column "src_ip"`, bad, good},
		{"abuser", "# \"first_seen\",\"dst_ip\",\"dst_port\"\n\"2030-01-01\",\"203.0.113.7\",\"443\"", `CSV, column "dst_ip"`, bad, good},
		{"abuser", "type,ip,enabled\nhost,,true\nhost,192.0.2.50,false\nhost,203.0.113.7,true", `CSV, column "ip"`, bad, good},
		{"abuser", "ip,network\n203.0.113.7,\n,198.51.100.0/24", `CSV, columns "ip", "network"`, bad + " 198.51.100.9", good},
		{"abuser", "ip,host\n203.0.113.7,7.113.0.203.example.net", `CSV, column "ip"`, bad, good},
		{"abuser", "ip,asn\n" + strings.Repeat("203.0.113.7,\n", 600) + "203.0.113.8,64500", `CSV, column "ip"`, bad, "AS64500"},
		{"abuser", "ip,network\n203.0.113.7,203.0.113.0/24", `CSV, column "ip"`, bad, "203.0.113.8"},
		{"abuser", "name,ipv4,ipv6\na,203.0.113.7,2001:db8::1", `CSV, columns "ipv4", "ipv6"`, bad + " 2001:db8::1", good},
		{"abuser", "ip,note\n203.0.113.7,\"reported by\n192.0.2.50\ndeny 192.0.2.50;\"\n203.0.113.8,\"open\n203.0.113.9,\"x\"", `CSV, column "ip"`, bad + " 203.0.113.8 203.0.113.9", good},
		{"abuser", "Server,192.0.2.50\n\nip,count\n203.0.113.7,5\nip,count\n203.0.113.8,1", `CSV, column "ip"`, bad + " 203.0.113.8", good},
		{"abuser", "ip,action\n192.0.2.50,Allow\n203.0.113.7,block", `CSV, column "ip"`, bad, good},
		{"abuser", "ip,allowed_users,whitelisted\n203.0.113.7,1,no\n192.0.2.50,1,yes", `CSV, column "ip"`, bad, good},
		{"vpn", "ip,is_vpn\n192.0.2.50,FALSE\n203.0.113.7,TRUE", `CSV, column "ip"`, bad, good},
		{"abuser", "network,prefix length\n203.0.113.0,24\n192.0.2.49,24", `CSV, column "network"`, block + " 192.0.2.49", outside},
		{"abuser", "network,netmask\n203.0.113.0,255.255.255.0", `CSV, column "network"`, block, outside},
		{"abuser", "+--+--+\n| ID | Scope:Value | AS |\n+--+--+\n| 1 | Ip:203.0.113.7 | 64500 |\n+--+--+", `a table, column "scope_value"`, bad, "AS64500"},
		{"abuser", "ASN     IP\n64500   203.0.113.7", `a table, column "ip"`, bad, "AS64500"},
		{"abuser#column=2", "2030-01-01,203.0.113.7,ssh", "CSV, column 2", bad, good},
		{"abuser", "203.0.113.7,scanner\nforum spam,203.0.113.8\n203.0.113.9,x", "lines", bad + " 203.0.113.9", "203.0.113.8"},
		{"abuser#column=2", "192.0.2.50 203.0.113.7", "a table, column 2", bad, good},
		{"abuser#column=1-2", "203.0.113.5,203.0.113.9", "CSV, column 1", bad, "203.0.113.10"},
		{"abuser#column=all", "203.0.113.5,203.0.113.9", "CSV, columns 1, 2", "203.0.113.5 203.0.113.9", bad},
		{"abuser#column=Neue%20IP", "Alte IP;Neue IP\n192.0.2.50;203.0.113.7", `CSV, column "neue_ip"`, bad, good},

		{"url", "domain,reference\nbad-site.example.net,https://news.example.org/", `CSV, column "domain"`, badSite, goodSite},
		{"url", "source_url\tDomain\nhttps://news.example.org/\tbad-site.example.net", `TSV, column "domain"`, badSite, goodSite},
		{"url", "domain,url\nshared.example,http://shared.example/bad/", `CSV, column "url"`, "shared.example/bad/x", "shared.example/"},
		{"url", "url,reference\nhttp://bad-site.example.net/a,https://news.example.org/", `CSV, column "url"`, badSite + "/a", goodSite},
		{"url#column=3", "1.5,setup.exe,http://bad-site.example.net/a\n2.5,x.dll,http://bad-site.example.net/b", "CSV, column 3", badSite + "/a", "1.0.0.5 setup.exe"},
		{"url#column=1", "http://bad-site.example.net/a,phishing\nhttp://bad-site.example.net/b,malware", "CSV, column 1", badSite + "/a", badSite},
		{"url", "http://shared.example/a,b=1\n\"http://shared.example/,c/\"", "lines", "shared.example/a,b=1", "shared.example/a"},
		{"url", "id,url,status\n", "CSV", "", goodSite},
		{"url#column=1", "bad-site.example.net,https://news.example.org/", "CSV, column 1", badSite, goodSite},

		{"disposable", "domain,mx\nthrow-away.example.net,good-mail.example.org", `CSV, column "domain"`, throwAway, goodMail},
		{"disposable", "MX host;Domain;Added\ngood-mail.example.org;throw-away.example.net;01.02.2030", `CSV, column "domain"`, throwAway, goodMail},
		{"disposable", "domain mx\nthrow-away.example.net good-mail.example.org", `a table, column "domain"`, throwAway, goodMail},
		{"disposable", "domain,disposable\nthrow-away.example.net,true\ngood-mail.example.org,false", `CSV, column "domain"`, throwAway, goodMail},
		{"disposable", "throw-away.example.net,2030-01-01\nb.example,2030-01-02", "lines", throwAway, goodMail},
		{"role", "role,description\nhelpdesk,Support\nbilling,Money", `CSV, column "role"`, "helpdesk billing", "support money role"},
	})
}

func TestJSON(t *testing.T) {
	check(t, []example{
		{"abuser", `[{"ip":"203.0.113.7","asn":"AS64500","network":"203.0.113.0/24","reported_by":"192.0.2.50"}]`, `JSON, key "ip"`, bad, good + " AS64500 203.0.113.8"},
		{"abuser", `{"ip":"203.0.113.7","asn":{"asn":"AS64500","route":"203.0.113.0/24"},"seen":["192.0.2.50"]}` + "\n" + `{"ip":"203.0.113.9"}`, `JSON Lines, key "ip"`, bad, good + " AS64500 203.0.113.8"},
		{"abuser", `{"asn":64500,"prefixes":{"ipv4":["203.0.113.0/24"]}}`, `JSON, key "ipv4"`, block, "AS64500"},
		{"abuser", `{"generator":"192.0.2.50","meta":{"ip":"192.0.2.50"},"data":[{"ipAddress":"203.0.113.7"}]}`, `JSON, key "ipAddress"`, bad, good},
		{"abuser", `{"allow":["192.0.2.50"],"deny":["203.0.113.7"]}`, `JSON, keys "allow", "deny"`, bad, good},
		{"abuser", `[{"mode":"whitelist","configuration":{"target":"ip","value":"192.0.2.50"}},{"mode":"block","configuration":{"target":"ip","value":"203.0.113.7"}}]`, `JSON, key "configuration.value"`, bad, good},
		{"abuser", `[{"start":"203.0.113.0","end":"203.0.113.255"}]`, `JSON, key "start"`, block, outside},
		{"abuser", `{"203.0.113.7":{"seen_from":"192.0.2.50"},"203.0.113.8":1}`, `JSON, key "keys"`, bad + " 203.0.113.8", good},
		{"abuser", `[{"203.0.113.0/24":{"autonomous_system_number":64500}}]`, `JSON, key "keys"`, block, "AS64500"},
		{"abuser", `{"AS64500":["203.0.113.0/24"]}`, `JSON, key "values"`, block, "AS64500"},
		{"abuser", `[{"ip":"203.0.113.7","reports":[{"ip":"192.0.2.50"}]}]`, `JSON, key "ip"`, bad, good},
		{"abuser", `{"objects":[{"type":"indicator","pattern":"[ipv4-addr:value = '203.0.113.7']"}]}`, `JSON, key "pattern"`, bad, good},
		{"abuser", `# like {"asns":[64500]}` + "\n" + `{"asns":[64500]}`, `JSON, key "asns"`, "AS64500", good},
		{"abuser#key=b.ip", `[{"a":{"ip":"192.0.2.50"},"b":{"ip":"203.0.113.7"}}]`, `JSON, key "b.ip"`, bad, good},
		{"vpn", `[{"ipv4_addr_in":"203.0.113.7","ipv6_addr_in":"2001:db8::1"},{"Servers":[{"EntryIP":"203.0.113.8","ExitIP":"203.0.113.9"}]}]`, `JSON, keys "ipv4_addr_in", "ipv6_addr_in", "Servers.EntryIP", "Servers.ExitIP"`, bad + " 2001:db8::1 203.0.113.8 203.0.113.9", good},
		{"datacenter", `{"ssh_keys":["a"],"hooks":["203.0.113.7/32"],"web":["198.51.100.0/24"],"domains":{"website":["a.example"]}}`, `JSON, keys "hooks", "web"`, bad + " 198.51.100.1", good},
		{"vpn", `[{"station":"203.0.113.7","ips":[{"ip":{"ip":"203.0.113.7"}}]}]`, `JSON, key "ips.ip.ip"`, bad, good},
		{"abuser", `{"targets":["203.0.113.7"]}`, `JSON, key "targets"`, bad, good},
		{"abuser", `{"prefixes":[]}`, "JSON", "", good},

		{"url", `[{"phish_id":1,"url":"http://bad-site.example.net/","phish_detail_url":"https://news.example.org/","details":[{"ip_address":"192.0.2.50"}]}]`, `JSON, key "url"`, badSite, goodSite + " " + good},
		{"url", `{"url":"https://news.example.org/","version":"1.2","blacklist":["bad-site.example.net"]}`, `JSON, key "blacklist"`, badSite, goodSite},
		{"url", `{"url":"https://news.example.org/","domains":[]}`, "JSON", "", goodSite},
		{"disposable", `[{"domain":"throw-away.example.net","mx":["good-mail.example.org"]}]`, `JSON, key "domain"`, throwAway, goodMail},
		{"disposable", `{"domains":{"throw-away.example.net":{"provider":"good-mail.example.org","hosts":{"good-mail.example.org":{}}}}}`, `JSON, key "keys"`, throwAway, goodMail},
		{"disposable#key=keys", `{"throw-away.example.net":"good-mail.example.org"}`, `JSON, key "keys"`, throwAway, goodMail},
		{"disposable#key=values", `{"good-mail.example.org":["throw-away.example.net"]}`, `JSON, key "values"`, throwAway, goodMail},
		{"role", `["Helpdesk@","billing"]`, "JSON", "helpdesk billing", ""},
	})
}

func TestDomainLists(t *testing.T) {
	const spared = "ok.bad-site.example.net"
	check(t, []example{
		{"url", "[Adblock Plus 2.0]\n||bad-site.example.net^", "Adblock filters", badSite + " www." + badSite + "/a", goodSite},
		{"url", "[Adblock Plus 2.0]\n! Title: x\n@@||ok.bad-site.example.net^\n||bad-site.example.net^$all\n||shared.example/bad/^$document\nplain.example\n" +
			"news.example.org##.advert\nnews.example.org#@#.advert\n||news.example.org^$third-party\n||news.example.org/*/ads/\n/banner/\n-news.example.org\nbanner.gif\n@@||plain.example^$script",
			"Adblock filters", badSite + " shared.example/bad/x plain.example", goodSite + " shared.example/ banner.gif " + spared},
		{"url", "127.0.0.1 localhost\n255.255.255.255 broadcasthost\n0.0.0.0 bad-site.example.net\n192.0.2.50 news.example.org", "a hosts file", badSite, goodSite + " " + good},
		{"url", "no-resolv\naddress=/bad-site.example.net/0.0.0.0\nserver=/ok.bad-site.example.net/#\nserver=/news.example.org/192.0.2.50", "dnsmasq rules", badSite, goodSite + " " + spared},
		{"url", "server:\nlocal-zone: \"bad-site.example.net.\" always_nxdomain\nlocal-zone: \"ok.bad-site.example.net\" transparent\nlocal-data: \"news.example.org A 192.0.2.50\"", "Unbound rules", badSite, goodSite + " " + spared},
		{"url", "$TTL 30\n@ IN SOA news.example.org. a.news.example.org. (\n 2030010100 ; serial\n 60 )\n NS localhost.\nbad-site.example.net CNAME . ; why\nok.bad-site.example.net 60 IN CNAME rpz-passthru.\nnews.example.org A 192.0.2.50",
			"a DNS zone", badSite, goodSite + " " + spared},
		{"url", "hxxps://bad-site[.]example[.]net/ seen at https://news.example.org/\n.squid.example\n192.0.2.9 a server", "lines", badSite + " a.squid.example 192.0.2.9", goodSite},
		{"url", "a.example # one;two\nbad-site.example.net # see;news.example.org", "lines", "a.example " + badSite, goodSite},
		{"url#column=all", "a.example, bad-site.example.net", "CSV, columns 1, 2", "a.example " + badSite, goodSite},

		{"disposable#column=all", "a.example, b.example, throw-away.example.net\nc.example, d.example", "CSV, columns 1, 2, 3", throwAway + " a.example d.example", goodMail},
		{"disposable#column=all", "a.example,b.example,\nc.example,throw-away.example.net", "CSV, columns 1, 2", throwAway + " a.example", goodMail},
		{"disposable", "Disposable domains\n\nthrow-away.example.net added in May", "lines", throwAway, goodMail},
		{"disposable", "||throw-away.example.net^\n||good-mail.example.org/ads.js", "Adblock filters", throwAway, goodMail},
		{"disposable#column=all", "a.example b.example c.example\nd.example e.example throw-away.example.net", "a table, columns 1, 2, 3", throwAway + " a.example", goodMail},
		{"disposable#column=all", "domain,alias\na.example,throw-away.example.net", `CSV, columns "domain", "alias"`, throwAway + " a.example", goodMail},
		{"role", "admin,name,info\nsales", "lines", "admin name info sales", ""},
		{"role", "admin,info\nsales,help", "lines", "admin info sales help", ""},
	})
}

func TestWhatIsAmbiguousOrBrokenIsRefused(t *testing.T) {
	const needsColumn = "has an entry after its first word: add #column=<number> or #column=all"
	for _, e := range []struct{ kind, text, want string }{
		{"abuser", "2030-01-01,203.0.113.7,ssh", needsColumn},
		{"abuser", "203.0.113.7,192.0.2.50,192.0.2.51\n203.0.113.8,192.0.2.50,192.0.2.51", needsColumn},
		{"abuser", "192.0.2.50,ssh,203.0.113.7", needsColumn},
		{"abuser", "203.0.113.0/24 203.0.113.7", needsColumn},
		{"disposable", "mx.example,2030,a.example", needsColumn},
		{"abuser", "asn,attacker\n64500,203.0.113.7", `columns "asn", "attacker" could both be the list`},
		{"url", "domain,phish\nshared.example,http://shared.example/a", `columns "domain", "phish" could both be the list`},
		{"disposable", "a.example, b.example, c.example", needsColumn},
		{"url", "http://bad-site.example.net/a,phishing\nhttp://bad-site.example.net/b,malware", "it may be a table with no header: add #column="},
		{"abuser", "attacker,enabled\n192.0.2.50,false", "add #column=<name> to the list's name, with one of attacker, enabled"},
		{"abuser", "attacker,dst_ip\n203.0.113.7,192.0.2.50", "with one of attacker, dst_ip"},
		{"abuser", `[{"attacker":"203.0.113.7","seen_from":"192.0.2.50"}]`, "add #key=<name> to the list's name, with one of attacker, seen_from"},
		{"abuser", "asn,ip\nAS64500,203.0.113.7\nAS64501,", `columns "asn", "ip" could both be the list`},
		{"abuser", "ip,network\n203.0.113.7,203.0.113.0/24\n,198.51.100.0/24", "add #column=ip, #column=network or #column=all"},
		{"abuser#column=all", strings.Repeat("203.0.113.7,", 2000), "over 1024 columns: write one entry a line"},
		{"abuser", "# office\nallow 192.0.2.50;\ndeny all;", `line 2: it allows "192.0.2.50", and denies no entry: add #rules=allow`},
		{"googlebot", "deny 203.0.113.7;\nallow 192.0.2.50;", "line 2: it allows \"192.0.2.50\", and denies other entries: add #rules=allow"},
		{"tor", "\nold_ip,new_ip\n192.0.2.50,203.0.113.7", `line 3: columns "old_ip", "new_ip" could both be the list: add #column=old_ip, #column=new_ip or`},
		{"abuser", "192.0.2.50,203.0.113.7\n192.0.2.51,203.0.113.8", "has two addresses: write a range as first-last, or add #column=1, #column=1-2 or #column=all"},
		{"abuser", "2030-01-01,203.0.113.7,ssh,192.0.2.50", needsColumn},
		{"abuser", "office 203.0.113.7\nhome 203.0.113.8", needsColumn},
		{"url", "1. http://bad-site.example.net/", needsColumn},
		{"abuser", "AS64500,203.0.113.7", needsColumn},
		{"abuser", "AS64500 203.0.113.7", needsColumn},
		{"abuser", "ASN,Entity\n6.45E+04,Host", `line 2: "6.45E+04" is not an address`},
		{"abuser", "ip,reporter\n203.0.113.999,192.0.2.50", `line 2: "203.0.113.999" is not an address`},
		{"abuser", "ip,asn\n203.0.113.999,64500", `line 2: "203.0.113.999" is not an address`},
		{"abuser#column=source", "ip,asn\n203.0.113.7,64500", `line 1: it has no column "source": after #column=, write one of ip, asn`},
		{"abuser#column=2", "203.0.113.7", `it has no column "2"`},
		{"abuser#key=cidr", `[{"ip":"203.0.113.7"}]`, "add #key=<name> to the list's name, with one of ip"},
		{"abuser#rules=alow", "", "did you mean allow?"},
		{"abuser#column=", "", "has no value"},
		{"abuser", strings.Repeat("[", 40) + strings.Repeat("]", 40), "nested over 32 deep"},
		{"abuser", `[{"name":"a"}]`, "line 1: no key that was read has addresses"},
		{"url", "bad-site.example.net,https://news.example.org/", "line 1: it may be a table with no header: add #column="},
		{"url", "domain,url\nbad-site.example.net,https://news.example.org/", "add #column=domain, #column=url"},
		{"url", "[\n" + `{"domain":"bad-site.example.net","link":"https://news.example.org/"}]`, `keys "domain", "link" could both be the list: add #key=domain`},
		{"disposable", "a.example,mx.example\nb.example,mx.example", needsColumn},
		{"disposable", `{"a.example":["mx.example"]}`, "add #key=keys, #key=values"},
		{"disposable", `["a.example","b.exa`, "line 1: it is not whole JSON"},
	} {
		if list, err := load(e.kind, e.text); err == nil || !strings.Contains(err.Error(), e.want) {
			t.Errorf("%q: got %v, %+v\nwant %s", e.text, err, list.Summary, e.want)
		}
	}
}

func TestTheSummaryCountsWhatWasTakenAndSkipped(t *testing.T) {
	list, err := load("url", "[Adblock Plus 2.0]\n! comment\n||a.example^\n||b.example^\n@@||c.a.example^\nd.example##.advert\n")
	const want = `read as Adblock filters: 2 entries, 1 exception, 1 skipped [line 6: "d.example##.advert" lists nothing] <nil>`
	if got := fmt.Sprint(list.Describe(), " ", list.Problems, " ", err); got != want {
		t.Errorf("got %s", got)
	}
}

func TestWhatCouldBeAnEntryAndIsNotTakenIsCountedAndNamed(t *testing.T) {
	for text, want := range map[string]string{
		"ip,network\n203.0.113.7,203.0.113.0/24":                            `1 entry, 0 skipped, 1 value left out in column "network"`,
		`{"source":"192.0.2.50","data":[{"ip":"203.0.113.7","asn":64500}]}`: `1 entry, 0 skipped, 2 values left out in key "source", key "asn"`,
		"203.0.113.7 seen by 192.0.2.50\n203.0.113.8 # 192.0.2.51":          "2 entries, 0 skipped, 1 value left out in notes",
		"Server,192.0.2.50\nip,count\n203.0.113.7,5":                        "1 entry, 1 skipped",
		"Blocked on 192.0.2.50\n203.0.113.7":                                "1 entry, 1 skipped",
	} {
		if list, err := load("abuser", text); err != nil || !strings.HasSuffix(list.Describe(), ": "+want) {
			t.Errorf("%q: %s, %v", text, list.Describe(), err)
		}
	}
}

func TestOnlyOptionsAreCutFromAName(t *testing.T) {
	for location, want := range map[string]string{
		"a#1.csv": "a#1.csv {[] }", "https://a.example/export?format=csv#gid=0": "https://a.example/export?format=csv#gid=0 {[] }",
		"https://a.example/l?key=1#column=IP%20address&rules=deny": "https://a.example/l?key=1 {[IP address] deny}",
	} {
		if name, options, err := listfile.CutOptions(location); err != nil || fmt.Sprint(name, " ", options) != want {
			t.Errorf("%s: got %s %v, %v", location, name, options, err)
		}
	}
}
