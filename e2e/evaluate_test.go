package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const evaluatePath = "/api/v1/protect/evaluate"

type (
	object     = map[string]any
	evaluation struct {
		RequestID string `json:"request_id"`
		Decision  string
		RiskScore float64 `json:"risk_score"`
		Scores    map[string]float64
		Signals   []string
		Challenge struct{ Type, Token string }
		Result    string `json:"botbye_result"`
		Error     struct{ Message string }
	}
)

func (e evaluation) String() string { return fmt.Sprint(e.Decision, e.Signals, e.Error.Message) }

func encode(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func (s *server) evaluateText(query, body string) evaluation {
	s.t.Helper()
	response := s.call(request{Method: "POST", URL: evaluatePath + query, Body: body})
	lacks(s.t, "the answer", response.Text, "null")
	return decode[evaluation](s.t, response.Text)
}

func question(kind, ip string, h header, token string, more ...object) string {
	headers := maps.Clone(h)
	maps.DeleteFunc(headers, func(_, value string) bool { return value == "" })
	body := object{"type": kind, "server_key": key, "request": object{"ip": ip, "headers": headers, "token": token, "request_method": "POST", "request_uri": "/login?a=b"}}
	for _, members := range more {
		maps.Copy(body, members)
	}
	return encode(body)
}

func (s *server) evaluate(kind, ip string, h header, token string, more ...object) evaluation {
	s.t.Helper()
	return s.evaluateText("", question(kind, ip, h, token, more...))
}

func event(kind, status, user string) object {
	return object{"event": object{"type": kind, "status": status}, "user": object{"account_id": user}}
}

// token fetches a one-time token as client.js would, for the site of that host.
func (s *server) token(host string, h header) string {
	s.t.Helper()
	return decode[struct{ Token string }](s.t, s.Send(request{Method: "POST", URL: "http://" + host + ":" + s.Port + "/.riskgate/token",
		Header: h.With("Content-Type", "application/json"), Body: encode(object{"browser": object{"userAgent": h["User-Agent"]}})}).Text).Token
}

func TestTheCallsOnTheBotByePage(t *testing.T) {
	const (
		zeroKey = "00000000-0000-0000-0000-000000000000"
		query   = "?visitorId=7fTFZxJOUx&sessionId=AahmrIMA&token=1%257C72a15f6a2e8f02e9%257C..."
	)
	s := serve(t, apiConfig("site site.test {\nsecret_key "+zeroKey+"\n}"))
	headers := object{"host": "localhost:8080", "content-type": "application/json", "connection": "keep-alive", "accept": "*/*", "accept-encoding": "gzip, deflate, br"}
	user := object{"account_id": "user-123", "email": "user@example.com"}

	validate := s.evaluateText(query, encode(object{"type": "validate", "server_key": zeroKey, "custom_fields": object{"someKey": "some-value"},
		"request": object{"ip": "172.18.0.1", "headers": headers, "request_method": "GET", "request_uri": "/login"}}))
	equal(t, "validate", validate.String(), "BLOCK[AutomationTool InvalidToken MissingToken]")
	snapshot := s.History("request_id/" + validate.RequestID)[0]
	equal(t, "its snapshot", fmt.Sprintln(snapshot.Source, snapshot.Site, snapshot.IP, snapshot.Method, snapshot.Path, snapshot.CustomFields),
		"api site.test 172.18.0.1 GET /login map[someKey:some-value]\n")

	risk := s.evaluateText("", encode(object{"type": "risk", "server_key": zeroKey, "request": object{"ip": "172.18.0.1"},
		"event": object{"type": "login", "status": "FAILED"}, "user": user}))
	equal(t, "risk", fmt.Sprint(risk, risk.RiskScore, risk.Scores), "ALLOW[] 0 map[abuse:0 ato:0 bot:0]")

	full := s.evaluateText(query, encode(object{"type": "full", "server_key": zeroKey, "event": object{"type": "login", "status": "SUCCESSFUL"}, "user": user,
		"request": object{"ip": "172.18.0.1", "headers": headers, "request_method": "POST", "request_uri": "/api/login"}}))
	equal(t, "full", full.Decision, "BLOCK")

	// Its answer was given, so its snapshot is on the disk.
	s.Kill()
	s.Run()
	found := s.call(request{URL: "/site.test:" + zeroKey + "/history/user_hid/user-123"})
	equal(t, "History by the account's id", len(rows(t, found)), 2)
	lacks(t, "History", found.Text, "user-123", "user@example.com")
}

func TestTheAnswersOnTheBotByePage(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	for want, h := range map[string]header{"BLOCK[AutomationTool] 0.9 0.9 ": curl, "ALLOW[] 0 0 ": fetch, "CHALLENGE[SuspiciousFingerprint] 0.6 0.6 captcha": suspicious} {
		got := s.evaluate("validate", berlin, h, s.token("site.test", h))
		equal(t, "verdict", fmt.Sprint(got, " ", got.RiskScore, " ", got.Scores["bot"], " ", got.Challenge.Type), want)
	}
	equal(t, "a wrong key", s.call(request{Method: "POST", URL: evaluatePath, Body: question("validate", berlin, fetch, "", object{"server_key": "wrong"})}).Text,
		`{"decision":"ALLOW","error":{"message":"[BotBye] Bad Request: Invalid Server Key"}}`+"\n")
	equal(t, "at start", s.call(request{Method: "POST", URL: "/init-request/v1", Body: encode(object{"serverKey": key})}).Text, `{"status":"ok"}`+"\n")
}

func TestAOneTimeTokenIsGoodOnce(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 0", "rate_limit 1 1h")))
	fresh := func() string { return s.token("site.test", fetch) }
	for query, want := range map[string]string{
		"?" + fresh(): "ALLOW[]", "?" + fresh() + "=": "ALLOW[]", "?visitorId%3Da%26token%3D" + fresh(): "ALLOW[]",
		"": "BLOCK[MissingToken]", "?": "BLOCK[MissingToken]", "?token%20missing": "BLOCK[MissingToken]", "?token+missing": "BLOCK[MissingToken]",
		"?" + s.token("other.test", fetch): "BLOCK[InvalidToken MissingToken]", "?" + strings.Repeat("A", 5000): "BLOCK[InvalidToken MissingToken]",
		"?" + s.token("site.test", curl): "BLOCK[AutomationTool SuspiciousFingerprint]",
	} {
		equal(t, fmt.Sprintf("%.30s", query), s.evaluateText(query, question("validate", berlin, fetch, "")).String(), want)
	}
	equal(t, "the body comes first", s.evaluateText("?junk", question("validate", berlin, fetch, fresh())).String(), "ALLOW[]")

	body := question("full", berlin, fetch, fresh(), event("checkout", "attempted", "ann"))
	var wg sync.WaitGroup
	var allowed atomic.Int32
	for range 50 {
		wg.Go(func() {
			if response, err := s.Try(request{Method: "POST", URL: s.api + evaluatePath, Body: body}); err == nil && strings.Contains(response.Text, "ALLOW") {
				allowed.Add(1)
			}
		})
	}
	wg.Wait()
	equal(t, "of 50 at once", allowed.Load(), 1)
	equal(t, "afterwards", s.evaluateText("", body).String(), "BLOCK[ReplayedToken]")
}

func TestOnlyTheCallersMistakesAreErrors(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	deep := json.RawMessage(strings.Repeat("[", 40) + strings.Repeat("]", 40))
	for body, want := range map[string]string{
		"{": "not valid JSON", "[]": "wrong type", question("guess", berlin, fetch, ""): "type must be",
		question("validate", "", nil, "", object{"request": object{}}):                 "request.ip is required",
		question("risk", berlin, nil, "", object{"user": object{}}):                    "event.type is required",
		question("risk", berlin, nil, "", event("login", "DONE", "ann")):               "event.status must be",
		question("risk", berlin, nil, "", object{"event": object{"type": "login"}}):    "account_id is required",
		question("validate", berlin, nil, "", object{"x": strings.Repeat("a", 1<<20)}): "1048576 bytes",
		question("validate", berlin, nil, "", object{"integration": deep}):             "32 levels",
	} {
		contains(t, "a mistake", s.evaluateText("", body).String(), "ALLOW[]", want)
	}
	for what, body := range map[string]string{
		"a forged address":    question("validate", "<script>", fetch, ""),
		"an unknown address":  question("VALIDATE", "0.0.0.0", nil, "", object{"integration": object{"module_name": "x"}, "custom_fields": []int{}}),
		"odd headers":         question("validate", "", nil, "", object{"request": object{"ip": "[::1]:80", "request_uri": "%zz", "headers": object{"a b": []string{"c"}, "": 1, "cookie": nil}}}),
		"huge headers":        question("validate", berlin, fetch.With("Referer", strings.Repeat("<", 200_000)), ""),
		"an object as a name": question("full", berlin, fetch, "", event("LOGIN", "failed", ""), object{"user": object{"account_id": object{"$ne": nil}}}),
		"a deep name":         question("full", berlin, fetch, "", event("login", "FAILED", ""), object{"user": object{"account_id": deep}}),
		"no name":             question("full", berlin, fetch, "", event("login", "FAILED", "")),
		"a stray byte":        strings.Replace(question("validate", berlin, fetch.With("Referer", "STRAY"), ""), "STRAY", "\xff", 1),
		"a byte-order mark":   "\ufeff" + question("validate", berlin, fetch, ""),
	} {
		got := s.evaluateText("", body)
		equal(t, what, got.Decision+got.Error.Message, "BLOCK")
	}
	kept := s.evaluate("validate", berlin, fetch, "", object{"custom_fields": object{"n": 7, "Password": "hunter2", "long": strings.Repeat("a", 9999)}})
	fields := s.History("request_id/" + kept.RequestID)[0].CustomFields
	equal(t, "custom fields", fmt.Sprint(fields["n"], fields["Password"], len(fields["long"])), "7REDACTED512")
	equal(t, "internal faults", s.Metric("riskgate_errors_total"), 0)
}

func TestALongTokenIsBlocked(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	for _, size := range []int{8000, 340_000} {
		token := strings.Repeat("|", size)
		equal(t, fmt.Sprint("a token of ", size), s.evaluateText("?"+url.QueryEscape(token), question("validate", berlin, fetch, token)).Decision, "BLOCK")
	}
	empty := question("validate", berlin, fetch, "")
	filled := question("validate", berlin, fetch, strings.Repeat("a", 1<<20+5-len(empty)))
	equal(t, "a body that passes its limit after the token", s.evaluateText("", filled).String(), "BLOCK[UnreadableAttempt]")
	custom := question("validate", berlin, fetch, "", object{"custom_fields": object{"note": strings.Repeat("a", 1<<20)}})
	equal(t, "a long custom field", s.evaluateText("", custom).String(), "BLOCK[MissingToken]")
	long := "?" + strings.Repeat("a", 24_000)
	equal(t, "a listener with no API", s.Get("/"+long, chrome).StatusCode, 431)
	cfg := apiConfig(siteWith())
	cfg.Servers += "\nmax_header_size 8KiB"
	s = serve(t, cfg)
	equal(t, "a limit of the operator's", s.Send(request{Method: "POST", URL: s.api + evaluatePath + long}).StatusCode, 431)
}

func TestACallThatGuardsNoAccountSaysWhatItLacks(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	const noUser = "ALLOW[][BotBye] Bad Request: user.account_id is required"
	login := event("login", "ATTEMPTED", "ann")
	for user, want := range map[string]string{
		`{"accountId":"x"}`: noUser, `{}`: noUser, `{"account_id":""}`: "ALLOW[]", `{"account_id":null}`: "ALLOW[]", `{"accountId":"x","email":"a@b.test"}`: "ALLOW[]",
	} {
		equal(t, user, s.evaluate("risk", berlin, nil, "", login, object{"user": json.RawMessage(user)}).String(), want)
	}
	contains(t, "a misspelt status", s.evaluate("risk", berlin, nil, "", login, object{"event": object{"type": "login", "state": "FAILED"}}).String(), "event.status is required")
	equal(t, "a bot that left its name out", s.evaluate("full", berlin, curl, "", login, object{"user": object{}}).Decision, "BLOCK")
}

func TestASitesOptionsGovernItsCalls(t *testing.T) {
	hooks := receive(t)
	site := func(options ...string) config {
		return apiConfig(siteWith(append(options, "callback "+hooks.URL)...) + "allow_private_targets")
	}
	s := serve(t, site(rule("office", "allow", "client_ip "+berlin), rule("closed", "block", "path /login", "query a=b", "expression {riskgate.score} == 0")))
	allowed := s.evaluate("validate", berlin, curl, "")
	equal(t, "an allow rule", fmt.Sprint(allowed.Decision, allowed.RiskScore, allowed.Scores["bot"]), "ALLOW0.54 0.9")
	equal(t, "its webhook", hooks.next().RequestID, allowed.RequestID)
	blocked := s.evaluate("validate", tokyo, fetch, s.token("site.test", fetch))
	equal(t, "a block rule", fmt.Sprint(blocked.Decision, blocked.RiskScore), "BLOCK0.8")

	s.Reload(site("weight MissingToken 0"))
	equal(t, "with no need for a token", s.evaluate("validate", berlin, fetch, "").Decision, "ALLOW")
	s.Reload(site("monitor"))
	watched := s.evaluate("validate", berlin, curl, "")
	equal(t, "monitor", watched.Decision+" "+s.History("request_id/" + watched.RequestID)[0].Decision, "ALLOW block")
}

func TestAccountsThroughTheAPI(t *testing.T) {
	s := serve(t, apiConfig(siteWith()+cities(t)))
	login := func(ip, status, user string, more ...object) evaluation {
		return s.evaluate("risk", ip, nil, "", append(more, event("login", status, user))...)
	}
	equal(t, "a first login", login(berlin, "SUCCESSFUL", "ann").String(), "ALLOW[]")
	abroad := login(tokyo, "SUCCESSFUL", "ann")
	equal(t, "from far away", abroad.String()+abroad.Challenge.Type, "CHALLENGE[NewCountry NewNetwork Unfamiliar ImpossibleTravel]mfa")
	equal(t, "on another site", login(tokyo, "SUCCESSFUL", "ann", object{"server_key": otherKey}).String(), "ALLOW[]")
	s.evaluate("risk", tokyo, nil, "", event("mfa", "SUCCESSFUL", "ann"))
	equal(t, "after a second factor", login(tokyo, "SUCCESSFUL", "ann").String(), "ALLOW[]")

	var decisions string
	for i := range 12 { // An attempt and its outcome are one guess.
		ip := fmt.Sprintf("10.0.%d.1", i)
		if before := login(ip, "ATTEMPTED", "bob"); before.Decision != "BLOCK" {
			equal(t, "the outcome's decision", login(ip, "FAILED", "bob").Decision, before.Decision)
			decisions += before.Decision[:1]
		}
	}
	equal(t, "guesses", decisions, "AAAAACCCCC")

	edge := s.evaluate("validate", berlin, curl, s.token("site.test", curl))
	linked := login(berlin, "SUCCESSFUL", "cy", object{"botbye_result": edge.Result})
	equal(t, "a linked call", fmt.Sprint(linked, linked.Scores["bot"]), "BLOCK[AutomationTool] 0.9")
	contains(t, "its snapshot", fmt.Sprint(s.History("request_id/" + linked.RequestID)[0].Details), edge.RequestID)
	equal(t, "another site's result", login(berlin, "SUCCESSFUL", "cy", object{"botbye_result": edge.Result, "server_key": otherKey}).String(), "ALLOW[]")
}

func TestClientScriptFromAnotherOrigin(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		// The page is not behind a gate, and its host is not the site's.
		cfg := apiConfig(siteWith("public_key pk_shop", "origins http://other.test:$PORT", "difficulty 1", rule("doubt", "challenge", "path /doubt")))
		cfg.Site = "# no gate"
		s := serve(t, cfg)
		for _, path := range []string{"/plain", "/doubt", "/form"} {
			s.App.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
				h := header{}
				for name := range r.Header {
					h[name] = r.Header.Get(name)
				}
				body := strings.Replace(question("validate", berlin, h, r.Header.Get("Riskgate-Token")+r.FormValue("riskgate_token")), "/login", path, 1)
				var got evaluation
				if response, err := s.Try(request{Method: "POST", URL: s.api + evaluatePath, Body: body}); err == nil {
					_ = json.Unmarshal([]byte(response.Text), &got)
				}
				if got.Challenge.Token != "" {
					w.Header().Set("Riskgate-Challenge", got.Challenge.Token)
				}
				if r.FormValue("all") != "" {
					http.Redirect(w, r, "/done?"+r.FormValue("all")+","+got.Decision+","+r.FormValue("submit"), http.StatusSeeOther)
				}
				fmt.Fprint(w, got.Decision, r.FormValue("item"))
			})
		}
		s.App.Serve("/shop", html, `<script src="`+s.api+`/.riskgate/client.js" data-public-key="pk_shop"></script>`+afterLoad(
			`<form method=post action=/form data-riskgate><input name=all><button name=submit value=pressed></button></form>`, `(async () => {
				const answers = [];
				for (const path of ["/plain", "/doubt"]) answers.push(await (await Riskgate.fetch(path, {method: "POST", body: new URLSearchParams({item: 7})})).text());
				document.forms[0].all.value = answers;
				document.querySelector("button").click();
			})()`))
		open(t, "http://other.test:"+s.Port+"/shop", testbed.Settings{})
		equal(t, "decisions", s.App.Last("/done").URL.RawQuery, "ALLOW7,ALLOW7,ALLOW,pressed")
		equal(t, "challenges solved", s.Metric("riskgate_challenges_total", "solved"), 1)
		equal(t, "one visitor's snapshots", len(s.History("visitor_id/"+s.History("ip/" + berlin)[0].VisitorID.String()+"?site=site.test")), 5)

		for origin, want := range map[string]int{"https://site.test": 200, "http://evil.test": 403, "null": 403, "": 403} {
			equal(t, "from "+origin, s.Send(request{Method: "POST", URL: s.api + "/.riskgate/token?key=pk_shop", Body: "{}",
				Header: fetch.With("Content-Type", "application/json", "Origin", origin)}).StatusCode, want)
		}
	})
}

func TestATokenInlineIsOptionalAndLeftForTheAPI(t *testing.T) {
	cfg := apiConfig(siteWith())
	cfg.Site = "riskgate full {\nuser form name\n}"
	s := serve(t, cfg)
	token := s.token("site.test", fetch)
	for _, want := range []string{"app", "challenge"} {
		equal(t, "inline", s.Send(loginAs("ann", "x&riskgate_token="+token, fetch)).Outcome(), want)
	}
	equal(t, "through the API", s.evaluate("validate", berlin, fetch, token).Decision, "ALLOW")
}
