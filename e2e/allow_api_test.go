//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

func TestOneWordLetsInJupytersOwnClients(t *testing.T) {
	lab := testbed.StartJupyterLab(t)
	site := func(options ...string) config {
		return config{Servers: testbed.TrustLoopback, Sites: ":$PORT {\n" + gate(options...) + "reverse_proxy " + lab.Address + "\n}"}
	}
	c := start(t, site())
	r := &recipe{c, t, "http://localhost:" + c.Port}
	withToken := curl.With("Authorization", "token "+testbed.JupyterToken)
	r.expect("block", withToken, "GET /api/contents")

	for _, mode := range []string{"crowd auto", "crowd on"} {
		r.Reload(site("allow api", mode))
		printed, err := testbed.RunInJupyter(t, r.site, "print(6 * 7, 'jars')")
		if err != nil || !strings.Contains(printed, "42 jars") {
			t.Errorf("under %s, Jupyter's client: %v\n%s", mode, err, printed)
		}
	}
	saved := r.call("PUT /api/contents/jam.txt", from(tokyo, withToken), `{"type": "file", "format": "text", "content": "Quince"}`)
	equal(t, "a save", saved.StatusCode, http.StatusCreated)
	contains(t, "a download", r.call("GET /files/jam.txt?token="+testbed.JupyterToken, from(tokyo, curl), "").Text, "Quince")
	r.expect("block", from(tokyo, withToken), "GET /lab")
	r.expect("block", from(tokyo, curl), "GET /api/contents", "GET /login")

	var outcomes []string
	for n := range 12 {
		outcomes = append(outcomes, r.call("GET /api/contents", from(berlin, curl.With("Authorization", fmt.Sprint("token ", n))), "").Outcome())
	}
	equal(t, "made-up tokens", strings.Join(outcomes, " "), strings.Repeat("403 ", 10)+"block block")
}

func TestCredentialsThatNothingChecksGetAStrangersBudget(t *testing.T) {
	r := startSite(t, gate("allow api", "preset_rate 10"))
	r.App.Serve("/public/", "application/json", "{}")
	r.App.HandleFunc("POST /orders", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusCreated) })
	r.App.HandleFunc("POST /comments", func(w http.ResponseWriter, req *http.Request) { http.Redirect(w, req, "/", http.StatusSeeOther) })
	script, sent := curl.With("Authorization", "Bearer x"), 0
	reached := func(method, path string, count int, h func(n int) header) (reached int) {
		for n := range count {
			sent++
			if r.call(fmt.Sprint(method, " ", path, "?", sent), h(n), "").Outcome() == "app" {
				reached++
			}
		}
		return reached
	}
	at := func(address string) func(int) header { return func(int) header { return from(address, script) } }

	// The rate is an estimate, which can be one short as a minute ends.
	equal(t, "one address is held to its rate", reached("GET", "/public/a", 100, at(tokyo)) <= 41, true)
	r.expect("app", from(berlin, script), "POST /orders")
	equal(t, "requests once the app has checked", reached("GET", "/public/a", 100, at(berlin)), 100)
	equal(t, "forms that made-up credentials send", reached("POST", "/comments", 20, at(nthAddress(900))), 10)

	r.Reload(config{Servers: testbed.TrustLoopback, Site: gate("allow api", "crowd on")})
	got := reached("GET", "/public/a", 300, func(n int) header {
		return from(nthAddress(n), []header{script, fetch.With("Authorization", "Bearer x", "Sec-Fetch-Site", "cross-site")}[n%2])
	})
	equal(t, fmt.Sprint("a crowd, which got ", got, ", is held to the site's budget"), got >= 60 && got < 120, true)
	equal(t, "requests by the client that was checked", reached("GET", "/public/a", 100, at(berlin)), 100)
}
