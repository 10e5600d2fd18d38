// Package need says which requests each kind of client needs to make. A preset opens those and no others.
package need

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/riskgate/caddy-riskgate/internal/util/substring"
)

// Request is a request as its client sent it.
type Request struct {
	Method, Query string

	path   string // escaped, in lower case
	header http.Header
}

// NewRequest takes the path and the query still escaped.
func NewRequest(method, path, query string, header http.Header) Request {
	return Request{Method: method, Query: query, path: strings.ToLower(path), header: header}
}

// IsPlainPath reports whether no app could read the escaped path as leaving the
// folder that it starts in. Apps differ on dots, backslashes, semicolons and
// repeated unescaping, so all of those count against it.
func IsPlainPath(path string) bool {
	return !substring.ContainsAny(strings.ToLower(path), "..", `\`, ";", "%2e", "%2f", "%5c", "%3b", "%25", "%0", "%c0", "%ef")
}

func (r Request) pathHas(parts ...string) bool {
	return substring.ContainsAny(r.path, parts...) && IsPlainPath(r.path)
}

func (r Request) pathEnds(ends ...string) bool {
	return slices.ContainsFunc(ends, func(end string) bool { return strings.HasSuffix(r.path, end) }) && IsPlainPath(r.path)
}

// pathHasWord finds "ical" in /events/ical/, and not in /medical/.
func (r Request) pathHasWord(words ...string) bool {
	for word := range strings.FieldsFuncSeq(r.path, func(c rune) bool { return c < 'a' || c > 'z' }) {
		if slices.Contains(words, word) {
			return IsPlainPath(r.path)
		}
	}
	return false
}

// isAfterScript finds a path whose end the app ignores. Only the script that routes the whole site reads what follows its name.
func (r Request) isAfterScript() bool {
	return strings.Contains(strings.Replace(r.path, "/index.php/", "/", 1), ".php/")
}

func (r Request) hasExtension(extensions []string) bool {
	extension := strings.TrimPrefix(path.Ext(r.path), ".")
	return extension != "" && slices.Contains(extensions, extension) && IsPlainPath(r.path)
}

func (r Request) headerHas(name string, parts ...string) bool {
	return substring.ContainsAny(strings.ToLower(r.header.Get(name)), parts...)
}

// queryHas reports whether the value of one of the names, in lower case, passes the test.
func (r Request) queryHas(test func(value string) bool, names ...string) bool {
	if r.Query == "" {
		return false
	}
	query, _ := url.ParseQuery(strings.ReplaceAll(r.Query, ";", "&")) // Older apps part it with semicolons.
	return slices.ContainsFunc(names, func(name string) bool { return test(strings.ToLower(query.Get(name))) })
}
