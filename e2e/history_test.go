package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func identify(c *testbed.Caddy, user string) *testbed.Response {
	return c.Send(request{Method: "POST", URL: "/.riskgate/identify", Header: fetch.With("Content-Type", "application/json"), Body: fmt.Sprintf(`{"userHID":%q}`, user)})
}

func TestNarrowingAndPagingHistory(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	var times []string
	for i, h := range []header{chrome, curl, suspicious, curl, chrome} {
		at := s.Snapshot(s.Get(fmt.Sprint("/", i), h)).LastRequestTime
		times = append(times, url.QueryEscape(at.In(time.FixedZone("", 3600)).Format(time.RFC3339Nano)))
	}
	page := func(query string) (paths, cursor string) {
		response := s.mine("/history/ip/127.0.0.1?" + query)
		for _, snapshot := range rows(t, response) {
			paths += snapshot.Path
		}
		return paths, response.Header.Get("Riskgate-Next-Cursor")
	}
	for query, want := range map[string]string{
		"decision=block": "/3/1", "decision=CHALLENGE": "/2", "since=" + times[2]: "/4/3/2", "until=" + times[2]: "/1/0",
		"since=" + times[1] + "&until=" + times[4] + "&decision=block&limit=1": "/3", "since=2001-01-01": "/4/3/2/1/0", "until=1000000000": "",
	} {
		paths, _ := page(query)
		equal(t, query, paths, want)
	}
	for _, query := range []string{"decision=deny", "until=soon", "cursor=2"} {
		equal(t, query, s.mine("/history/ip/127.0.0.1?"+query).StatusCode, 400)
	}

	all, cursor := page("limit=2")
	for cursor != "" {
		s.Get("/newer", curl)
		var paths string
		paths, cursor = page("limit=2&cursor=" + cursor)
		all += " " + paths
	}
	equal(t, "pages", all, "/4/3 /2/1 /0")
}

func TestExportingAndErasingOneIdentifier(t *testing.T) {
	s := serve(t, apiConfig(siteWith()+"sink embedded\nsink file $DIR/snapshots.jsonl"))
	var id string
	for range 230 {
		id = s.Get("/", from("192.0.2.1", curl)).RequestID()
	}
	s.Get("http://other.test:"+s.Port, from("192.0.2.1", curl))
	s.Get("/", from("192.0.2.2", curl))
	identify(s.Caddy, "ann")

	exported := func(query string) int { return strings.Count(s.admin("GET", "export/"+query, "").Text, "\n") }
	equal(t, "every site", exported("ip/192.0.2.1"), 231)
	equal(t, "one site", exported("ip/192.0.2.1?site=site.test"), 230)
	equal(t, "erase", s.admin("DELETE", "history/ip/192.0.2.1?site=site.test", "").Text, `{"erased":230,"untouched_sinks":["file"]}`+"\n")
	contains(t, "erase a user", s.admin("DELETE", "history/user_hid/ann", "").Text, `"erased":1`)
	equal(t, "erase nothing in particular", s.admin("DELETE", "history/ip/", "").StatusCode, 400)
	s.Kill()
	s.Run()
	for query, want := range map[string]int{"ip/192.0.2.1": 1, "request_id/" + id: 0, "ip/192.0.2.2": 1, "user_hid/ann": 0, "ip/127.0.0.1": 0} {
		equal(t, "left of "+query, exported(query), want)
	}
}

func TestTruncatedAddresses(t *testing.T) {
	hooks := receive(t)
	cfg := apiConfig(siteWith("callback "+hooks.URL, "notify block") + "allow_private_targets\ntruncate_addresses\nsink embedded\nsink file $DIR/snapshots.jsonl")
	cfg.Site = gate(rule("one", "allow", "client_ip 192.0.2.78"))
	s := serve(t, cfg)
	equal(t, "IPv4", s.Snapshot(s.Get("/", from("192.0.2.77", curl))).IP.String(), "192.0.2.0")
	equal(t, "in the webhook", hooks.next().IP, "192.0.2.0")
	equal(t, "IPv6", s.Snapshot(s.Get("/", from("2001:db8:1:2::77", curl))).IP.String(), "2001:db8:1::")
	equal(t, "rules see the whole address", s.Get("/", from("192.0.2.78", curl)).Outcome(), "app")
	equal(t, "a search finds the network", len(rows(t, s.mine("/history/ip/192.0.2.77"))), 2)
	contains(t, "erasing spares the neighbours", s.admin("DELETE", "history/ip/192.0.2.77", "").Text, `"erased":0`)
	s.Stop()
	lacks(t, "the files", everythingIn(t, s.Dir), "192.0.2.77\"", "1:2::77")
}
