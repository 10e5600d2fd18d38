package email

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/dns"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func summary(r Report) string {
	set := map[string]bool{
		"invalid": r.Problem != nil, "disposable": r.Disposable, "role": r.Role, "free": r.Free, "public": r.Public, "alias": r.Alias,
		"random": r.Random, "blocked": r.Blocked, "no-mail": r.NoMail, "→" + r.Suggestion: r.Suggestion != "",
	}
	maps.DeleteFunc(set, func(_ string, is bool) bool { return !is })
	return strings.Join(slices.Sorted(maps.Keys(set)), " ")
}

func check(t *testing.T, c *Checker, wants map[string]string) {
	t.Helper()
	for want, addresses := range wants {
		list := strings.Split(addresses, "|")
		for i, r := range c.Check(t.Context(), []string{"Bad.Actor@gmail.com", "*.rival.example"}, list...) {
			if got := summary(r); got != want {
				t.Errorf("%q: got %q, want %q", list[i], got, want)
			}
		}
	}
}

func TestAddresses(t *testing.T) {
	check(t, new(Checker), map[string]string{
		"": " Ann.Lee@Example.COM\u00a0|o'brien@acme.co.uk|\"a b\"@acme.com|юзер@экзампл.рф|jeff@臺網中心.tw|grzegorz.szczepanski@acme.pl|jschmidt1984@acme.de|" +
			"mhirschsprung@acme.de|13800138000@acme.cn|ann@mit.edu|ann@nus.edu.sg|ann@facebook.com",
		"invalid": "ann|@acme.com|ann@acme|a..b@acme.com|ann@acme.com.|ann@-acme.com|ann@acme.com\r\nDATA|\"a\rb\"@acme.com|a b@acme.com|Ann <a@acme.com>|" +
			"a@[192.0.2.1]|a@192.0.2.1|a\u202e b@acme.com|\xff@acme.com|" + strings.Repeat("a", 65) + "@acme.com",
		"disposable":          "test@mailinator.com|ann@MAILINATOR.com|ann@any.sub.yopmail.com|ann@ｍａｉｌｉｎａｔｏｒ.com",
		"role":                "Info@acme.com|no-reply@acme.com",
		"alias role":          "admin+x@acme.com",
		"free public":         "ann@gmail.com|a.b.lee@gmail.com|ann@hotmail.co.uk|ann@ymail.com|ann@mail.com|ann@web.de|k7q2x9z1w4@icloud.com",
		"alias free public":   "ann+shop@outlook.com|a.n.n.lee@gmail.com",
		"public":              "x7k2q9zt4m@privaterelay.appleid.com|ann@duck.com|ann@mozmail.com|ann@spamgourmet.com|ann@me.anonaddy.com",
		"random":              "xkqzjwvbt@acme.com|a8f3k2m9q1@acme.com",
		"blocked free public": "badactor@googlemail.com",
		"blocked":             "ann@rival.example|ann@eu.rival.example",
		"no-mail":             "ann@printer.local",
		"→gmail.com":          "gnail@gmial.com|ann@gamil.com|ann@gmail.con|ann@gmail.co|ann@gmaill.com|ann@gnail.cmo",
		"→hotmail.co.uk":      "ann@hotmial.co.uk",
		"→acme.com":           "ann@acme.con|ann@acme.comm",
	})
}

func TestRealDomainsGetNoSuggestion(t *testing.T) {
	for domain := range strings.FieldsSeq(`email.com mail.com ymail.com gmx.com gmail.com googlemail.com cloud.com wahoo.com yazoo.com hotmart.com outlook.de
		hotmail.ca yahoo.co.jp yahoo.co.in verizon.com comcast.com aon.com love.com me.com msn.com ibm.com sap.com acme.co acme.cm acme.om acme.ne acme.cat
		acme.io acme.com.co ox.ac.uk ethz.ch u-tokyo.ac.jp gov.uk bund.de yandex.kz t-online.hu outlier.com gmal.co.uk acme.test acme.example`) {
		if suggestion, _ := suggest(domain); suggestion != "" {
			t.Errorf("%s: %s", domain, suggestion)
		}
	}
}

func TestMailServers(t *testing.T) {
	server := testbed.StartDNS(t,
		"acme.test. MX 10 aspmx.l.google.com.", "bare.test. A 192.0.2.1", "closed.test. MX 0 .", "closed.test. A 192.0.2.1", "empty.test. TXT x",
		"new.test. MX 10 mail2.mailinator.com.", "partner.test. MX 10 mail2.mailinator.com.",
		"aspmx.l.google.com. A 192.0.2.3", "mail2.mailinator.com. A 192.0.2.4",
		"own.test. MX 10 mx.own.test.", "mx.own.test. A 192.0.2.2", "masked.test. MX 10 mx.masked.test.", "mx.masked.test. A 192.0.2.66",
		"yopmail.com. MX 10 smtp.yopmail.com.", "smtp.yopmail.com. A 192.0.2.66",
		"trashmail.com. MX 10 mx.shared-host.test.", "mx.shared-host.test. A 192.0.2.2",
	)
	server.Ignore("slow.test")
	list := func(text string) []func() Set { return []func() Set{func() Set { return setOf(text) }} }
	check(t, &Checker{Resolver: dns.NewResolver([]string{server.Address}), Lists: map[string][]func() Set{Trusted: list("partner.test"), Disposable: list("listed.test")}}, map[string]string{
		"":           "a1@acme.test|a1@bare.test|a1@slow.test|a1@own.test|a1@partner.test",
		"no-mail":    "a1@closed.test|a1@empty.test|a1@nothing.test",
		"disposable": "a1@new.test|a1@masked.test|a1@sub.listed.test",
	})
}

func TestListsHoweverTheyWereSaved(t *testing.T) {
	wide := func(text string) string { return "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00" }
	for _, text := range []string{
		"a.test\nb.test", "\ufeffA.test\r\n\r\n# note\r\n*.b.test # why\r\n", "a.test\r@b.test\r", wide("a.test\r\nb.test"), `["a.test", "b.test"]`, "domain\n\"a.test\";\nb.test,\n",
	} {
		if list, err := ParseList([]byte(text), Disposable, listfile.Options{}); fmt.Sprint(list.Set, err) != "map[a.test:true b.test:true] <nil>" {
			t.Errorf("%q: got %v, %v", text, list.Set, err)
		}
	}
	for text, want := range map[string]string{"a.test\nb\xfccher.test": "is not UTF-8: save", "<html>": "line 1", "a.test\nann@b.test": "line 2"} {
		if _, err := ParseList([]byte(text), Disposable, listfile.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestABlockListCoversADomainHoweverItIsWritten(t *testing.T) {
	for _, entry := range []string{"rival.example", "@rival.example", "*.rival.example", "*@rival.example", "Rival.Example ", "rival.example\u200b"} {
		if _, err := ParseBlock(entry); err != nil {
			t.Errorf("%q: %v", entry, err)
		}
		if !AnyBlocked([]string{entry}, []string{"ann@rival.example"}) || AnyBlocked([]string{entry}, []string{"ann@arrival.example"}) {
			t.Errorf("%q does not block just that domain", entry)
		}
	}
}
