package inspect

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const (
	searched   = 1000
	uploadType = "multipart/form-data; boundary=bound"
	uploadEnd  = "--bound--\r\n"
)

func textPart(disposition, value string) string {
	return "--bound\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + value + "\r\n"
}

func filePart(content string) string {
	return textPart(`name="upload"; filename="name=u.png"`, content)
}

func uploadOf(contentType string, body io.Reader) *http.Request {
	r := httptest.NewRequest("POST", "/", body)
	r.Header.Set("Content-Type", contentType)
	return r
}

// smuggled are parts in which PHP finds the field u, and Go does not.
var smuggled = map[string]string{
	"bare line feeds":              filePart("x\n--bound\nContent-Disposition: form-data; name=u\n\nsecret"),
	"a name over two lines":        filePart("x\n--bound\nContent-Disposition: form-data; na\nme='u'\n\nsecret"),
	"a header that ends at a zero": filePart("x\n--bound\nContent-Disposition: form-data; name=u\n\x00\nsecret"),
	"a name in quotes":             textPart(`name=a; b=';c="'; name=u; d="`, "secret"),
}

func TestAPartThatOnlySomeParsersSeeIsRefused(t *testing.T) {
	for what, parts := range smuggled {
		if _, err := findWhole(uploadOf(uploadType, strings.NewReader(parts+uploadEnd)), "", searched, "u"); !errors.Is(err, errBroken) {
			t.Errorf("%s: %v", what, err)
		}
	}
	twoBoundaries := uploadOf("multipart/form-data; xboundary=other; boundary=bound", strings.NewReader(filePart("x")+uploadEnd))
	if _, err := findWhole(twoBoundaries, "", searched, "u"); !errors.Is(err, errBroken) {
		t.Errorf("two boundaries: %v", err)
	}
}

func TestAnUploadGoesOnWholeWhereverTheSearchEnds(t *testing.T) {
	for size := searched - 300; size < searched; size++ {
		body := textPart("name=u", "ann") + filePart(strings.Repeat("&u=x", size)[:size]) + textPart(`name="upload2"`, "x") + uploadEnd
		r := uploadOf(uploadType, iotest.OneByteReader(strings.NewReader(body)))
		names, rest, err := findInUpload(r, "u=bob", searched, "u")
		if err != nil || !slices.Equal(names, []string{"bob", "ann"}) || (rest != nil) != (len(body) > searched) {
			t.Fatalf("a file of %d bytes: %q, %v", size, names, err)
		}
		if rest != nil {
			rest.Guard(r)
		}
		if got, err := io.ReadAll(r.Body); err != nil || string(got) != body || rest.WasCut() {
			t.Fatalf("a file of %d bytes: %d bytes of %d went on, %v", size, len(got), len(body), err)
		}
	}
}

// reachesApp returns what the app gets of an upload, and the names that were found in it.
func reachesApp(body io.Reader) (got string, names []string) {
	r := uploadOf(uploadType, body)
	names, rest, err := findInUpload(r, "", searched, "u")
	if err != nil {
		return "", nil
	}
	if rest != nil {
		rest.Guard(r)
	}
	content, _ := io.ReadAll(r.Body)
	return string(content), names
}

func TestNoNameThatWasNotFoundReachesTheApp(t *testing.T) {
	late := []string{textPart("name=u", "secret")}
	for _, parts := range smuggled {
		late = append(late, parts)
	}
	for _, parts := range late {
		for size := searched - 300; size < searched+20; size++ {
			body := textPart("name=u", "decoy") + filePart(strings.Repeat("x", size)) + parts + filePart("x") + uploadEnd
			for _, reader := range []io.Reader{strings.NewReader(body), iotest.OneByteReader(strings.NewReader(body))} {
				if got, names := reachesApp(reader); strings.Contains(got, "secret") && !slices.Contains(names, "secret") {
					t.Fatalf("after a file of %d bytes, the app got %q", size, parts)
				}
			}
		}
	}
}

func TestOnlyAPlainUploadMayBeLargerThanTheSearch(t *testing.T) {
	file := filePart(strings.Repeat("x", searched)) + uploadEnd
	for contentType, body := range map[string]string{
		"application/x-www-form-urlencoded": file,
		"multipart/mixed; boundary=bound":   file,
		uploadType:                          `{"u":"ann"}` + "\r\n" + file,
	} {
		if _, _, err := findInUpload(uploadOf(contentType, strings.NewReader(body)), "", searched, "u"); !errors.Is(err, ErrTooLarge) {
			t.Errorf("%s: %v", contentType, err)
		}
	}
}

func TestAnUploadHasUpTo50000Parts(t *testing.T) {
	for parts, want := range map[int]error{50_000: nil, 50_001: ErrTooLarge} {
		body := strings.Repeat(textPart("name=a", "x"), parts) + uploadEnd
		if _, err := findWhole(uploadOf(uploadType, strings.NewReader(body)), "", 16<<20, "u"); !errors.Is(err, want) {
			t.Errorf("%d parts: %v", parts, err)
		}
	}
}
