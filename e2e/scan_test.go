package e2e

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// These are inert.
const (
	plainDocument     = `{\rtf1 Hello}`
	doubtfulDocument  = `{\rtf1{\object\objupdate}}`
	dangerousDocument = `{\rtf1{\field{\*\fldinst DDEAUTO nothing}}}`
)

func upload(url string, h header, file string, fields ...string) request {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, _ := form.CreateFormFile("file", "invoice.pdf")
	fmt.Fprint(part, file)
	for i := 0; i < len(fields); i += 2 {
		_ = form.WriteField(fields[i], fields[i+1])
	}
	_ = form.Close()
	return request{Method: "POST", URL: url, Body: body.String(), Header: h.With("Content-Type", form.FormDataContentType())}
}

func TestVerifenceURLScans(t *testing.T) {
	s := serve(t, apiConfig(siteWith("credits 50")+"url_list "+testbed.WriteFile(t, "bad.txt", "0.0.0.0 phish-site.xyz")))
	contains(t, "a listed URL", s.post("/v1/scan/url", object{"url": "https://phish-site.xyz/login"}).Text, `"verdict":"bad"`, `"code":"listed"`, `"credits_used":5`)
	contains(t, "a clean one", s.post("/v1/scan/url", object{"url": "https://example.com"}).Text, `"verdict":"safe"`, `"reasons":[]`, `"web_risk":"off"`)
	equal(t, "no URL", problem(s.post("/v1/scan/url", object{"url": "javascript:1"})), "422 validation_error")
	contains(t, "an empty list", s.post("/v1/scan/url", object{"url": "example.com", "urls": []string{}}).Text, `"credits_used":5`)
	contains(t, "an empty text", s.post("/v1/scan/url", object{"url": "", "urls": []string{"example.com"}}).Text, `"results":[`)
	contains(t, "a batch", s.post("/v1/scan/url", object{"urls": []string{"example.com", ""}}).Text, `"credits_used":10`, `"code":"invalid"`)
	equal(t, "balance", s.balance(), 20)
	equal(t, "in a form", s.check("/v1/check", contact(enquiry+" See www.phish-site.xyz/a.", nil)).Decision, "review")

	s.App.Serve("/risk", "application/json", `{"threat":{"threatTypes":["MALWARE"]}}`)
	s.Reload(apiConfig(siteWith() + "web_risk hunter2 http://$APP/risk"))
	contains(t, "Google's match", s.post("/v1/scan/url", object{"url": "https://a.example"}).Text, `"verdict":"bad"`, `"advisory":"Advisory provided by Google`)

	s.Reload(apiConfig(siteWith() + "web_risk hunter2 http://127.0.0.1:" + testbed.FreePort()))
	contains(t, "with Web Risk down", s.post("/v1/scan/url", object{"url": "https://example.com"}).Text, `"verdict":"safe"`, `"web_risk":"unavailable"`)
	lacks(t, "the log", s.Log(), "hunter2")
}

func TestVerifenceDocumentScans(t *testing.T) {
	cfg := apiConfig(siteWith("credits 79"))
	cfg.Sites = ":$PORT2 {\nriskgate_api {\nmax_document 1KiB\n}\n}"
	s := serve(t, cfg)
	scan := func(file string) *testbed.Response { return s.call(upload("/v1/scan", everyKey(key), file)) }
	contains(t, "an image", scan("\x89PNG").Text, "validation_error", "not a PDF")
	contains(t, "a large file", scan(plainDocument+strings.Repeat(" ", 1024)).Text, "validation_error", "1024 bytes")
	equal(t, "no file", problem(s.post("/v1/scan", "{}")), "422 validation_error")
	equal(t, "what those cost", s.balance(), 79)
	contains(t, "plain", scan(plainDocument).Text, `"verdict":"ok"`, `"score":100`, `"threats":[]`, `"credits_used":20`)
	contains(t, "doubtful", scan(doubtfulDocument).Text, `"verdict":"warn"`)
	contains(t, "dangerous", scan(dangerousDocument).Text, `"verdict":"block"`, `"type":"dde","severity":"high"`, `"location":"\\fldinst"`)
	equal(t, "with 19 credits", problem(scan(plainDocument)), "402 insufficient_credits")
}

func TestABombDoesNotStopTheProxy(t *testing.T) {
	var packed bytes.Buffer
	w, _ := zlib.NewWriterLevel(&packed, zlib.BestSpeed)
	for range 300 {
		_, _ = w.Write(make([]byte, 1<<20))
	}
	must(t, w.Close())
	objects := "%PDF-1.7\n1 0 obj\n<< /Type /Catalog /OpenAction << /S /JavaScript /JS 2 0 R >> >>\nendobj\n"
	body := fmt.Sprintf("%s2 0 obj\n<< /Filter /FlateDecode /Length %d >>\nstream\n%s\nendstream\nendobj\n", objects, packed.Len(), &packed)
	bomb := fmt.Sprintf("%sxref\n0 3\n0000000000 65535 f \n0000000009 00000 n \n%010d 00000 n \ntrailer\n<< /Size 3 /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n", body, len(objects), len(body))

	s := serve(t, apiConfig(siteWith()))
	var answer *testbed.Response
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		answer, err = s.Try(upload(s.api+"/v1/scan", everyKey(key), bomb))
	}()
	testbed.Eventually(t, "the scan", func() bool {
		equal(t, "a page meanwhile", s.Get("/", chrome).Outcome(), "app")
		select {
		case <-done:
			return true
		default:
			return false
		}
	})
	must(t, err)
	contains(t, "the answer", answer.Text, `"verdict":"block"`, "resource_limit")
}

func TestUploadsAtTheProxy(t *testing.T) {
	c := start(t, config{Site: gate("form {\nhoneypot website\nuploads 3MiB\n}")})
	photo := "\x89PNG" + strings.Repeat("\x00", 2<<20)
	for name, test := range map[string]struct {
		sent request
		want string
	}{
		"a plain document":     {upload("/send", fetch, plainDocument), "app allow"},
		"a large photo":        {upload("/send", fetch, photo, "website", ""), "app allow"},
		"a doubtful one":       {upload("/send", fetch, doubtfulDocument), "app challenge"},
		"a dangerous one":      {upload("/send", fetch, dangerousDocument), "block"},
		"one sent as a field":  {upload("/send", fetch, photo, "note", dangerousDocument), "block"},
		"one sent as the body": {request{Method: "PUT", URL: "/send", Header: fetch, Body: dangerousDocument}, "block"},
		"a program":            {upload("/send", fetch, "MZ\x00"), "block"},
		"a field after a file": {upload("/send", fetch, photo, "website", "x"), "block"},
	} {
		got := c.Send(test.sent).Outcome()
		if got == "app" {
			seen := c.App.Last("/send")
			got += " " + seen.Header.Get("Riskgate-Decision")
			equal(t, name+": the body is whole", seen.Text == test.sent.Body, true)
		}
		equal(t, name, got, test.want)
	}
	equal(t, "too large", c.Send(upload("/send", fetch, photo+photo[:1<<20])).StatusCode, 413)
}

func TestScanningWithNoServer(t *testing.T) {
	c := testbed.New(t, config{})
	plain, list := testbed.WriteFile(t, "a.doc", plainDocument), testbed.WriteFile(t, "bad.txt", "listed.example")
	for _, test := range []struct {
		args, want string
		status     int
	}{
		{plain + " example.com ann@example.com", "ok     ann@example.com", 0},
		{testbed.WriteFile(t, "b.txt", dangerousDocument) + " missing.pdf", "high dde", 2},
		{"--json x@mailinator.com", `"kind":"email","verdict":"warn"`, 2},
		{"--url-list " + list + " https://listed.example/a", "listed: ", 2},
		{"http://a.example/wp-content/plugins/x/secure/login.php?cmd=verify_account", "warn", 2},
		{plain + " missing.pdf", "no such file", 1},
	} {
		command := c.Command(append([]string{"riskgate", "scan"}, strings.Fields(test.args)...)...)
		output, _ := command.Output()
		contains(t, test.args, string(output), test.want)
		equal(t, test.args+": status", command.ProcessState.ExitCode(), test.status)
	}
}

func TestTwentyDocumentsAndEveryLinkAreChecked(t *testing.T) {
	c := start(t, config{Riskgate: "url_list " + testbed.WriteFile(t, "urls.txt", "listed.example"), Site: gate("monitor", "form {\ntext note\nuploads\n}")})
	signals := func(fields ...string) string {
		c.Send(upload("/send", fetch, "a note", fields...))
		return c.App.Last("/send").Header.Get("Riskgate-Signals")
	}
	for count, checked := range map[int]bool{20: true, 21: false} {
		var documents, links []string
		for n := range count {
			documents, links = append(documents, "file", plainDocument), append(links, fmt.Sprintf("https://example.com/%d", n))
		}
		links[count-1] = "https://listed.example/"
		equal(t, fmt.Sprint(count, " documents"), signals(documents...) == "", checked)
		equal(t, fmt.Sprint(count, " links"), strings.Contains(signals("note", strings.Join(links, " ")), "BadLink"), true)
	}
}
