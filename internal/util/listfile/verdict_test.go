package listfile_test

import (
	"strings"
	"testing"
)

func TestASectionsNameMayAllowItsMembers(t *testing.T) {
	check(t, []example{
		{"abuser", "whitelist:\n  - 192.0.2.50\nblacklist:\n  - \"203.0.113.7\"", "lines", bad, good},
		{"abuser", "whitelist:\n  ip:\n    - 192.0.2.50\nothers:\n  ip:\n    - 203.0.113.7", "lines", bad, good},
		{"abuser", "[not allowed]\n203.0.113.7\n192.0.2.50 allow", "lines", bad, good},
		{"abuser", `[{"cidr":"203.0.113.0/24","except":["203.0.113.9/32"]}]`, `JSON, keys "cidr", "except"`, bad, "203.0.113.9"},
	})
}

func TestARowMaySayThatItIsNotListed(t *testing.T) {
	check(t, []example{
		{"abuser", "ip,list_type\n203.0.113.7,blacklist\n192.0.2.50,whitelist", `CSV, column "ip"`, bad, good},
		{"abuser", "ip,status\n203.0.113.7,deleted\n192.0.2.50,Unblocked\n192.0.2.9,benign", `CSV, column "ip"`, bad, good + " 192.0.2.9"},
		{"abuser", "203.0.113.7 not safe\n192.0.2.50 2030-01-01 expired\n192.0.2.9,ssh,allow,5\n192.0.2.8\tbenign", "lines", bad, good + " 192.0.2.9 192.0.2.8"},
		{"abuser", strings.Repeat("203.0.113.7\n", 600) + "192.0.2.50 OK", "lines", bad, good},
		{"abuser", "ip,Aktion\n203.0.113.7,block\n192.0.2.50,allow", `CSV, column "ip"`, bad, good},
		{"abuser", `{"203.0.113.7":{"action":"deny"},"192.0.2.50":{"action":"allow"},"192.0.2.9":"expired"}`, `JSON, key "keys"`, bad, good + " 192.0.2.9"},
		{"abuser", `[["192.0.2.50","allow"],["203.0.113.7","deny"]]`, "JSON", bad, good},
		{"abuser", `[{"ip":"192.0.2.50","tags":["benign"]},{"ip":"203.0.113.7","tags":[]}]`, `JSON, key "ip"`, bad, good},
		{"scanner", "ip,classification,active\n203.0.113.7,benign,no", `CSV, column "ip"`, bad, good},
		{"vpn", "network,is_anonymous_vpn,is_hosting_provider\n203.0.113.0/24,1,\n192.0.2.0/24,,1", `CSV, column "network"`, block, outside},
		{"proxy", "ip,is_public_proxy,is_residential_proxy\n203.0.113.7,1,\n203.0.113.8,,1\n192.0.2.50,,", `CSV, column "ip"`, bad + " 203.0.113.8", good},
		{"abuser", "Indicator type,Indicator\nIPv4,203.0.113.7\ndomain,a.example\nMD5,0123456789abcdef", `CSV, column "indicator"`, bad, good},
		{"abuser", `[{"CidrBlock":"192.0.2.50/32","RuleAction":"allow"},{"CidrBlock":"203.0.113.7/32","RuleAction":"deny"}]`, `JSON, key "CidrBlock"`, bad, good},
		{"abuser", `{"deleted":[{"value":"192.0.2.50"}],"new":[{"value":"203.0.113.7"}]}`, `JSON, key "value"`, bad, good},
		{"url", "url,type\nbad-site.example.net,phishing\nnews.example.org,benign", `CSV, column "url"`, badSite, goodSite},
		{"url", `[{"to_ids":true,"value":"bad-site.example.net"},{"to_ids":false,"value":"https://news.example.org/"}]`, `JSON, key "value"`, badSite, goodSite},
		{"url", `[{"domain":"bad-site.example.net","DeleteDate":null},{"domain":"news.example.org","DeleteDate":"2030-01-02"}]`, `JSON, key "domain"`, badSite, goodSite},
		{"url", `{"fuzzylist":["news.example.org"],"blacklist":["bad-site.example.net"]}`, `JSON, key "blacklist"`, badSite, goodSite},
		{"disposable", "domain,type\nthrow-away.example.net,disposable\ngood-mail.example.org,free", `CSV, column "domain"`, throwAway, goodMail},
		{"disposable", `{"disposable":["throw-away.example.net"],"free":["good-mail.example.org"]}`, `JSON, key "disposable"`, throwAway, goodMail},
		{"disposable", `{"throw-away.example.net":1,"good-mail.example.org":0}`, `JSON, key "keys"`, throwAway, goodMail},
	})
}

func TestOtherSpellingsOfEntries(t *testing.T) {
	check(t, []example{
		{"abuser", "203.0.113.*", "lines", block, outside},
		{"abuser", "203.0.113.5-9\n198.51.100.1 - 12.03.2030 spam\n198.51.100.2 - 12:30", "lines", bad + " 198.51.100.1 198.51.100.2", "203.0.113.10"},
		{"proxy", "socks5://203.0.113.7:1080\n203.0.113.8:8080:ann:secret", "lines", bad + " 203.0.113.8", good},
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
		{"abuser", `{"error":"Unauthorized"}`, "no key that was read has addresses"},
		{"abuser", "PK\x03\x04\x14\x00", "it is compressed with zip: unpack it first"},
		{"url", "192.0.2.1 bad-site.example.net", "gives a name another address: if that is a sinkhole, add #column="},
		{"url", "url,label\na.example,1\nb.example,0", `line 3: "label" is 0, which could mean good or bad`},
	} {
		if list, err := load(e.kind, e.text); err == nil || !strings.Contains(err.Error(), e.want) {
			t.Errorf("%q: got %v, %+v\nwant %s", e.text, err, list.Summary, e.want)
		}
	}
	check(t, []example{{"abuser", "Addresses that we block", "lines", "", good}})
}
