package e2e

import (
	"bufio"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// receiver keeps the webhooks that it is sent.
type receiver struct {
	*httptest.Server
	t      *testing.T
	bodies chan string
}

type hook struct {
	RequestID, UserHID, IP, Phase string
	Score                         int
	body                          string
}

func receive(t *testing.T) *receiver {
	r := &receiver{t: t, bodies: make(chan string, 100)}
	r.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.bodies <- string(body)
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) next() (h hook) {
	r.t.Helper()
	select {
	case body := <-r.bodies:
		h = decode[struct{ Data hook }](r.t, body).Data
		h.body = body
	case <-time.After(testbed.Patience):
		r.t.Fatal("no webhook came")
	}
	return h
}

func (h hook) signedBy(secret string) bool {
	var parts struct {
		Data   json.RawMessage
		Assing string
	}
	mac := hmac.New(sha256.New, []byte(secret))
	if json.Unmarshal([]byte(h.body), &parts) == nil {
		_, _ = mac.Write(parts.Data)
	}
	return parts.Assing == hex.EncodeToString(mac.Sum(nil))
}

func (s *server) setCallback(url string) *testbed.Response {
	s.t.Helper()
	return s.call(request{Method: "POST", URL: "/site.test:" + key + "/callback", Body: url})
}

func (s *server) waitForWebhooks(result string, count float64) {
	s.t.Helper()
	testbed.Eventually(s.t, fmt.Sprint(count, " webhooks to be ", result), func() bool { return s.Metric("riskgate_webhooks_total", result) == count })
}

func TestTheNodeReceiverVerifiesRealWebhooks(t *testing.T) {
	port := testbed.FreePort()
	node := exec.CommandContext(t.Context(), testbed.Program(t, "nodejs", "node"), testbed.Root("examples", "webhook", "receiver.mjs"))
	node.Env, node.Stderr = append(os.Environ(), "RISKGATE_SECRET_KEY="+key, "PORT="+port), os.Stderr
	output, err := node.StdoutPipe()
	must(t, err)
	must(t, node.Start())
	t.Cleanup(func() { _ = node.Wait() })
	lines := bufio.NewScanner(output)
	lines.Scan()

	s := serve(t, apiConfig(siteWith()+"allow_private_targets 127.0.0.1/32"))
	contains(t, "the profile", s.setCallback("http://127.0.0.1:"+port+"/hook\n").Text, port+`/hook"`)
	// Go escapes these where JavaScript does not.
	const user = "<ann & zoë>"
	identify(s.Caddy, user)
	s.waitForWebhooks("delivered", 1)
	lines.Scan()
	equal(t, "what it printed", decode[hook](t, lines.Text()).UserHID, user)

	s.addKey("site.test", `{"signs":true}`)
	identify(s.Caddy, "signed by another key")
	s.WaitForLog("the receiver answered 401")
}

func TestWhatAWebhookSaysAndWhatItIsSentFor(t *testing.T) {
	hooks := receive(t)
	site := func(notify string) config {
		return apiConfig(siteWith("callback "+hooks.URL, "credits 0", notify) + "allow_private_targets")
	}
	s := serve(t, site(""))
	s.Get("/", curl)
	s.Get("/", chrome)
	identify(s.Caddy, "ann")
	first := hooks.next()
	equal(t, "by default", first.UserHID+" "+first.Phase, "ann initial")
	equal(t, "signed", first.signedBy(key), true)
	must(t, s.spec.Components.Schemas["Webhook"].Value.VisitJSON(decode[any](t, first.body)))
	members := regexp.MustCompile(`"(\w+)":`).FindAllString(first.body, -1)
	equal(t, "members", strings.NewReplacer(`"`, "", ":", " ").Replace(strings.Join(members, "")),
		"Data RequestID SessionID CookieID DeviceID VisitorID UserHID IP OS Country Score Details Value Description LastRequestTime Phase Assing ")
	equal(t, "its snapshot", s.History("request_id/" + first.RequestID)[0].UserHID, "ann")

	s.Reload(site("notify block\nrecord none"))
	identify(s.Caddy, "bob")
	s.Get("/", chrome)
	s.Get("http://other.test:"+s.Port, curl)
	equal(t, "opted in", s.Get("/", curl).RequestID(), hooks.next().RequestID)
	s.admin("PATCH", "sites/site.test", `{"disabled":true}`)
	s.Get("/", curl)
	s.Stop()
	equal(t, "further webhooks", len(hooks.bodies), 0)
}

func TestAManagedKeySignsAcrossRestartsAndANewSecret(t *testing.T) {
	hooks := receive(t)
	secrets := func(line string) config {
		cfg := apiConfig("allow_private_targets\nsecret " + line)
		cfg.GeneratedSecret = true
		return cfg
	}
	const old, current = "the-secret-that-was-first", "the-secret-that-came-next"
	s := serve(t, secrets(old))
	s.admin("POST", "sites", `{"domain":"site.test","callback":"`+hooks.URL+`"}`)
	signer := s.addKey("site.test", "")
	s.addKey("site.test", "")
	for _, line := range []string{old, current + " " + old, current} {
		s.Kill()
		s.Configure(secrets(line))
		s.Run()
		identify(s.Caddy, "ann")
		equal(t, "signed under "+line, hooks.next().signedBy(signer.Secret), true)
	}
	s.admin("DELETE", "sites/site.test/keys/"+signer.ID, "")
	identify(s.Caddy, "ann")
	s.WaitForLog("no key that signs")
}

func TestTheCallbackIsTheLatestThatWasSet(t *testing.T) {
	site := func(path string) config { return apiConfig(siteWith("callback https://site.test" + path)) }
	s := serve(t, site("/config"))
	s.setCallback("https://site.test/api")
	s.Reload(site("/config"))
	contains(t, "after a reload", s.mine("/profile").Text, "/api")
	s.Reload(site("/changed"))
	contains(t, "after the config changes", s.mine("/profile").Text, "/changed")
	for _, body := range []string{"", `{"url":"https://site.test"}`, "http://site.test", "ftp://site.test", "https://127.0.0.1:" + s.Port, "https://site.test/" + strings.Repeat("a", 9000)} {
		equal(t, fmt.Sprintf("%.40s", body), s.setCallback(body).StatusCode, 400)
	}
	contains(t, "after mistakes", s.mine("/profile").Text, "/changed")
}

func TestAReceiverThatHangsCostsTheProxyNothing(t *testing.T) {
	release := make(chan struct{})
	hanging := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer hanging.Close()
	defer close(release)
	hooks := receive(t)
	s := serve(t, apiConfig(fmt.Sprintf("allow_private_targets\nsite site.test {\nsecret_key %s\ncallback %s\nnotify allow\n}\nsite other.test {\nsecret_key %s\ncallback %s\nnotify allow\n}",
		key, hanging.URL, otherKey, hooks.URL)))
	// If each of these waited for its webhook, this would take two hours.
	const requests = 1500
	via := s.Transport()
	for range requests {
		equal(t, "a page", s.Send(request{URL: "/", Header: chrome, Via: via}).Outcome(), "app")
	}
	equal(t, "another site's webhook", s.Get("http://other.test:"+s.Port, chrome).RequestID(), hooks.next().RequestID)
	if s.Metric("riskgate_webhooks_total", "dropped") == 0 {
		t.Error("the queue has no bound")
	}
	equal(t, "snapshots", strings.Count(s.admin("GET", "export/ip/127.0.0.1?site=site.test", "").Text, "\n"), requests)
	s.Stop()
}

func TestAWebhookIsSentOnceAndFollowsNoRedirect(t *testing.T) {
	s := serve(t, apiConfig(siteWith()+"allow_private_targets"))
	tries := make(chan string, 10)
	s.App.HandleFunc("/hook/{status}", func(w http.ResponseWriter, r *http.Request) {
		tries <- r.PathValue("status")
		http.Redirect(w, r, "/hook/200", decode[int](t, r.PathValue("status")))
	})
	for i, status := range []string{"307", "302", "503"} {
		s.setCallback("http://" + s.App.Address + "/hook/" + status + "?token=hunter2")
		identify(s.Caddy, "ann")
		s.waitForWebhooks("failed", float64(i+1))
		equal(t, "tried", <-tries, status)
	}
	s.Stop()
	equal(t, "further tries", len(tries), 0)
	lacks(t, "the log", s.Log(), "hunter2")
}

// A name passes the first look, so only the check at dial time can stop these.
func TestCallbacksNeverReachTheAdminEndpoint(t *testing.T) {
	cfg := apiConfig(siteWith() + "allow_private_targets")
	cfg.Env = []string{"CADDY_ADMIN=127.0.0.1:" + testbed.FreePort()} // so that only the config names the port
	s := serve(t, cfg)
	equal(t, "by address", s.setCallback(s.AdminURL("/config/")).StatusCode, 400)
	equal(t, "by name", s.setCallback("http://localhost:"+s.Admin+"/config/").StatusCode, 200)
	identify(s.Caddy, "ann")
	s.WaitForLog("is the admin endpoint's")

	s.Reload(apiConfig(siteWith()))
	_, port, _ := strings.Cut(s.App.Address, ":")
	equal(t, "a private address by name", s.setCallback("https://localhost:"+port).StatusCode, 200)
	identify(s.Caddy, "ann")
	s.WaitForLog("is private")
}

func TestLateReverseDNSSendsAnUpdateAndChangesTheSnapshot(t *testing.T) {
	const liar = "192.0.2.66"
	hooks := receive(t)
	dns := testbed.StartDNS(t, testbed.PTR(liar, "host.example"))
	cfg := apiConfig(siteWith("callback "+hooks.URL, "notify allow challenge block") + "allow_private_targets")
	cfg.Resolver, cfg.Site = dns.Address, gate(rule("nudge", "-5", "path /"))
	s := serve(t, cfg)

	answer := dns.Hold()
	response := s.Get("/", from(liar, googlebot))
	first, before := hooks.next(), s.Snapshot(response)
	answer()
	update := hooks.next()
	equal(t, "phases", first.Phase+" "+update.Phase, "initial update")
	equal(t, "request", update.RequestID, first.RequestID)
	equal(t, "signed", update.signedBy(key), true)
	after, known := s.Snapshot(response), s.Snapshot(s.Get("/", from(liar, googlebot)))
	if after.Score == before.Score || after.Score != update.Score || before.Score != first.Score {
		t.Errorf("scores: snapshot %d then %d, webhook %d then %d", before.Score, after.Score, first.Score, update.Score)
	}
	equal(t, "the same as a request that comes later", fmt.Sprint(after.Score, after.Signals, after.Details), fmt.Sprint(known.Score, known.Signals, known.Details))
	equal(t, "what was done at the time", after.Decision, before.Decision)
	equal(t, "rows", len(s.History("ip/"+liar)), 2)
}
