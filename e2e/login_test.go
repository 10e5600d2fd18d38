package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/intel/ipintel/mmdbtest"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

const (
	berlin, berlinCafe, tokyo = "192.0.2.1", "198.51.100.1", "203.0.113.1"
	rightPassword             = "correct-hunter2"
	formType                  = "application/x-www-form-urlencoded"
)

func cities(t *testing.T) string {
	city := func(code string, asn int, latitude, longitude float64) mmdbtest.Record {
		return mmdbtest.Record{"country": mmdbtest.Record{"iso_code": code}, "autonomous_system_number": asn,
			"location": mmdbtest.Record{"latitude": latitude, "longitude": longitude, "accuracy_radius": 20}}
	}
	return "mmdb " + mmdbtest.File(t, mmdbtest.Records{
		"192.0.2.0/24": city("DE", 64500, 52.5, 13.4), "198.51.100.0/24": city("DE", 64501, 52.5, 13.4), "203.0.113.0/24": city("JP", 64502, 35.7, 139.7),
	}) + "\n"
}

// loginSite is an app whose /login takes any name with the right password.
type loginSite struct {
	*testbed.Caddy
	cfg     config
	guesses atomic.Int32 // that reached the app, and were wrong
	hold    sync.RWMutex // delays its answers
	last    atomic.Pointer[string]
}

func guardLogin(t *testing.T, mode string, options ...string) *loginSite {
	if options == nil {
		options = []string{"user form name", "outcome failed status 401"}
	}
	s := &loginSite{cfg: config{Servers: testbed.TrustLoopback, Global: "debug", Riskgate: cities(t) + "sink embedded\nsink file $DIR/snapshots.jsonl",
		Site: logged + "riskgate /login " + mode + " {\ndifficulty 1\n" + strings.Join(options, "\n") + "\n}\n"}}
	s.Caddy = start(t, s.cfg)
	s.App.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		s.last.Store(new(string(body)))
		status := http.StatusOK
		if !bytes.Contains(body, []byte(rightPassword)) {
			status = http.StatusUnauthorized
			s.guesses.Add(1)
		}
		s.hold.RLock()
		defer s.hold.RUnlock()
		w.Header().Set("Content-Type", html)
		w.WriteHeader(status)
		fmt.Fprint(w, r.Header.Get("Riskgate-Decision"), " ", r.Header.Get("Riskgate-Signals"))
	})
	return s
}

func loginAs(name, password string, h header) request {
	return request{Method: "POST", URL: "/login", Body: "name=" + name + "&password=" + password, Header: h.With("Content-Type", formType, "Sec-Fetch-Site", "same-origin")}
}

// stranger is a new address, in a network of its own.
func stranger(i int, h header) header { return from(fmt.Sprintf("10.%d.%d.1", i/256, i%256), h) }

func TestTenGuessesReachTheApp(t *testing.T) {
	for name, h := range map[string]func(*loginSite) header{
		"a script":             func(*loginSite) header { return curl },
		"a page's script":      func(*loginSite) header { return fetch },
		"an allowed preset":    func(*loginSite) header { return header{"User-Agent": "Shop/4.2 CFNetwork/1494.0.7 Darwin/23.4.0"} },
		"a client that solves": func(s *loginSite) header { return with(s.EarnPass(s.Get("/login?puzzle", chrome))) },
	} {
		t.Run(name, func(t *testing.T) {
			mode := map[bool]string{true: "risk", false: "full"}[name == "a script"]
			s := guardLogin(t, mode, "user form name", "outcome failed status 401", "allow apps", rule("puzzle", "challenge", "query puzzle=*"))
			client := h(s)
			for i := range 25 {
				s.Send(loginAs("ann", "guess", stranger(i, client)))
			}
			equal(t, "one by one", s.guesses.Swap(0), 10)

			// The app answers none of these until the gate has dealt with all the others.
			s.hold.Lock()
			var refused atomic.Int32
			var wg sync.WaitGroup
			for i := range 100 {
				wg.Go(func() {
					if response, err := s.Try(loginAs("bob", "guess", stranger(i%5, client))); err == nil && response.Outcome() == "block" {
						refused.Add(1)
					}
				})
			}
			testbed.Eventually(t, "every guess to be dealt with", func() bool { return refused.Load()+s.guesses.Load() == 100 })
			s.hold.Unlock()
			wg.Wait()
			equal(t, "100 at once", s.guesses.Load(), 10)
			equal(t, "the right password, too late", s.Send(loginAs("bob", rightPassword, stranger(200, client))).Outcome(), "block")
		})
	}
}

func TestAClientThatSolvesNothingGetsFewerGuesses(t *testing.T) {
	s := guardLogin(t, "full")
	for i := range 30 {
		s.Send(loginAs("ann", "guess", stranger(i, chrome)))
	}
	equal(t, "guesses", s.guesses.Load(), 5)
	equal(t, "a script", s.Send(loginAs("bob", "guess", curl)).Outcome(), "block")
}

func TestTheOwnersBrowserGetsInDuringAnAttack(t *testing.T) {
	inBrowsers(t, func(t *testing.T, open testbed.Browser) {
		s := guardLogin(t, "full")
		form := `<form method=post action=/login target=result><input name=name value=Ann><input name=password value=` + rightPassword + `></form><iframe name=result></iframe>`
		s.App.Serve("/start", html, afterLoad(form, `let logins = 0;
			document.querySelector("iframe").onload = async (event) => {
				await fetch("/result/" + ++logins + "?" + event.target.contentDocument.body.textContent.trim());
				while (logins === 1 && !(await fetch("/attack-over").catch(() => ({}))).ok) await new Promise((go) => setTimeout(go, 100));
				if (logins === 1) document.forms[0].submit();
			};
			document.forms[0].submit()`))
		var over atomic.Bool
		s.App.HandleFunc("/attack-over", func(w http.ResponseWriter, _ *http.Request) {
			if !over.Load() {
				w.WriteHeader(http.StatusConflict)
			}
		})
		open(t, "http://site.test:"+s.Port+"/start", testbed.Settings{})
		equal(t, "the first login", s.App.Last("/result/1").URL.RawQuery, "allow")
		// Strangers, and then someone on the owner's own network, use up their guesses.
		for i := range 30 {
			s.Send(loginAs("ann", "guess", stranger(i, fetch)))
			s.Send(loginAs("ann", "guess", fetch))
		}
		equal(t, "guesses", s.guesses.Load(), 20)
		s.Stop()
		s.Run()
		equal(t, "after a restart", s.Send(loginAs("ann", "guess", stranger(0, fetch))).Outcome(), "block")
		over.Store(true)
		equal(t, "during the lockout", s.App.Last("/result/2").URL.RawQuery, "allow")
	})
}

func TestNoSpellingOrEncodingDodgesTheCounters(t *testing.T) {
	s := guardLogin(t, "risk")
	var zipped bytes.Buffer
	compressor := gzip.NewWriter(&zipped)
	fmt.Fprint(compressor, "name=zoe")
	must(t, compressor.Close())
	multipart := "--b\r\nContent-Disposition: form-data; name=\"name\"\r\n\r\nzoe\r\n--b--\r\n"
	var tries []request
	for _, try := range [][3]string{
		{formType, "name=zoe"}, {formType, "name=+ZoE%20"}, {formType, "name=other&name=zoe"}, {formType, "NAME[]=zo%C3%AB"}, {formType, "name=zo%EB"},
		{"text/plain", `{"name":"\u007aoe"}`}, {"multipart/form-data; boundary=b", multipart}, {formType, zipped.String(), "gzip"},
		{"application/json", strings.Join(strings.Split(`{"name":"zoe"}`, ""), "\x00") + "\x00"}, {formType, "name=%EF%BD%9A%E2%80%8Boe"},
	} {
		tries = append(tries, request{Method: "POST", URL: "/login", Body: try[1], Header: curl.With("Content-Type", try[0], "Content-Encoding", try[2])})
	}
	for round, want := range []string{"app", "block"} {
		for i, try := range tries {
			try.Header = stranger(100*round+i, try.Header)
			if equal(t, fmt.Sprintf("%q", try.Body), s.Send(try).Outcome(), want); want == "app" {
				equal(t, "as the app got it", *s.last.Load(), try.Body)
			}
		}
	}
	equal(t, "in the query", s.Send(request{Method: "POST", URL: "/login?name=zoe", Body: "password=x", Header: curl}).Outcome(), "block")
	oversized := s.Send(loginAs("ann", strings.Repeat("x", 1<<20), curl))
	equal(t, "an oversized body", oversized.StatusCode, 413)
	contains(t, "its snapshot", fmt.Sprint(s.Snapshot(oversized).Details), "too large")
	equal(t, "guesses", s.guesses.Load(), 10)
}

func TestMonitoringPassesOnEveryByte(t *testing.T) {
	s := guardLogin(t, "full", "user form name", "monitor", "max_body 1KiB")
	try := loginAs("ann", strings.Repeat("x", 100_000), chrome)
	equal(t, "what the app is told", s.Send(try).Text, "block UnreadableAttempt")
	equal(t, "the body is whole", *s.last.Load() == try.Body, true)
}

func TestARightPasswordFromElsewhereGoesToTheAppForAStepUp(t *testing.T) {
	s := guardLogin(t, "full")
	s.cfg.Site += "riskgate /code risk {\nevent step_up\n}\nriskgate /password risk {\nevent password_change\nuser {header.X-Session-User}\non_challenge block\n}"
	s.Reload(s.cfg)
	s.App.HandleFunc("/code", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Riskgate-User", "ann")
		w.Header().Set("Riskgate-Event-Status", "successful")
	})
	for _, password := range []string{"typo", "typo"} {
		equal(t, "a typo", s.Send(loginAs("ann", password, from(berlin, chrome))).Text, "allow ")
	}
	first := s.Send(loginAs("ann", rightPassword, from(berlin, chrome)))
	equal(t, "the first login", first.Text, "allow ")
	owner := with(first.Cookie())
	equal(t, "the same device elsewhere", s.Send(loginAs("ann", rightPassword, from(berlinCafe, owner))).Text, "allow NewNetwork")

	page := s.Send(loginAs("ann", rightPassword, from(tokyo, chrome)))
	equal(t, "first, the page", page.Outcome(), "challenge")
	pass := s.EarnPass(page)
	const marked = "challenge NewCountry,NewNetwork,NewDevice,Unfamiliar,ImpossibleTravel"
	solved := s.Send(loginAs("ann", rightPassword, from(tokyo, with(pass))))
	equal(t, "then the app", solved.Text, marked)
	abroad := from(tokyo, with(pass, solved.Cookie()))
	equal(t, "a puzzle teaches nothing", s.Send(loginAs("ann", rightPassword, abroad)).Text, marked)
	equal(t, "where no page can be shown", s.Send(loginAs("ann", rightPassword, from(tokyo, fetch))).Text, marked)

	change := func(h header) *testbed.Response {
		return s.Send(request{Method: "POST", URL: "/password", Header: h.With("X-Session-User", "ann")})
	}
	contains(t, "a password change from there", fmt.Sprint(s.Snapshot(change(abroad)).Signals, change(abroad).Outcome()), "RiskyChange", "block")
	equal(t, "the owner's", change(from(berlin, owner)).Outcome(), "app")

	code := s.Send(request{Method: "POST", URL: "/code", Header: abroad})
	equal(t, "the app's headers", code.Header.Get("Riskgate-User")+code.Header.Get("Riskgate-Event-Status"), "")
	equal(t, "after a second factor", s.Send(loginAs("ann", rightPassword, abroad)).Text, "allow ")

	last := s.History("user_hid/Ann")[0]
	equal(t, "History by the plain name", last.Event+" "+last.EventStatus, "login SUCCESSFUL")
	equal(t, "and by the hash", s.History("user_hid/" + last.UserHID)[0].RequestID, last.RequestID)
}

func TestNoNameOrPasswordIsStoredAndRotationOrphansNothing(t *testing.T) {
	const name, renewed = "annabel@example.com", "the-secret-that-came-next"
	s := guardLogin(t, "full")
	s.Send(loginAs(name, "wrong-hunter2", from(berlin, chrome)))
	s.Send(loginAs(name, rightPassword, from(berlin, chrome)))
	restart := func(secrets string) {
		s.Stop()
		cfg := s.cfg
		cfg.GeneratedSecret, cfg.Riskgate = true, cfg.Riskgate+"\nsecret "+secrets
		s.Configure(cfg)
		s.Run()
	}
	restart(fmt.Sprintf("%s %q", renewed, testbed.Secret))
	lacks(t, "the disk and the log", everythingIn(t, s.Dir)+s.Log(), "annabel", "hunter2")
	restart("a-secret-that-was-a-mistake")
	s.WaitForLog("learning starts again")
	restart(renewed)
	equal(t, "History", len(s.History("user_hid/"+name)), 2)
	equal(t, "the profile", s.Send(loginAs(name, rightPassword, from(tokyo, chrome))).Outcome(), "challenge")

	contains(t, "erasing", s.Send(request{Method: "DELETE", URL: s.AdminURL("/riskgate/history/user_hid/" + name)}).Text, `"erased":3`)
	equal(t, "the profile is gone too", s.Send(loginAs(name, rightPassword, from(tokyo, chrome))).Text, "allow ")
}

func TestBasicCredentialsAndAnOutage(t *testing.T) {
	const hash = "$2a$04$7Hn3G4c2a7Zs0QeJ0v1m6e6m1o3p8J8n3kqk5m9m1o3p8J8n3kqk5"
	c := start(t, config{Site: "riskgate risk {\nuser header Authorization\n}\nbasic_auth /private {\nann " + hash + "\n}\nreverse_proxy /down 127.0.0.1:$PORT2"})
	try := func(path string, i int) int {
		return c.Get(path, curl.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString(fmt.Append(nil, "ann:guess", i)))).StatusCode
	}
	for i := range 12 {
		equal(t, "while the app is down", try("/down", i), 502)
	}
	for i := range 12 {
		equal(t, fmt.Sprint("guess ", i), try("/private", i), map[bool]int{true: 401, false: 429}[i < 10])
	}
}

func TestAskingForTheFormIsNoLogin(t *testing.T) {
	s := guardLogin(t, "full")
	equal(t, "the bare form", s.Snapshot(s.Get("/login", chrome)).Event, "")
	filledIn := s.Get("/login?name=ann", chrome)
	equal(t, "with a name filled in", s.Snapshot(filledIn).EventStatus+filledIn.Cookie(), "UNKNOWN")
}
