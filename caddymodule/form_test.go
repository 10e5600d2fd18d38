package caddymodule

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/riskgate/caddy-riskgate/evaluate"
	"github.com/riskgate/caddy-riskgate/internal/proof/onetime"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// loadCaddyfile runs Caddy in this process.
func loadCaddyfile(t testing.TB, options, sites string) {
	config, err := adapt(fmt.Sprintf(`{
		admin off
		persist_config off
		default_bind 127.0.0.1
		storage file_system %[1]s
		log {
			output discard
		}
		riskgate {
			data_dir %[1]s
			secret %q
			resolvers off
			%s
		}
	}
	%s`, t.TempDir(), testbed.Secret, options, sites))
	must(t, err)
	must(t, caddy.Load(config, true))
	t.Cleanup(func() { must(t, caddy.Stop()) })
}

// serveSite returns a function that posts to such a Caddy.
func serveSite(t *testing.T, siteOptions, routes string) (post func(path string, header testbed.Header, body string) string) {
	port := testbed.FreePort()
	loadCaddyfile(t, "sink log\nsite a.test 127.0.0.1 {\n"+siteOptions+"\n}", ":"+port+" {\n"+routes+"\n}")
	return func(path string, header testbed.Header, body string) string {
		request, err := http.NewRequestWithContext(t.Context(), "POST", "http://127.0.0.1:"+port+path, strings.NewReader(body))
		must(t, err)
		request.Close = true
		for name, value := range header {
			request.Header.Set(name, value)
		}
		response, err := http.DefaultTransport.RoundTrip(request)
		must(t, err)
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		must(t, err)
		return string(answer)
	}
}

var formPost = testbed.Fetch.With("Content-Type", "application/x-www-form-urlencoded")

// oneTimeToken returns one for testbed.Fetch on a.test.
func oneTimeToken(content onetime.Content, issued time.Time) string {
	mint := onetime.NewMint([]string{testbed.Secret}, nil)
	return mint.Issue("a.test", testbed.Fetch["User-Agent"], content, issued)
}

func TestAFormKeepsWhatTheLoginsTokenWitnessed(t *testing.T) {
	// The first of two lines gives the signal no weight, so that the second line's verdict is the one that counts.
	post := serveSite(t, "monitor", `
		riskgate /one full {
			user form name
			form {
				honeypot website
			}
		}
		route /two {
			riskgate full {
				user form name
				weight AutomationTool 0
			}
			riskgate {
				form {
					honeypot website
				}
			}
		}
		respond "{riskgate.decision} {riskgate.signals}"`)
	driven := onetime.Content{Findings: []evaluate.Finding{{Signal: evaluate.AutomationTool}}}
	for _, path := range []string{"/one", "/two"} {
		for _, widget := range []string{"the same", "a clean", "an empty", "a forged"} {
			token := oneTimeToken(driven, time.Now())
			second := map[string]string{"the same": token, "a clean": oneTimeToken(onetime.Content{}, time.Now()), "a forged": "forged"}[widget]
			body := url.Values{"name": {path + widget}, "riskgate_token": {token}, "shield-token": {second}}.Encode()
			if got := post(path, formPost, body); got != "block AutomationTool" {
				t.Errorf("%s, with %s token from the widget: %q", path, widget, got)
			}
		}
	}
}

func TestASecondFormLineRunsWhenTheFirstFoundSomething(t *testing.T) {
	post := serveSite(t, "monitor", `
		route {
			riskgate {
				form {
					email from
				}
			}
			riskgate {
				form {
					email from
					honeypot website
				}
			}
		}
		respond "{riskgate.decision} {riskgate.signals}"`)
	for body, want := range map[string]string{"from=info@example.com": "allow RoleEmail", "from=info@example.com&website=x": "block RoleEmail,Honeypot"} {
		if got := post("/", formPost, body); got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}

func TestOurOwnTokensAreNotSentToTurnstile(t *testing.T) {
	var asked atomic.Int32
	turnstile := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		fmt.Fprint(w, `{"success":true}`)
	}))
	defer turnstile.Close()
	post := serveSite(t, "secret_key key\nturnstile_secret secret "+turnstile.URL, "riskgate_api")
	unsolved := oneTimeToken(onetime.Content{}, time.Now())
	for _, test := range []struct {
		what, token string
		asked       int32
		failed      bool
	}{
		{"unsolved", unsolved, 0, true},
		{"replayed", unsolved, 0, true},
		{"expired", oneTimeToken(onetime.Content{}, time.Now().Add(-time.Hour)), 0, true},
		{"solved", oneTimeToken(onetime.Content{Token: evaluate.TokenValid}, time.Now()), 0, false},
		{"Turnstile's", "0.theirs.0", 1, false},
	} {
		got := post("/v1/check", testbed.Header{"Authorization": "Bearer key"}, `{"form_id":"f","metadata":{"ip":"192.0.2.1","turnstile_token":"`+test.token+`"}}`)
		if n := asked.Swap(0); n != test.asked || strings.Contains(got, `"decision":"allow"`) == test.failed {
			t.Errorf("%s: Turnstile was asked %d times, and the answer is %s", test.what, n, got)
		}
	}
}
