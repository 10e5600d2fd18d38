//go:build unix

package e2e

import (
	"crypto/hmac"
	"crypto/sha1" //nolint:gosec // TOTP is defined on it.
	"encoding/base32"
	"encoding/binary"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestMistypingAndAStrangerDoNotLockABrowserOut(t *testing.T) {
	s := guardLogin(t, "full", "user form name", "password form password", "outcome failed status 401")
	pass := ""
	login := func(password, cookies string) *testbed.Response {
		got := s.Send(loginAs("ann", password, from(berlin, with(pass+cookies))))
		if got.Outcome() == "challenge" {
			pass = s.EarnPass(got)
			got = s.Send(loginAs("ann", password, from(berlin, with(pass+cookies))))
		}
		return got
	}
	for n := range 6 {
		login(fmt.Sprint("typo", n), "")
	}
	first := login(rightPassword, "")
	contains(t, "her first login", first.Text, "challenge BruteForce")
	var last *testbed.Response
	for n := range 5 {
		last = s.Send(loginAs("ann", fmt.Sprint("guess", n), stranger(n, fetch)))
	}
	equal(t, "the stranger's fifth guess", last.Outcome(), "block")
	equal(t, "her browser", login(rightPassword, "; "+deviceOf(first)).StatusCode, 200)
}

func TestALockoutSaysWhenToComeBackAndNotWhoExists(t *testing.T) {
	s := guardLogin(t, "full")
	s.Send(loginAs("ann", rightPassword, from(berlin, fetch)))
	var pages []string
	for _, name := range []string{"ann", "nobody"} {
		for n := range 10 {
			s.Send(loginAs(name, "guess", stranger(n, fetch)))
		}
		script := s.Send(loginAs(name, "guess", stranger(20, fetch)))
		seconds, _ := strconv.Atoi(script.Header.Get("Retry-After"))
		equal(t, "a script's status and wait", fmt.Sprint(script.StatusCode, seconds > 840 && seconds <= 902), "429 true")
		page := s.Send(loginAs(name, "guess", stranger(21, chrome.With("Accept-Language", "de"))))
		contains(t, "the page", page.Text, `lang="de"`, "in 15 Min.", "Ein Browser")
		pages = append(pages, regexp.MustCompile(`\d+`).ReplaceAllString(strings.ReplaceAll(page.Text, page.RequestID(), ""), ""))
	}
	equal(t, "the page for a name that has no account", pages[1], pages[0])
}

// These apps are not run with a second factor. The answers are those of their sources.
func TestASecondFactorEarnsADeviceItsBudget(t *testing.T) {
	for app, test := range map[string]struct {
		login, fields string
		// code is where the second factor goes, if only its answer shows the success.
		code   string
		answer http.Header
	}{
		"nextcloud": {"/login", "user=ann&password=", "", http.Header{"Location": {"/login/challenge/totp"}, "Set-Cookie": {"oc4x8k2=new"}}},
		"wordpress": {"/wp-login.php", "log=ann&pwd=", "/wp-login.php?action=validate_2fa", http.Header{"Set-Cookie": {"wordpress_logged_in_1a=ann%7C1%7Cb"}}},
		"mediawiki": {"/index.php", "wpName=ann&wpPassword=", "/index.php", http.Header{"Set-Cookie": {"wikiUserID=1", "wikiUserName=Ann"}}},
	} {
		r := startSite(t, gate("app "+app))
		r.App.HandleFunc("localhost/", func(w http.ResponseWriter, req *http.Request) {
			if req.FormValue("code") != "" || test.code == "" && req.FormValue("password") == rightPassword {
				for name, values := range test.answer {
					w.Header()[name] = values
				}
			} else if test.code == "" {
				w.Header().Set("Location", "/login?direct=1")
			}
		})
		form := fetch.With("Content-Type", formType)
		done := r.call("POST "+test.login, from(berlin, form), test.fields+rightPassword)
		if test.code != "" {
			done = r.call("POST "+test.code, from(berlin, form), "code=123456")
		}
		for n := range 10 {
			r.call("POST "+test.login, stranger(n, form), fmt.Sprint(test.fields, n))
		}
		equal(t, app+", a stranger", r.call("POST "+test.login, from(tokyo, form), test.fields+rightPassword).Outcome(), "block")
		equal(t, app+", her browser", r.call("POST "+test.login, from(tokyo, form.With("Cookie", deviceOf(done))), test.fields+rightPassword).Outcome(), "app")
	}
}

func totp(t *testing.T, secret string) string {
	key, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(secret)
	must(t, err)
	mac := hmac.New(sha1.New, key)
	must(t, binary.Write(mac, binary.BigEndian, time.Now().Unix()/30))
	sum := mac.Sum(nil)
	return fmt.Sprintf("%06d", binary.BigEndian.Uint32(sum[sum[19]&15:])&0x7fffffff%1e6)
}

func TestRealGiteaLocksNoOwnerOut(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: gate("app forgejo")})
	forge := testbed.StartGitea(t, "http://localhost:"+c.Port, accountsNamed("ann", "bob", "cy"))
	s := serveRealApp(t, c, forge.RealApp)
	g := &guardedApp{Caddy: c, t: t, app: forge.RealApp, gotIn: func(r *testbed.Response) bool {
		return r.StatusCode == http.StatusSeeOther || strings.Contains(r.Text, `"login":`)
	}}
	g.form = func(name, password string, _ int) request {
		return post("/user/login", "user_name="+name+"&password="+password)
	}
	byAPI := func(name, password string, _ int) request {
		return request{URL: "/api/v1/user", Header: curl.With("Authorization", basic(name, password))}
	}
	g.holdsAgainst("bob", map[string]way{"the form": g.form, "the API": byAPI})

	// Her CI, by git and by the API.
	dir, gitToken, apiToken := t.TempDir(), forge.NewToken(t, "ann", "git"), forge.NewToken(t, "ann", "api")
	remote := strings.Replace(s.site, "//", "//ann:"+gitToken+"@", 1) + "/ann/project.git"
	testbed.Git(t, dir, "init", "--initial-branch=main")
	testbed.Git(t, dir, "commit", "--allow-empty", "-m", "First")
	testbed.Git(t, dir, "push", "-o", "repo.private=true", remote, "main")
	equal(t, "the API", g.gotIn(g.Send(g.byStranger(byAPI("ann", apiToken, 0)))), true)
	var last *testbed.Response
	for n := range 12 {
		last = g.Send(g.byStranger(byAPI("ann", fmt.Sprint("guess", n), 0)))
	}
	equal(t, "a stranger's twelfth guess", last.Outcome(), "block")
	contains(t, "git from elsewhere", testbed.Git(t, dir, "-c", "http.extraHeader=X-Forwarded-For: "+tokyo, "ls-remote", remote), "refs/heads/main")
	equal(t, "the API from elsewhere", g.gotIn(g.Send(g.byStranger(byAPI("ann", apiToken, 0)))), true)

	// With a second factor, the password alone earns the device its budget.
	const enrol = "/user/settings/security/two_factor/enroll"
	lastSession := func(r *testbed.Response) string {
		all := append([]string{""}, regexp.MustCompile(`i_like_gitea=[^;]+`).FindAllString(cookiesOf(r), -1)...)
		return all[len(all)-1]
	}
	session := lastSession(g.unguarded(g.form("cy", rightPassword, 0)))
	page := g.unguarded(withCookie(request{URL: enrol, Header: fetch}, session))
	field := func(pattern string) string {
		return append(regexp.MustCompile(pattern).FindStringSubmatch(page.Text), "", "")[1]
	}
	body := "_csrf=" + field(`name="_csrf" value="([^"]+)`) + "&passcode=" + totp(t, field(`\b([A-Z2-7]{64})\b`))
	g.unguarded(withCookie(post(enrol, body), session+"; "+cookiesOf(page)))
	contains(t, "her login", g.unguarded(g.form("cy", rightPassword, 0)).Header.Get("Location"), "two_factor")

	// Whoever has the password can start any number of sessions, and can hide that they are a success.
	for _, password := range []string{rightPassword, rightPassword + "&password=decoy"} {
		reached := 0
		for n := range 4 {
			session := lastSession(g.Send(g.from(tokyo, g.form("cy", password, 0))))
			for _, guess := range slices.Repeat([]request{post("/user/two_factor", fmt.Sprint("passcode=", n)), post("/user/two_factor/scratch", "token=a")}, 2) {
				if !isRefused(g.Send(g.byStranger(withCookie(guess, session)))) {
					reached++
				}
			}
		}
		equal(t, "guesses at her second factor after "+password, reached, 10)
	}
	g.holdsAgainst("cy", map[string]way{"the form": g.form})

	// To Gitea this is a repository's settings, and it answers with a redirect and a new session.
	csrf := regexp.MustCompile(`_csrf=([^;]+)`).FindStringSubmatch(cookiesOf(g.unguarded(request{URL: "/user/login", Header: fetch})))
	pretence := withCookie(post("/user/login/settings", "user_name=bob&password=a&_csrf="+csrf[1]), csrf[0])
	equal(t, "a device for a pretended login", deviceOf(g.Send(g.byStranger(pretence))), "")

	for n := range 11 {
		last = g.Send(g.byStranger(post("/user/link_account_signin", fmt.Sprint("user_name=dan&password=", n))))
	}
	equal(t, "the eleventh guess while linking an account", last.Outcome(), "block")
}
