package opening

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/policy"
)

var (
	filler    = strings.Repeat("<p>Boil it slowly.</p>", 500)
	wholePage = "<!DOCTYPE html><html><body>" + filler
	longJSON  = `{"html": "` + filler + `"}`
	longFeed  = `<?xml version="1.0"?><!-- <html> --><rss>` + filler
	longText  = strings.Repeat("Disallow: /a\n", 500)
)

type kindScreen struct {
	kind    policy.Answer
	finding Finding
}

func (s *kindScreen) Decide(a *Answer) Action {
	s.finding = Judge(s.kind, a)
	return s.finding.Action
}

func (*kindScreen) Refuse(w http.ResponseWriter) bool {
	http.Error(w, "refused", http.StatusTeapot)
	return true
}

func gzipped(text string) string {
	var compressed bytes.Buffer
	w := gzip.NewWriter(&compressed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return compressed.String()
}

func TestWhatAClientGets(t *testing.T) {
	const html, json, plain = "Content-Type: text/html", "Content-Type: application/json", "Content-Type: text/plain"
	const data, files, feeds = policy.AnswerData, policy.AnswerFiles, policy.AnswerFeed
	const ranges = "Content-Type: multipart/byteranges"
	const anyOrigin = "\nAccess-Control-Allow-Origin: *"
	const stored = html + "\nEtag: \"1\"\nLast-Modified: Fri, 01 Jan 2027 00:00:00 GMT"
	for name, test := range map[string]struct {
		kind               policy.Answer
		status             int
		header, body, want string
	}{
		"a page":                  {data, 200, html, wholePage, "refused miss"},
		"a page with no type":     {data, 200, "", wholePage, "no body miss"},
		"XHTML":                   {data, 200, html, `<?xml version="1.0"?><html>` + filler, "refused miss"},
		"a page after spaces":     {data, 200, html, strings.Repeat(" ", 5000) + wholePage, "refused miss"},
		"a part of a page":        {data, 200, html, filler, "refused miss"},
		"a compressed page":       {data, 200, html + "\nContent-Encoding: gzip", gzipped(wholePage), "refused miss"},
		"an unknown coding":       {data, 200, html + "\nContent-Encoding: br", longText, "refused miss"},
		"a range of a page":       {data, 206, html + "\nContent-Range: bytes 9-10/9000", "ab", "refused miss"},
		"a range of small HTML":   {data, 206, html + "\nContent-Range: bytes 9-10/90", "ab", "whole"},
		"ranges of a page":        {data, 206, ranges, "--a\r\n" + html + "\r\n\r\n", "refused miss"},
		"ranges of text":          {data, 206, ranges, "--a\r\n" + plain + "\r\n\r\n", "whole"},
		"small HTML":              {data, 200, html, `<html><meta name="go-import" content="a git b">`, "whole"},
		"small compressed HTML":   {data, 200, html + "\nContent-Encoding: gzip", gzipped("<html>"), "whole"},
		"OK":                      {policy.AnswerText, 200, html, "OK", "whole"},
		"mislabelled JSON":        {data, 200, html, longJSON, "whole"},
		"mislabelled text":        {policy.AnswerText, 200, html, longText, "whole"},
		"a mislabelled feed":      {feeds, 200, html + "\nContent-Encoding: gzip", gzipped(longFeed), "whole"},
		"a JSON Feed":             {feeds, 200, json, `{"version": "https://jsonfeed.org/version/1.1"}`, "whole"},
		"JSON for a feed":         {feeds, 200, json, longJSON, "refused miss"},
		"JSON for text":           {policy.AnswerText, 200, json, "[]", "refused miss"},
		"an enclosure":            {feeds, 200, "Content-Type: audio/mpeg", longText, "whole"},
		"a download":              {data, 200, html + "\nContent-Disposition: attachment", wholePage, "whole"},
		"a package's index":       {data, 200, html, "<html><title>Links for a</title>" + filler, "whole"},
		"a stored page":           {files, 200, stored, wholePage, "whole"},
		"a stored page for data":  {data, 200, stored, wholePage, "refused miss"},
		"a made page for files":   {files, 200, html, wholePage, "refused miss"},
		"a page under 404":        {data, 404, html, wholePage, "no body miss"},
		"a page under 500":        {data, 500, html, wholePage, "no body"},
		"a page under a redirect": {data, 302, html, wholePage, "no body"},
		"an API's error":          {feeds, 404, json, longJSON, "whole"},
		"a first 401":             {data, 401, plain, "Who?", "whole"},
		"a 403":                   {data, 403, plain, "No", "whole miss"},
		"a preflight":             {policy.AnswerHeaders, 200, html + anyOrigin, wholePage, "no body"},
		"a page for a preflight":  {policy.AnswerHeaders, 200, html, wholePage, "no body miss"},
	} {
		recorder, screen := httptest.NewRecorder(), &kindScreen{kind: test.kind}
		f := NewFilter(recorder, httptest.NewRequest("GET", "/", nil), screen)
		for line := range strings.Lines(test.header) {
			name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
			f.Header().Set(name, value)
		}
		// A proxy flushes the header, and then each part.
		f.WriteHeader(test.status)
		for rest := strings.NewReader(test.body); ; {
			_ = f.FlushError()
			if _, err := io.CopyN(f, rest, 700); err != nil {
				break
			}
		}
		f.Finish()

		got := "something else"
		switch body := recorder.Body.String(); {
		case recorder.Code == http.StatusTeapot && body == "refused\n":
			got = "refused"
		case recorder.Code == test.status && body == test.body:
			got = "whole"
		case recorder.Code == test.status && body == "":
			got = "no body"
		}
		if screen.finding.IsMiss {
			got += " miss"
		}
		if got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestWhichAnswersWithNoBodyAreMisses(t *testing.T) {
	html := http.Header{"Content-Type": {"text/html"}}
	small := http.Header{"Content-Type": {"text/html"}, "Content-Length": {"2"}}
	stale := http.Header{"Www-Authenticate": {"Digest stale=TRUE"}}
	for name, test := range map[string]struct {
		answer Answer
		want   bool
	}{
		"a page's header":      {Answer{Status: 200, Header: html}, true},
		"that of small HTML":   {Answer{Status: 200, Header: small}, false},
		"a missing file":       {Answer{Status: 404, Header: html}, false},
		"rejected credentials": {Answer{Status: 401, HasCredentials: true}, true},
		"a stale nonce":        {Answer{Status: 401, HasCredentials: true, Header: stale}, false},
	} {
		test.answer.Method = http.MethodHead
		if got := Judge(policy.AnswerData, &test.answer); got.IsMiss != test.want || got.Action != Pass {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestTrailersOfAHeldAnswerStayTrailers(t *testing.T) {
	recorder := httptest.NewRecorder()
	f := NewFilter(recorder, httptest.NewRequest("GET", "/", nil), &kindScreen{kind: policy.AnswerData})
	f.Header().Set("Content-Type", "text/html")
	f.Header().Set("Trailer", "Checksum")
	_, _ = io.WriteString(f, "<p>OK")
	f.Header().Set("Checksum", "1")
	f.Finish()
	if got := recorder.Result(); got.Header.Get("Checksum") != "" || got.Trailer.Get("Checksum") != "1" {
		t.Errorf("got the header %v and the trailer %v", got.Header, got.Trailer)
	}
}

func TestTheAppIsAskedForACodingThatCanBeRead(t *testing.T) {
	for offered, want := range map[string]string{
		"": "", "identity": "identity", "gzip, identity": "gzip, identity",
		"br, gzip;q=0.5, zstd": "gzip;q=0.5", "*": "identity",
	} {
		header := http.Header{"Accept-Encoding": {offered}}
		AskForReadable(header)
		if got := header.Get("Accept-Encoding"); got != want {
			t.Errorf("%q became %q, want %q", offered, got, want)
		}
	}
}
