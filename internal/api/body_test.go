package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestBodiesAreReadLoosely(t *testing.T) {
	for body, want := range map[string]string{
		`{"policy":[],"urls":false,"name":false}`:                `{0} [] `,
		`{"POLICY":{"max_hosts":" 5 "},"other":[]}`:              `{5} [] `,
		`{"policy":{"max_hosts":5.0e0}}`:                         `{5} [] `,
		"policy%5Bmax_hosts%5D=5&urls[]=a&name=Gr%FC%DFe+100%25": `{5} [a] Gr��e 100%`,
		"{\"name\":\"a\xffb\"}":                                  "{0} [] a\ufffdb",
		"\ufeff{\"name\":\"a\"}":                                 "{0} [] a",
		"urls=a&urls=b&name=50%;\n":                              `{0} [a b] 50%;`,
		`{"policy":{"max_hosts":5.5}}`:                           "policy.max_hosts has the wrong type: it must be a whole number",
		`{"policy":{"max_hosts":"NaN"}}`:                         "policy.max_hosts has the wrong type: it must be a whole number",
		`{"policy":[1]}`:                                         "policy has the wrong type: it must be an object",
		`{"urls":"a"}`:                                           "urls has the wrong type: it must be a list",
		`{"name":{}}`:                                            "name has the wrong type: it must be a string",
		`7`:                                                      "the body has the wrong type: it must be an object",
	} {
		var into struct {
			Policy struct {
				MaxHosts int `json:"max_hosts"`
			}
			URLs []Text
			Name string
		}
		err := callWith(body).Read(&into)
		got := fmt.Sprint(into.Policy, into.URLs, " ", into.Name)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}

func TestNotesAreCutInABodyOfUpTo8MiB(t *testing.T) {
	for size, served := range map[int]bool{8 << 20: true, 8<<20 + 1: false} {
		const start, end = `{"notes":{"a":"`, `"},"key":"k"}`
		c := callWith(start + strings.Repeat("x", size-len(start+end)) + end)
		c.family.Notes = "notes"
		var into struct{ Key string }
		over, _ := errors.AsType[*LimitError](c.Read(&into))
		if served && into.Key != "k" || !served && (over == nil || over.Member != "notes") {
			t.Errorf("%d bytes: %+v, %v", size, into, over)
		}
	}
}

func TestEveryShapeOfHeaders(t *testing.T) {
	for _, shape := range []string{
		`{"user-agent":["a: b"]}`, `{"user_agent":"a: b"}`, `{"HTTP_USER_AGENT":"a: b","DB_PASSWORD":"x","CONTENT_TYPE":""}`, `{"User_Agent":"x","User-Agent":"a: b"}`,
		`[["User-Agent","a: b"]]`, `[{"name":"User-Agent","value":"a: b"}]`, `[{"key":"User-Agent","values":["a: b"]}]`,
		`["User-Agent","a: b"]`, `["User-Agent: a: b"]`, `"User-Agent: a: b\r\n"`,
	} {
		var pairs Pairs
		if err := json.Unmarshal([]byte(shape), &pairs); err != nil || fmt.Sprint(pairs.Header()) != "map[User-Agent:[a: b]]" {
			t.Errorf("%s: %v, %v", shape, pairs.Header(), err)
		}
	}
}

func TestEveryWayToWriteATime(t *testing.T) {
	want := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	for _, text := range []Text{
		"1893553445", "1893553445000", "1893553445000000", "2030-01-02T03:04:05.000Z", "2030-01-02T05:04:05+02:00",
		"2030-01-02T05:04:05+0200", "2030-01-02T03:04:05", "2030-01-02 03:04:05", "Wed, 02 Jan 2030 03:04:05 GMT",
	} {
		c := &Call{W: httptest.NewRecorder()}
		if got := c.Time("at", text); !got.Equal(want) || c.Warnings != nil {
			t.Errorf("%s: %s, %v", text, got, c.Warnings)
		}
	}
}

func FuzzCutMember(f *testing.F) {
	f.Add(`{"a":1,"notes":{"b":"\"}","c":[[[[[[[[[[1]]]]]]]]]]},"d":true}`)
	f.Add(` { "notes" : 7 } `)
	f.Add("a[b][]=1&a[b][c]=2&a=%")
	f.Fuzz(func(t *testing.T, text string) {
		_ = callWith(text).Read(new(struct{ A, Notes Pairs }))
		var before, after map[string]json.RawMessage
		cut := cutMember(text, "notes")
		if json.Unmarshal([]byte(text), &before) != nil {
			return
		}
		if err := json.Unmarshal([]byte(cut), &after); err != nil || len(after) != len(before) {
			t.Errorf("%s became %s: %v", text, cut, err)
		}
	})
}

func TestWhatIsLeftOutKeepsItsDefault(t *testing.T) {
	into := struct {
		Timeout int
		Age     *float64
		Data    any
	}{Timeout: 6}
	err := callWith(`{"timeout":"","age":false,"data":{"a":1e999,"b":"kept"}}`).Read(&into)
	if got := fmt.Sprint(into); err != nil || got != "{6 <nil> map[a:<nil> b:kept]}" {
		t.Errorf("got %s, %v", got, err)
	}
}
