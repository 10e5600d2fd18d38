package e2e

import (
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestShieldLabsBilling(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 1000")))
	for range 20 {
		s.Get("/", from("192.0.2.1", curl))
	}
	equal(t, "after inline decisions", s.balance(), 1000)
	mine := "/site.test:" + key
	for _, test := range []struct {
		method, path, body string
		status, cost       int
	}{
		{"GET", mine + "/history/ip/192.0.2.1", "", 200, 20},
		{"GET", mine + "/history/ip/192.0.2.1?limit=7", "", 200, 7},
		{"GET", mine + "/history/ip/192.0.2.2", "", 200, 1},
		{"GET", mine + "/history/device_id/7", "", 400, 1},
		{"GET", mine + "/history/ip/192.0.2.1?since=yesterday", "", 400, 1},
		{"GET", mine + "/history/email/a", "", 404, 1},
		{"GET", "/site.test:wrong/history/ip/192.0.2.1", "", 401, 0},
		{"GET", "/unknown.test:" + key + "/history/ip/192.0.2.1", "", 401, 0},
		{"GET", mine + "/profile", "", 200, 0},
		{"POST", mine + "/profile", "", 405, 0},
		{"POST", mine + "/callback", "https://site.test/hook", 200, 0},
		{"POST", mine + "/callback", "nowhere", 400, 0},
		{"DELETE", mine + "/callback", "", 200, 0},
	} {
		before := s.balance()
		equal(t, test.path, s.call(request{Method: test.method, URL: test.path, Body: test.body}).StatusCode, test.status)
		equal(t, test.path+": cost", before-s.balance(), test.cost)
	}
	before := s.balance()
	s.History("ip/192.0.2.1")
	s.admin("GET", "export/ip/192.0.2.1", "")
	equal(t, "after an admin's search and export", s.balance(), before)
}

func TestRunningOutOfCredits(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 3")))
	for range 4 {
		s.Get("/", from("192.0.2.1", curl))
	}
	equal(t, "more rows than credits", problem(s.mine("/history/ip/192.0.2.1")), "402")
	equal(t, "balance after that", s.balance(), 3)
	equal(t, "as many rows as credits", len(rows(t, s.mine("/history/ip/192.0.2.1?limit=3"))), 3)
	for _, route := range []string{"/history/ip/192.0.2.2", "/history/ip/bad", "/history/bad/x"} {
		equal(t, route, problem(s.mine(route)), "402")
	}
	equal(t, "balance", s.balance(), 0)
	equal(t, "callback", s.call(request{Method: "DELETE", URL: "/site.test:" + key + "/callback"}).StatusCode, 200)
	refused := s.lookUp(key)
	equal(t, "FormShield", problem(refused), "429 QUOTA_EXCEEDED")
	contains(t, "FormShield", refused.Text, `"limit":3`, `"remaining":0`)
	equal(t, "another site", problem(s.lookUp(otherKey)), "200")

	equal(t, "a person", s.Get("/", chrome).Outcome(), "app")
	equal(t, "a script, recorded", s.Snapshot(s.Get("/", curl)).Decision, "block")
	equal(t, "an identification", identify(s.Caddy, "ann").StatusCode, 200)

	contains(t, "a top-up", s.admin("POST", "sites/site.test/credits", `{"add":5}`).Text, `"balance":5`)
	equal(t, "after it", len(rows(t, s.mine("/history/ip/192.0.2.1"))), 4)
}

func TestConcurrentCallsSpendExactlyTheBalanceAndNothingRefillsIt(t *testing.T) {
	cfg := apiConfig(siteWith("credits 100"))
	s := serve(t, cfg)
	race := func(calls int) string {
		var wg sync.WaitGroup
		var served, refused atomic.Int32
		for range calls {
			wg.Go(func() {
				response, err := s.Try(request{URL: s.api + "/site.test:" + key + "/history/ip/192.0.2.1"})
				if err == nil && response.StatusCode == 200 {
					served.Add(1)
				} else if err == nil && response.StatusCode == 402 {
					refused.Add(1)
				}
			})
		}
		wg.Wait()
		return fmt.Sprint(served.Load(), " served, ", refused.Load(), " refused")
	}
	equal(t, "200 calls", race(200), "100 served, 100 refused")
	s.Kill()
	s.Run()
	equal(t, "after a kill", s.balance(), 0)
	s.Reload(cfg)
	equal(t, "after a reload", s.balance(), 0)

	s.admin("POST", "sites/site.test/credits", `{"add":100}`)
	equal(t, "63 calls", race(63), "63 served, 0 refused")
	s.Kill()
	s.Run()
	equal(t, "after a top-up and a kill", s.balance(), 37)
	s.Reload(apiConfig(siteWith("credits 150")))
	equal(t, "with a larger plan", s.balance(), 87)
}

func TestAKillAmidCallsLeavesNoAnswerUnpaid(t *testing.T) {
	const callers, plan = 8, 1_000_000
	s := serve(t, apiConfig(siteWith(fmt.Sprint("credits ", plan))))
	var wg sync.WaitGroup
	var answered atomic.Int32
	for range callers {
		wg.Go(func() {
			for range 5000 {
				if _, err := s.Try(request{URL: s.api + "/site.test:" + key + "/history/ip/192.0.2.1"}); err != nil {
					return
				}
				answered.Add(1)
			}
		})
	}
	testbed.Eventually(t, "some calls", func() bool { return answered.Load() > 200 })
	s.Kill()
	wg.Wait()
	s.Run()
	if unanswered := plan - s.balance() - int(answered.Load()); unanswered < 0 || unanswered > callers {
		t.Errorf("%d more credits were spent than calls answered, with %d in flight", unanswered, callers)
	}
}

func TestFormShieldCostsAndRateLimit(t *testing.T) {
	dns := testbed.StartDNS(t, testbed.PTR("192.0.2.1", "host.example"))
	cfg := apiConfig(siteWith("credits 100", "rate_limit 4 1h"))
	cfg.Resolver = dns.Address
	s := serve(t, cfg)
	for _, test := range []struct {
		route, want string
		cost        int
	}{{"192.0.2.1", "200", 1}, {"192.0.2.1?include=all", "200", 2}, {"192.0.2.1?include=rdns", "200", 1}, {"nothing", "400 VALIDATION_ERROR", 0}} {
		before := s.balance()
		equal(t, test.route, problem(s.call(request{URL: "/v1/ip/" + test.route, Header: header{"Authorization": "Bearer " + key}})), test.want)
		equal(t, test.route+": cost", before-s.balance(), test.cost)
	}

	s.Reload(cfg)
	refused := s.lookUp(key)
	equal(t, "the fifth call", problem(refused), "429 QUOTA_EXCEEDED")
	limit := decode[struct {
		Metadata struct{ Ratelimit map[string]int64 }
	}](t, refused.Text).Metadata.Ratelimit
	equal(t, "limit and remaining", fmt.Sprint(limit["limit"], limit["remaining"]), "4 0")
	equal(t, "Retry-After", refused.Header.Get("Retry-After"), fmt.Sprint(limit["reset_in_seconds"]))
	equal(t, "reset, in milliseconds", time.Until(time.UnixMilli(limit["reset"])).Round(time.Hour), time.Hour)
	equal(t, "balance", s.balance(), 96)
	equal(t, "the site's other key", problem(s.lookUp(s.addKey("site.test", "").Secret)), "200")
	equal(t, "ShieldLabs, which has no 429", problem(s.mine("/history/ip/192.0.2.1")), "200")
}

func TestTheProfile(t *testing.T) {
	cfg := apiConfig(siteWith("public_key pk_0123456789"))
	s := serve(t, cfg)
	text := s.mine("/profile").Text
	profile := decode[map[string]any](t, text)
	for name, want := range map[string]any{
		"Domain": "site.test", "Weight": float64(math.MaxInt32), "Callback": "", "PublicKey": "*********6789", "Secret": strings.Repeat("*", len(key)-4) + "site",
	} {
		equal(t, name, profile[name], want)
	}
	created, err := time.Parse("2006-01-02T15:04:05Z", profile["CreatedAt"].(string))
	must(t, err)
	equal(t, "its age", time.Since(created).Round(time.Hour), 0)
	s.mine("/history/ip/192.0.2.1")
	s.Stop()
	s.Run()
	equal(t, "after a call and a restart", s.mine("/profile").Text, text)
}
