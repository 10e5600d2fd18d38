//go:build unix

package e2e

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/history"
	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// messagePage has names that shadow what a script needs from a form, and values that need care.
const messagePage = `<!doctype html><meta charset=utf-8><form method=post>
	<input name=email type=email><textarea name=message></textarea><input name=secret type=password>
	<input name=submit value="a&b=c+d %41"><input name=appendChild value=x><input type=hidden name=_charset_>
	<input name=tag value=1><input name=tag value=""><textarea name='a "b"[]&#x65e5;'>one&#10;two &#x8868;&#x20ac; &lt;/script>"'{{x}}</textarea>
	<input type=file name=files multiple><input type=file name=none></form><script>
	const form = document.forms[0], typed = () => form.email.value + " " + form.message.value;
	addEventListener("pageshow", (event) => event.persisted && (sessionStorage.typed = typed()));
	function send(attributes, size, password) {
		sessionStorage.typed = "";
		Object.assign(form, attributes);
		form.email.value = "ann@example.com"; form.message.value = "Grüße\0\x80"; form.secret.value = password;
		const files = new DataTransfer();
		files.items.add(new File([new Uint8Array(size).map((_, i) => i % 257)], 'Grüße "表".bin', {type: "image/png"}));
		files.items.add(new File(["a\nb\r"], "plain"));
		form.files.files = files.files;
		HTMLFormElement.prototype.submit.call(form);
	}</script><script src=/landing.js></script>`

// message is one way to fill in that page.
type message struct {
	encoding, charset string
	fileSize          int
	password          string
}

const withFiles = "multipart/form-data"

// writer is a browser on a site where posts under /open/ reach the app at once, and others are refused at first.
type writer struct {
	*remote
	c    *testbed.Caddy
	site string
	sent int
}

func startWriter(t *testing.T, c *testbed.Caddy, site string, open testbed.Browser, settings testbed.Settings) *writer {
	b := &writer{remote: newRemote(c), c: c, site: site}
	c.App.Serve("/open/write", html, messagePage)
	open(t, site+"/open/start", settings)
	b.await(t)
	return b
}

var opensSome = allowRemote + rule("open", "allow", "path /open/*")

// received is what the app can tell of a form.
type received struct{ method, contentType, origin, fetchSite, referrer, start, digest string }

// send posts a message under a folder.
func (b *writer) send(t *testing.T, folder string, m message) received {
	t.Helper()
	b.sent++
	path := fmt.Sprint(folder, "/save", b.sent)
	b.follow(t, b.site+"/open/start")
	b.follow(t, b.site+"/open/write?draft=7")
	script := fmt.Sprintf(`send({action: "%s?a=1#top", enctype: %q, acceptCharset: %q}, %d, %q)`, path, m.encoding, m.charset, m.fileSize, m.password)
	path = strings.Replace(path, detour, "", 1)
	equal(t, "where it led", b.leave(t, script), b.site+path+"?a=1#top")
	equal(t, "forms that reached the app", len(b.c.App.Requests(path)), 1)

	seen := b.c.App.Last(path)
	body, contentType := seen.Text, seen.Header.Get("Content-Type")
	if _, parameters, _ := mime.ParseMediaType(contentType); parameters["boundary"] != "" {
		same := strings.NewReplacer(parameters["boundary"], "boundary")
		body, contentType = same.Replace(body), same.Replace(contentType)
	}
	return received{
		seen.Method, contentType, seen.Header.Get("Origin"), seen.Header.Get("Sec-Fetch-Site"), seen.Referer(),
		fmt.Sprintf("%.1500q", body), fmt.Sprintf("%x", sha256.Sum256([]byte(body))),
	}
}

// goBack returns where Back leads, and what the form there holds.
func (b *writer) goBack(t *testing.T) string {
	t.Helper()
	return b.leave(t, "history.back()") + " " + b.eval(t, "sessionStorage.typed || typed()")
}

var largeForm = flag.Int("large-form", 1<<20, "the size of the largest attachment that browsers send through a challenge")

func TestAChallengedFormOfAnyKindArrivesOnceAndWhole(t *testing.T) {
	inEngines(t, func(t *testing.T, open testbed.Browser) {
		c, site, _ := twoSites(t, "https", gate(opensSome, challengePosts), config{})
		b := startWriter(t, c, site, open, testbed.Settings{})
		messages := []message{
			{encoding: formType, charset: "shift_jis"}, {encoding: "text/plain", charset: "iso-2022-jp"},
			{encoding: withFiles, charset: "shift_jis", fileSize: 300}, {encoding: withFiles, charset: "utf-8", fileSize: *largeForm},
		}
		for _, m := range messages {
			want := b.send(t, "/open", m)
			b.forgetPass(t)
			equal(t, fmt.Sprint(m), b.send(t, "", m), want)
			equal(t, "Back", b.goBack(t), site+"/open/write?draft=7 ann@example.com Grüße\x00\u0080")
		}
		equal(t, "challenges solved", int(c.Metric("riskgate_challenges_total", "solved")), len(messages))
	})
}

// Caddy's forward_auth keeps the body to itself, so the page has no copy. Nor has it for a form that finds no room.
func TestAFormThatThePageCannotCarryIsSentByTheBrowser(t *testing.T) {
	inEngines(t, func(t *testing.T, open testbed.Browser) {
		const front = "handle /.riskgate/* {\nreverse_proxy 127.0.0.1:$PORT2\n}\nhandle {\nforward_auth 127.0.0.1:$PORT2 {\nuri /\n}\nreverse_proxy $APP\n}\n"
		auth := strings.Replace(gate(opensSome, challengePosts), "riskgate", "riskgate_auth", 1)
		c := start(t, config{Servers: testbed.TrustLoopback, Sites: "https://site.test:$PORT {\n$TLS\n" + front + "}\nhttp://:$PORT2 {\n" + auth + "}"})
		saysYes := testbed.Settings{Preferences: map[string]any{"dom.confirm_repost.testing.always_accept": true}}
		b := startWriter(t, c, "https://site.test:"+c.Port, open, saysYes)
		m := message{encoding: withFiles, charset: "utf-8", fileSize: 300}
		want, got := b.send(t, "/open", m), b.send(t, "", m)
		got.referrer = want.referrer // Chromium names the challenged URL.
		equal(t, "the form", got, want)
		contains(t, "Back", b.goBack(t), "/open/write?draft=7 ann@example.com Grüße")
		equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved"), 1)
	})
}

const detour = "/detour"

// takeDetour has used up a limit, so the request that it leads to has to wait.
func takeDetour(w http.ResponseWriter, r *http.Request) {
	http.Redirect(w, r, strings.Replace(r.URL.RequestURI(), detour, "", 1), http.StatusTemporaryRedirect)
}

// The busy page and the page for a limit are one. A limit is the quicker to bring about.
func TestAPageThatSaysToWaitLosesNothing(t *testing.T) {
	inEngines(t, func(t *testing.T, open testbed.Browser) {
		c, site, _ := twoSites(t, "https", gate(rule("form", "limit 1 3s site", "path /form/*"), rule("link", "limit 1 3s site", "path /link/*")), config{})
		c.App.HandleFunc("/form/detour/", takeDetour)
		c.App.HandleFunc("/link/detour/", takeDetour)
		b := startWriter(t, c, site, open, testbed.Settings{})
		m := message{encoding: withFiles, charset: "utf-8", fileSize: 300}
		want := b.send(t, "/open", m)
		equal(t, "the form", b.send(t, "/form"+detour, m), want)
		contains(t, "Back", b.goBack(t), "/open/write?draft=7 ann@example.com Grüße")

		b.eval(t, `for (const tab of "ABCD") document.cookie = "riskgate_from_" + tab + "=1; Path=/"`)
		equal(t, "a fifth tab", b.follow(t, site+"/link"+detour+"/bug?id=1#c38"), site+"/link/bug?id=1#c38")
		equal(t, "its referrer", c.App.Last("/link/bug").Referer(), site+"/open/write?draft=7")
		for _, path := range []string{"/form/save2", "/link/bug"} {
			testbed.Eventually(t, path+" to have waited", func() bool {
				return slices.ContainsFunc(c.History("ip/127.0.0.1"), func(s history.Snapshot) bool { return s.Path == path && s.Cause == "limit" })
			})
		}
	})
}

// Over HTTP/1.1, a browser that is still sending does not show the page.
func TestAnAttachmentThatIsTooLargeIsToldSo(t *testing.T) {
	inEngines(t, func(t *testing.T, open testbed.Browser) {
		c, site, _ := twoSites(t, "http", gate(opensSome, "form {\nuploads 1MiB\n}"), config{})
		b := startWriter(t, c, site, open, testbed.Settings{})
		b.follow(t, site+"/open/write")
		shown := b.eval(t, `new Promise((done) => {
			const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), {name: "answer"}));
			frame.onload = () => frame.contentDocument?.URL === "about:blank" || done(frame.contentDocument?.body.innerText);
			send({action: "/save", enctype: "multipart/form-data", target: "answer"}, 12 << 20, "")})`)
		contains(t, "the page", shown, "Too large to send", "Size limit: 1.0 MiB", "Go back")
		equal(t, "forms that reached the app", len(c.App.Requests("/save")), 0)
	})
}

func TestTheSPAExamplesFirstCallWaitsForClientJS(t *testing.T) {
	page, err := os.ReadFile(testbed.Root("examples", "spa", "public", "index.html"))
	must(t, err)
	inEngines(t, func(t *testing.T, open testbed.Browser) {
		const slowScript = "forward_auth /.riskgate/client.js $APP {\nuri /slowly\n}\nreverse_proxy 127.0.0.1:$PORT2\n}\nhttp://:$PORT2 {\n"
		c, site, _ := twoSites(t, "http", slowScript+gate(rule("calls", "challenge", "path /api/*")), config{})
		c.App.HandleFunc("/slowly", func(http.ResponseWriter, *http.Request) { <-time.After(300 * time.Millisecond) })
		c.App.Serve("/spa", html, string(page))
		open(t, site+"/spa", testbed.Settings{})
		c.App.Last("/api/me")
		equal(t, "challenges solved", c.Metric("riskgate_challenges_total", "solved"), 1)
	})
}

// filesWith lists the files in a folder that hold some ASCII text, in either width.
func filesWith(dir, text string) (found []string) {
	wide := []byte(strings.Join(strings.Split(text, ""), "\x00"))
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if content, _ := os.ReadFile(path); bytes.Contains(content, []byte(text)) || bytes.Contains(content, wide) {
				found = append(found, path)
			}
		}
		return nil // The browser may have removed a file meanwhile.
	})
	return found
}

func TestChromiumSavesNoChallengedPassword(t *testing.T) {
	profile, err := os.MkdirTemp("", "profile")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) }) // A dying browser may still write there.
	c, site, _ := twoSites(t, "https", gate(opensSome, challengePosts), config{})
	b := startWriter(t, c, site, testbed.Chromium, testbed.Settings{Flags: []string{"--user-data-dir=" + profile}})
	const password = "quincejam42"
	for _, encoding := range []string{formType, withFiles} {
		b.forgetPass(t)
		contains(t, "the form", b.send(t, "", message{encoding: encoding, charset: "utf-8", password: password}).start, password)
	}
	b.follow(t, site+"/open/the-last-page")
	testbed.Eventually(t, "the session to be saved", func() bool {
		return len(filesWith(filepath.Join(profile, "Default", "Sessions"), "the-last-page")) > 0
	})
	equal(t, "files with the password", fmt.Sprint(filesWith(profile, password), filesWith(c.Dir, password)), "[] []")
}
