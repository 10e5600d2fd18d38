//go:build unix

package compat

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/probe"
	"github.com/riskgate/caddy-riskgate/internal/client/visitor"
	"github.com/riskgate/caddy-riskgate/internal/proof/challenge"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/proof/pass"
	"github.com/riskgate/caddy-riskgate/internal/state"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// handed is what a release gave to clients. Cookies are Set-Cookie lines.
type handed struct {
	Jars      map[string]jarCookies
	Arrival   string
	Challenge string
	Nonces    []uint32
	OneTime   string
	Receipt   string
	// Identity is who the visitor cookies, the one-time token and the receipt are for.
	Identity  visitor.Identity
	Dashboard signIns
}

type jarCookies struct{ Pass, DrivenPass, TimedPass, Visitor, Device string }

var (
	jars = map[string]pass.Jar{
		"plain":            {Site: domain},
		"named":            {Site: domain, Named: true},
		"secure":           {Site: domain, Secure: true},
		"named and secure": {Site: domain, Named: true, Secure: true},
	}
	browserReport = &probe.Report{
		Navigator: probe.Navigator{UserAgent: testbed.Chrome["User-Agent"], Platform: "Win32", Cores: 8},
		Renderer:  "ANGLE 1.2.3", Screen: probe.Size{1920, 1080}, Memory: 4, Touch: 1, ColorDepth: 24, Language: "en-GB", TimeZone: "Europe/Berlin",
		Webdriver: true, NoVersions: true,
	}
	browserAddr    = netip.MustParseAddr("192.0.2.1")
	passID         = uuid.MustParse("11111111-2222-4333-8444-555555555555")
	carriedSignals = []evaluate.Signal{evaluate.AutomationTool, evaluate.ForgedBot, evaluate.SuspiciousFingerprint}
)

func browserTells() probe.Tells { return browserReport.Tells(browserReport.UserAgent) }

// signers has no memory of an earlier use of a token.
type signers struct {
	passes   *pass.Keeper
	puzzles  *challenge.Issuer
	mint     *onetime.Mint
	visitors *visitor.Registrar
}

func newSigners() signers {
	memory := state.NewMemory(1024)
	passes := pass.NewKeeper(secrets, memory)
	return signers{passes, challenge.NewIssuer(secrets, passes, memory), onetime.NewMint(secrets, memory), visitor.NewRegistrar(secrets)}
}

func arrivalFrom(referer, fetchSite string) pass.Arrival {
	return pass.Arrival{Path: "/cart", Query: "item=1", Header: http.Header{"Referer": {referer}, "Sec-Fetch-Site": {fetchSite}}}
}

// sentBack returns a cookie as it arrives with a later request.
func sentBack(t *testing.T, setCookie string) pass.Cookies {
	cookie := got(http.ParseSetCookie(setCookie))(t)
	return pass.TakeCookies(http.Header{"Cookie": {cookie.Name + "=" + cookie.Value}})
}

func writeTokens(t *testing.T, dir string) {
	s := newSigners()
	h := handed{Jars: map[string]jarCookies{}, Dashboard: signInEachWay(t)}
	for name, jar := range jars {
		identity, cookie := s.visitors.Register(jar, h.Identity, browserReport, browserTells(), "ann", then)
		h.Identity = identity
		h.Jars[name] = jarCookies{
			Pass:       s.passes.Grant(jar, passID, time.Hour, 0, then).String(),
			DrivenPass: s.passes.Grant(jar, passID, time.Hour, browserTells(), then).String(),
			TimedPass:  s.passes.GrantTimed(jar, then).String(),
			Visitor:    cookie.String(),
			Device:     s.visitors.DeviceCookie(jar, uuid.Max).String(),
		}
	}
	h.Arrival = arrivalFrom("https://search.example/?q=a b", "cross-site").Remember().String()
	h.Challenge = s.puzzles.Issue(domain, challenge.Terms{Difficulty: 1, Jar: jars["named"], PassLifetime: 2 * time.Hour}, then).Token
	h.Nonces = testbed.SolveToken(h.Challenge)

	carried := onetime.Content{Token: evaluate.TokenValid, Identity: h.Identity, Addr: browserAddr, Host: "www." + domain}
	for _, signal := range carriedSignals {
		carried.Findings = append(carried.Findings, evaluate.Finding{Signal: signal})
	}
	h.OneTime = s.mint.Issue(domain, browserReport.UserAgent, carried, then)
	terms := []evaluate.Term{{Signal: evaluate.AutomationTool, Value: 40}}
	h.Receipt = s.mint.Sign(domain, onetime.Receipt{Request: passID, Score: 45, Terms: terms, Identity: h.Identity}, then)
	saveJSON(t, filepath.Join(dir, "contents.json"), h)
}

func eachHanded(t *testing.T, check func(*testing.T, handed)) {
	eachRelease(t, "tokens", func(t *testing.T, dir string) { check(t, loadJSON[handed](t, filepath.Join(dir, "contents.json"))) })
}

func idsOf(i visitor.Identity) []uuid.UUID {
	return []uuid.UUID{i.SessionID, i.CookieID, i.DeviceID, i.VisitorID}
}

func TestReleasedCookiesStillCount(t *testing.T) {
	eachHanded(t, func(t *testing.T, h handed) {
		for name, jar := range jars {
			t.Run(name, func(t *testing.T) { checkJar(t, jar, h.Jars[name], h.Identity) })
		}
		reload := arrivalFrom("https://"+domain+"/cart?item=1", "same-origin")
		reload.Restore(sentBack(t, h.Arrival), domain)
		equal(t, "the headers after a reload", reload.Header, arrivalFrom("https://search.example/?q=a b", "cross-site").Header)
		equal(t, "the id of the same device", browserReport.DeviceID(domain), h.Identity.DeviceID)
	})
}

func checkJar(t *testing.T, jar pass.Jar, cookies jarCookies, want visitor.Identity) {
	s := newSigners()
	held := func(cookie string, after time.Duration) pass.Held {
		return s.passes.Check(jar, sentBack(t, cookie), browserAddr, then.Add(after))
	}
	equal(t, "a pass", held(cookies.Pass, 0), pass.Held{Token: evaluate.TokenValid, ID: passID, Issued: time.Unix(then.Unix(), 0)})
	equal(t, "a pass at its end", held(cookies.Pass, time.Hour).Token, evaluate.TokenExpired)
	equal(t, "a driven browser's pass", held(cookies.DrivenPass, 0), pass.Held{Token: evaluate.TokenValid, ID: passID, Issued: time.Unix(then.Unix(), 0), Tells: browserTells()})
	equal(t, "a timed pass, at once", held(cookies.TimedPass, 0), pass.Held{Token: evaluate.TokenNone, Waiting: true})
	equal(t, "a timed pass, after the wait", held(cookies.TimedPass, 5*time.Second).Token, evaluate.TokenTimed)
	equal(t, "the device", s.visitors.Device(jar, sentBack(t, cookies.Device)), uuid.Max)

	identity := s.visitors.Recognize(jar, sentBack(t, cookies.Visitor), then)
	equal(t, "the visitor's ids", idsOf(identity), idsOf(want))
	equal(t, "the user", identity.UserHID, "ann")
	equal(t, "the tells", identity.Tells, browserTells())

	renewal := held(cookies.Pass, 59*time.Minute).Renewal
	if renewal == nil {
		t.Fatal("a pass near its end is not renewed")
	}
	// Under another name it would not replace the cookie that the browser has.
	equal(t, "the renewal's name", renewal.Name, got(http.ParseSetCookie(cookies.Pass))(t).Name)
	equal(t, "its lifetime", renewal.MaxAge, 3600)
}

func TestAReleasedChallengeStillEarnsItsPass(t *testing.T) {
	eachHanded(t, func(t *testing.T, h handed) {
		answer := testbed.Answer{Challenge: h.Challenge, Nonces: h.Nonces}.Request("", testbed.Fetch)
		r := httptest.NewRequest(answer.Method, answer.URL, strings.NewReader(answer.Body))
		r.Header.Set("Content-Type", "application/json")
		w := httptest.NewRecorder()
		name, result := newSigners().puzzles.ServeAnswer(w, r, challenge.Call{Host: domain, UserAgent: browserReport.UserAgent, Now: then})
		equal(t, "the result", result, challenge.Solved)
		equal(t, "the site", name, domain)
		cookie := got(http.ParseSetCookie(w.Header().Get("Set-Cookie")))(t)
		equal(t, "the pass's name", cookie.Name, got(http.ParseSetCookie(h.Jars["named"].Pass))(t).Name)
		equal(t, "its lifetime", cookie.MaxAge, 7200)
	})
}

func TestReleasedTokensAndReceiptsStillCarryAllThatTheyDid(t *testing.T) {
	eachHanded(t, func(t *testing.T, h handed) {
		mint := newSigners().mint
		carried := mint.Redeem(t.Context(), domain, browserReport.UserAgent, h.OneTime, onetime.API, then)
		var signals []evaluate.Signal
		for _, finding := range carried.Findings {
			signals = append(signals, finding.Signal)
		}
		equal(t, "the token", carried.Token, evaluate.TokenValid)
		equal(t, "its signals", signals, carriedSignals)
		equal(t, "its identity", carried.Identity, h.Identity)
		equal(t, "its address", carried.Addr, browserAddr)
		equal(t, "its host", carried.Host, "www."+domain)
		equal(t, "its time", carried.Issued.UTC(), then)

		receipt, ok := mint.Open(domain, h.Receipt, then)
		if !ok {
			t.Fatal("the receipt does not open")
		}
		equal(t, "the receipt's request", receipt.Request, passID)
		equal(t, "its score", receipt.Score, 45)
		equal(t, "its ids", idsOf(receipt.Identity), idsOf(h.Identity))
		equal(t, "its signal", receipt.Terms[0].Signal, evaluate.AutomationTool)
		equal(t, "that signal's value", receipt.Terms[0].Value, 40)
	})
}
