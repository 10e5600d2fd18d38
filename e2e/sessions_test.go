//go:build unix

package e2e

import (
	htmltext "html"
	"net/url"
	"regexp"
	"testing"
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
