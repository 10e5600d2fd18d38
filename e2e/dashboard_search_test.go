//go:build unix

package e2e

import (
	"fmt"
	htmltext "html"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/history"
)

func (v *viewer) listed(page string) int { return strings.Count(v.open(page).Text, `<tr id="request-`) }

// mixedTraffic has eleven requests at site.test, and one at other.test.
func mixedTraffic(t *testing.T) *server {
	s := serve(t, withWorld(t, apiConfig(siteWith())))
	for n := range 4 {
		s.Get(fmt.Sprint("/admin/", n), from(fmt.Sprint("203.0.113.", n), chrome))
	}
	s.Get("/admin", from("203.0.113.9", curl))
	s.Send(request{Method: "POST", URL: "/administer", Header: from("192.0.2.1", curl)})
	s.Get("/", from("192.0.2.1", header{"User-Agent": "Mozilla/5.0 (compatible; GPTBot/1.2; +https://openai.com/gptbot)"}))
	s.Get("/a%20b/%3C%22%2A/", from("192.0.2.1", header{}))
	s.Get("/long/"+strings.Repeat("x", 200), from("192.0.2.1", chrome))
	doubted := from("192.0.2.2", suspicious)
	s.Get("/cart", doubted.With("Cookie", s.EarnPass(s.Get("/cart", doubted))))
	s.Get("http://other.test:"+s.Port+"/admin", from("203.0.113.9", curl))
	return s
}

func TestTheDashboardTakesTheWholeFilter(t *testing.T) {
	v := mixedTraffic(t).signIn("key", key)
	for query, want := range map[string]int{
		"": 11, "q=203.0.113.0/24": 5, "q=/admin": 5, "q=as64500": 5, "q=ann": 0, "country=de&client=curl": 1, "path=/admin&exact=true": 1,
		"method=post": 1, "signal=AutomationTool&decision=block": 3, "since=1h&q=192.0.2.1": 4, "until=1h": 0, "score=60": 2,
	} {
		equal(t, "the page of "+query, v.listed("search?"+query), want)
		equal(t, "its export", len(decode[[]history.Snapshot](t, v.open("export?format=json&"+query).Text)), want)
	}
	for query, want := range map[string]string{
		"q=45.9.9": "not an address", "country=UK": "write GB", "pth=/admin": "no filter", "signal=Robot": "no signal",
		"since=yesterday": "Since must be", "cursor=1": "cursor", "q=%zz": "could not be read",
	} {
		for _, page := range []string{"search?", "top?", "export?format=csv&"} {
			response := v.open(page + query)
			equal(t, page+query, response.StatusCode, 400)
			contains(t, page+query, response.Text, want)
		}
	}
	contains(t, "a mistake stays in the form", v.open("search?country=UK&path=/admin").Text, `value="UK"`, `value="/admin"`)
	contains(t, "the top", v.read("top"), "11 requests", "AS64500 Example Net 5", "192.0.2.1 4", "DE Germany 5", "/admin/* ")
	contains(t, "the top under a filter", v.read("top?decision=block&q=192.0.2.0/24"), "3 requests", "GPTBot 1")
}

func TestEveryRowAndBarOfTheOverviewLeadsToItsRequests(t *testing.T) {
	v := mixedTraffic(t).signIn("key", key)
	page := v.open("?range=hour").Text
	for kind, each := range map[string]struct {
		pattern string
		least   int
	}{
		"tile": {`<a class="card" href="([^"]*)">.*?<b>(\d+)</b>`, 4},
		"row":  {`<a class="name" href="([^"]*)".*?<b>(\d+)</b>`, 15},
		"bar":  {`<a href="([^"]*)" tabindex="-1"><title[^>]*>[^<]*: (\d+) allowed, (\d+) challenged, (\d+) blocked`, 5},
	} {
		found := regexp.MustCompile(each.pattern).FindAllStringSubmatch(page, -1)
		equal(t, fmt.Sprint("there are ", len(found), " of the kind ", kind), len(found) >= each.least, true)
		for _, match := range found {
			link, counted := strings.TrimPrefix(htmltext.UnescapeString(match[1]), "./"), 0
			for _, number := range match[2:] {
				counted += decode[int](t, number)
			}
			equal(t, link, v.listed(link), counted)
		}
	}
}

func TestPagesOfRequestsKeepTheirFilter(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	for n := range 60 {
		s.Get(fmt.Sprint("/kept/", n), curl)
		s.Get("/other", curl)
	}
	v := s.signIn("key", key)
	older := regexp.MustCompile(`rel="next" href="\./([^"]*)"`).FindStringSubmatch(v.open("search?q=/kept&since=1h").Text)[1]
	older = htmltext.UnescapeString(older)
	equal(t, "the second page", v.listed(older), 10)
	contains(t, "its address", older, "since=1h", "path="+url.QueryEscape("/kept"))
	lacks(t, "a page that new requests cannot change", v.open(older).Text, `id="pause"`)
}
