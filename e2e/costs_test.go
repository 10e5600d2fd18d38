//go:build unix

package e2e

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// beginUpload sends the start of a request whose body has some size, and leaves the connection open.
func beginUpload(t *testing.T, c *testbed.Caddy, path string, h header, size int, start string) net.Conn {
	conn, err := net.Dial("tcp", "127.0.0.1:"+c.Port)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(testbed.Patience)))
	head := fmt.Sprintf("POST %s HTTP/1.1\r\nHost: site.test\r\nContent-Length: %d\r\n", path, size)
	for name, value := range h {
		if value != "" {
			head += name + ": " + value + "\r\n"
		}
	}
	_, _ = conn.Write([]byte(head + "\r\n" + start)) // A refusal may end it early.
	return conn
}

func answerOn(t *testing.T, conn net.Conn) *testbed.Response {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	return &testbed.Response{Response: response}
}

// beforeTheBody returns "100" if the server asks for the body, and else its outcome.
func beforeTheBody(t *testing.T, c *testbed.Caddy, path string, h header) string {
	t.Helper()
	// On a connection that it keeps, Caddy itself waits for a small body before it answers.
	h = h.With("Expect", "100-continue", "Connection", "close", "Content-Type", partsType)
	conn := beginUpload(t, c, path, h, 6000, "")
	defer conn.Close()
	return answerOn(t, conn).Outcome()
}

const (
	scansUploads = "form {\nuploads\n}\n"
	guardsLogin  = "user form name\npassword form password\noutcome failed status 200\n"
)

func TestNoBodyIsReadForARequestThatWillBeRefused(t *testing.T) {
	blocksTokyo := rule("tokyo", "block", "client_ip "+tokyo)
	login := "riskgate /send risk {\n" + guardsLogin + "}\n"
	c := start(t, config{Site: gate()})
	for name, site := range map[string]string{
		"one directive":        gate(blocksTokyo, scansUploads),
		"a full one":           "riskgate full {\n" + guardsLogin + blocksTokyo + "}\n",
		"a profile":            gate(blocksTokyo, "app mediawiki"),
		"a later directive":    login + gate(blocksTokyo),
		"a later profile":      login + gate(blocksTokyo, "app dokuwiki"),
		"one inside a handle":  login + "handle /send {\n" + gate(blocksTokyo) + "}\n",
		"one in a named route": login + "invoke guard\n",
		"one after a rewrite":  login + "rewrite /send /new\nhandle /new {\nvars seen yes\nrequest_header X-Seen yes\n" + gate(blocksTokyo) + "}\n",
		"one after a variable": "route {\n" + login + "vars seen yes\n@seen vars seen yes\nriskgate @seen {\n" + blocksTokyo + "}\n}\n",
	} {
		c.Reload(config{Servers: testbed.TrustLoopback, Site: site, Sites: "&(guard) {\n" + gate(blocksTokyo) + "}"})
		equal(t, name+": curl", beforeTheBody(t, c, "/send", from(berlin, curl)), "block")
		equal(t, name+": under a rule", beforeTheBody(t, c, "/send", from(tokyo, fetch)), "block")
		equal(t, name+": a person", beforeTheBody(t, c, "/send", from(berlin, fetch)), "100")
	}

	c.Reload(config{Site: gate(rule("few", "limit 1 1h site", "path /send"), scansUploads)})
	equal(t, "within a limit", c.Send(upload("/send", fetch, plainDocument)).Outcome(), "app")
	equal(t, "over it", beforeTheBody(t, c, "/send", fetch), "block")
}

func TestALaterDirectiveThatMayNotApplyRefusesNobody(t *testing.T) {
	login := "riskgate risk {\n" + guardsLogin + "guesses 100 1h\n}\n"
	blocksUnless := func(matcher string) string {
		return "@others not " + matcher + "\nriskgate @others {\n" + rule("all", "block", "path *") + "}\n"
	}
	const vouches = "forward_auth $APP {\nuri /vouch\ncopy_headers X-Known\n}\n"
	c := start(t, config{Site: gate()})
	c.App.HandleFunc("/vouch", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("X-Known", "yes") })
	for name, between := range map[string]string{
		"a variable":               "vars known yes\n" + blocksUnless("vars known yes"),
		"a map":                    "map {path} {known} {\n/send yes\n}\n" + blocksUnless("vars {known} yes"),
		"a request header":         "request_header X-Known yes\n" + blocksUnless("header X-Known yes"),
		"a rewrite":                "rewrite * /new\n" + blocksUnless("path /new"),
		"another server's word":    vouches + blocksUnless("header X-Known yes"),
		"the verdict":              blocksUnless("vars {riskgate.decision} allow"),
		"a copy of the verdict":    "vars was {riskgate.decision}\n" + blocksUnless("vars was allow"),
		"the verdict's header":     blocksUnless("header Riskgate-Decision allow"),
		"that header, in a rule":   gate(rule("r", "block", "not header Riskgate-Decision allow")),
		"the body, in a rule":      gate(rule("r", "block", "not vars_regexp {http.request.body} ann")),
		"an answer that is sooner": "reverse_proxy $APP\n" + blocksUnless("path /none"),
	} {
		c.Reload(config{Site: "route {\n" + login + between + "}\n"})
		equal(t, name, c.Send(post("/send", "password=x&name=ann")).Outcome(), "app")
	}
}

func TestRefusedLoginsLeaveNoAccountRecords(t *testing.T) {
	c := start(t, config{Servers: testbed.TrustLoopback, Site: "riskgate /login risk {\n" + guardsLogin + "}\n" + gate()})
	sizeOfAccounts := func() int { return len(everythingIn(t, c.Dir+"/riskgate/accounts")) }
	guess := func(n int, h header) string {
		login := post("/login", fmt.Sprintf("name=user%d&password=x", n))
		login.Header = stranger(n, h).With("Content-Type", formType)
		return c.Send(login).Outcome()
	}
	sizeAfter := func(h header, want string) int {
		for n := range 100 {
			equal(t, h["User-Agent"], guess(n, h), want)
		}
		c.Stop()
		defer c.Run()
		return sizeOfAccounts()
	}
	refused := sizeAfter(curl, "block")
	challenged := sizeAfter(suspicious, "challenge")
	admitted := sizeAfter(fetch, "app")
	// Opening the store writes a little by itself.
	if refused > 16<<10 || challenged-refused > 8<<10 || admitted-challenged < 16<<10 {
		t.Errorf("the accounts take %d bytes after blocks, %d after challenges and %d after real attempts", refused, challenged, admitted)
	}
}

func TestNoDocumentIsScannedForAFormThatIsRefusedForItsFields(t *testing.T) {
	c := start(t, config{Site: gate("form {\nhoneypot website\nuploads\n}")})
	signalsOf := func(website string) string {
		return fmt.Sprint(c.Snapshot(c.Send(upload("/send", fetch, dangerousDocument, "website", website))).Signals)
	}
	equal(t, "with the honeypot empty", signalsOf(""), "[DangerousUpload]")
	equal(t, "with it filled", signalsOf("x"), "[Honeypot]")
}

func usedBytes(t *testing.T, dir string) int {
	var disk syscall.Statfs_t
	must(t, syscall.Statfs(dir, &disk))
	return int(disk.Blocks-disk.Bfree) * int(disk.Bsize)
}

func TestStalledUploadsLetNothingIn(t *testing.T) {
	dir, fill, free := diskOf(t, 64)
	c := start(t, config{
		Servers: testbed.TrustLoopback,
		Site:    gate(rule("tokyo", "block", "client_ip "+tokyo), scansUploads),
		Env:     []string{"TMPDIR=" + dir},
	})
	junk := strings.Repeat("x", 23<<20)
	stall := func(n int) net.Conn { return beginUpload(t, c, "/send", stranger(n, fetch), 25<<20, junk) }
	send := func(h header, file string) *testbed.Response { return c.Send(upload("/send", h, file)) }
	isBusy := func(what string, response *testbed.Response) {
		t.Helper()
		equal(t, what, fmt.Sprint(response.StatusCode, " ", response.Header.Get("Retry-After")), "503 10")
	}
	refusesAsEver := func(when string) {
		t.Helper()
		equal(t, when+": curl", send(from(berlin, curl), plainDocument).StatusCode, 403)
		equal(t, when+": under a rule", send(from(tokyo, fetch), plainDocument).StatusCode, 403)
		equal(t, when+": a dangerous document", send(from(berlin, fetch), dangerousDocument).Outcome(), "block")
	}

	first := stall(1)
	testbed.Eventually(t, "the first upload to be held", func() bool { return usedBytes(t, dir) >= len(junk) })
	isBusy("its sender's next", answerOn(t, stall(1)))
	equal(t, "another's", send(from(berlin, fetch), junk[:10<<20]).Outcome(), "app")

	stall(2)
	testbed.Eventually(t, "the second upload to be held", func() bool { return usedBytes(t, dir) >= 2*len(junk) })
	refusesAsEver("with the spool full")
	testbed.Eventually(t, "a stalled upload to give way", func() bool {
		response, err := c.Try(upload("/send", from(berlin, fetch), junk[:10<<20]))
		if err == nil && response.Outcome() != "app" {
			isBusy("until then", response)
		}
		return err == nil && response.Outcome() == "app"
	})
	isBusy("the one that gave way", answerOn(t, first))

	fill()
	refusesAsEver("with the disk full")
	busy := send(from(berlin, fetch), plainDocument)
	isBusy("a plain document", busy)
	equal(t, "its cause", c.Snapshot(busy).Cause, "capacity")
	free()
	equal(t, "once there is room", send(from(berlin, fetch), plainDocument).Outcome(), "app")
	equal(t, "faults", c.Metric("riskgate_errors_total"), 0)
}

func TestAFaultUndoesNoRefusal(t *testing.T) {
	dir := t.TempDir()
	site := "riskgate full {\n" + guardsLogin + "guesses 1 1h\n" + rule("tokyo", "block", "client_ip "+tokyo) + scansUploads + "}\n"
	c := start(t, config{Servers: testbed.TrustLoopback, Site: site, Env: []string{"TMPDIR=" + dir}})
	must(t, os.Remove(dir)) // No upload can be held now, which is no visitor's doing.
	send := func(h header, name string) *testbed.Response {
		return c.Send(upload("/send", h, plainDocument, "name", name, "password", fmt.Sprint(h)))
	}

	admitted := send(stranger(1, fetch), "ann")
	equal(t, "a person", admitted.Outcome()+" "+c.Snapshot(admitted).Cause, "app fault")
	equal(t, "a second guess", send(stranger(2, fetch), "ann").Outcome(), "block")
	equal(t, "curl", send(stranger(3, curl), "bob").Outcome(), "block")
	equal(t, "under a rule", send(from(tokyo, fetch), "cyd").Outcome(), "block")
	equal(t, "a doubtful browser", send(stranger(4, suspicious), "dan").Outcome(), "challenge")
}
