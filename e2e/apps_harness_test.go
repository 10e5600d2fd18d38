//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// appSite is a real app behind one line. Its pages carry remoteScript.
type appSite struct {
	*recipe
	browser *remote
}

func behindApp(t *testing.T, line string, app testbed.RealApp) *appSite {
	return serveRealApp(t, start(t, config{Servers: testbed.TrustLoopback, Site: "riskgate {\n" + line + "\n}"}), app)
}

// serveRealApp has the test's own app pass requests for localhost on to a real one.
func serveRealApp(t *testing.T, c *testbed.Caddy, app testbed.RealApp) *appSite {
	s := &appSite{&recipe{c, t, "http://localhost:" + c.Port}, &remote{asks: make(chan ask)}}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: app.Address})
	proxy.ModifyResponse = addRemoteScript
	proxy.ErrorLog = log.New(io.Discard, "", 0) // A browser drops requests as it leaves a page.
	c.App.HandleFunc("localhost/remote/next", s.browser.serveNext)
	c.App.HandleFunc("localhost/", func(w http.ResponseWriter, r *http.Request) {
		r.Header.Del("Accept-Encoding")
		proxy.ServeHTTP(w, r)
	})
	return s
}

func addRemoteScript(response *http.Response) error {
	if !strings.HasPrefix(response.Header.Get("Content-Type"), "text/html") {
		return nil
	}
	page, err := io.ReadAll(response.Body)
	script := "<script>if (self === top) {" + remoteScript + "}</script></body>"
	response.Body = io.NopCloser(bytes.NewReader(bytes.Replace(page, []byte("</body>"), []byte(script), 1)))
	response.Header.Del("Content-Length")
	response.ContentLength = -1
	return err
}

// open starts a real Chromium that nothing drives.
func (s *appSite) open(path string) {
	testbed.Chromium(s.t, s.site+path, testbed.Settings{})
	s.browser.await(s.t)
}

func (s *appSite) visit(path string) { s.t.Helper(); s.browser.follow(s.t, s.site+path) }

// submit fills in fields by their selectors, and presses a button.
func (s *appSite) submit(button string, fields map[string]string) {
	s.t.Helper()
	values, err := json.Marshal(fields)
	must(s.t, err)
	s.browser.leave(s.t, "for (const [field, value] of Object.entries("+string(values)+")) document.querySelector(field).value = value;"+
		"document.querySelector(`"+button+"`).click()")
}

func (s *appSite) shows(parts ...string) {
	s.t.Helper()
	contains(s.t, s.browser.page.URL, s.browser.eval(s.t, "document.body.textContent"), parts...)
}

// refusedNothing is for after the people and the real programs, and before the scripts.
func (s *appSite) refusedNothing() {
	s.t.Helper()
	for _, snapshot := range s.History("ip/127.0.0.1") {
		equal(s.t, snapshot.Path+" by "+snapshot.UserAgent, snapshot.Decision, "allow")
	}
	equal(s.t, "refusals", s.Metric("riskgate_decisions_total", "challenge")+s.Metric("riskgate_decisions_total", "block"), 0)
}

// subscribe returns the titles that Newsboat finds in a feed.
func (s *appSite) subscribe(path string) string {
	s.t.Helper()
	home := s.t.TempDir()
	cache := filepath.Join(home, "cache")
	reader := exec.CommandContext(s.t.Context(), testbed.Program(s.t, "newsboat", "newsboat"),
		"-u", testbed.WriteFile(s.t, "urls", s.site+path+"\n"), "-c", cache, "-x", "reload", "print-unread")
	reader.Env = append(os.Environ(), "HOME="+home, "no_proxy=*")
	output, err := reader.CombinedOutput()
	must(s.t, err)
	equal(s.t, "Newsboat found nothing at "+path, strings.HasPrefix(string(output), "0 "), false)
	stored, err := os.ReadFile(cache)
	must(s.t, err)
	return string(stored)
}

// fetchesWithCurl checks what a script from the internet gets at each path.
func (s *appSite) fetchesWithCurl(wanted map[string]string) {
	s.t.Helper()
	for path, part := range wanted {
		contains(s.t, path, s.call("GET "+path, from(tokyo, curl), "").Text, part)
	}
}

// challengesStrangers checks that each page is closed to a client that has not been here, and open once it has a pass.
func (s *appSite) challengesStrangers(paths ...string) {
	s.t.Helper()
	for n, path := range paths {
		s.expect("challenge", stranger(n, chrome), "GET "+path)
	}
	pass := s.EarnPass(s.call("GET "+paths[0], stranger(0, chrome), ""))
	s.expect("app", stranger(0, with(pass)), "GET "+paths[0])
	s.expect("app", stranger(len(paths), linkPreview), "GET "+paths[0])
}
