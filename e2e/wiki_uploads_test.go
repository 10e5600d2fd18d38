//go:build unix

package e2e

import (
	"bytes"
	"crypto/sha1" //nolint:gosec // MediaWiki reports a file's SHA-1.
	"fmt"
	"image"
	"image/png"
	"math/rand/v2"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/riskgate/caddy-riskgate/internal/testbed"
)

// noisyPicture returns a PNG that does not compress, of three bytes a pixel.
func noisyPicture(t *testing.T, side int) string {
	picture := image.NewRGBA(image.Rect(0, 0, side, side))
	_, _ = rand.NewChaCha8([32]byte{}).Read(picture.Pix)
	for i := 3; i < len(picture.Pix); i += 4 {
		picture.Pix[i] = 255
	}
	var file bytes.Buffer
	must(t, (&png.Encoder{CompressionLevel: png.NoCompression}).Encode(&file, picture))
	return file.String()
}

const (
	partsBoundary = "----TestBoundary7MA4YWxkTrZu0gW"
	partsType     = "multipart/form-data; boundary=" + partsBoundary
	partsEnd      = "--" + partsBoundary + "--\r\n"
)

func filePart(field, name, content string) string {
	return fmt.Sprintf("--%s\r\nContent-Disposition: form-data; name=%q; filename=%q\r\n\r\n%s\r\n", partsBoundary, field, name, content)
}

// fieldParts writes the fields of a query as parts, with some line ending.
func fieldParts(query, lineEnd string) (parts string) {
	for pair := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(pair, "=")
		value, _ = url.QueryUnescape(value)
		parts += "--" + partsBoundary + lineEnd + `Content-Disposition: form-data; name="` + name + `"` + lineEnd + lineEnd + value + lineEnd
	}
	return parts
}

// paddings are the ways to send a login's fields with junk that is more than a profile searches.
func paddings(path, fields string) map[string]request {
	junk := strings.Repeat("x", 11<<20)
	file := filePart("junk", "junk.txt", junk)
	send := func(url, contentType, body string) request {
		return request{Method: "POST", URL: url, Body: body, Header: fetch.With("Content-Type", contentType)}
	}
	inQuery := path + "&" + fields
	hidden := filePart("junk", "junk.txt", "x\n"+fieldParts(fields, "\n")+"--"+partsBoundary+"\n\n")
	lowerCase := send(path, formType, fields)
	lowerCase.Method = "post"
	return map[string]request{
		"the query, and a form of junk":    send(inQuery, formType, junk),
		"the query, and raw junk":          send(inQuery, "application/octet-stream", junk),
		"the query, and a file":            send(inQuery, partsType, file+partsEnd),
		"a form, after junk":               send(path, formType, "junk="+junk+"&"+fields),
		"a form that has no type":          send(path, "", fields),
		"a method in lower case":           lowerCase,
		"parts before a file":              send(path, partsType, fieldParts(fields, "\r\n")+file+partsEnd),
		"parts after a file":               send(path, partsType, file+fieldParts(fields, "\r\n")+partsEnd),
		"parts that only PHP sees":         send(path, partsType, hidden+partsEnd),
		"parts that only PHP sees, far in": send(path, partsType, file+hidden+partsEnd),
	}
}

// fastCGIWiki serves a wiki behind its profile on $PORT, and with no gate on $PORT2.
type fastCGIWiki struct {
	*guardedApp
	// login returns a path that has a query, the fields of a login, and the cookies to send them with.
	login func(name, password string) (path, fields, cookies string)
}

func startFastCGIWiki(t *testing.T, profile string, app testbed.RealApp) *fastCGIWiki {
	php := app.FastCGI(t)
	sites := ":$PORT {\nriskgate {\napp " + profile + "\n}\n" + php + "}\n:$PORT2 {\n" + php + "}"
	return &fastCGIWiki{guardedApp: &guardedApp{Caddy: start(t, config{Servers: testbed.TrustLoopback, Sites: sites}), t: t}}
}

func (w *fastCGIWiki) logIn(name, password string) *testbed.Response {
	path, fields, cookies := w.login(name, password)
	return w.Send(w.byStranger(withCookie(post(path, fields), cookies)))
}

// staysLocked shows that each padding opens the account in the app itself, and that none does once it is locked.
func (w *fastCGIWiki) staysLocked(name, password string) {
	for n := range 10 {
		equal(w.t, "a guess is refused", isRefused(w.logIn(name, fmt.Sprint("a long wrong guess ", n))), false)
	}
	equal(w.t, "the account is locked", isRefused(w.logIn(name, password)), true)
	for what := range paddings("", "") {
		path, fields, cookies := w.login(name, password)
		padded := withCookie(paddings(path, fields)[what], cookies)
		// The gate may hang up on a body that it has refused, before the client has read why.
		if response, err := w.Try(w.byStranger(padded)); err == nil {
			equal(w.t, what+": refused", isRefused(response), true)
			equal(w.t, what+": logged in", w.gotIn(response), false)
		}
		address := stranger(int(w.addresses.Load()), fetch)["X-Forwarded-For"]
		testbed.Eventually(w.t, what+" to be recorded", func() bool { return len(w.History("ip/"+address)) > 0 })
		equal(w.t, what+": recorded as", w.History("ip/" + address)[0].Decision, "block")

		padded.URL = "http://localhost:" + w.Port2 + padded.URL
		equal(w.t, what+": the app takes it", w.gotIn(w.Send(padded)), true)
	}
}

func submatch(t *testing.T, pattern, text string) string {
	t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if found == nil {
		t.Fatalf("no %s in:\n%s", pattern, text)
	}
	return found[1]
}

func TestMediaWikiTakesLargeUploadsButNoPaddedGuess(t *testing.T) {
	const password = "a long " + rightPassword
	w := startFastCGIWiki(t, "mediawiki", testbed.StartMediaWiki(t, testbed.Accounts{"Ann": password, "Bob": password}))
	token := func(kind, cookies string) (token, newCookies string) {
		answer := w.Get("http://localhost:"+w.Port2+"/api.php?action=query&meta=tokens&format=json&type="+kind, fetch.With("Cookie", cookies))
		return url.QueryEscape(submatch(t, `token":"(\w+)`, answer.Text) + `+\`), cookiesOf(answer)
	}
	w.gotIn = func(r *testbed.Response) bool { return strings.Contains(cookiesOf(r), "UserID=") }
	w.login = func(name, password string) (path, fields, cookies string) {
		loginToken, cookies := token("login", "")
		const format = "wpName=%s&wpPassword=%s&wpLoginToken=%s&authAction=login&wploginattempt=1"
		return "/index.php?title=Special:UserLogin", fmt.Sprintf(format, name, url.QueryEscape(password), loginToken), cookies
	}

	session := cookiesOf(w.logIn("Ann", password))
	editToken, _ := token("csrf", session)
	picture := noisyPicture(t, 2100)
	equal(t, "the picture is over 12 MiB", len(picture) > 12<<20, true)
	body := filePart("file", "Noise.png", picture) + fieldParts("action=upload&format=json&filename=Noise.png&token="+editToken, "\r\n") + partsEnd
	uploaded := w.Send(w.from(berlin, request{Method: "POST", URL: "/api.php", Body: body, Header: fetch.With("Content-Type", partsType, "Cookie", session)}))
	contains(t, "the upload", uploaded.Text, `"result":"Success"`, fmt.Sprintf("%x", sha1.Sum([]byte(picture)))) //nolint:gosec // As above.

	w.staysLocked("Bob", password)
}

func TestDokuWikiTakesLargeUploadsButNoPaddedGuess(t *testing.T) {
	w := startFastCGIWiki(t, "dokuwiki", testbed.StartDokuWiki(t, accountsNamed("ann", "bob")))
	w.gotIn = func(r *testbed.Response) bool { return regexp.MustCompile(`\bDW\w+=`).MatchString(cookiesOf(r)) }
	w.login = func(name, password string) (path, fields, cookies string) {
		return "/doku.php?id=start", "u=" + name + "&p=" + url.QueryEscape(password), ""
	}

	ann := fetch.With("Cookie", cookiesOf(w.logIn("ann", rightPassword)))
	send := func(method, url, contentType, body string) string {
		return w.Send(w.from(berlin, request{Method: method, URL: url, Body: body, Header: ann.With("Content-Type", contentType)})).Text
	}
	token := submatch(t, `name="sectok" value="(\w+)"`, send("GET", "/doku.php?id=start&do=edit", "", ""))
	// The smaller picture is searched whole, and its bytes have many a "&u=" among them.
	for name, picture := range map[string]string{"large": noisyPicture(t, 2100), "smaller": noisyPicture(t, 1700)} {
		send("POST", "/lib/exe/ajax.php?call=mediaupload&qqfile=raw-"+name+".png&sectok="+token, "application/octet-stream", picture)
		body := filePart("upload", "form-"+name+".png", picture) + fieldParts("ns=&sectok="+token, "\r\n") + partsEnd
		send("POST", "/lib/exe/mediamanager.php", partsType, body)
		for _, file := range []string{"raw-" + name, "form-" + name} {
			equal(t, file+" is whole", send("GET", "/lib/exe/fetch.php?media="+file+".png", "", "") == picture, true)
		}
	}

	w.staysLocked("bob", rightPassword)
}
