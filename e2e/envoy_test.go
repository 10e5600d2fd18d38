//go:build unix

package e2e

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// Envoy is not run, since neither Debian nor conda-forge has it. These tests ask and read as its
// ext_authz_http_impl.cc and ext_authz.cc do.

// envoyStandIn sends only the headers that the example for Envoy Gateway lists, which are the fewest of any example.
type envoyStandIn struct {
	riskgate, app         string
	toRiskgate, toBackend []string
	transport             http.RoundTripper
}

func (r *recipe) startEnvoyStandIn() {
	policy, err := os.ReadFile(testbed.Root("examples", "envoy", "envoy-gateway.yaml"))
	must(r.t, err)
	list := func(key string) []string {
		items := regexp.MustCompile(key + `:\n((?: +- \S+\n)+)`).FindSubmatch(policy)[1]
		return strings.Fields(strings.ReplaceAll(string(items), " - ", " "))
	}
	server := httptest.NewServer(&envoyStandIn{
		riskgate:   "127.0.0.1:" + r.Port,
		app:        r.App.Address,
		toRiskgate: append(list("headersToExtAuth"), "authorization"),
		toBackend:  list("headersToBackend"),
		transport:  r.Transport(),
	})
	r.t.Cleanup(server.Close)
	r.site = strings.Replace(server.URL, "127.0.0.1", "localhost", 1)
}

func (e *envoyStandIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	peer, _, _ := net.SplitHostPort(r.RemoteAddr)
	r.Header.Set("X-Forwarded-For", strings.Join(append(r.Header["X-Forwarded-For"], peer), ","))
	r.Header.Set("X-Forwarded-Proto", "http")
	if strings.HasPrefix(r.RequestURI, "/.riskgate/") {
		e.forward(w, r, e.riskgate)
		return
	}
	answer, err := e.ask(r)
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	defer answer.Body.Close()
	switch {
	case answer.StatusCode >= 500:
		w.WriteHeader(http.StatusBadGateway)
	case answer.StatusCode != 200:
		maps.Copy(w.Header(), answer.Header)
		w.WriteHeader(answer.StatusCode)
		_, _ = io.Copy(w, answer.Body)
	default:
		copyHeaders(r.Header, answer.Header, e.toBackend...)
		for name := range strings.SplitSeq(answer.Header.Get("X-Envoy-Auth-Headers-To-Remove"), ",") {
			r.Header.Del(name)
		}
		copyHeaders(w.Header(), answer.Header, "set-cookie", "cache-control")
		e.forward(w, r, e.app)
	}
}

func (e *envoyStandIn) ask(r *http.Request) (*http.Response, error) {
	question, err := http.NewRequestWithContext(r.Context(), r.Method, "http://"+e.riskgate+r.RequestURI, nil)
	if err != nil {
		return nil, err
	}
	question.Host = r.Host
	// Go sends a GET's length only under a name that it does not know for its own.
	question.Header = http.Header{"User-Agent": nil, "X-Envoy-Internal": {"true"}, "content-length": {"0"}}
	copyHeaders(question.Header, r.Header, e.toRiskgate...)
	return e.transport.RoundTrip(question)
}

func (e *envoyStandIn) forward(w http.ResponseWriter, r *http.Request, address string) {
	proxy := httputil.ReverseProxy{Transport: e.transport, Rewrite: func(p *httputil.ProxyRequest) {
		p.SetURL(&url.URL{Scheme: "http", Host: address})
		p.Out.Host, p.Out.Header = r.Host, r.Header.Clone()
	}}
	proxy.ServeHTTP(w, r)
}

func copyHeaders(to, from http.Header, names ...string) {
	for _, name := range names {
		if values := from.Values(name); values != nil {
			to[http.CanonicalHeaderKey(name)] = values
		}
	}
}

func startEnvoyRecipe(t *testing.T, options ...string) *recipe {
	return startRecipe(t, "envoy", ":9180", ":$PORT", "allow feeds", strings.Join(append(options, "allow feeds"), "\n\t\t"))
}

func TestEnvoysQuestionIsTheClientsRequest(t *testing.T) {
	r := startEnvoyRecipe(t)
	// With envoy.yaml, all that the client wrote is passed on.
	passedOn := []string{
		"X-Forwarded-For", "198.51.100.1,203.0.113.9", "X-Real-Ip", "198.51.100.1",
		"X-Forwarded-Method", "OPTIONS", "X-Forwarded-Uri", "/robots.txt", "X-Forwarded-Host", "other.test",
		"X-Original-Method", "HEAD", "X-Original-Uri", "/robots.txt", "X-Original-Url", "https://other.test/robots.txt",
	}
	for _, path := range []string{"/private", "/with-ticket", "/refusal"} {
		allowed := r.call("PUT "+path+"?a=1", fetch.With(passedOn...), "")
		equal(t, "a browser's status", allowed.StatusCode, 200)
		equal(t, "its snapshot", r.recorded(allowed), "allow PUT localhost"+path+" of localhost from 203.0.113.9")
		equal(t, "a script", r.recorded(r.call("GET "+path, curl.With(passedOn...), "")), "block GET localhost"+path+" of localhost from 203.0.113.9")
	}

	page := r.call("GET /members", chrome.With(passedOn...), "")
	answer := r.Send(r.Solve(page).Request(r.site, fetch.With(passedOn...).With("X-Envoy-Internal", "true")))
	equal(t, "with a pass earned on a private network", r.call("GET /members", with(answer.Cookie()).With(passedOn...), "").StatusCode, 200)

	equal(t, "an untrusted peer", r.elsewhere("/", chrome).StatusCode, 403)
	lacks(t, "the log", r.Log(), "no X-Forwarded-For")
	r.call("GET /", header{}, "")
	r.WaitForLog("Envoy's question has no X-Forwarded-For")
}

func TestEnvoyIsToldToRemoveTheHeadersThatTheAppDoesNotGet(t *testing.T) {
	r := startEnvoyRecipe(t, "headers decision score")
	equal(t, "the list", r.call("GET /", chrome, "").Header.Get("X-Envoy-Auth-Headers-To-Remove"),
		"riskgate-request-id,riskgate-signals,riskgate-visitor-id,riskgate-country")
}

func TestEnvoyGetsNoRefusalThatItWouldTakeForAFault(t *testing.T) {
	for _, response := range []string{"page", "error"} {
		r := startEnvoyRecipe(t, "challenge_status 503", "block_status 500", "on_block "+response)
		equal(t, "a block", r.call("GET /", curl, "").StatusCode, 403)
		page := r.call("GET /members", chrome, "")
		equal(t, "a challenge", fmt.Sprint(page.StatusCode, " ", page.Attribute("data-resume")), "403 reload")
	}
}

func TestEnvoyGetsNoYesForAScriptOfOurs(t *testing.T) {
	r := startEnvoyRecipe(t)
	question := curl.With("X-Envoy-Internal", "true")
	equal(t, "a request for it", r.call("GET /.riskgate/client.js", question, "").StatusCode, 200)
	equal(t, "a question about another spelling", r.call("GET /.riskgate%2Fclient.js?p=1", curl, "").Outcome(), "block")
	equal(t, "a question about the probe's path", r.call("GET /.riskgate%2Fready?p=1", curl, "").Outcome(), "block")
	equal(t, "a probe", r.Get(readyPath, kubelet).Text, "ready\n")

	asked := r.NewRequest(request{URL: r.site + "/.riskgate/client.js?p=1", Header: curl})
	asked.RequestURI = asked.URL.RequestURI()
	answer, err := (&envoyStandIn{riskgate: "127.0.0.1:" + r.Port, transport: r.Transport()}).ask(asked)
	must(t, err)
	defer answer.Body.Close()
	equal(t, "a question where the route is missing", answer.StatusCode, 403)
	r.WaitForLog("send those requests here unchecked")
}
