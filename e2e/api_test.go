package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const (
	key, olderKey, otherKey = "hunter2-the-key-of-site", "hunter2 older/key:1", "hunter2-the-key-of-other"

	twoTenants = `site site.test www.site.test {
			secret_key ` + key + ` "` + olderKey + `"
		}
		site other.test {
			secret_key ` + otherKey + `
		}
		site keyless.test {
			secret_key none
		}
	`
)

func withAPI(t *testing.T) (c *testbed.Caddy, api string) {
	c = start(t, apiConfig(twoTenants))
	return c, "http://127.0.0.1:" + c.Port2
}

func rows(t *testing.T, response *testbed.Response) (snapshots []history.Snapshot) {
	t.Helper()
	if err := json.Unmarshal([]byte(response.Text), &snapshots); err != nil || snapshots == nil {
		t.Fatalf("not a list: %d %s", response.StatusCode, response.Text)
	}
	return snapshots
}

func TestHistoryStatuses(t *testing.T) {
	c, api := withAPI(t)
	mine, id := "/site.test:"+key+"/history/", uuid.NewString()
	for path, want := range map[string]int{
		mine + "ip/192.0.2.1": 200, mine + "ip/2001:db8::1": 200, mine + "user_hid/a%2Fb%20c": 200, mine + "ip/192.0.2.1/": 200,
		mine + "visitor_id/" + id: 200, mine + "device_id/" + strings.ToUpper(id): 200, mine + "request_id/" + id: 200,
		"/WWW.site.test:" + key + "/history/ip/192.0.2.1": 200, "/site.test:hunter2%20older%2Fkey:1/history/ip/192.0.2.1": 200,

		mine + "ip/192.0.2": 400, mine + "ip/fe80::1%25eth0": 400, mine + "ip/": 400, mine + "user_hid/": 400, mine + "device_id/7": 400,
		mine + "visitor_id/" + strings.ReplaceAll(id, "-", ""): 400, mine + "request_id/urn:uuid:" + id: 400,

		mine + "email/a@b.test": 404, mine + "IP/192.0.2.1": 404, mine + "session_id/" + id: 404, "/site.test:" + key + "/nothing": 404, "/": 404,

		"/site.test:wrong/history/ip/192.0.2.1": 401, "/site.test:/history/ip/192.0.2.1": 401, "/site.test:" + otherKey + "/history/ip/192.0.2.1": 401,
		"/unknown.test:" + key + "/history/ip/192.0.2.1": 401, "/keyless.test:none/history/ip/192.0.2.1": 401, "/site.test:wrong/history/email/x": 401,
		"/site.test:REDACTED/history/ip/192.0.2.1": 401, "/:" + key + "/history/ip/192.0.2.1": 401,
	} {
		response := c.Get(api+path, curl)
		equal(t, path, response.StatusCode, want)
		equal(t, path+": caching", response.Header.Get("Cache-Control"), "no-store")
		var message string
		if want == 200 {
			equal(t, path+": body", response.Text, "[]\n")
		} else if want == 401 {
			equal(t, path+": body", response.Text, "")
		} else if json.Unmarshal([]byte(response.Text), &message) != nil || message == "" {
			t.Errorf("%s: the body is not a JSON string: %s", path, response.Text)
		}
	}
	equal(t, "POST", c.Send(request{Method: "POST", URL: api + mine + "ip/192.0.2.1"}).StatusCode, 405)
}

func TestTheSnapshotObject(t *testing.T) {
	c, api := withAPI(t)
	id := c.Get("/page", from("192.0.2.1", suspicious)).RequestID()
	var got []map[string]any
	must(t, json.Unmarshal([]byte(c.Get(api+"/site.test:"+key+"/history/request_id/"+id, nil).Text), &got))
	for name, want := range map[string]any{
		"RequestID": id, "SessionID": uuid.Nil, "CookieID": uuid.Nil, "DeviceID": uuid.Nil, "VisitorID": uuid.Nil, "UserHID": "anonymous",
		"IP": "192.0.2.1", "OS": "Windows", "Country": "", "Score": 60, "Browser": "Chrome", "DeviceType": "desktop", "ConnectionType": "unknown",
		"Details":  "[map[Description:The request does not fit the browser that it claims to come from: no Accept-Language Value:60]]",
		"Decision": "challenge", "Signals": "[SuspiciousFingerprint]", "Site": "site.test", "Method": "GET", "Path": "/page", "Phase": nil,
	} {
		equal(t, name, fmt.Sprint(got[0][name]), fmt.Sprint(want))
	}
	if when, err := time.Parse(time.RFC3339, got[0]["LastRequestTime"].(string)); err != nil || when.Location() != time.UTC {
		t.Errorf("LastRequestTime: %v, %v", when, err)
	}
}

func TestHistoryLimitsOrderAndTenants(t *testing.T) {
	c, api := withAPI(t)
	theirs := c.Get("http://other.test:"+c.Port+"/theirs", curl).RequestID()
	for i := range 105 {
		c.Get(fmt.Sprint("/", i), curl)
	}
	for limit, want := range map[string]int{"": 100, "1": 1, "7": 7, "100": 100, "101": 100, "0": 100, "-1": 100, "many": 100} {
		found := rows(t, c.Get(api+"/site.test:"+key+"/history/ip/127.0.0.1?limit="+limit, nil))
		equal(t, "rows for limit "+limit, len(found), want)
		for i, s := range found {
			equal(t, "newest first", s.Path, fmt.Sprint("/", 104-i))
		}
	}
	equal(t, "their request by our key", len(rows(t, c.Get(api+"/site.test:"+key+"/history/request_id/"+theirs+"?site=other.test", nil))), 0)
	equal(t, "their rows by their key", len(rows(t, c.Get(api+"/other.test:"+otherKey+"/history/ip/127.0.0.1", nil))), 1)

	equal(t, "admin, any site", len(c.History("request_id/"+theirs)), 1)
	equal(t, "admin, their site", len(c.History("ip/127.0.0.1?site=other.test")), 1)
	equal(t, "admin, by alias", len(c.History("ip/127.0.0.1?site=www.site.test&limit=3")), 3)
	for query, want := range map[string]int{"ip/<b>": 400, "email/x": 404} {
		response := c.Get(c.AdminURL("/riskgate/history/"+query), header{"Accept": "text/html"})
		equal(t, "admin "+query, fmt.Sprint(response.StatusCode, response.Header["Content-Type"]), fmt.Sprint(want, " [application/json]"))
	}
}

func TestAKeyInAPathReachesNoLogOrSnapshot(t *testing.T) {
	for name, test := range map[string]struct{ mount, directives, sinks string }{
		"beside a gate":      {"", "riskgate\nriskgate_api", "sink embedded"},
		"history fails":      {"", "riskgate_api", ""},
		"under handle_path":  {"/rg", "riskgate\nhandle_path /rg/* {\nriskgate_api\n}", "sink embedded"},
		"an earlier error":   {"", "route {\nerror broken 500\nriskgate_api\n}\nhandle_errors {\nerror again 500\n}", ""},
		"a site with no API": {"", "riskgate", "sink embedded"},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, config{Global: "debug", Riskgate: twoTenants + test.sinks + "\nsink file $DIR/snapshots.jsonl\nsink log",
				Sites: ":$PORT {\n" + logged + test.directives + "\n}"})
			statuses := map[int]bool{}
			for _, path := range []string{
				"/site.test:" + key + "/history/ip/127.0.0.1", "/site.test:" + key + "/history/ip/bad", "/site.test:" + key + "/history/bad/x",
				"/site.test:" + key + "x/history/ip/127.0.0.1", "/site.test%3A" + key + "/profile", "/site.test:" + key, "/typo.test:" + key + "/x",
				"/site.test:443:" + key + "/history/ip/127.0.0.1", "/site.test:a/" + key + "/history/ip/127.0.0.1", "//site.test:" + key + "/history",
			} {
				for _, method := range []string{"GET", "DELETE"} {
					statuses[c.Send(request{Method: method, URL: test.mount + path, Header: curl}).StatusCode] = true
				}
			}
			c.Get(test.mount+"/site.test/"+key+"/history/ip/127.0.0.1", curl)
			c.Stop()
			everything := c.Log()
			for _, file := range []string{"access.log", "snapshots.jsonl"} {
				text, _ := os.ReadFile(filepath.Join(c.Dir, file))
				everything += string(text)
			}
			lacks(t, "the logs", everything, "hunter2")
			contains(t, "the logs", everything, "/site.test:REDACTED/history/ip/127.0.0.1")
			equal(t, "statuses", fmt.Sprint(slices.Sorted(maps.Keys(statuses))), map[string]string{
				"beside a gate": "[200 400 401 404 405]", "under handle_path": "[200 400 401 404 405]", "history fails": "[200 400 401 404 405 500]",
				"an earlier error": "[500]", "a site with no API": "[403]",
			}[name])
		})
	}
}

func TestTheAPISharesASiteWithAnApp(t *testing.T) {
	c := start(t, config{Riskgate: twoTenants, Site: required + "riskgate_api"})
	equal(t, "keyed call", c.Get("/site.test:"+key+"/history/ip/127.0.0.1", curl).Text, "[]\n")
	equal(t, "shaped like one, to get past the gate", c.Get("/a:b/history/../../admin", curl).StatusCode, 401)
	equal(t, "the same where the API would not answer", c.Get("/x/a:b/history/../../../admin", curl).Outcome(), "block")
	pass := c.EarnPass(c.Get("/", chrome))
	for _, path := range []string{"/wiki/User:Ann/history", "/Special:Random", "/proxy/site.test:8080/x"} {
		equal(t, path, c.Get(path, with(pass)).Outcome(), "app")
		equal(t, "as the app saw it", c.App.Last(path).RequestURI, path)
	}
}

func TestOnlyWhatAnAPIAnswersSkipsTheGate(t *testing.T) {
	const mounted = "handle_path /rg/* {\nriskgate_api\n}\n"
	for name, test := range map[string]struct{ site, api string }{
		"under a prefix":      {"riskgate\n" + mounted, "/rg"},
		"beside a handle":     {"riskgate\n" + mounted + "handle {\nreverse_proxy $APP\n}", "/rg"},
		"in the gate's route": {"route {\nriskgate\nencode gzip\n" + mounted + "}", "/rg"},
		"after a named route": {"invoke guard\n" + mounted, "/rg"},
		"after forward_auth":  {"riskgate\nforward_auth /rg/* $APP {\nuri /auth\n}\n" + mounted, "/rg"},
		"at the root":         {"riskgate\nriskgate_api", ""},
		"for other clients":   {"riskgate\n@inside remote_ip 192.0.2.0/24\nriskgate_api @inside", "nowhere"},
		"behind the app":      {"route {\nriskgate\nreverse_proxy $APP\nriskgate_api\n}", "nowhere"},
		"in another handle":   {"route {\nhandle /* {\nriskgate\n}\nhandle {\nriskgate_api\n}\n}", "nowhere"},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, config{Riskgate: twoTenants, Site: test.site, Sites: "&(guard) {\nriskgate\n}"})
			for _, prefix := range []string{"", "/rg", "/rg/x", "/blog"} {
				for _, call := range []request{
					{URL: "/openapi.json?s=hello", Header: curl},
					{URL: "/v1/ip/192.0.2.1?s=hello", Header: curl.With("Authorization", "Bearer "+key)},
					{URL: "/api/v1/protect/evaluate", Method: "POST", Header: curl, Body: question("validate", berlin, fetch, "")},
				} {
					call.URL = prefix + call.URL
					response := c.Send(call)
					if prefix == test.api {
						equal(t, call.URL, response.Outcome(), "200")
						continue
					}
					equal(t, call.URL, response.Outcome(), "block")
					equal(t, call.URL+": its snapshot", c.Snapshot(response).Decision, "block")
				}
			}
		})
	}
}
