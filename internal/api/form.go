package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"regexp"
	"strings"
)

var (
	startsAsForm = regexp.MustCompile(`^[\w.%-][\w.%\[\]-]*=`)
	listIndex    = regexp.MustCompile(`^\d*$`)
)

// isForm goes by the body, since curl labels JSON as a form and some clients do the reverse.
func isForm(body []byte, contentType string) bool {
	return startsAsForm.Match(body) || boundaryOf(contentType) != "" && !bytes.HasPrefix(bytes.TrimSpace(body), []byte("{"))
}

func boundaryOf(contentType string) string {
	_, parameters, _ := mime.ParseMediaType(contentType) // What is malformed has no boundary.
	return parameters["boundary"]
}

// formAsJSON returns the object that a URL-encoded or multipart body stands for.
func formAsJSON(body []byte, contentType string) ([]byte, error) {
	fields := form{}
	if startsAsForm.Match(body) {
		for pair := range strings.SplitSeq(strings.TrimSpace(string(body)), "&") {
			name, value, _ := strings.Cut(pair, "=")
			fields.add(unescape(name), unescape(value))
		}
		return json.Marshal(fields)
	}
	parts := multipart.NewReader(bytes.NewReader(body), boundaryOf(contentType))
	for {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF is a body that broke off.
			return json.Marshal(fields)
		}
		var value []byte
		if err == nil {
			value, err = io.ReadAll(part)
		}
		if err != nil {
			return nil, errors.New("the multipart body is malformed")
		}
		fields.add(part.FormName(), string(value))
	}
}

// unescape keeps a value that was not escaped, where url.ParseQuery would drop it.
func unescape(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		return plain
	}
	return text
}

// form holds strings, lists of them, and further forms.
type form map[string]any

// add reads a name as PHP and Rails write them: user[email] is a member of an object,
// and urls[] or urls[0] an item of a list. A name that is repeated is a list too.
func (f form) add(name, value string) {
	path := strings.SplitN(strings.ReplaceAll(name, "]", ""), "[", maxDepth-1)
	isItem := len(path) > 1 && listIndex.MatchString(path[len(path)-1])
	if isItem {
		path = path[:len(path)-1]
	}
	for _, step := range path[:len(path)-1] {
		inner, exists := f[step].(form)
		if !exists {
			inner = form{}
			f[step] = inner
		}
		f = inner
	}
	name = path[len(path)-1]
	switch earlier := f[name].(type) {
	case []string:
		f[name] = append(earlier, value)
	case string:
		f[name] = []string{earlier, value}
	default:
		f[name] = value
		if isItem {
			f[name] = []string{value}
		}
	}
}
