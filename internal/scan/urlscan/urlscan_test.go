package urlscan

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/util/listfile"
)

func TestCanonicalForms(t *testing.T) {
	for text, want := range map[string]string{
		" HTTPS://Ann:pw@A.Example.:8443/a/./b/../%2563//d?e/../f#g": "https://a.example/a/c/d?e/../f", "a.example:80": "http://a.example/",
		`http:\\a.example\@b.example/`: "http://a.example/@b.example/", "http://good.example%2F@bad.example": "http://bad.example/",
		"http://0x7f.1/": "http://127.0.0.1/", "http://0300.0.2.01": "http://192.0.2.1/", "http://[::FFFF:192.0.2.1]": "http://192.0.2.1/", "//[2001:DB8:0::1]:1": "http://[2001:db8::1]/",
		"http://[2001:db8::1%25eth0]/": "http://[2001:db8::1]/",
		"http://Bücher。example/ü":      "http://xn--bcher-kva.example/%C3%BC", "javascript:alert(1)": "", "mailto:a@b.example": "", "http://": "", "not a URL": "", "": "",
	} {
		if u, err := Parse(text); (err != nil) != (want == "") || err == nil && u.String() != want {
			t.Errorf("%q: got %s, %v; want %s", text, u, err, want)
		}
	}
	u, _ := Parse("http://a.b.c/1/2.html?param=1")
	if got := strings.Join(u.Expressions(), " "); got != "a.b.c/1/2.html?param=1 a.b.c/1/2.html a.b.c/ a.b.c/1/ b.c/1/2.html?param=1 b.c/1/2.html b.c/ b.c/1/" {
		t.Errorf("expressions: %s", got)
	}
}

func firstReason(s *Scanner, t *testing.T, url string) string {
	return append(s.Check(t.Context(), url)[0].Reasons, Reason{})[0].Code
}

func TestLooks(t *testing.T) {
	for want, urls := range map[string]string{
		"": "https://example.com https://accounts.google.com/signin/v2/identifier https://www.paypal.com/signin https://www.amazon.co.uk/ap/signin " +
			"https://www.apple-farm.org/ https://пример.рф/ https://www.münchen.de/ https://www.officedepot.com/ " +
			"https://app.slack.com/signin https://id.atlassian.com/login https://fonts.googleapis.com/css2?family=Roboto:wght@400;700&display=swap " +
			"https://www.μtorrent.com/ https://outlook.office.com.mcas.ms/mail https://acme.okta.com/login/login.htm",
		"homograph": "https://аpple.com https://xn--pypal-4ve.com/ https://раураӏ.com https://exаmple.com https://googlé.com",
		"lookalike": "http://paypa1.com https://rnicrosoft.com https://paypal.com.pay.example/ https://netflix-billing.example https://paypal.com@a.example/",
		"lexical":   "http://a.example/wp-content/plugins/x/secure/login.php?cmd=verify_account",
	} {
		for url := range strings.FieldsSeq(urls) {
			if got := firstReason(new(Scanner), t, url); got != want {
				t.Errorf("%s: got %q, want %q", url, got, want)
			}
		}
	}
}

func TestAServicesOwnPageIsToldFromItsCustomers(t *testing.T) {
	for host, own := range map[string]bool{
		"accounts.google.com": true, "sites.google.com": false, "fonts.googleapis.com": true, "storage.googleapis.com": false, "www.weebly.com": true, "a.weebly.com": false,
		"github.com": true, "a.github.io": false, "paypal.web.app": false, "s3.amazonaws.com": false, "slack.com.a.example": false, "notslack.com": false, "192.0.2.1": false,
	} {
		report := new(Scanner).Check(t.Context(), host+"/wp-includes/secure/paypal/login.php?cmd=verify_account")[0]
		if report.Suspicious() == own {
			t.Errorf("%s: %+v", host, report)
		}
	}
}

func TestPaddingHidesNoHost(t *testing.T) {
	if report := new(Scanner).Check(t.Context(), "https://paypa1.com/?"+strings.Repeat("a", maxURL))[0]; !report.Bad() {
		t.Errorf("got %+v", report)
	}
}

func TestLinksInAText(t *testing.T) {
	for text, want := range map[string]string{
		"See: https://a.example/b?c=d, or (www.b.example).": "See , or ( ).|https://a.example/b?c=d www.b.example",
		"bit.ly/x1 and acme.com, not jo@acme.com":           "  and , not jo@acme.com|bit.ly/x1 acme.com",
		"Run main.py in v1.2.It fails":                      "Run main.py in v1.2.It fails|",
		"図面はhttps://a.example/bです。":                         "図面は です。|https://a.example/b",
		"请看https://a.example/b谢谢":                           "请看 谢谢|https://a.example/b",
		`[url=http://a.example]x[/url]`:                     "[url= ]x[/url]|http://a.example",
	} {
		rest, _ := WithoutLinks(text)
		if got := rest + "|" + strings.Join(Links(text, 5), " "); got != want {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestEveryKindOfList(t *testing.T) {
	for _, text := range []string{
		"bad.example\nhttp://www.shared.example/a,b/", "\ufeff# hosts\r\n127.0.0.1 localhost\r\n0.0.0.0 other.example *.bad.example # why\r\nwww.shared.example/a,b/",
		"# id,dateadded,url\n\"1\",\"2030-01-01 00:00:00\",\"http://bad.example/\",\"online\",\"https://www.feed.example/1/\"\n\"2\",\"x\",\"https://www.shared.example/a,b/\"",
		"phish_id;url;phish_detail_url\n1;http://bad.example;http://www.feed.example/\n2;\"http://www.shared.example/a,b/\";x",
	} {
		list, err := ParseList([]byte(text), listfile.Options{})
		if err != nil || list.Skipped > 0 {
			t.Fatalf("%q: %+v, %v", text, list, err)
		}
		s := &Scanner{Lists: []func() *List{func() *List { return list }}}
		for url, want := range map[string]bool{"HTTPS://x.bad.example./y?z": true, "www.shared.example/a%2Cb/c": true, "www.shared.example/": false, "notbad.example": false, "www.feed.example/1/": false} {
			if got := firstReason(s, t, url) == "listed"; got != want {
				t.Errorf("%q: %s is listed: %v", text, url, got)
			}
		}
	}
	if _, err := ParseList([]byte("<html>\n<p>Not found</p>\n</html>"), listfile.Options{}); err == nil {
		t.Error("a web page was taken for a list")
	}
}

func TestWebRisk(t *testing.T) {
	now, asked := time.Now(), make(chan string, 10)
	google := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch query := r.URL.Query(); {
		case query.Get("key") != "hunter2" || len(query["threatTypes"]) == 0 || query.Get("uri") == "http://www.outage.example/":
			http.Error(w, `{"error":{"code":503}}`, http.StatusServiceUnavailable)
		case query.Get("uri") == "http://www.bad.example/":
			fmt.Fprintf(w, `{"threat":{"threatTypes":["MALWARE"],"expireTime":%q}}`, now.Add(time.Minute).Format(time.RFC3339Nano))
		default:
			fmt.Fprint(w, "{}")
		}
		asked <- r.URL.Query().Get("uri")
	}))
	defer google.Close()
	var faults string
	later := time.Duration(0)
	s := &Scanner{WebRisk: &WebRisk{"hunter2", google.URL}, Now: func() time.Time { return now.Add(later) }, Fault: func(err error) { faults += err.Error() }}
	for _, step := range []struct {
		later time.Duration
		asked int
	}{{0, 3}, {59 * time.Second, 4}, {61 * time.Second, 6}} {
		later = step.later
		got := fmt.Sprint(s.Check(t.Context(), "WWW.bad.example", "www.good.example", "www.outage.example"))
		if got != "[{<nil> [{web_risk MALWARE}] consulted} {<nil> [] consulted} {<nil> [] unavailable}]" || len(asked) != step.asked {
			t.Errorf("after %s and %d questions: %s", later, len(asked), got)
		}
	}
	google.Close()
	if s.Check(t.Context(), "www.other.example"); !strings.Contains(faults, "asking Web Risk") || strings.Contains(faults, "hunter2") {
		t.Errorf("faults: %s", faults)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("http://a@0x7f.1:80/%2e%2e/b?c#d")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseList([]byte(text), listfile.Options{})
		if u, err := Parse(text); err == nil && (len(u.Expressions()) > 30 || len(new(Scanner).judge(u)) > 2) {
			t.Errorf("%q: %v", text, u.Expressions())
		}
	})
}
