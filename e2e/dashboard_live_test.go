//go:build unix

package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestALivePageRefreshesAndDisturbsNothing(t *testing.T) {
	s := serve(t, apiConfig(""))
	s.Get("/first", curl)
	report := drive[struct {
		Faults             []string
		Kept               map[string]bool
		Stamp              time.Time
		Local, UTC         string
		FetchesWhileHidden int
	}](t, "watchLive", []object{{"Root": "http://localhost:" + s.Port2, "Link": s.link("default"), "Site": "http://127.0.0.1:" + s.Port}})[0]

	equal(t, "faults", fmt.Sprint(report.Faults), "[]")
	equal(t, "what was kept", fmt.Sprint(report.Kept), "map[details:true focus:true scroll:true typing:true]")
	equal(t, "in India", report.Local, report.Stamp.Add(330*time.Minute).Format("As of 15:04:05")+" UTC+5:30")
	equal(t, "in UTC", report.UTC, report.Stamp.Format("As of 15:04:05 UTC"))
	equal(t, "fetches while hidden", report.FetchesWhileHidden, 0)
}

func TestAnAdminSwitchesSitesAndATenantCannot(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	s.Get("http://other.test:"+s.Port+"/theirs", curl)
	admin, tenant := s.follow(s.linkToAll("site.test")), s.signIn("key", key)
	contains(t, "the choice", admin.open("sites?page=search").Text, `href="./sites/other.test/search"`)
	contains(t, "the other site", admin.read("sites/other.test/search"), "/theirs")
	lacks(t, "the first, in another tab", admin.read("search"), "/theirs")
	equal(t, "a site that there is not", admin.open("sites/typo.test/").StatusCode, 404)
	equal(t, "its style sheet", admin.open("sites/other.test/dashboard.css").StatusCode, 200)

	form := admin.formOn("sites/other.test/crowd", "crowd", "mode", "off")
	equal(t, "its form, sent to the first site", admin.submit("crowd", form).StatusCode, 409)
	equal(t, "its form, from a tenant", tenant.submit("sites/other.test/crowd", form).StatusCode, 409)
	equal(t, "its form", admin.submit("sites/other.test/crowd", form).StatusCode, 303)
	contains(t, "its overview", admin.read("sites/other.test/"), "forced off")
	lacks(t, "the first site's", admin.read(""), "forced off")

	for page, status := range map[string]int{"sites": 403, "sites/other.test/search": 409, "sites/typo.test/": 409, "sites/site.test/search": 200} {
		for who, v := range map[string]*viewer{"a key": tenant, "a link for one site": s.operator("site.test")} {
			response := v.open(page)
			equal(t, who+" at "+page, response.StatusCode, status)
			lacks(t, who+" at "+page, response.Text, "other.test", "/theirs")
		}
	}
	elsewhere := (&viewer{server: s}).submit("sites/other.test/sign-in", url.Values{"key": {key}})
	equal(t, "a tenant who signs in at another site's address", elsewhere.Header.Get("Location"), "./../../")
}

func TestTheCrowdsWordsAndFiguresAreTrueInEveryMode(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	v, strangers, letIn := s.operator("site.test"), 0, 0
	for _, step := range []struct{ option, forced, words string }{
		{"", "off", "crowds are not looked for"},
		{"", "on", "strangers on the whole site are challenged"},
		{"monitor", "on", "would be challenged, but monitor lets them in"},
		{"on_challenge forward", "on", "are let in, and the app is told"},
		{"on_challenge block", "on", "strangers on the whole site are blocked"},
		{"monitor", "auto", "nobody is challenged"},
	} {
		cfg := apiConfig(siteWith())
		cfg.Site = gate(step.option)
		s.Reload(cfg)
		s.admin("POST", "crowd", `{"site":"site.test","mode":"`+step.forced+`"}`)
		for _, client := range []header{chrome, chrome, chrome, suspicious} {
			strangers++
			if s.Get(anyPage(), from(fmt.Sprint("198.18.0.", strangers), client)).Outcome() == "app" {
				letIn++
			}
		}
		name := step.option + ", " + step.forced
		contains(t, name, v.read("crowd"), step.words, fmt.Sprintf("Strangers let in %d ", letIn))
		contains(t, name, s.cli("crowd", "site.test"), step.words, fmt.Sprintf(" %d ", letIn))
		equal(t, name+": the notice", strings.Contains(v.read(""), "has been forced "+step.forced), step.forced != "auto")
	}
	equal(t, "strangers who were let in", letIn, 15)
}

func TestWhatIfWarnsOfThresholdsThatLetScriptsIn(t *testing.T) {
	cfg := apiConfig(siteWith())
	s := serve(t, cfg)
	s.Get("/", chrome)
	v := s.operator("site.test")
	lacks(t, "the defaults", v.read("what-if"), "These thresholds let in")
	contains(t, "61", v.read("what-if?challenge=61&block=100"), "let in a script that poses as a browser")
	lacks(t, "90", v.read("what-if?challenge=90&block=100"), "every script")
	contains(t, "91", v.read("what-if?challenge=91&block=100"), "let in every script")

	cfg.Site = gate("thresholds 91 100")
	s.Reload(cfg)
	equal(t, "a script under those", s.Get("/", curl).Outcome(), "app")
	cfg.Site = gate("weight AutomationTool 100")
	s.Reload(cfg)
	lacks(t, "91, where scripts score more", v.read("what-if?challenge=91&block=100"), "every script")
}
