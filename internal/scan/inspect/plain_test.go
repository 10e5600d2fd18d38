package inspect

import (
	"slices"
	"strings"
	"testing"
)

func TestAFieldIsPlainIfEveryFrameworkReadsIt(t *testing.T) {
	for s, want := range map[sent]bool{
		{form, "u=ann&p=+x", ""}: true, {form + "; charset=UTF-8", "p=+x&p=+x", ""}: true, {multiform, part(`name="p"`, " x") + "--b--", ""}: true,
		{"application/json", `{"a":{"b":" x"}}`, ""}: true,

		{form, "P=x", ""}: false, {form, "p[]=x", ""}: false, {form, "p=x&p=y", ""}: false, {form, "p=x&p=+x", ""}: false, {form, "p=x&+p=", ""}: false, {form, "p=x&+p", ""}: false,
		{"text/plain", "p=x", ""}: false, {"application/json", `{"p":"x"}`, ""}: false, {form, zipped("p=x"), "gzip"}: false,
		{form, strings.Repeat("z&", 100) + "p=x", ""}: false, {multiform, part(`name="p"; filename="a"`, "x") + "--b--", ""}: false,
		{"application/json", `{"a":{"b":"x","b":"y"}}`, ""}: false, {"application/json", `{"a":{"b":["x"]}}`, ""}: false,
	} {
		values, plain := Find(s.request(), "", limit, Field{Name: "p"}, Field{Name: "a.b", JSON: true}).Plain()
		if plain != want || len(values) == 0 || plain && !slices.Equal(values, []string{" x"}) {
			t.Errorf("%q: got %q, %t", s, values, plain)
		}
	}
	for _, body := range []string{"", "p=y"} {
		if _, plain := Find(sent{form, body, ""}.request(), "p=x", limit, Field{Name: "p"}).Plain(); plain {
			t.Errorf("a value in the query is plain beside %q", body)
		}
	}
}

func FuzzPlain(f *testing.F) {
	f.Add(form, "p=x&P=")
	f.Add(multiform, part(`name="p"`, "x")+"--b--")
	f.Add("application/json", `{"p":1}`)
	f.Fuzz(func(t *testing.T, contentType, body string) {
		r := sent{contentType, body, ""}.request()
		values, plain := Find(r, "", limit, Field{Name: "p"}, Field{Name: "p", JSON: true}).Plain()
		if found, err := findWhole(r, "", limit, "p"); plain && (err != nil || len(found) != len(slices.Compact(values))) {
			t.Errorf("%q is plain, but Find has %q, %v", values, found, err)
		}
	})
}
