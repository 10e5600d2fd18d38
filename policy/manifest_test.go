package policy

import (
	"net/http/httptest"
	"testing"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/client/useragent"
)

func TestOnlyAManifestIsOpenAsOne(t *testing.T) {
	isOpen := func(target, dest string, category useragent.Category) bool {
		r := httptest.NewRequest("GET", target, nil)
		r.Header.Set("Sec-Fetch-Dest", dest)
		return exemption(Input{Evidence: &evaluate.Result{Agent: &evaluate.Agent{Category: category}}, Request: r, Path: r.URL.EscapedPath(), Query: r.URL.RawQuery}) != nil
	}
	for target, want := range map[string]bool{
		"/manifest.json": true, "/static/site.webmanifest?v=3": true, "/apps/theming/manifest": true, "/manifest.4f2a.json?abc": true,
		"/page": false, "/index.php/manifest.json": false, "/manifest.json?title=Secret": false, "/a/../manifest.json": false, "/page;manifest.json": false,
	} {
		if isOpen(target, "manifest", useragent.Browser) != want {
			t.Errorf("%s: want %v", target, want)
		}
	}
	if isOpen("/manifest.json", "document", useragent.Browser) || isOpen("/manifest.json", "manifest", useragent.Library) {
		t.Error("it is open to a page load, or to a library")
	}
}
