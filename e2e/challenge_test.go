package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var required = gate("token required")

// oldPass makes a week's pass for the default site, as it was issued some time ago.
func oldPass(secret string, age time.Duration) string {
	keeper := pass.NewKeeper([]string{secret}, nil)
	cookie := keeper.Grant(pass.Jar{Site: "default"}, uuid.New(), 7*24*time.Hour, 0, time.Now().Add(-age))
	return cookie.Name + "=" + cookie.Value
}

func with(cookies ...string) header { return chrome.With("Cookie", strings.Join(cookies, "; ")) }

func TestTabsSolveInAnyOrder(t *testing.T) {
	c := start(t, config{Site: gate("token required", "timed_pass")})
	tabs := []*testbed.Response{c.Get("/1", chrome), c.Get("/2", chrome), c.Get("/3", chrome)}
	var passes []string
	for _, tab := range slices.Backward(tabs) {
		passes = append(passes, c.EarnPass(tab))
	}
	late := c.Get("/4", chrome)
	equal(t, "late tab", late.Outcome(), "challenge")
	lacks(t, "its cookies", late.Cookie(), "riskgate_pass")
	for _, pass := range passes {
		equal(t, "with a tab's pass", c.Get("/", with(late.Cookie(), pass)).Outcome(), "app")
	}
}

func TestAStalePassBesideAValidOne(t *testing.T) {
	c := start(t, config{Site: required})
	valid := c.EarnPass(c.Get("/", chrome))
	for _, stale := range []string{oldPass(testbed.Secret, 8*24*time.Hour), oldPass("another deployment", 0), "riskgate_pass=", `riskgate_pass="`} {
		equal(t, "stale alone", c.Get("/", with(stale)).Outcome(), "challenge")
		for _, h := range []header{with(stale, valid), with(valid, stale)} {
			equal(t, "both", c.Get("/both", h).Outcome(), "app")
			equal(t, "signals", c.App.Last("/both").Header.Get("Riskgate-Signals"), "")
		}
	}
}

func TestAPassClearsSuspicionButNotEvidenceThatBlocks(t *testing.T) {
	c := start(t, config{Site: gate(rule("admin", "challenge", "path /admin"))})
	pass := c.EarnPass(c.Get("/", suspicious))
	equal(t, "suspicious", c.Get("/", suspicious.With("Cookie", pass)).Outcome(), "app")
	equal(t, "under a challenge rule", c.Get("/admin", with(pass)).Outcome(), "app")
	equal(t, "library", c.Get("/", curl.With("Cookie", pass)).Outcome(), "block")
	equal(t, "library under a challenge rule", c.Get("/admin", curl.With("Cookie", pass)).Outcome(), "block")
}

func TestAPassFollowsItsOwnerButNotACrowd(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: required})
	answer := c.Solve(c.Get("/", from("192.0.2.1", chrome)))
	pass := c.Send(answer.Request("", from("2001:db8::1", fetch))).Cookie()
	for _, address := range []string{"2001:db8::1", "192.0.2.1", "198.51.100.1", "2001:db8:5::1"} {
		equal(t, address, c.Get("/", from(address, with(pass))).Outcome(), "app")
	}
	for i := range 200 {
		equal(t, "within one network", c.Get("/", from(fmt.Sprintf("2001:db8:5:%x::1", i), with(pass))).Outcome(), "app")
	}
	for i := range 200 {
		c.Get("/", from(fmt.Sprintf("10.0.%d.1", i), with(pass)))
	}
	again := c.Get("/", from("192.0.2.1", with(pass)))
	equal(t, "after 200 networks", again.Outcome()+" "+strings.Join(c.Snapshot(again).Signals, ","), "challenge SharedToken")
	equal(t, "with a new pass", c.Get("/", with(c.EarnPass(again))).Outcome(), "app")
}

func TestAnAnswerIsJudgedByTheSignedDifficulty(t *testing.T) {
	c := start(t, config{Site: required})
	easy := c.Get("/", chrome)
	c.Reload(config{Site: "riskgate {\ntoken required\ndifficulty 8\n}"})
	equal(t, "easy answer after the reload", c.Get("/", with(c.EarnPass(easy))).Outcome(), "app")

	hard := c.Get("/", chrome)
	c.Reload(config{Site: required})
	hard.Text = strings.Replace(hard.Text, `data-bits="`+hard.Attribute("data-bits"), `data-bits="`+easy.Attribute("data-bits"), 1)
	contains(t, "easy answer to a hard challenge", c.Send(c.Solve(hard).Request("", fetch)).Text, "wrong")
}

func TestAnAnswerYieldsOnePassForOneSite(t *testing.T) {
	c := start(t, config{Riskgate: "site site.test\nsite other.test", Site: required})
	other := "http://other.test:" + c.Port
	answer := c.Solve(c.Get("/", chrome))
	if response := c.Send(answer.Request(other, fetch)); response.StatusCode != 403 || response.Cookie() != "" {
		t.Errorf("at another site: %d, cookie %q", response.StatusCode, response.Cookie())
	}
	var senders sync.WaitGroup
	var passes atomic.Int32
	var pass string
	for range 50 {
		senders.Go(func() {
			if response, err := c.Try(answer.Request("", fetch)); err != nil {
				t.Error(err)
			} else if response.Cookie() != "" && passes.Add(1) == 1 {
				pass = response.Cookie()
			}
		})
	}
	senders.Wait()
	equal(t, "passes", passes.Load(), 1)
	equal(t, "replays counted", c.Metric("riskgate_challenges_total", "replayed"), 49)
	equal(t, "at its site", c.Get("/", with(pass)).Outcome(), "app")
	equal(t, "at another site", c.Get(other+"/", with(pass)).Outcome(), "challenge")
}

func TestSitesOnOneHostKeepTheirOwnPasses(t *testing.T) {
	c := start(t, config{Site: "riskgate /a {\nsite a.test\ntoken required\n}\nriskgate /b {\nsite b.test\ntoken required\n}"})
	a, b := c.EarnPass(c.Get("/a", chrome)), c.EarnPass(c.Get("/b", chrome))
	if strings.Split(a, "=")[0] == strings.Split(b, "=")[0] {
		t.Errorf("one cookie would replace the other: %s, %s", a, b)
	}
	equal(t, "both", c.Get("/a", with(a, b)).Outcome()+c.Get("/b", with(a, b)).Outcome(), "appapp")
	equal(t, "the wrong one", c.Get("/a", with(b)).Outcome(), "challenge")
}

func TestBadAnswersAreTheClientsMistake(t *testing.T) {
	c := start(t, config{Site: gate("token required", "on_error allow")})
	good := c.Solve(c.Get("/", chrome))
	short := testbed.Answer{Challenge: good.Challenge, Nonces: good.Nonces[1:]}
	asJSON := fetch.With("Content-Type", "application/json")
	for name, test := range map[string]struct {
		request
		status int
	}{
		"GET":            {request{Header: asJSON}, 405},
		"a form":         {request{Method: "POST", Header: fetch.With("Content-Type", "text/plain"), Body: good.Request("", fetch).Body}, 415},
		"not JSON":       {request{Method: "POST", Header: asJSON, Body: "{"}, 400},
		"negative nonce": {request{Method: "POST", Header: asJSON, Body: `{"nonces":[-1]}`}, 400},
		"huge":           {request{Method: "POST", Header: asJSON, Body: `{"challenge":"` + strings.Repeat("A", 20_000) + `"}`}, 400},
		"empty":          {request{Method: "POST", Header: asJSON, Body: `{}`}, 403},
		"too few nonces": {short.Request("", fetch), 403},
	} {
		test.URL = "/.riskgate/answer"
		response := c.Send(test.request)
		equal(t, name, fmt.Sprint(response.StatusCode, " ", response.Cookie()), fmt.Sprint(test.status, " "))
	}
	equal(t, "faults", c.Metric("riskgate_errors_total"), 0)
	equal(t, "the right answer after all that", c.Send(good.Request("", fetch)).StatusCode, 200)
}

func TestPassesRenewQuietlyAndExpire(t *testing.T) {
	c := start(t, config{Site: required})
	c.App.HandleFunc("/cached", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "public, max-age=3600")
		w.Header().Set("Surrogate-Control", "max-age=3600")
		w.Header().Set("Set-Cookie", "theirs=1")
	})
	fresh := c.Get("/cached", with(oldPass(testbed.Secret, time.Hour)))
	equal(t, "fresh pass", fresh.Cookie()+" "+fresh.Header.Get("Cache-Control"), "theirs=1 public, max-age=3600")

	renewed := c.Get("/cached", with(oldPass(testbed.Secret, 6*24*time.Hour)))
	equal(t, "aging pass", renewed.Outcome(), "app")
	contains(t, "its cookies", renewed.Cookie(), "theirs=1", "riskgate_pass=")
	equal(t, "its caching", renewed.Header.Get("Cache-Control")+renewed.Header.Get("Surrogate-Control"), "no-store")
	again := c.Get("/cached", with(renewed.Cookie()))
	equal(t, "renewed pass", again.Outcome()+" "+again.Cookie(), "app theirs=1")
	equal(t, "visitor", c.Snapshot(again).VisitorID, c.Snapshot(renewed).VisitorID)

	expired := c.Get("/api", fetch.With("Cookie", oldPass(testbed.Secret, 8*24*time.Hour)))
	equal(t, "expired pass", expired.StatusCode, 403)
	contains(t, "its body", expired.Text, `{"decision":"challenge","request_id":"`+expired.RequestID())
}

func TestRotatingTheSecretKeepsPasses(t *testing.T) {
	const next = "the secret that comes next"
	c := start(t, config{Site: required})
	old := c.EarnPass(c.Get("/", chrome))
	c.Reload(config{Site: required, GeneratedSecret: true, Riskgate: fmt.Sprintf("secret %q %q", next, testbed.Secret)})
	renewed := c.Get("/", with(old)).Cookie()
	c.Reload(config{Site: required, GeneratedSecret: true, Riskgate: fmt.Sprintf("secret %q", next)})
	equal(t, "renewed pass", c.Get("/", with(renewed)).Outcome(), "app")
	equal(t, "old pass", c.Get("/", with(old)).Outcome(), "challenge")
}

func TestTheAppCannotExpireThePass(t *testing.T) {
	c := start(t, config{Site: required})
	c.App.HandleFunc("/logout", func(w http.ResponseWriter, r *http.Request) {
		for _, cookie := range r.Cookies() {
			http.SetCookie(w, &http.Cookie{Name: cookie.Name, MaxAge: -1})
		}
	})
	equal(t, "expired cookies", c.Get("/logout", with("a=1", c.EarnPass(c.Get("/", chrome)), "b=2")).Cookie(), "a=; b=")
}

func TestWhatIsOfferedWithoutJavaScript(t *testing.T) {
	c := start(t, withWorld(t, config{Site: gate("contact help@example.com") + "riskgate /required {\ntoken required\n}\nriskgate /opted-in {\ntoken required\ntimed_pass\n}"}))
	for name, test := range map[string]struct {
		path   string
		header header
		timed  bool
	}{
		"network evidence":          {"/", from(torExit, chrome), true},
		"a header mismatch":         {"/", suspicious, false},
		"both":                      {"/", from(torExit, suspicious), false},
		"token required":            {"/required", chrome, false},
		"token required, opted in":  {"/opted-in", chrome, true},
		"opted in, with a mismatch": {"/opted-in", suspicious, false},
	} {
		page := c.Get(test.path, test.header)
		equal(t, name+": refreshes", strings.Contains(page.Text, `http-equiv="refresh"`), test.timed)
		equal(t, name+": timed cookie", strings.Contains(page.Cookie(), "riskgate_wait"), test.timed)
		equal(t, name+": explains", strings.Contains(page.Text, "<p>This check needs JavaScript"), !test.timed)
		equal(t, name+": without waiting", c.Get(test.path, test.header.With("Cookie", page.Cookie())).Outcome(), "challenge")
	}
	contains(t, "contact", c.Get("/", suspicious).Text, `href="mailto:help@example.com"`)
}

func TestThereIsNoReturnAddress(t *testing.T) {
	c := start(t, withWorld(t, config{Site: gate()}))
	page := c.Get("//evil.test/%2F%2Fevil.test?redirect=https://evil.test&x={{env}}", from(torExit, chrome))
	equal(t, "refresh", page.Attribute(`http-equiv="refresh" content`), "6;url=./%2F%2Fevil.test?redirect=https://evil.test&x=%7B%7Benv%7D%7D")
	call := c.Solve(page).Request("", fetch)
	call.URL += "?redirect=https://evil.test"
	answer := c.Send(call)
	equal(t, "answer", fmt.Sprint(answer.StatusCode, answer.Header["Location"], answer.Text), "200 []{}\n")
}
