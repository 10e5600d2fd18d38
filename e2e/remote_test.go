//go:build unix

package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// remoteScript has a page ask the test what to do next. So one browser can go through many cases
// with no automation protocol attached.
const remoteScript = `addEventListener("pageshow", (event) => event.persisted && location.reload());
(async () => {
	if (document.readyState !== "complete") await new Promise((resolve) => addEventListener("load", resolve));
	for (let result; ; ) {
		const response = await fetch("/remote/next", {method: "POST", body: JSON.stringify({URL: location.href, Result: String(result)})});
		const {Code, Last} = await response.json();
		result = await (async () => eval(Code))().catch(String);
		if (Last) return;
	}
})()`

// allowRemote is the rule that lets those calls through without a pass.
var allowRemote = rule("remote", "allow", "path /remote/* /landing.js")

// remote is a browser whose app pages run remoteScript.
type remote struct {
	asks chan ask
	page ask // the one that is waiting
}

type ask struct {
	URL, Result string
	answer      chan order
}

type order struct {
	Code string
	Last bool
}

func newRemote(c *testbed.Caddy) *remote {
	b := &remote{asks: make(chan ask)}
	for _, host := range []string{"site.test", "static.site.test", "other.test", "localhost"} {
		c.App.Serve(host+"/landing.js", "text/javascript", remoteScript)
	}
	c.App.HandleFunc("/remote/next", b.serveNext)
	c.App.HandleFunc("/remote/forget", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Add("Set-Cookie", "__Secure-riskgate_pass_shared=; Domain=site.test; Path=/; Secure; Max-Age=0")
		w.Header().Add("Set-Cookie", "__Host-riskgate_pass=; Path=/; Secure; Max-Age=0")
		w.Header().Add("Set-Cookie", "riskgate_pass=; Path=/; Max-Age=0")
	})
	return b
}

func (b *remote) serveNext(w http.ResponseWriter, r *http.Request) {
	a := ask{answer: make(chan order, 1)}
	_ = json.NewDecoder(r.Body).Decode(&a)
	for asks := b.asks; ; asks = nil {
		select {
		case asks <- a:
		case next := <-a.answer:
			_ = json.NewEncoder(w).Encode(next)
			return
		case <-r.Context().Done():
			return
		}
	}
}

// await waits for a page to ask, and returns its URL.
func (b *remote) await(t *testing.T) string {
	t.Helper()
	select {
	case b.page = <-b.asks:
	case <-time.After(testbed.Patience):
		t.Fatal("no page came after " + b.page.URL)
	}
	return b.page.URL
}

// eval returns the value of some code in the page.
func (b *remote) eval(t *testing.T, code string) string {
	t.Helper()
	b.page.answer <- order{Code: code}
	b.await(t)
	return b.page.Result
}

// leave runs code that leads to another page, and returns that page's URL.
func (b *remote) leave(t *testing.T, code string) string {
	t.Helper()
	b.page.answer <- order{Code: code, Last: true}
	return b.await(t)
}

// follow clicks a link to a URL, and returns where it led.
func (b *remote) follow(t *testing.T, url string, attributes ...string) string {
	t.Helper()
	return b.leave(t, "document.body.innerHTML = `<a href='"+url+"' "+strings.Join(attributes, " ")+">link</a>`; document.links[0].click()")
}

// forgetPass is as if the pass had run out.
func (b *remote) forgetPass(t *testing.T) {
	t.Helper()
	equal(t, "forgetting the pass", b.eval(t, `fetch("/remote/forget", {method: "POST"}).then((r) => r.status)`), "200")
}
