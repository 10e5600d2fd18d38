package history

import (
	"net/url"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"
)

// CleanPath returns the path that an escaped one stands for, as Caddy's matchers see it:
// unescaped, with no dot segments, doubled slashes or slash at its end. Letter case is kept,
// and filters ignore it. A path that needs none of this costs no allocation.
func CleanPath(escaped string) string {
	unescaped := unescape(escaped)
	if !strings.HasPrefix(unescaped, "/") {
		unescaped = "/" + unescaped
	}
	return path.Clean(unescaped)
}

func unescape(escaped string) string {
	at := strings.LastIndexByte(escaped, '%')
	if at < 0 {
		return escaped
	}
	whole := escaped
	if at > len(escaped)-len("%00") { // A snapshot's path may be cut inside an escape.
		whole = escaped[:at]
	}
	unescaped, err := url.PathUnescape(whole)
	if err != nil {
		return escaped
	}
	return unescaped + escaped[len(whole):]
}

// escapePath is the inverse of CleanPath. It leaves no character that parsePath gives a meaning.
func escapePath(clean string) string {
	return strings.ReplaceAll((&url.URL{Path: clean}).EscapedPath(), ";", "%3B")
}

// cutPrefixFold is [strings.CutPrefix] on the lower-case forms, without making them.
func cutPrefixFold(text, prefix string) (rest string, found bool) {
	for _, want := range prefix {
		got, size := utf8.DecodeRuneInString(text)
		if size == 0 || got != want && unicode.ToLower(got) != unicode.ToLower(want) {
			return "", false
		}
		text = text[size:]
	}
	return text, true
}
