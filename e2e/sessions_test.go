//go:build unix

package e2e

import (
	htmltext "html"
	"net/url"
	"regexp"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

var (
	hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)">`)
	exportLink  = regexp.MustCompile(`href="\./(export\?[^"]*)"`)
)

// formOn returns what a browser would send from a page's form, with one field filled in.
func (v *viewer) formOn(page, action, name, value string) url.Values {
	form := regexp.MustCompile(`(?s)action="` + action + `">.*?</form>`).FindString(v.open(page).Text)
	values := url.Values{name: {value}}
	for _, field := range hiddenField.FindAllStringSubmatch(form, -1) {
		values.Set(field[1], field[2])
	}
	return values
}

func TestAPageOfOneSiteActsOnNoOther(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	s.Get("/page", curl)
	first, second := s.signIn("key", key), s.signIn("key", otherKey)
	for action, form := range map[string]url.Values{
		"callback": first.formOn("site", "callback", "url", "https://site.test/hook"),
		"crowd":    first.formOn("crowd", "crowd", "mode", "off"),
	} {
		equal(t, action+" with the other tab's cookie", second.submit(action, form).StatusCode, 409)
		equal(t, action+" with its own", first.submit(action, form).StatusCode, 303)
		form.Del("site")
		equal(t, action+" that names no site", second.submit(action, form).StatusCode, 409)
	}
	contains(t, "the first site", first.open("site").Text+first.read("crowd"), "/hook\"", "Go back to the config")
	lacks(t, "the second", second.open("site").Text+second.read("crowd"), "site.test/hook", "Go back to the config")

	for _, page := range []string{"site", "search"} {
		export := htmltext.UnescapeString(exportLink.FindStringSubmatch(first.open(page).Text)[1])
		equal(t, page+"'s export with the other tab's cookie", second.open(export).StatusCode, 409)
		contains(t, page+"'s export with its own", first.open(export).Text, "/page")
	}
}

func TestSigningOutEndsTheSessionOnEveryNodeAndForGood(t *testing.T) {
	redis := testbed.StartRedis(t)
	cfg := apiConfig("state redis " + redis.RedisURL() + " {\n" + patient + "\n}\n" + siteWith())
	a, b := serve(t, cfg), serve(t, cfg)
	leaving, staying := a.operator("site.test"), a.signIn("key", key)
	copied := &viewer{b, leaving.cookie}
	equal(t, "a copy on another node", copied.open("export?format=csv").StatusCode, 200)

	equal(t, "signing out", leaving.submit("sign-out", nil).StatusCode, 303)
	contains(t, "the copy's export", copied.open("export?format=csv").Header.Get("Location"), "sign-in")
	off := url.Values{"site": {"site.test"}, "mode": {"off"}}
	contains(t, "the copy's form", copied.submit("crowd", off).Header.Get("Location"), "sign-in")

	a.Kill()
	redis.Kill()
	a.Run()
	equal(t, "after a kill, and without Redis", leaving.open("").StatusCode, 303)
	equal(t, "another session", staying.open("").StatusCode, 200)
}

func TestASignOutAndASpentTokenOutlastARestart(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	left, replaced := s.signIn("key", key), s.signIn("key", key)
	left.submit("sign-out", nil)
	latest := &viewer{s, replaced.submit("sign-in", url.Values{"key": {otherKey}}).Cookie()}
	spent, unused := s.token("site.test", fetch), s.token("site.test", fetch)
	equal(t, "a token", s.evaluate("validate", berlin, fetch, spent).String(), "ALLOW[]")

	s.Stop()
	s.Run()
	equal(t, "the session that signed out", left.open("").StatusCode, 303)
	equal(t, "one that a later sign-in replaced", replaced.open("").StatusCode, 303)
	equal(t, "the later one", latest.open("").StatusCode, 200)
	equal(t, "the token again", s.evaluate("validate", berlin, fetch, spent).String(), "BLOCK[ReplayedToken]")
	equal(t, "one that was not used", s.evaluate("validate", berlin, fetch, unused).String(), "ALLOW[]")
}
