package inspect

import (
	"bytes"
	"encoding/json"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// maxPlainFields is far more than a login has, and far fewer than make a framework drop the rest.
const maxPlainFields = 100

// Plain returns the values name by name, and reports whether every framework would read
// just those. That takes a POST whose body is of the field's kind and spells its name exactly,
// with no other value anywhere. A field that is given in no way has no value, and leaves no doubt.
func (f Found) Plain() (values []string, plain bool) {
	plain = f.Err == nil && f.Rest == nil
	for _, found := range f.byName {
		if len(found.values) == 0 {
			continue
		}
		var exact []string
		for _, spelling := range f.asked {
			if canonical(spelling.Name) == found.names[0] {
				exact = append(exact, readStrictly(f.request, f.body, spelling)...)
			}
		}
		if exact = slices.Compact(exact); len(exact) == 1 && len(found.values) == 1 && !found.blank {
			values = append(values, exact[0])
		} else {
			values, plain = append(values, found.values...), false
		}
	}
	return values, plain
}

func readStrictly(r *http.Request, body []byte, wanted Field) []string {
	kind, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type")) // A bad one is of no kind.
	var form url.Values
	switch {
	case r.Method != http.MethodPost:
	case wanted.JSON && strings.HasSuffix(kind, "json"):
		return readPath(body, strings.Split(wanted.Name, "."))
	case wanted.JSON:
	case kind == "application/x-www-form-urlencoded" && bytes.Count(body, []byte("&")) < maxPlainFields:
		form, _ = url.ParseQuery(string(body)) // It leaves out a pair that is malformed.
	case kind == "multipart/form-data" && bytes.Count(body, []byte("--"+parameters["boundary"])) <= maxPlainFields:
		// There is room for all of it in memory, so no file is made.
		if parts, err := multipart.NewReader(bytes.NewReader(body), parameters["boundary"]).ReadForm(int64(len(body))); err == nil {
			form = parts.Value
		}
	}
	return form[wanted.Name]
}

func readPath(value json.RawMessage, path []string) []string {
	for _, key := range path {
		var object map[string]json.RawMessage
		if json.Unmarshal(value, &object) != nil {
			return nil
		}
		value = object[key]
	}
	var text string
	if json.Unmarshal(value, &text) == nil {
		return []string{text}
	}
	var number json.Number
	if json.Unmarshal(value, &number) == nil {
		return []string{number.String()}
	}
	return nil
}
