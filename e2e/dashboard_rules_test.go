//go:build unix

package e2e

import (
	htmltext "html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// ruleForm previews a rule, and returns what its page's form would send.
func (v *viewer) ruleForm(page, query string) url.Values {
	form, err := url.ParseQuery(query)
	must(v.t, err)
	for _, field := range hiddenField.FindAllStringSubmatch(v.open(page+"?"+query).Text, -1) {
		form.Set(field[1], htmltext.UnescapeString(field[2]))
	}
	return form
}

func addedID(response *testbed.Response) string {
	return strings.TrimPrefix(response.Header.Get("Location"), "./rules?added=")
}

func TestARuleIsMadeOnlyAsItWasPreviewed(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	v := s.follow(s.linkToAll("site.test"))
	s.Get("/", from("198.51.100.1", curl))

	form := v.ruleForm("rule", "action=ban&q=198.51.100.1&note=<b>mine</b>")
	form.Set("q", "198.51.100.2")
	contains(t, "a changed rule", v.submit("rule", form).Text, "Not made yet", "198.51.100.2")
	for query, want := range map[string]string{
		"q=198.51.100.1&for=soon": "how long a rule lasts", "q=198.51.100": "not an address", "action=ban": "every request",
		"q=198.51.100.1&decision=block": "takes no decision", "q=198.51.100.1&action=greet": "neither ban nor admit",
	} {
		response := v.submit("rule", v.ruleForm("rule", query))
		equal(t, query, response.StatusCode, 400)
		contains(t, query, response.Text, want)
	}
	own := v.ruleForm("rule", "action=ban&q=127.0.0.0/8")
	contains(t, "a warning that is not confirmed", v.submit("rule", own).Text, "Not made yet", "your own address, 127.0.0.1")
	contains(t, "the rules so far", v.read("rules"), "No live rule")

	form.Set("q", "198.51.100.1")
	id := addedID(v.submit("rule", form))
	equal(t, "the banned", s.Get("/", from("198.51.100.1", chrome)).Outcome(), "block")
	equal(t, "the same on another site", s.Get("http://other.test:"+s.Port, from("198.51.100.1", chrome)).Outcome(), "app")
	contains(t, "the list", v.read("rules?added="+id), "is in force", "Matched 1 time ", "dashboard link", "&lt;b&gt;mine")
	equal(t, "its requests", v.listed("search?rule="+id), 1)

	elsewhere := url.Values{"site": {"other.test"}, "id": {id}}
	equal(t, "removing it from another site's page", v.submit("sites/other.test/remove-rule", elsewhere).StatusCode, 404)
	equal(t, "removing it", v.submit("remove-rule", v.formOn("rules", "remove-rule", "id", id)).StatusCode, 303)
	equal(t, "the banned, afterwards", s.Get("/", from("198.51.100.1", chrome)).Outcome(), "app")
}

func TestATenantTouchesOnlyItsOwnRules(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	blocked := s.Get("/", from("198.51.100.1", curl)).RequestID()
	owner, other := s.signIn("key", key), s.signIn("key", otherKey)
	reader := s.signIn("key", s.addKey("site.test", `{"scopes":["history"]}`).Secret)

	form := owner.ruleForm("rule", "action=ban&q=198.51.100.1")
	equal(t, "without the manage scope", reader.submit("rule", form).StatusCode, 403)
	equal(t, "with another site's key", other.submit("rule", form).StatusCode, 409)
	equal(t, "from another origin", owner.submit("rule", form, "Sec-Fetch-Site", "cross-site").StatusCode, 403)
	id := addedID(owner.submit("rule", form))

	contains(t, "a reader's list", reader.read("rules"), id)
	buttons := regexp.MustCompile(`/rule\?|remove-rule`)
	for _, page := range []string{"", "top", "search?q=198.51.100.1", "request?id=" + blocked, "rules"} {
		equal(t, "the owner's "+page+" has buttons", buttons.MatchString(owner.open(page).Text), true)
		equal(t, "a reader's "+page+" has buttons", buttons.MatchString(reader.open(page).Text), false)
	}
	lacks(t, "another site's list", other.read("rules?added="+id), id)
	equal(t, "removing it as a reader", reader.submit("remove-rule", url.Values{"site": {"site.test"}, "id": {id}}).StatusCode, 403)
	equal(t, "as another site", other.submit("remove-rule", url.Values{"site": {"other.test"}, "id": {id}}).StatusCode, 404)

	operator := s.operator("site.test")
	operators := addedID(operator.submit("rule", operator.ruleForm("rule", "action=ban&q=198.51.100.2&note=hunter2")))
	lacks(t, "the operator's note", owner.read("rules"), "hunter2")
	equal(t, "removing the operator's", owner.submit("remove-rule", url.Values{"site": {"site.test"}, "id": {operators}}).StatusCode, 409)
	contains(t, "what is left", owner.read("rules"), "2 live rules")
}

func TestAnAccountIsUnlockedFromItsRequest(t *testing.T) {
	cfg := apiConfig(siteWith())
	cfg.Site = "riskgate /login risk {\nuser form name\npassword form password\noutcome failed status 401\non_challenge forward\n}"
	s := serve(t, cfg)
	s.App.HandleFunc("POST /login", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	guesses := 0
	guess := func() *testbed.Response {
		guesses++
		return s.Send(loginAs("ann", anyPage(), stranger(guesses, fetch)))
	}
	last := guess()
	for last.StatusCode == http.StatusUnauthorized && guesses < 200 {
		last = guess()
	}
	equal(t, "the account is locked", last.StatusCode == http.StatusUnauthorized, false)

	owner := s.signIn("key", key)
	form := owner.formOn("request?id="+last.RequestID(), "unlock", "id", last.RequestID())
	elsewhere := url.Values{"site": {"other.test"}, "id": {last.RequestID()}}
	equal(t, "with another site's key", s.signIn("key", otherKey).submit("unlock", elsewhere).StatusCode, 404)
	reader := s.signIn("key", s.addKey("site.test", `{"scopes":["history"]}`).Secret)
	equal(t, "without the manage scope", reader.submit("unlock", form).StatusCode, 403)
	equal(t, "it is still locked", guess().StatusCode, last.StatusCode)
	contains(t, "unlocking", owner.submit("unlock", form).Text, "The account is unlocked")
	equal(t, "a login afterwards", guess().StatusCode, http.StatusUnauthorized)
}

func TestTheButtonsBesideAdviceDoWhatItSays(t *testing.T) {
	s := serve(t, apiConfig(siteWith()))
	v := s.signIn("key", key)
	firstButton := regexp.MustCompile(`<a class="button" href="\./rule\?([^"]*)"[^>]*>(Ban|Admit) now`)
	press := func(page string) {
		found := firstButton.FindStringSubmatch(v.open(page).Text)
		if found == nil {
			t.Fatalf("%s has no button:\n%s", page, v.read(page))
		}
		form := v.ruleForm("rule", htmltext.UnescapeString(found[1]))
		form.Set("confirmed", "on")
		equal(t, page+"'s button", v.submit("rule", form).StatusCode, 303)
	}

	stripe := from("198.51.100.1", header{"User-Agent": "Stripe/1.0 (+https://stripe.com/docs/webhooks)"})
	hook := request{Method: "POST", URL: "/billing/paid", Header: stripe}
	refused, operator := s.Send(hook), s.operator("site.test")
	equal(t, "a webhook", refused.Outcome(), "block")
	for _, page := range []string{"suggestions", "request?id=" + refused.RequestID()} {
		contains(t, "an operator's "+page, operator.read(page), s.Caddyfile())
		lacks(t, "a tenant's "+page, v.read(page), s.Caddyfile())
	}
	press("suggestions")
	equal(t, "the webhook afterwards", s.Send(hook).Outcome(), "app")
	equal(t, "its sender elsewhere", s.Get("/admin", stripe).Outcome(), "block")

	for address, step := range map[string]struct {
		client header
		want   string
	}{"198.51.100.2": {curl, "app"}, "198.51.100.3": {chrome, "block"}} {
		press("request?id=" + s.Get("/report", from(address, step.client)).RequestID())
		equal(t, address+" afterwards", s.Get("/report", from(address, step.client)).Outcome(), step.want)
	}
}
