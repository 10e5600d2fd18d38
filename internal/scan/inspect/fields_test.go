package inspect

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	form      = "application/x-www-form-urlencoded"
	multiform = "multipart/form-data; boundary=b"
	limit     = 4096
)

func encoded(e encoding.Encoding, text string) string {
	text, _ = e.NewEncoder().String(text)
	return text
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func part(disposition, value string) string {
	return "--b\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + value + "\r\n"
}

type sent struct{ contentType, body, contentEncoding string }

func (s sent) request() *http.Request {
	r := httptest.NewRequest("POST", "/", strings.NewReader(s.body))
	r.Header.Set("Content-Type", s.contentType)
	r.Header.Set("Content-Encoding", s.contentEncoding)
	return r
}

func findInUpload(r *http.Request, query string, limit int64, name string) ([]string, *Rest, error) {
	found := Find(r, query, limit, Field{Name: name})
	return found.Values, found.Rest, found.Err
}

// findWhole is for a body that has to be searched to its end.
func findWhole(r *http.Request, query string, limit int64, name string) ([]string, error) {
	values, rest, err := findInUpload(r, query, limit, name)
	if rest != nil {
		err = ErrTooLarge
	}
	return values, err
}

func find(t *testing.T, s sent) ([]string, error) {
	r := s.request()
	values, err := findWhole(r, "", limit, "user.name")
	if again, _ := io.ReadAll(r.Body); string(again) != s.body {
		t.Errorf("%q was changed to %q", s.body, again)
	}
	return values, err
}

func TestAnHonestRequestHasOneValue(t *testing.T) {
	const document = `{"password":"a&b=c;{","user":{"name":"zoë","tags":[1,{"name":"x"}]}}`
	for _, s := range []sent{
		{form, "user%5Bname%5D=zo%C3%AB&password=%7B", ""}, {form + "; charset=UTF-8", "user.name=&user.name=zoë&user.name=zoë", ""},
		{form, "user_name=zo%EB", ""}, {form + ";charset=ISO-8859-1", "user.name=zo%EB", ""}, {form, zipped("user.name=zoë"), "gzip"},
		{"application/json", document, ""}, {"application/json", "\ufeff\r\n" + document, ""}, {"", document, ""},
		{"application/json", encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), document), ""},
		{"application/json", encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), document), ""},
		{"application/json", encoded(utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), document), ""},
		{multiform, part(`name="photo"; filename="a name*.png"`, "\xff\x00{") + part(`name="user[name]"`, "zoë") + "--b--\r\n", ""},
	} {
		if values, err := find(t, s); err != nil || !slices.Equal(values, []string{"zoë"}) {
			t.Errorf("%q: got %q, %v", s, values, err)
		}
	}
}

func TestWhatSomeFrameworkWouldReadIsFoundOrRefused(t *testing.T) {
	for s, want := range map[sent]string{
		{form, "user.name=decoy&USER.NAME=ann", ""}: "ann", {form, "a=1;user.name=ann", ""}: "ann", {form, "user.name[0]=%u0061nn&bad=%zz", ""}: "ann",
		{form, "user.name%00x=ann", ""}: "ann", {"application/json", "user.name=ann", ""}: "ann", {form, `{"u\u017fer":{"name":"ann"}}`, ""}: "ann",
		{form, `{"user":{"name":"ann","name":"decoy"}}`, ""}: "ann", {form, `[{"user":{"name":["ann"]}}]`, ""}: "ann", {form, `{"user.name":12}`, ""}: "12",
		{form + "; charset=shift_jis", "user.name=" + encoded(japanese.ShiftJIS, "花子"), ""}: "花子", {form + "; charset=gbk", "user.name=zoë", ""}: "zoë",

		{form, "a=" + strings.Repeat("x", limit) + "&user.name=ann", ""}: "refused", {form, zipped(strings.Repeat("x", 1<<20)), "gzip"}: "refused",
		{form, "user.name=ann", "br"}: "refused", {form, "user.name=ann", "gzip"}: "refused", {form + "; charset=ibm037", "\x81", ""}: "refused",
		{form + "; charset=utf-8; charset=utf-7", "a", ""}: "refused", {form, "[" + strings.Repeat(`{"user":{"name":"ann"}},`, 5) + "1]", ""}: "refused",
		{"application/json", `{'user':{'name':'ann'}}`, ""}: "refused", {"application/json", `/**/{"user":{"name":"ann"}}`, ""}: "refused",
		{form, strings.Repeat("[", 40) + "1" + strings.Repeat("]", 40), ""}: "refused", {"multipart/form-data", "--b", ""}: "refused",
		{multiform, part(`name="user.name"`, "ann"), ""}: "refused", {multiform, part(`name="a"; name="user.name"`, "ann") + "--b--", ""}: "refused",
		{multiform, part(`name="user.name";name*=utf-8''a`, "ann") + "--b--", ""}:                          "refused",
		{multiform, part("name=\"user.name\"\r\nContent-Transfer-Encoding: base64", "YW5u") + "--b--", ""}: "refused",
	} {
		if values, err := find(t, s); (err != nil) != (want == "refused") || err == nil && !slices.Contains(values, want) {
			t.Errorf("%.200q: got %q, %v; want %s", s, values, err, want)
		}
	}
}

func TestEachFieldHasItsOwnValuesAndItsOwnLimit(t *testing.T) {
	for _, s := range []sent{
		{form, "a=1&b=5&a=2&a=3&=9&a=4&B=6", ""}, {form, zipped("a=1&a=2&a=3&a=4&b=5&b=6"), "gzip"},
		{"application/json", `{"a":[1,2,3,4],"":9,"b":["5","6"]}`, ""},
		{multiform, part("name=a", "1") + part("name=a", "2") + part("name=b", "5") + part("name=a", "3") + part("name=a", "4") + part("name=b", "6") + "--b--", ""},
	} {
		fields, err := Fields(s.request(), limit, "a", "", "b", "c", "A")
		if got := fmt.Sprint(fields); err != nil || got != "[[1 2 3 4] [] [5 6] [] [1 2 3 4]]" {
			t.Errorf("%q: got %s, %v", s, got, err)
		}
	}
	if _, err := Fields(sent{form, "a=1" + strings.Repeat("&b=2", 5), ""}.request(), limit, "a", "b"); !errors.Is(err, ErrAmbiguous) {
		t.Errorf("the second field, five times: %v", err)
	}
}

func FuzzFind(f *testing.F) {
	f.Add(multiform, part(`name="user.name"`, "ann")+"--b--", "")
	f.Add(form, `{"user.name":["\"a\`, "")
	f.Add(form+"; charset=utf-16", `{"user":[{"name":1}]}`, "gzip")
	f.Fuzz(func(t *testing.T, contentType, body, contentEncoding string) {
		if values, _ := find(t, sent{contentType, body, contentEncoding}); len(values) > MaxValues {
			t.Errorf("%d values", len(values))
		}
	})
}

func TestABodyIsCopiedOnceHoweverOftenItIsPeekedAt(t *testing.T) {
	r := sent{form, "a=12", ""}.request()
	if _, err := Peek(r, 2); !errors.Is(err, ErrTooLarge) {
		t.Errorf("over the limit: %v", err)
	}
	first, _ := Peek(r, limit)
	if again, err := Peek(r, limit); err != nil || string(again) != "a=12" || &again[0] != &first[0] {
		t.Errorf("the second time: %q, %v", again, err)
	}
	_, _ = r.Body.Read(make([]byte, 2))
	if left, _ := Peek(r, limit); string(left) != "12" {
		t.Errorf("after a read: %q", left)
	}
}
