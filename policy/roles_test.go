package policy_test

import (
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/policy"
)

const (
	word        = "Mozilla/4.0 (compatible; ms-office; MSOffice 16)"
	gmail       = "Mozilla/5.0 (Windows NT 5.1; rv:11.0) Gecko Firefox/11.0 (via ggpht.com GoogleImageProxy)"
	mastodon    = "http.rb/5.1.1 (Mastodon/4.2.10; +https://social.example/)"
	davx5       = "DAVx5/4.4.2-ose (dav4jvm; okhttp/4.12.0) Android/14"
	thunderbird = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Thunderbird/128.3.0"
	firefox     = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"
	activity    = "application/activity+json"
)

// ask decides on "METHOD target", which may be followed by headers as Name:value.
func ask(p policy.Policy, userAgent, line string, facts evaluate.Request) string {
	parts := strings.Fields(line)
	r := httptest.NewRequest(parts[0], parts[1], nil)
	r.Header.Set("User-Agent", userAgent)
	for _, header := range parts[2:] {
		name, value, _ := strings.Cut(header, ":")
		r.Header.Set(name, value)
	}
	facts.Method, facts.Header = r.Method, r.Header
	evidence := new(evaluate.Engine).Validate(&facts)
	outcome := p.Decide(policy.Input{Evidence: &evidence, Request: r, Path: r.URL.EscapedPath(), Query: r.URL.RawQuery})
	return strings.TrimSpace(string(outcome.Decision) + " " + string(outcome.Retry))
}

func allowing(presets ...policy.Preset) policy.Policy {
	p := policy.Default()
	p.TokenRequired, p.Allowed = true, presets
	return p
}

func TestEachClientGetsWhatItNeedsAndNoMore(t *testing.T) {
	for _, test := range []struct {
		preset                  policy.Preset
		clients, needed, others []string
	}{
		{
			"feeds", []string{"Newsboat/2.21 (Linux x86_64)", thunderbird, word},
			[]string{
				"GET /index.php?feed=rss2", "GET /?feed=comments-rss2&p=7", "GET /?s=hello&feed=atom", "GET /feed/?s=hello", "GET /blog?format=RSS",
				"GET /index.php?option=com_content&format=feed&type=rss", "GET /w/api.php?action=feedrecentchanges", "GET /?p=a.git;a=atom",
				"GET /index.php?title=Special:RecentChanges&feed=atom", "GET /avatar.png?s=64",
				"GET /?flav=rss20", "GET /?type=9818", "GET /blog/latest",
			},
			[]string{"POST /?feed=rss2"},
		},
		{
			"calendars", []string{"Google-Calendar-Importer", "iOS/17.5 (21F79) dataaccessd/1.0", "ICSx5/2.2 (ical4j/3.2.5 okhttp/4.12.0 Android/14)", thunderbird, word},
			[]string{"GET /events.ics", "HEAD /a/B.ICS?key=1", "GET /events/?ical=1", "GET /calendar/export_execute.php?userid=1", "GET /events?format=ical"},
			[]string{"GET /", "GET /medical/topics", "GET /?ical=", "GET /a.ics/../admin", "GET /admin;.ics", "POST /events.ics"},
		},
		{"calendars", []string{"Quuxcal/1.0"}, []string{"GET /events.ics"}, []string{"GET /calendar/2026"}},
		{
			"mail", []string{gmail, "YahooMailProxy; https://help.yahoo.com/kb/yahoo-mail-proxy-SLN28749.html", "Mozilla/5.0", thunderbird, word},
			[]string{"GET /logo.png", "GET /uploads/a.JPG?w=600", "GET /fonts/a.woff2", "GET /track/open/4f2a"},
			[]string{"GET /", "GET /pricing Accept:image/*", "GET /open-source", "POST /logo.png"},
		},
		{
			"office", []string{word, "Microsoft Office Existence Discovery", "Microsoft Office Word 2014", "Mozilla/4.0 (compatible; MSIE 7.0; Windows NT 10.0; Trident/7.0; ms-office)"},
			[]string{"GET /report?id=1", "HEAD /report", "OPTIONS /"},
			[]string{"POST /login", "PUT /report", "PROPFIND /"},
		},
		{"text", []string{"NetSurf/3.10 (Linux)", "Dillo/3.0.5", "w3m/0.5.3"}, []string{"GET /page Accept:*/*", "POST /search"}, nil},
		{
			"dav", []string{davx5, "Mozilla/5.0 (Linux) mirall/3.13.0 (Nextcloud)", "Microsoft-WebDAV-MiniRedir/10.0.19045", "WebDAVFS/3.0.0 (03008000) Darwin/23.5.0", "rclone/v1.60", thunderbird},
			[]string{
				"PROPFIND /", "OPTIONS /", "REPORT /ann/work/", "MKCOL /new/", "PUT /a", "DELETE /a", "MOVE /a", "LOCK /a", "GET /notes.txt",
				"GET /remote.php/dav/files/ann/a.html", "GET /README Authorization:Basic", "GET /status.php", "POST /index.php/login/v2",
			},
			[]string{"GET /", "GET /pricing", "GET /index.php?title=A", "GET /david", "POST /login", "POST /login Authorization:Basic", "POST /dav/../login"},
		},
		{"dav", []string{"Quuxsync/1.0"}, []string{"PROPFIND /a/ Depth:1", "PUT /dav/a"}, []string{"PUT /a", "GET /a.txt", "PROPFIND /pricing"}},
		{
			"fediverse", []string{mastodon, "Mastodon/4.3.0 (http.rb/5.2.0; +https://social.example/)", "PeerTube/6.2.0 (+https://tube.example)"},
			[]string{
				"POST /inbox", "POST /users/ann/inbox", "POST /?rest_route=/activitypub/1.0/inbox", "GET /@ann Accept:" + activity,
				"GET /notes/1 Accept:application/ld+json", "GET /nodeinfo/2.0", "GET /media/a.png",
			},
			[]string{"GET /@ann Accept:text/html", "POST /login Content-Type:" + activity, "POST /inbox/../login", "POST /login.php/inbox", "DELETE /inbox"},
		},
		{"fediverse", []string{"Quuxpub/1.0 (+https://quux.example)"}, []string{"POST /inbox Content-Type:" + activity, "GET /@ann Accept:" + activity}, []string{"POST /inbox", "GET /@ann"}},
		{"media", []string{"aria2/1.36.0", "Axel/2.17 (Linux)", firefox}, []string{"GET /big.iso Range:bytes=9-", "HEAD /a.tar.gz", "GET /a.mp4"}, []string{"GET /", "GET /a.html", "POST /big.iso"}},
	} {
		for _, client := range test.clients {
			for _, line := range test.needed {
				without, with := ask(allowing(), client, line, evaluate.Request{}), ask(allowing(test.preset), client, line, evaluate.Request{})
				hasty := ask(allowing(test.preset), client, line, evaluate.Request{Rates: evaluate.Rates{Alike: 1201}})
				if without == "allow" || with != "allow" || hasty != "block too_fast" {
					t.Errorf("%s, %s, %s: %s without the preset, %s with it, and %s over its rate", test.preset, client, line, without, with, hasty)
				}
				allButAPI := slices.DeleteFunc(policy.Presets(), func(p policy.Preset) bool { return p == "api" })
				if got := ask(allowing(allButAPI...), "curl/8.5.0", line, evaluate.Request{}); got != "block" {
					t.Errorf("curl under every preset, %s: %s", line, got)
				}
			}
			for _, line := range test.others {
				if ask(allowing(test.preset), client, line, evaluate.Request{}) == "allow" {
					t.Errorf("%s lets %s %s", test.preset, client, line)
				}
			}
		}
	}
}

func TestFriendlyIsSevenPresets(t *testing.T) {
	for client, test := range map[string]struct{ line, want string }{
		"Newsboat/2.21": {"GET /?feed=rss2", "allow"}, "Twitterbot/1.0": {"GET /post", "allow"}, "Uptime-Kuma/1.23": {"GET /", "allow"},
		"Google-Calendar-Importer": {"GET /a.ics", "allow"}, "Mozilla/5.0": {"GET /logo.png", "allow"}, word: {"GET /post", "allow"}, "NetSurf/3.10": {"GET /post", "allow"},
		davx5: {"PROPFIND /", "block"}, mastodon: {"POST /inbox", "block"}, "aria2/1.36.0": {"GET /a.iso", "block"}, "GPTBot/1.2": {"GET /", "block"},
	} {
		if got := ask(allowing("friendly"), client, test.line, evaluate.Request{}); got != test.want {
			t.Errorf("%s: got %s, want %s", client, got, test.want)
		}
	}
}

func TestBlockingGoesByAClientsMainRole(t *testing.T) {
	for _, test := range []struct {
		blocked      policy.Preset
		client, want string
	}{
		{"office", word, "block"}, {"friendly", word, "block"}, {"feeds", word, "allow"}, {"dav", davx5, "block"}, {"fediverse", mastodon, "block"},
		{"previews", mastodon, "block"}, {"text", "NetSurf/3.10", "block"}, {"media", firefox, "allow"}, {"friendly", firefox, "allow"},
	} {
		p := allowing("friendly")
		p.Blocked = []policy.Preset{test.blocked}
		if got := ask(p, test.client, "GET /.well-known/a.zip", evaluate.Request{}); got != test.want {
			t.Errorf("block %s, %s: got %s, want %s", test.blocked, test.client, got, test.want)
		}
	}
}

func TestClientsKeepTheirWiderPresets(t *testing.T) {
	for client, preset := range map[string]policy.Preset{mastodon: "previews", gmail: "previews", "Microsoft Office Word 2014": "apps"} {
		if got := ask(allowing(preset), client, "GET /post", evaluate.Request{}); got != "allow" {
			t.Errorf("%s under %s: %s", client, preset, got)
		}
	}
}

func TestTheSitesBudgetIsThatOfTheRoomiestPreset(t *testing.T) {
	for _, test := range []struct {
		client, line string
		budget       int
	}{
		{word, "GET /post", 600}, {"Google-Calendar-Importer", "GET /a.ics", 3000}, {mastodon, "GET /@ann Accept:" + activity, 3000},
		{mastodon, "GET /@ann", 600}, {gmail, "GET /logo.png", 12_000}, {davx5, "PROPFIND /", 12_000}, {"NetSurf/3.10", "GET /", 120},
	} {
		for rates, want := range map[evaluate.SiteRates]string{
			{Name: test.budget, Kind: 2 * test.budget}: "allow", {Name: test.budget + 1}: "block too_fast", {Kind: 2*test.budget + 1}: "block too_fast",
		} {
			if got := ask(allowing("friendly", "dav", "fediverse"), test.client, test.line, evaluate.Request{SiteRates: rates}); got != want {
				t.Errorf("%s, %s, at %+v: %s", test.client, test.line, rates, got)
			}
		}
	}
}

func TestFilesForProgramsAreOpenToAnyClient(t *testing.T) {
	for want, targets := range map[string]string{
		"allow": `/ads.txt /app-ads.txt /sellers.json /security.txt /humans.txt /llms.txt /browserconfig.xml /opensearch.xml /apple-app-site-association
			/sitemap.xml /sitemap_index.xml /sitemap-2.xml.gz /sitemap.txt /wp-sitemap-posts-post-1.xml /wp-sitemap.xsl /post-sitemap2.xml /de/sitemap.xml
			/sitemaps/posts/1.xml /sitemap.xml?page=3 /sitemap.xml?p=2 /sitemap_products_1.xml?from=1&to=9
			/google0123abcd4567ef89.html /BingSiteAuth.xml /yandex_0123abcd4567ef89.html /baidu_verify_codeva-Ab12Cd34Ef.html /pinterest-4f2a1.html
			/naver0123abcd4567ef890123abcd4567ef89.html /0123abcd4567ef890123abcd4567ef89.txt /k2j4h5g6f7d8s9a0q1w2e3r4t5y6u7.html
			/apple-touch-icon.png /apple-touch-icon-precomposed.png /apple-touch-icon-180x180-precomposed.png /favicon-32x32.png?v=2 /favicon.svg
			/android-chrome-192x192.png /mstile-150x150.png /static/img/favicon.ico /favicon.svg?favicon.0b3bf435.svg`,
		"block": `/ /notes.txt /data.xml /logo.png /llms-full.txt /google.html /google-analytics-guide.html /sitemap /sitemap.html /sitemap.php
			/internationalizationguidelines.html /a/ads.txt /ads.txt/a /ads.txt?s=hello /ads.txt?title=Secret /sitemap.xml?title=Secret /sitemap.xml?p=1
			/sitemap.xml?page=2&s=hello /index.php/sitemap.xml /posts/7/sitemap.xml /posts/7-sitemap.xml /search/sitemap.xml /admin;/sitemap.xml
			/sitemaps/../admin.xml /sitemaps/%2e%2e/a.xml /index.php/favicon.png /private/favicon.png /apple-touch-icon.png?s=hello /favicon.php`,
	} {
		for target := range strings.FieldsSeq(targets) {
			for line, want := range map[string]string{"GET ": want, "HEAD ": want, "POST ": "block"} {
				if got := ask(allowing(), "curl/8.5.0", line+target, evaluate.Request{}); got != want {
					t.Errorf("%s%s: got %s, want %s", line, target, got, want)
				}
			}
		}
	}
}
